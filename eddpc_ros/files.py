"""Write a file so that it is either whole or untouched, even across a power loss."""

from __future__ import annotations

import os
import uuid
from collections.abc import Iterable
from pathlib import Path

from eddpc_ros.errors import InputError


def write_atomically(path: str | os.PathLike[str], content: str | bytes) -> None:
    """Replace `path` with `content`, text in UTF-8. A symbolic link is followed, not replaced."""
    target = Path(os.path.realpath(path))
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    temporary = target.with_name(f".{uuid.uuid4().hex}.tmp")
    try:
        with open(temporary, "xb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())
        os.replace(temporary, target)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error
    finally:
        if os.path.lexists(temporary):
            temporary.unlink()


def refuse_overlap(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Raise InputError if an output is, or lies within, an input or another output."""
    taken = {Path(os.path.realpath(path)): path for path in inputs if path}
    for output in filter(None, outputs):
        target = Path(os.path.realpath(output))
        for used, name in taken.items():
            linked = target.exists() and used.exists() and target.samefile(used)
            if linked or target.is_relative_to(used):
                raise InputError(f"writing {output} would change {name}: choose another name")
        taken[target] = output


def check_replaceable(path: str | os.PathLike[str], start: str, kind: str) -> None:
    """Raise InputError unless `path` is free, empty, or a `kind` that begins with `start`."""
    if not os.path.isdir(os.path.dirname(os.path.realpath(path))):
        raise InputError(f"cannot write {path}: its folder does not exist")
    if not os.path.exists(path):
        return
    if os.path.isfile(path):
        with open(path, "rb") as file:
            if file.read(len(start.encode())) in (b"", start.encode()):
                return
    raise InputError(f"{path} exists and is not {kind}: choose another name")
