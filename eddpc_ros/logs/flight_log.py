"""What every reader gives: a log's signals as recorded, in SI units and up positive."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.errors import InputError
from eddpc_ros.flight_data import ThrustUnit

MAX_SAMPLES = 3_000_000  # of one signal: four hours at 200 Hz
NEVER_AIRBORNE = "the vehicle is never airborne in it: record at least 20 s of flight"


@dataclass(frozen=True, eq=False)
class Signal:
    """Values with their own stamps in seconds, in the order recorded. NaN marks a bad value."""

    t: Array = field(default_factory=lambda: np.empty(0))
    values: Array = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return len(self.t)

    def take(self, which: np.ndarray | slice) -> Signal:
        return Signal(self.t[which], self.values[which])


@dataclass(frozen=True)
class Topic:
    """A topic, message type or column of a log. `role` is what was taken from it, if anything."""

    name: str
    type: str
    count: int
    rate: float | None = None
    role: str = ""


@dataclass(frozen=True, eq=False)
class FlightLog:
    """The signals of one log. A signal that the log lacks is empty.

    `landed` is 1 while the autopilot says so, and `resets` changes when its estimate jumps.
    `conventions_known` means that the format fixes frames and units, so that a poor match of
    altitude and speed is the estimator's doing. `problem` says why no flight can be taken from
    a log that could be opened and listed, and what to do about it.
    """

    source: str
    format: str
    z: Signal = field(default_factory=Signal)
    vz: Signal = field(default_factory=Signal)
    command: Signal = field(default_factory=Signal)
    unit: ThrustUnit = "throttle"
    cos_tilt: Signal = field(default_factory=Signal)
    setpoint: Signal = field(default_factory=Signal)
    landed: Signal = field(default_factory=Signal)
    resets: Signal = field(default_factory=Signal)
    conventions_known: bool = False
    mass: float | None = None
    max_thrust: float | None = None
    topics: tuple[Topic, ...] = ()
    notes: tuple[str, ...] = ()
    problem: str = ""


def check_sample_count(count: int, what: str) -> None:
    """Refuse a signal that is past the stated limit."""
    if count > MAX_SAMPLES:
        raise InputError(
            f"{what} has over {MAX_SAMPLES:,} samples: cut out a few minutes of flight"
        )


def mean_rate(t: Array) -> float | None:
    """Messages a second, for a listing."""
    span = float(t.max() - t.min()) if len(t) else 0.0
    return (len(t) - 1) / span if span > 0 else None
