"""What a user can tell the readers about a log."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from eddpc_ros.errors import InputError
from eddpc_ros.text_input import nearest

COLUMNS = ("t", "z", "vz", "thrust", "throttle", "setpoint", "roll", "pitch", "qx", "qy")


@dataclass(frozen=True)
class LogOptions:
    """How to read logs that do not explain themselves.

    `columns` maps names in `COLUMNS` to a table's headers, `scales` multiplies those columns
    into SI units, and `ned` says that a table's z, vz and set point are down positive. Those two
    also apply to the altitude, speed and command in a bag's standard messages.
    `topics` settles which of a bag's topics are meant, and `msg_paths` are `.msg` files or
    folders of them. Only the time from `start` to `end` is used, in the seconds that
    `eddpc inspect` shows.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    scales: Mapping[str, float] = field(default_factory=dict)
    ned: bool = False
    topics: tuple[str, ...] = ()
    msg_paths: tuple[str, ...] = ()
    start: float = -math.inf
    end: float = math.inf

    def factor(self, name: str, stated: float = 1.0) -> float:
        """What turns a column into SI and up positive; `stated` is by the log's own unit."""
        sign = -1.0 if self.ned and name in ("z", "vz", "setpoint") else 1.0
        return sign * self.scales.get(name, stated)

    def __post_init__(self) -> None:
        for name in (*self.columns, *self.scales):
            if name not in COLUMNS:
                raise InputError(
                    f"unknown column {name!r}; the nearest is {nearest(name, COLUMNS)!r}. "
                    f"Left of the = goes one of {', '.join(COLUMNS)}"
                )
        if "thrust" in self.columns and "throttle" in self.columns:
            raise InputError("map either thrust (N) or throttle (0..1), not both")
        for name, scale in self.scales.items():
            if not math.isfinite(scale) or scale == 0:
                raise InputError(f"the scale of {name} is {scale}: give a finite factor, not 0")
        if not self.start < self.end:
            raise InputError("the start must come before the end")
