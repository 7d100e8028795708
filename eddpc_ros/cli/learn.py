"""eddpc learn: from logs to a checked law."""

from __future__ import annotations

import argparse
import shlex
from collections.abc import Iterator

from eddpc_ros.cli.console import add_output_options, print_json, show_progress
from eddpc_ros.cli.log_options import add_log_options, log_options
from eddpc_ros.cli.setting_options import add_setting_options, chosen_settings
from eddpc_ros.cli.verdict_text import format_law, law_as_json, summarise_law
from eddpc_ros.errors import ChecksFailed
from eddpc_ros.files import refuse_overlap
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.logs.read import read_log
from eddpc_ros.text_input import printable
from eddpc_ros.training import check_destination, store, train

MAX_LINES = 15  # for a law with no warning; the notes about the logs get what is left of them


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("logs", nargs="+", metavar="LOG", help="CSV, rosbag, ULog or DataFlash")
    parser.add_argument("-o", "--output", default="law.json", help="the law (default: law.json)")
    parser.add_argument("--report", metavar="HTML", help="also write the report, passed or not")
    parser.add_argument(
        "--force", action="store_true", help="write a failed law too; what it replaces is kept"
    )
    add_output_options(parser, verbose="print every check, and every note about the logs")
    add_setting_options(parser)
    add_log_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Learn, write the law if it passes, and print the outcome. Raises ChecksFailed if not."""
    settings, options = chosen_settings(arguments), log_options(arguments)
    refuse_overlap([arguments.output, arguments.report], [*arguments.logs, arguments.config])
    check_destination(arguments.output, arguments.force)
    if arguments.report:
        from eddpc_ros.report import page  # slow to load

        page.check_report_destination(arguments.report)
    law = train([read_log(path, options) for path in arguments.logs], settings, show_progress)
    verdict = Verdict.of(law)

    written: dict[str, str | None] = dict.fromkeys(("output", "backup", "report"))
    try:
        if verdict.passed or arguments.force:
            backup = store(law, arguments.output, arguments.force)
            written.update(output=arguments.output, backup=str(backup) if backup else None)
        if arguments.report:
            page.write_report(law, arguments.report)
            written["report"] = arguments.report
    finally:  # a full disk must not hide the verdict, nor what was written before
        if arguments.json:
            print_json(law_as_json(law) | written)
        else:
            print("\n".join(_lines(law, verdict, written, arguments.verbose)))
    if not verdict.passed:
        raise ChecksFailed(verdict.reason())
    return 0


def _lines(law: Law, verdict: Verdict, written: dict[str, str | None], verbose: bool) -> list[str]:
    notes = [f"note: {printable(note)}" for note in law.metadata["data"]["notes"]]
    closing = list(_closing(verdict, **written))
    if verbose:
        return [*notes, format_law(law), *closing]
    summary = summarise_law(law)
    room = max(MAX_LINES - len(summary) - len(closing), 1)
    # What was assumed about a log may be why its law fails, so then nothing is held back.
    clean = all(check.status in ("pass", "info") for check in verdict.checks)
    if clean and len(notes) > room:
        notes[room - 1 :] = [f"note: --verbose shows {len(notes) - room + 1} more about the logs"]
    return [*summary, *notes, *closing]


def _closing(
    verdict: Verdict, output: str | None, backup: str | None, report: str | None
) -> Iterator[str]:
    if files := " and ".join(filter(None, (output, report))):
        yield printable(f"wrote {files}" + (f"; the old file is now {backup}" if backup else ""))
    if verdict.passed and output:
        name = f"./{output}" if output.startswith("-") else output
        yield printable(f"next: eddpc simulate {shlex.quote(name)} --payload 0.2")
