"""eddpc report: a law's self-contained HTML page."""

from __future__ import annotations

import argparse
from pathlib import Path

from eddpc_ros.files import refuse_overlap
from eddpc_ros.law.law import Law
from eddpc_ros.report.page import write_report
from eddpc_ros.text_input import printable


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("law", metavar="LAW", help="a law file, passed or failed")
    parser.add_argument(
        "-o",
        "--output",
        metavar="HTML",
        help="the page; only an older report is replaced (default: the law's name, with .html)",
    )


def run(arguments: argparse.Namespace) -> int:
    """Write the page, whatever the verdict."""
    law = Law.load(arguments.law)
    output = arguments.output or str(Path(arguments.law).with_suffix(".html"))
    refuse_overlap([output], [arguments.law])
    write_report(law, output)
    print(f"wrote {printable(output)}")
    return 0
