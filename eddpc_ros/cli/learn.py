"""eddpc learn: from logs to a checked law."""

from __future__ import annotations

import argparse

from eddpc_ros.cli.console import show_progress
from eddpc_ros.cli.log_options import add_log_options, log_options
from eddpc_ros.cli.setting_options import add_setting_options, chosen_settings
from eddpc_ros.cli.verdict_text import format_law
from eddpc_ros.errors import ChecksFailed
from eddpc_ros.files import refuse_overlap
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.logs.read import read_log
from eddpc_ros.report.page import check_report_destination, write_report
from eddpc_ros.text_input import printable
from eddpc_ros.training import check_destination, store, train


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("logs", nargs="+", metavar="LOG", help="CSV, rosbag, ULog or DataFlash")
    parser.add_argument("-o", "--output", default="law.json", help="the law (default: law.json)")
    parser.add_argument("--report", metavar="HTML", help="also write the report, passed or not")
    parser.add_argument(
        "--force", action="store_true", help="write a failed law too; what it replaces is kept"
    )
    add_setting_options(parser)
    add_log_options(parser)


def run(arguments: argparse.Namespace) -> int:
    settings, options = chosen_settings(arguments), log_options(arguments)
    refuse_overlap([arguments.output, arguments.report], [*arguments.logs, arguments.config])
    check_destination(arguments.output, arguments.force)
    if arguments.report:
        check_report_destination(arguments.report)
    law = train([read_log(path, options) for path in arguments.logs], settings, show_progress)
    for note in law.metadata["data"]["notes"]:
        print(f"note: {printable(note)}")
    print(format_law(law))
    verdict = Verdict.of(law)
    if verdict.passed or arguments.force:
        backup = store(law, arguments.output, arguments.force)
        print(f"wrote {arguments.output}" + (f"; the old file is now {backup}" if backup else ""))
    if arguments.report:
        write_report(law, arguments.report)
        print(f"wrote {arguments.report}")
    if not verdict.passed:
        raise ChecksFailed(verdict.reason())
    return 0
