"""What every reader gives: a log's signals as recorded, in SI units and up positive."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.errors import InputError
from eddpc_ros.flight_data import ThrustUnit
from eddpc_ros.logs.options import LogOptions

MAX_SAMPLES = 3_000_000  # of one signal: four hours at 200 Hz
NEVER_AIRBORNE = "the vehicle is never airborne in it: record at least 20 s of flight"
AUTOPILOT_RATE = 50.0  # Hz; what a telemetry link carries, and ample for a rotor's lag

HORIZONTAL_STATE = ("x", "y", "vx", "vy", "roll", "pitch", "yaw")
TILT_COMMANDS = ("roll_command", "pitch_command")


@dataclass(frozen=True, eq=False)
class Signal:
    """Values with their own stamps in seconds, in the order recorded. NaN marks a bad value."""

    t: Array = field(default_factory=lambda: np.empty(0))
    values: Array = field(default_factory=lambda: np.empty(0))

    def __len__(self) -> int:
        return len(self.t)

    def take(self, which: np.ndarray | slice) -> Signal:
        """The samples that a mask, indices or a slice select."""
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

    Attributes:
        source: The log's path, or another name for messages.
        format: The format's name, for a listing.
        z: The altitude, m.
        vz: The vertical speed, m/s. If it is empty, it is derived from the altitude.
        command: The collective thrust command, in `unit`.
        unit: Newtons, or a throttle in 0..1.
        cos_tilt: The cosine of the angle between the thrust and the vertical.
        setpoint: The altitude that was asked for, m.
        landed: 1 while the autopilot says so.
        resets: Changes when the autopilot's vertical estimate jumps.
        conventions_known: The format fixes frames and units, so a poor match of altitude and
            speed is the estimator's doing.
        mass: In kg, where the log states it.
        max_thrust: In N, where the log states it.
        topics: What the log holds, for a listing.
        notes: What the user should know about how it was read.
        problem: Why no flight can be taken from a log that could be opened and listed, and what
            to do about it.
        x, y, vx, vy: Position (m) and speed (m/s) towards east and north.
        roll, pitch, yaw: The attitude as REP 103 has it, rad: a positive pitch accelerates
            forwards, a positive roll to the right, and the yaw counts from east to north.
        roll_command, pitch_command: The attitude that was commanded, rad, on shared stamps.
        yaw_command: The heading to which those two refer, if that is not the measured one.
        horizontal_resets: Changes when the autopilot's horizontal estimate jumps.
        tilt_shaping: The time constant, s, of a filter that the autopilot applies to any attitude
            command before it logs it. A law's commands will pass it too, so it is undone.
        horizontal_advice: How to get the horizontal signals into a log of this format.
        acceleration: The upward acceleration by an accelerometer, m/s², without gravity.
        point_sampled: The commands are samples of a faster signal, and did not hold until the
            next one. None if the format does not tell.
        default_rate: The rate at which a law should run, Hz, if the log's own rate is only that
            of a logger.
        options: The scales and frames that were applied, a header's units included, so that advice
            can build on them. None if the format takes none.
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
    x: Signal = field(default_factory=Signal)
    y: Signal = field(default_factory=Signal)
    vx: Signal = field(default_factory=Signal)
    vy: Signal = field(default_factory=Signal)
    roll: Signal = field(default_factory=Signal)
    pitch: Signal = field(default_factory=Signal)
    yaw: Signal = field(default_factory=Signal)
    roll_command: Signal = field(default_factory=Signal)
    pitch_command: Signal = field(default_factory=Signal)
    yaw_command: Signal = field(default_factory=Signal)
    horizontal_resets: Signal = field(default_factory=Signal)
    tilt_shaping: float = 0.0
    horizontal_advice: str = ""
    acceleration: Signal = field(default_factory=Signal)
    point_sampled: bool | None = False
    default_rate: float | None = None
    options: LogOptions | None = None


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
