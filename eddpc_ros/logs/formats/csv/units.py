"""The units that a table's header may state, as factors into SI."""

from __future__ import annotations

import math
import re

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
# Each key is a pattern for the spellings of one unit, in lower case.
_UNITS = {
    "t": {
        _SECOND: 1.0,
        f"(m|milli){_SECOND}": 1e-3,
        f"([uµμ]|micro){_SECOND}": 1e-6,
        f"(n|nano){_SECOND}": 1e-9,
    },
    "z": _LENGTH,
    "setpoint": _LENGTH,
    "vz": {
        **{f"({length})(/{_SECOND}| s\\^?-1)": factor for length, factor in _LENGTH.items()},
        "mps": 1.0,
        "fps": _FOOT,
        "fpm|ft/min": _FOOT / 60,
        "km/h": 1 / 3.6,
    },
    "thrust": {"n|newtons?": 1.0, "mn": 1e-3, "kgf?": 9.80665, "gf|grams?": 9.80665e-3},
    "throttle": {r"0\W+1": 1.0, "%|percent": 0.01},
    "roll": _ANGLE,
    "pitch": _ANGLE,
}


def unit_factor(column: str, unit: str) -> float | None:
    """What turns `column`, stated to be in `unit`, into SI; None if that is no known unit of it."""
    if unit in ("", "-"):
        return 1.0
    known = _UNITS.get(column, {})
    return next((factor for name, factor in known.items() if re.fullmatch(name, unit)), None)
