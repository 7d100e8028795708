"""What a command prints: colour and progress for someone at a terminal, and JSON for a script."""

from __future__ import annotations

import argparse
import json
import math
import os
import sys
from typing import Any

# ANSI codes, by the status of a check.
_STYLES = {"pass": "1;32", "warn": "1;33", "fail": "1;31", "info": "2"}


def show_progress(message: str) -> None:
    """Say on standard error what is being done, if that is a terminal."""
    if sys.stderr.isatty():
        print(f"... {message}", file=sys.stderr, flush=True)


def paint(text: str, status: str) -> str:
    """`text` in the colour of a check's status, if standard output is a terminal that wants it."""
    unwanted = os.environ.get("NO_COLOR") or os.environ.get("TERM") == "dumb"
    if unwanted or not sys.stdout.isatty():
        return text
    return f"\x1b[{_STYLES[status]}m{text}\x1b[0m"


def add_output_options(parser: argparse.ArgumentParser, verbose: str = "") -> None:
    """Add --json, and --verbose if `verbose` says what that shows."""
    forms = parser.add_mutually_exclusive_group()
    forms.add_argument("--json", action="store_true", help="print one JSON object, for scripts")
    if verbose:
        forms.add_argument("-v", "--verbose", action="store_true", help=verbose)


def print_json(result: dict[str, Any]) -> None:
    """Print strict JSON, in which a number that is not finite becomes null."""
    print(json.dumps(_strict(result), indent=2, allow_nan=False))


def _strict(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_strict(item) for item in value]
    if hasattr(value, "tolist"):
        return _strict(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
