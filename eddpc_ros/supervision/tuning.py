"""Tuning in flight: a small excitation about a hover, and its record to learn from.

The excitation is a sum of sines on the set point, with its speed and acceleration. A set point is
independent of the noise, as identification in closed loop needs, and the law's own limits hold.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from enum import Enum

import numpy as np

from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.errors import InputError
from eddpc_ros.logs.flight_log import FlightLog, Signal
from eddpc_ros.supervision.odometry_guard import HorizontalState
from eddpc_ros.supervision.path import Reference, Vector

Sines = tuple[tuple[float, float], ...]  # Hz, and the amplitude of the acceleration in m/s²

DURATION = 20.0  # s
FADE = 1.5  # s, in and out
# The slow sines show the drag and the fast ones the lag. No two axes share a frequency.
UPWARDS: Sines = ((0.35, 1.1), (0.75, 1.2), (1.3, 1.0), (2.1, 0.6))
EASTWARDS: Sines = ((0.25, 0.9), (0.6, 0.7), (1.1, 0.5))
NORTHWARDS: Sines = ((0.3, 1.0), (0.7, 0.7), (1.2, 0.5))
ROOM = 0.5  # m above and below the hover that the vehicle may use
SIDE_ROOM = 1.0  # m on every side
CLEARANCE = 0.4  # m that stay between that room and the ground
SETTLED = 0.3  # m from the set point, and m/s, within which the vehicle hovers
STRAYED = 1.5  # times the room; a vehicle further out is not following
SIGNALS = (
    "z",
    "vz",
    "cos_tilt",
    "command",
    *HorizontalState._fields,
    "roll_command",
    "pitch_command",
)


class TuneStage(Enum):
    """How far a tuning has come."""

    EXCITING = "exciting"
    LEARNING = "learning"  # the record is complete, and the old law holds the hover
    DONE = "done"  # the new law flies
    ABORTED = "aborted"  # the old law stays


def check_room(altitude: float, lowest: float, highest: float, ground: float) -> None:
    """Raise InputError unless the excitation about `altitude` fits between these heights, m."""
    bottom = max(lowest, ground + CLEARANCE) + ROOM
    top = highest - ROOM
    if bottom > top:
        raise InputError(f"cannot tune: it needs {2 * ROOM:g} m between the floor and the ceiling")
    if altitude < bottom:
        raise InputError(f"cannot tune this low: climb to {math.ceil(10 * bottom) / 10:g} m")
    if altitude > top:
        raise InputError(f"cannot tune this high: descend to {math.floor(10 * top) / 10:g} m")


def check_fence(spot: tuple[float, float], fence: Sequence[float] | None) -> None:
    """Raise InputError unless there is room about `spot` within (xmin, xmax, ymin, ymax), m."""
    x, y = spot
    if fence and min(x - fence[0], fence[1] - x, y - fence[2], fence[3] - y) < SIDE_ROOM:
        raise InputError(f"cannot tune here: hover {SIDE_ROOM:g} m or more inside the fence")


class Tuning:
    """One tuning, from the call to its outcome.

    Args:
        now: The supervisor's time, s.
        hover: The reference to excite about.
        controller: The law that flies it.
        sideways: Excite x and y too.

    Attributes:
        stage: How far it has come.
        outcome: The same in a sentence, with the reason for an abort.
    """

    def __init__(
        self, now: float, hover: Reference, controller: AltitudeController, sideways: bool
    ) -> None:
        self.stage, self.outcome = TuneStage.EXCITING, f"exciting the vehicle for {DURATION:g} s"
        self._start, self._hover, self._vehicle = now, hover, controller.vehicle
        self._sines = (EASTWARDS, NORTHWARDS, UPWARDS) if sideways else ((), (), UPWARDS)
        self._rows: list[tuple[float, ...]] = []

    @property
    def alive(self) -> bool:
        """Whether it may still end in a new law."""
        return self.stage is TuneStage.EXCITING or self.stage is TuneStage.LEARNING

    def abort(self, why: str) -> None:
        """End it, unless it is over."""
        if self.alive:
            self.stage, self.outcome = TuneStage.ABORTED, f"tuning ended, the old law stays: {why}"

    def succeed(self) -> None:
        """The new law is in use."""
        self.stage, self.outcome = TuneStage.DONE, "tuned: the new law flies"

    def reference(self, now: float) -> Reference:
        """The excited reference at the supervisor's time `now`."""
        x, y, z = (_excitation(sines, now - self._start) for sines in self._sines)
        east, north, up = self._hover.position
        position = (east + x[0], north + y[0], up + z[0])
        return Reference(position, (x[1], y[1], z[1]), (x[2], y[2], z[2]), self._hover.heading)

    def record(
        self,
        now: float,
        vertical: tuple[float, float, float, float, float],
        horizontal: HorizontalState | None,
        tilt: tuple[float, float] | None,
    ) -> None:
        """Keep one sample, and move on when the excitation is over or the vehicle strays.

        Args:
            now: The supervisor's time, s.
            vertical: The sample's time, z, vz and cos_tilt, and the thrust in the law's unit.
            horizontal, tilt: With a position law, the rest of the sample and of the command.
        """
        east, north, up = self._hover.position
        aside = math.hypot(horizontal.x - east, horizontal.y - north) if horizontal else 0.0
        self._rows.append((*vertical, *horizontal, *tilt) if horizontal and tilt else vertical)
        if abs(vertical[1] - up) > STRAYED * ROOM or aside > STRAYED * SIDE_ROOM:
            self.abort("the vehicle strayed from its hover")
        elif now - self._start >= DURATION:
            self.stage, self.outcome = TuneStage.LEARNING, "learning from the excitation"

    def log(self) -> FlightLog:
        """The record, once the stage is LEARNING. Its commands passed through the link."""
        t, *columns = np.array(self._rows).T
        signals = {name: Signal(t, values) for name, values in zip(SIGNALS, columns, strict=False)}
        vehicle = self._vehicle
        in_newtons = vehicle.unit == "N"
        return FlightLog(
            "the tuning flight",
            "ROS topics",
            unit=vehicle.unit,
            conventions_known=True,
            mass=vehicle.mass if in_newtons else None,
            max_thrust=vehicle.max_thrust if in_newtons else None,
            **signals,  # type: ignore[arg-type]
        )


def _excitation(sines: Sines, seconds: float) -> Vector:
    """Position, speed and acceleration of window(t) · Σ (a / ω²) · sin(ω·t)."""
    position = speed = acceleration = 0.0
    for frequency, amplitude in sines:
        omega = math.tau * frequency
        sine = amplitude * math.sin(omega * seconds)
        position += sine / omega**2
        speed += amplitude * math.cos(omega * seconds) / omega
        acceleration -= sine
    window, slope, bend = _window(seconds)
    return (
        window * position,
        window * speed + slope * position,
        window * acceleration + 2.0 * slope * speed + bend * position,
    )


def _window(seconds: float) -> Vector:
    """A Tukey window over the excitation, and its two derivatives."""
    from_edge = min(seconds, DURATION - seconds)
    if not 0.0 < from_edge < FADE:
        return float(from_edge > 0.0), 0.0, 0.0
    rate = math.copysign(math.pi / FADE, 0.5 * DURATION - seconds)
    angle = math.pi * from_edge / FADE
    return (
        0.5 - 0.5 * math.cos(angle),
        0.5 * rate * math.sin(angle),
        0.5 * rate**2 * math.cos(angle),
    )
