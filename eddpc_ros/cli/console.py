"""Progress for someone at a terminal. Scripts see only results and errors."""

from __future__ import annotations

import sys


def show_progress(message: str) -> None:
    if sys.stderr.isatty():
        print(f"... {message}", file=sys.stderr, flush=True)
