"""eddpc export: a law and its controller as C99."""

from __future__ import annotations

import argparse
from pathlib import Path

from eddpc_ros.errors import ChecksFailed, InputError
from eddpc_ros.export.c_source import MARK, PRECISIONS, to_c
from eddpc_ros.files import check_replaceable, write_atomically
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Verdict


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument("law", metavar="LAW", help="the law file")
    parser.add_argument("-o", "--output", default=".", metavar="FOLDER", help="default: here")
    parser.add_argument(
        "--name", default="eddpc", help="of NAME.c and NAME.h, and their symbols' prefix"
    )
    parser.add_argument("--precision", choices=PRECISIONS, default="float", help="default: float")
    parser.add_argument("--force", action="store_true", help="export a law that failed its checks")


def run(arguments: argparse.Namespace) -> int:
    """Write the header and the source. Raises ChecksFailed for a law that may not fly."""
    law, folder = Law.load(arguments.law), Path(arguments.output)
    verdict = Verdict.of(law)
    if "altitude" in law.metadata and not (verdict.passed or arguments.force):
        raise ChecksFailed(f"{verdict.reason()} (--force exports it anyway)")
    if folder.suffix in (".c", ".h") or folder.is_file():
        raise InputError(f"-o takes a folder, not {folder}: name the files with --name")
    code = to_c(law, arguments.name, arguments.precision)
    texts = {
        folder / f"{arguments.name}.h": code.header,
        folder / f"{arguments.name}.c": code.source,
    }
    folder.mkdir(parents=True, exist_ok=True)
    for path in texts:
        check_replaceable(path, MARK, "an export")
    for path, text in texts.items():
        write_atomically(path, text)
        print(f"wrote {path}")
    step = f", and a step {code.step_operations}" if code.step_operations else ""
    print(f"the law takes at most {code.law_operations} operations{step}")
    return 0
