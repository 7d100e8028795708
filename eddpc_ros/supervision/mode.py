"""The supervisor's modes. Their values are what the `controller_mode` topic carries."""

from enum import Enum


class Mode(Enum):
    DISABLED = "disabled"  # commands nothing: someone else flies
    IDLE = "idle"  # on the ground
    TAKEOFF = "takeoff"
    HOLD = "hold"
    LAND = "land"
    FAILSAFE = "failsafe"  # no usable odometry: an autopilot should take over
