"""A flight made ready for learning: what the log readers give and the identification takes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from eddpc_ros.common import Array

ThrustUnit = Literal["N", "throttle"]


@dataclass(frozen=True, eq=False)
class Horizontal:
    """The sideways motion of a segment, one row a sample, in the frames of REP 103.

    Attributes:
        position: East and north, m, of shape (N, 2).
        velocity: East and north, m/s, of shape (N, 2).
        angles: Roll, pitch and yaw about the fixed x, y and z axes, rad, of shape (N, 3).
            The yaw is unwrapped, so it may pass ±π.
        command: g·tan(tilt) as commanded, towards east and north, m/s², of shape (N, 2).
            Row k is the mean over [t[k], t[k+1]).
    """

    position: Array
    velocity: Array
    angles: Array
    command: Array


@dataclass(frozen=True, eq=False)
class Segment:
    """An unbroken airborne stretch, uniformly sampled, in SI units and up positive.

    Attributes:
        t: The stamps, in the log's seconds.
        z: The altitude, m.
        vz: The vertical speed, m/s.
        command: The mean thrust command over [t[k], t[k+1]): the answer to z[k] and vz[k].
        cos_tilt: The share of that command that points up. It is 1 where the log has no
            attitude, and where the autopilot compensates tilt after the logged command.
        setpoint: The altitude that was asked for, m, if the log holds it.
        source: The log's name, without its folder.
        horizontal: The sideways motion, if it was asked for and is valid in this stretch.
        acceleration: The mean upward acceleration over [t[k], t[k+1]) by an accelerometer, m/s²,
            if one was logged at least as often as the altitude. It may carry a constant bias.
    """

    t: Array
    z: Array
    vz: Array
    command: Array
    cos_tilt: Array
    setpoint: Array | None = None
    source: str = ""
    horizontal: Horizontal | None = None
    acceleration: Array | None = None


@dataclass(frozen=True)
class DroppedSpan:
    """A stretch of a log that is not learned from, in that log's seconds, and why."""

    start: float
    end: float
    reason: str
    source: str = ""


@dataclass(frozen=True, eq=False)
class FlightData:
    """The segments of one or more logs of one vehicle, at one sample time.

    Attributes:
        segments: The usable stretches.
        sample_time: Seconds between the samples of a segment.
        unit: That of the commands.
        log_rate: The rate at which the logs hold the state, Hz, before any decimation.
        dropped: What was left out, and why.
        notes: What the user should know about how the logs were read.
        mass: In kg, where the log itself states it.
        max_thrust: In N, where the log itself states it.
        command_period: Seconds between the logged commands of the slowest log; 0 if unknown.
        point_sampled: The logged commands are samples of a faster signal, so they were joined
            by straight lines. If False they held until the next. If None the format does not tell,
            as with a quick table; they were then held, and the uncertainty allows for that.
        default_rate: The rate at which a law should run unless the user chooses one, Hz. It is
            None where the log was written by the control loop itself, whose rate then serves.
        speed_derived: A log has no speed, so that of its segments is a centred slope of the
            altitude. It is neither early nor late, but its noise is not white.
    """

    segments: tuple[Segment, ...]
    sample_time: float
    unit: ThrustUnit
    log_rate: float
    dropped: tuple[DroppedSpan, ...] = ()
    notes: tuple[str, ...] = ()
    mass: float | None = None
    max_thrust: float | None = None
    command_period: float = 0.0
    point_sampled: bool | None = False
    default_rate: float | None = None
    speed_derived: bool = False

    @property
    def duration(self) -> float:
        """Seconds of usable flight."""
        return sum(len(segment.t) for segment in self.segments) * self.sample_time
