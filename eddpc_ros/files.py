"""Write a file so that it is either whole or untouched, even across a power loss."""

from __future__ import annotations

import os
import uuid
from pathlib import Path

from eddpc_ros.errors import InputError


def write_atomically(path: str | os.PathLike[str], text: str) -> None:
    """Replace `path` with `text` in UTF-8. A symbolic link is followed, not replaced."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "x", encoding="utf-8", newline="\n") as file:
            file.write(text)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()
