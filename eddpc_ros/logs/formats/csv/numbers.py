"""Turn a table's cells into numbers, however a spreadsheet spelt them."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from datetime import datetime, timezone

import numpy as np

from eddpc_ros.common import Array

_MISSING = {
    "",
    "-",
    "na",
    "n/a",
    "#n/a",
    "null",
    "none",
    "#num!",
    "#value!",
    "#div/0!",
    "-nan(ind)",
}
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", **dict.fromkeys(" \xa0\u202f\u2009'’\0\x1a")})
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?"),
}
_CLOCK = re.compile(
    r"(?:(\d{4})[-/](\d\d)[-/](\d\d)[T ])?"
    r"(?:(\d{1,4}):)?(\d\d?):(\d\d(?:[.,]\d+)?)(?:Z|[-+][\d:]+)?"
)


def decimal_mark(cells: Iterable[str]) -> str:
    """The mark that more of `cells` show. It decides only cells like 1,234, which show none."""
    votes = 0
    for cell in cells:
        last = max(",.", key=cell.rfind)
        other = "." if last == "," else ","
        if last in cell and not _GROUPED[other].fullmatch(cell) and is_number(cell):
            votes += 1 if last == "," else -1
    return "," if votes > 0 else "."


def is_number(cell: str) -> bool:
    for mark in ".,":
        with suppress(ValueError):
            return not math.isnan(parse_number(cell, mark))
    return False


def parse_number(cell: str, mark: str) -> float:
    """A cell's value; NaN for a missing one, seconds for a time of day. Raises ValueError."""
    if clock := _CLOCK.fullmatch(cell.strip()):
        return _seconds(clock)
    text = cell.translate(_TYPOGRAPHY).strip()
    if text.lower() in _MISSING:
        return math.nan
    if text.endswith("%"):
        return parse_number(text.rstrip("%"), mark) / 100
    if text.startswith("(") and text.endswith(")"):
        return -parse_number(text.strip("()"), mark)
    if _GROUPED[mark].fullmatch(text):
        text = text.replace("," if mark == "." else ".", "")
    return float(text.replace(",", "."))


def parse_plain(cells: Sequence[str], mark: str) -> Array | None:
    """The quick way through a column of plain numbers; None if any cell needs a closer look."""
    if mark == ",":
        if "." in "".join(cells):
            return None
        cells = [cell.replace(",", ".") for cell in cells]
    try:
        return np.fromiter(map(float, cells), float, len(cells))
    except ValueError:
        return None


def _seconds(clock: re.Match[str]) -> float:
    year, month, day, hours, minutes, seconds = clock.groups()
    total = 3600 * int(hours or 0) + 60 * int(minutes) + float(seconds.replace(",", "."))
    if year:
        total += datetime(int(year), int(month), int(day), tzinfo=timezone.utc).timestamp()
    return total
