"""What the supervisor accepts of its inputs, and how it descends without them."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum


@dataclass(frozen=True)
class Tolerances:
    odom_timeout: float = 0.25  # s without usable odometry before the failsafe
    max_latency: float = 0.3  # s by which a stamp may lag the clock
    max_jump: float = 0.5  # m between two samples, beyond motion and noise
    max_tilt: float = 60.0  # degrees
    max_altitude: float = 120.0  # m, of a set point
    descent_speed: float = 0.5  # m/s, in the failsafe


class Fault(Enum):
    """Why an input was not used, in the operator's words."""

    SILENT = "no odometry arrives"
    LATE = "odometry arrives late"
    OUT_OF_ORDER = "odometry is out of order or repeated"
    CLOCK_JUMP = "the clock or the odometry's stamps jumped"
    NOT_FINITE = "odometry is not finite or not plausible"
    ATTITUDE = "the odometry's quaternion is invalid"
    TILT = "the tilt is extreme"
    JUMP = "the altitude estimate jumped"
    SETPOINT = "a set point was refused"
