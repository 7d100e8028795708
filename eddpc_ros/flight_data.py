"""A flight made ready for learning: what the log readers give and the altitude design takes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal

from eddpc_ros.common import Array

ThrustUnit = Literal["N", "throttle"]


@dataclass(frozen=True, eq=False)
class Segment:
    """An unbroken airborne stretch, uniformly sampled, in SI units and up positive.

    `command[k]` is the mean thrust command over [t[k], t[k+1]): the answer to z[k] and vz[k].
    `cos_tilt[k]` is the share of that command that points up. It is 1 where the log has no
    attitude, and where the autopilot compensates tilt after the logged command.
    """

    t: Array
    z: Array
    vz: Array
    command: Array
    cos_tilt: Array
    setpoint: Array | None = None
    source: str = ""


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

    `log_rate` is the rate in Hz at which the logs hold the state, before any decimation.
    `mass` (kg) and `max_thrust` (N) are set where the log itself states them.
    """

    segments: tuple[Segment, ...]
    sample_time: float
    unit: ThrustUnit
    log_rate: float
    dropped: tuple[DroppedSpan, ...] = ()
    notes: tuple[str, ...] = ()
    mass: float | None = None
    max_thrust: float | None = None

    @property
    def duration(self) -> float:
        """Seconds of usable flight."""
        return sum(len(segment.t) for segment in self.segments) * self.sample_time
