"""eddpc reproduce: the paper's experiments and figures."""

from __future__ import annotations

import argparse
import os
from pathlib import Path

from eddpc_ros.cli.console import show_progress
from eddpc_ros.errors import InputError
from eddpc_ros.files import check_replaceable, write_atomically
from eddpc_ros.report.style import require_matplotlib
from eddpc_ros.reproduce.experiments import run_experiments
from eddpc_ros.reproduce.figures import FIGURES, save_figures
from eddpc_ros.reproduce.summary import HEADING, summarise
from eddpc_ros.text_input import printable

SUMMARY = "results.md"


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's arguments."""
    parser.add_argument(
        "-o",
        "--output",
        default="reproduction",
        metavar="FOLDER",
        help=f"where the figures and {SUMMARY} go (default: reproduction)",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="seconds instead of minutes: 2 data sets, 4 values of gamma and one flight",
    )
    parser.add_argument("--seed", type=int, default=0, help="of the first data set (default: 0)")


def run(arguments: argparse.Namespace) -> int:
    """Run the experiments, and write their summary and figures."""
    if arguments.seed < 0:
        raise InputError(f"--seed is {arguments.seed}: give 0 or more")
    require_matplotlib()
    folder = Path(arguments.output)
    _prepare(folder)
    results = run_experiments(arguments.seed, arguments.quick, show_progress)
    summary = summarise(results)
    write_atomically(folder / SUMMARY, summary)
    save_figures(results, folder)
    print(summary)
    print(f"wrote {SUMMARY} and {len(FIGURES)} figures to {printable(str(folder))}")
    return 0


def _prepare(folder: Path) -> None:
    """Make the folder. Files in it are replaced only if an earlier run wrote them."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file: choose a folder")
    folder.mkdir(parents=True, exist_ok=True)
    check_replaceable(folder / SUMMARY, HEADING, "from this command")
    if not (folder / SUMMARY).exists():
        for path in filter(os.path.lexists, (folder / name for name in FIGURES)):
            raise InputError(f"{path} exists and is not from this command: choose another name")
