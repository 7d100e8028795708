"""The law file's envelope: JSON text with a format name, a version and a checksum."""

from __future__ import annotations

import codecs
import json
import os
import re
from typing import Any, NoReturn

from eddpc_ros.errors import InputError, LawFileError
from eddpc_ros.law.checksum import checksum

FORMAT = "eddpc-law"
VERSION = 2  # the newest that this release reads
MAX_BYTES = 64 * 2**20
# Lists and objects. Each takes Python about 80 bytes, however short its text. A law's own are 20
# characters long or more, so the largest has fewer.
MAX_CONTAINERS = 4_000_000

# The metadata that decide how a law flies. They set the format version, and bind the verdict.
FLYING_SECTIONS = ("altitude", "position", "predictor")

_NOT_A_LAW = "it is not a law file; `eddpc learn` writes one"
_TOO_LARGE = f"it is larger than {MAX_BYTES >> 20} MiB, the limit for a law file"
_SIGNATURE = re.compile(rf'"format"\s*:\s*"{FORMAT}"')


def version_for(metadata: Any) -> int:
    """The format version of a law with this metadata: the oldest whose readers fly it rightly.

    A section that flies asks for a newer one than 1 with its entry `format_version`.
    """
    named = metadata if isinstance(metadata, dict) else {}
    sections = [named.get(name) for name in FLYING_SECTIONS]
    asked = [section.get("format_version") for section in sections if isinstance(section, dict)]
    return max(version for version in range(1, VERSION + 1) if version in (1, *asked))


def seal(content: dict[str, Any]) -> dict[str, Any]:
    """The whole document for `content`: format, version and checksum come first."""
    header = {"format": FORMAT, "version": version_for(content.get("metadata"))}
    return {**header, "checksum": checksum({**header, **content}), **content}


def format_document(document: dict[str, Any]) -> str:
    """JSON text with one line for each entry of a top-level object or list of objects."""
    compact = json.JSONEncoder(separators=(",", ":"), allow_nan=False).encode

    def entry(key: str, value: Any) -> str:
        if isinstance(value, dict) and value:
            lines, ends = (
                [f"{compact(name)}: {compact(item)}" for name, item in value.items()],
                "{}",
            )
        elif isinstance(value, list):
            lines, ends = [compact(item) for item in value], "[]"
        else:
            return f'"{key}": {compact(value)}'
        return f'"{key}": {ends[0]}\n  ' + ",\n  ".join(lines) + f"\n {ends[1]}"

    text = "{\n " + ",\n ".join(entry(*item) for item in document.items()) + "\n}\n"
    if excess := _excess(text):
        raise LawFileError(f"cannot write the law: {excess}. Shorten the horizon")
    return text


def parse_document(text: str) -> dict[str, Any]:
    """The document in `text`, once its format, version and checksum hold. Else `InputError`."""
    if excess := _excess(text):
        raise InputError(excess)
    try:
        # Each call of the hook lets other threads run, such as a node's control loop.
        document = json.loads(
            text.removeprefix("\ufeff"), parse_constant=_refuse_constant, object_hook=lambda o: o
        )
    except (ValueError, RecursionError) as error:
        if not _SIGNATURE.search(text):
            raise InputError(_NOT_A_LAW) from error
        cause = "values are nested too deep" if isinstance(error, RecursionError) else error
        raise InputError(f"it is cut short or corrupt ({cause}); copy or learn it again") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(_NOT_A_LAW)
    version = document.get("version")
    if type(version) is int and version > VERSION:
        raise InputError(
            f"its format version is {version}, and this release reads up to {VERSION}; "
            "upgrade eddpc_ros"
        )
    if type(version) is bool or version not in range(1, VERSION + 1):
        raise InputError("it has no valid format version; copy or learn it again")
    content = {key: value for key, value in document.items() if key != "checksum"}
    if document.get("checksum") != checksum(content):
        raise InputError(
            "its checksum is wrong, so it was edited or damaged; copy or learn it again"
        )
    if version != version_for(document.get("metadata")):
        raise InputError("its format version is not that of its sections; copy or learn it again")
    return document


def read_text(path: str | os.PathLike[str]) -> str:
    """The text of a law file. Raises `InputError` if it is unreadable or too large."""
    if not os.path.isfile(path):  # opening a pipe would block
        raise InputError("it is not a regular file" if os.path.exists(path) else "no such file")
    try:
        with open(path, "rb") as file:
            if os.fstat(file.fileno()).st_size > MAX_BYTES:
                raise InputError(_TOO_LARGE)
            data = file.read()
    except OSError as error:
        raise InputError(str(error.strerror).lower()) from error
    # Windows shells redirect text as UTF-16. Damaged bytes are left for the checksum to find.
    wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return data.decode("utf-16" if wide else "utf-8", "replace")


def looks_like_law(path: str | os.PathLike[str]) -> bool:
    """Whether `path` presents itself as a law file, intact or not."""
    try:
        text = read_text(path)
    except InputError:
        return False
    return bool(re.match(r"\ufeff?\s*\{", text) and _SIGNATURE.search(text))


def _excess(text: str) -> str:
    """The limit on size that `text` breaks, in words, or "" if it breaks none."""
    if len(text) > MAX_BYTES:
        return _TOO_LARGE
    if text.count("[") + text.count("{") > MAX_CONTAINERS:
        return f"it has more than {MAX_CONTAINERS:,} lists and objects, the limit for a law file"
    return ""


def _refuse_constant(name: str) -> NoReturn:
    raise ValueError(f"{name} is not a JSON number")
