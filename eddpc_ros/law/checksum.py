"""A checksum of a JSON document's values, whatever its layout. docs/law-format.md defines it."""

from __future__ import annotations

import hashlib
import struct
from collections.abc import Callable
from typing import Any

from eddpc_ros.errors import InputError

MAX_NESTING = 32
_NUMBERS = {int, float}
_CONSTANTS = {None: b"n", True: b"t", False: b"f"}


def checksum(document: Any) -> str:
    """SHA-256 of the canonical bytes of `document`. Raises `InputError` if it nests too deep."""
    digest = hashlib.sha256()
    try:
        _feed(digest.update, document, MAX_NESTING)
    except OverflowError as error:
        raise InputError("a number is too large for a double") from error
    return f"sha256:{digest.hexdigest()}"


def _feed(write: Callable[[bytes], None], value: Any, levels: int) -> None:
    if levels == 0:
        raise InputError(f"values are nested more than {MAX_NESTING} deep")
    if isinstance(value, list):
        if _NUMBERS.issuperset(map(type, value)):
            # Adding zero turns -0 into 0, as some JSON tools do.
            write(struct.pack(f">cI{len(value)}d", b"v", len(value), *[x + 0.0 for x in value]))
            return
        write(struct.pack(">cI", b"a", len(value)))
        for item in value:
            _feed(write, item, levels - 1)
    elif isinstance(value, dict):
        write(struct.pack(">cI", b"o", len(value)))
        for key in sorted(value):
            _feed(write, key, levels)
            _feed(write, value[key], levels - 1)
    elif isinstance(value, str):
        encoded = value.encode("utf-8", "surrogatepass")
        write(struct.pack(">cI", b"s", len(encoded)) + encoded)
    elif type(value) in _NUMBERS:
        write(struct.pack(">cd", b"d", value + 0.0))
    else:
        write(_CONSTANTS[value])
