"""Keep the habits of other projects' readers away from the user."""

from __future__ import annotations

import io
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout
from pathlib import Path

from eddpc_ros.errors import EddpcError, InputError
from eddpc_ros.text_input import printable


class _Discard(io.StringIO):
    def write(self, text: str) -> int:
        return len(text)


@contextmanager
def foreign_reader(path: Path, kind: str) -> Iterator[None]:
    """Silence what a library prints, and turn whatever it raises on a bad file into InputError."""
    try:
        with redirect_stdout(_Discard()), redirect_stderr(_Discard()):
            yield
    except (EddpcError, PermissionError):
        raise
    except Exception as error:
        detail = printable(f"{type(error).__name__}: {error}"[:160])
        raise InputError(
            f"{path} is a damaged {kind} ({detail}): copy it from the vehicle again"
        ) from error
