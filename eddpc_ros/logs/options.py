"""What a user can tell the readers about a log."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from eddpc_ros.errors import InputError
from eddpc_ros.text_input import nearest

VERTICAL_COLUMNS = ("t", "z", "vz", "thrust", "throttle", "setpoint", "roll", "pitch", "qx", "qy")
HORIZONTAL_COLUMNS = ("x", "y", "vx", "vy", "yaw", "qz", "qw", "roll_command", "pitch_command")
COLUMNS = VERTICAL_COLUMNS + HORIZONTAL_COLUMNS


@dataclass(frozen=True)
class LogOptions:
    """How to read logs that do not explain themselves.

    Attributes:
        columns: For names in `COLUMNS`, the header of a table to take. The command may be several
            motors' headers with commas between them. Where an autopilot's outputs are the command,
            "throttle" gives their numbers in the same way.
        scales: The factors that turn those columns into SI units.
        ned: The frames are north, east, down and forward, right, down. This and `scales` apply to
            tables and to a bag's standard messages.
        topics: Which of a bag's topics or namespaces are meant.
        msg_paths: `.msg` files, or folders of them, for a bag without definitions.
        start, end: The stretch to use, in the seconds that `eddpc inspect` shows.
        pwm: The command is a pulse width: its values at zero and at full throttle.
        point_sampled: The logged commands are samples of a faster loop (True), or each held until
            the next (False). By default the format and the rate decide.

    Raises:
        InputError: A name is unknown, or the options contradict each other.
    """

    columns: Mapping[str, str] = field(default_factory=dict)
    scales: Mapping[str, float] = field(default_factory=dict)
    ned: bool = False
    topics: tuple[str, ...] = ()
    msg_paths: tuple[str, ...] = ()
    start: float = -math.inf
    end: float = math.inf
    pwm: tuple[float, float] | None = None
    point_sampled: bool | None = None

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
        if self.pwm and not -math.inf < self.pwm[0] < self.pwm[1] < math.inf:
            raise InputError("--pwm takes the value at zero throttle, then a larger one at full")
        if self.pwm and "throttle" in self.scales:
            raise InputError("give either --pwm or --scale throttle, not both")
