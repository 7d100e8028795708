"""What the supervisor accepts of its inputs, and how it descends without them."""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum


@dataclass(frozen=True)
class Tolerances:
    """The supervisor's limits. The controller node has a parameter of the same name for each.

    Attributes:
        odom_timeout: Seconds without usable odometry before the failsafe begins.
        max_latency: Seconds by which a stamp may lag the clock.
        max_jump: Metres that an estimate may move between two samples, beyond motion and noise.
        max_tilt: The tilt in degrees beyond which odometry is not used.
        max_altitude: The highest set point, m.
        descent_speed: How fast the failsafe descends, m/s.
    """

    odom_timeout: float = 0.25
    max_latency: float = 0.3
    max_jump: float = 0.5
    max_tilt: float = 60.0
    max_altitude: float = 120.0
    descent_speed: float = 0.5


class Fault(Enum):
    """What went wrong, in the operator's words."""

    SILENT = "no odometry arrives"
    LATE = "odometry arrives late"
    OUT_OF_ORDER = "odometry is out of order or repeated"
    CLOCK_JUMP = "the clock or the odometry's stamps jumped"
    NOT_FINITE = "odometry is not finite or not plausible"
    ATTITUDE = "the odometry's quaternion is invalid"
    TILT = "the tilt is extreme"
    JUMP = "the altitude estimate jumped"
    SETPOINT = "a set point was refused"
    LAPSED = "a set point was dropped, because the controller did not get command in time"
    HORIZONTAL_LOST = "the horizontal estimate is lost"
    HORIZONTAL_JUMP = "the horizontal estimate jumped"
    OSCILLATION = "the vehicle oscillates, and no gentler law is left: check the link's delay"
