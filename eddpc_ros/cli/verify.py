"""eddpc verify: check a law again, and against a new flight if one is given."""

from __future__ import annotations

import argparse
from dataclasses import asdict

from eddpc_ros.altitude.settings import Settings
from eddpc_ros.certify.lmi import paper_tests
from eddpc_ros.cli.console import add_output_options, print_json
from eddpc_ros.cli.log_options import add_log_options, log_options
from eddpc_ros.cli.verdict_text import format_check, format_verdict, law_as_json
from eddpc_ros.errors import ChecksFailed, InputError
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Check, Verdict
from eddpc_ros.logs.read import read_log
from eddpc_ros.position.learning import check_against, verify
from eddpc_ros.position.spec import is_position_law
from eddpc_ros.training import prepare


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("law", metavar="LAW", help="the law file; it is not changed")
    parser.add_argument("--log", nargs="+", default=[], help="does the law still fit this flight?")
    parser.add_argument(
        "--link-delay",
        type=float,
        metavar="SECONDS",
        help="delay that the flying loop has and that of --log had not (default: the law's)",
    )
    add_output_options(parser, verbose="also print each check's kind of evidence and model")
    add_log_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Print every check. Raises ChecksFailed if the law may not fly."""
    if arguments.link_delay is not None and not arguments.log:
        raise InputError("--link-delay describes the flight of --log: give that too")
    law = Law.load(arguments.law)
    if "altitude" not in law.metadata:
        _print_paper_tests(law, arguments.json)
        raise InputError("only an altitude law gets a verdict; the paper's tests never decide")

    fresh = verify(law)
    checks = (*fresh.checks, *_check_file(law, fresh))
    if arguments.log:
        logs = [read_log(path, log_options(arguments)) for path in arguments.log]
        flight = prepare(logs, Settings(position=is_position_law(law)))
        checks += check_against(law, flight, arguments.link_delay)
    verdict = Verdict(checks)
    if arguments.json:
        print_json(law_as_json(law, verdict))
    else:
        print(format_verdict(verdict, evidence=arguments.verbose))
    if not verdict.passed:
        raise ChecksFailed(verdict.reason())
    return 0


def _check_file(law: Law, fresh: Verdict) -> tuple[Check, ...]:
    """A failure if the controller would refuse this file for a reason that `fresh` lacks."""
    stored = Verdict.of(law)
    if stored.passed or not (fresh.passed or stored.void):
        return ()
    why = stored.void or "it is stored as having failed, so it will not be flown: learn it again"
    return (Check("file", "fail", "proof (checksums)", "the stored verdict", why),)


def _print_paper_tests(law: Law, as_json: bool) -> None:
    tests = paper_tests(law)
    if as_json:
        print_json(law_as_json(law) | {"checks": [asdict(test) for test in tests]})
    else:
        print("\n".join(map(format_check, tests)))
