"""The supervisor's modes. Their values are what the `controller_mode` topic carries."""

from enum import Enum


class Mode(Enum):
    """What the controller is doing. docs/failsafes.md has the diagram."""

    DISABLED = "disabled"  # commands nothing: someone else flies
    IDLE = "idle"  # on the ground
    TAKEOFF = "takeoff"
    HOLD = "hold"
    LAND = "land"
    FAILSAFE = "failsafe"  # the law cannot fly on: an autopilot should take over
    STANDBY = "standby"  # someone else flies, and thrust is offered for a take-over
