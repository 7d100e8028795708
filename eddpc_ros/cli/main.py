"""Dispatch to one module per command, and turn errors into a line and an exit status."""

from __future__ import annotations

import argparse
import gc
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from eddpc_ros.errors import EddpcError
from eddpc_ros.version import __version__

# A law is many small lists with no cycles, which Python would otherwise search again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000

# Each module has `configure(parser)` and `run(arguments) -> int`; only the one in use is imported.
COMMANDS = {
    "demo": "collect, learn, take off and land with three ROS 2 processes",
    "learn": "learn and check a law from flight logs",
    "inspect": "show what a log or a law holds",
    "verify": "check a law again, or against a new flight",
    "simulate": "fly a law on the simulator and print the figures",
    "report": "write a law's self-contained HTML report",
    "export": "write a law and its controller as C99",
    "sweep": "try values of gamma and the weights, and discard those that fail",
    "reproduce": "rerun the paper's experiments and draw its figures",
}


def build_parser(command: str | None) -> argparse.ArgumentParser:
    """The parser of `eddpc`, with the options of `command` filled in."""
    parser = argparse.ArgumentParser(
        prog="eddpc",
        description="Learn a checked, explicit predictive controller from a drone's flight.",
        epilog="Exit status: 0 done, 2 unusable input, 3 the law fails its checks.",
    )
    parser.add_argument("--version", action="version", version=f"eddpc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary)
        if name == command:
            module = import_module(f"eddpc_ros.cli.{name}")
            module.configure(subparser)
            subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run `eddpc` with these words, or the process's own, and return the exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # m/s² must not end a run in an ASCII locale
        sys.stdout.reconfigure(errors="backslashreplace")
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        arguments = build_parser(words[0] if words else None).parse_args(words)
        return int(arguments.run(arguments))
    except EddpcError as error:
        print(f"eddpc: {error}", file=sys.stderr)
        return error.exit_status
    except ModuleNotFoundError as error:  # after `pip install --no-deps` on a flying computer
        print(f"eddpc: {error}: install eddpc_ros with its dependencies", file=sys.stderr)
        return 2
    except BrokenPipeError:
        # Without this, Python complains again when it flushes standard output at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        print(f"eddpc: {where}{error.strerror or error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
    except (ArithmeticError, ValueError) as error:
        # numpy's LinAlgError is a ValueError; naming it would load numpy for `eddpc --help`.
        if not isinstance(error, ArithmeticError) and type(error).__name__ != "LinAlgError":
            raise
        cause = f"a numerical step failed ({error})"
        print(f"eddpc: {cause}: check the units and the size of the numbers given", file=sys.stderr)
        return 2
    finally:
        gc.set_threshold(*thresholds)
