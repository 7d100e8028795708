"""Turn a table's cells into numbers in SI units, however a spreadsheet spelt them."""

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

_FOOT = 0.3048
_LENGTH = {
    "m|meters?|metres?": 1.0,
    "cm": 0.01,
    "mm": 1e-3,
    "ft|foot|feet": _FOOT,
    "in": _FOOT / 12,
}
_ANGLE = {"rads?|radians?": 1.0, "degs?|degrees?|°": math.pi / 180}
_SECOND = "(s|secs?|seconds?)"
_SPEED = {
    **{f"({length})(/{_SECOND}| s\\^?-1)": factor for length, factor in _LENGTH.items()},
    "mps": 1.0,
    "fps": _FOOT,
    "fpm|ft/min": _FOOT / 60,
    "km/h": 1 / 3.6,
}
# Each key is a pattern for the spellings of one unit, in lower case.
_UNITS = {
    "t": {
        _SECOND: 1.0,
        f"(m|milli){_SECOND}": 1e-3,
        f"([uµμ]|micro){_SECOND}": 1e-6,
        f"(n|nano){_SECOND}": 1e-9,
    },
    **dict.fromkeys(("x", "y", "z", "setpoint"), _LENGTH),
    **dict.fromkeys(("vx", "vy", "vz"), _SPEED),
    "thrust": {"n|newtons?": 1.0, "mn": 1e-3, "kgf?": 9.80665, "gf|grams?": 9.80665e-3},
    "throttle": {r"0\W+1": 1.0, "%|percent": 0.01},
    **dict.fromkeys(("roll", "pitch", "yaw", "roll_command", "pitch_command"), _ANGLE),
}


def unit_factor(column: str, unit: str) -> float | None:
    """What turns `column`, stated to be in `unit`, into SI; None if that is no known unit of it."""
    if unit in ("", "-"):
        return 1.0
    known = _UNITS.get(column, {})
    return next((factor for name, factor in known.items() if re.fullmatch(name, unit)), None)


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
    """Whether a cell holds a value, with either decimal mark."""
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
