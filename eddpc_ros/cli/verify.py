"""eddpc verify: check a law again, and against a new flight if one is given."""

from __future__ import annotations

import argparse

from eddpc_ros.altitude.checks.verification import check_against, verify
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.certify.lmi import paper_tests
from eddpc_ros.cli.log_options import add_log_options, log_options
from eddpc_ros.cli.verdict_text import format_check, format_verdict
from eddpc_ros.errors import ChecksFailed, InputError
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.logs.read import read_log
from eddpc_ros.training import prepare


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("law", metavar="LAW", help="the law file; it is not changed")
    parser.add_argument("--log", nargs="+", default=[], help="does the law still fit this flight?")
    add_log_options(parser)


def run(arguments: argparse.Namespace) -> int:
    law = Law.load(arguments.law)
    if "altitude" not in law.metadata:
        print("\n".join(map(format_check, paper_tests(law))))
        raise InputError(
            "only an altitude law gets a verdict; the paper's tests never decide alone"
        )
    verdict = verify(law)
    if arguments.log:
        logs = [read_log(path, log_options(arguments)) for path in arguments.log]
        verdict = Verdict((*verdict.checks, *check_against(law, prepare(logs, Settings()))))
    print(format_verdict(verdict))
    if not verdict.passed:
        raise ChecksFailed(verdict.reason())
    return 0
