"""Keep the position continuous when the autopilot's estimator resets it.

An estimator that has lost trust in itself, or changes its source of height, moves its position at
once and leaves the speed alone. The autopilot's own controllers are told, and move their set points
along. Over MAVLink ArduCopter tells nothing, and PX4 only a count of all kinds of resets. So a
reset is found, and measured, as the part of a move that the reported speed does not explain.
"""

from __future__ import annotations

import math

from eddpc_ros.bridge.frames import Vector

SMALLEST_RESET = 0.05  # m; a smaller one is flown like any error of the estimate
DEVIATIONS = 7.0  # of the usual residual, beyond which a move is a reset
FIRST_SPREAD = 0.02  # m, assumed of the residual until it has been measured
SPREAD_MEMORY = 50  # samples
TIMING = 0.01  # s by which a position may be older than its time says
ACCELERATION = 10.0  # m/s², the most by which the speed can have swerved between two samples
LARGEST_SIDEWAYS = 2.0  # m of hidden resets; more would carry a fence too far from its place


class ResetDetector:
    """Finds the resets along one axis.

    Attributes:
        doubt: The largest move, m, that may have been a reset or may have been flown. Only a pause
            in the samples leaves that open.
    """

    def __init__(self) -> None:
        self.doubt = 0.0
        self._last: tuple[float, float, float] | None = None
        self._variance = FIRST_SPREAD**2

    def forget(self) -> None:
        """Start afresh with the next sample."""
        self._last = None

    def reset_in(self, time: float, position: float, speed: float) -> float:
        """Take a sample (s, m, m/s), and return the size of the reset before it, or 0."""
        last, self._last = self._last, (time, position, speed)
        if last is None:
            return 0.0
        elapsed, moved, old_speed = time - last[0], position - last[1], last[2]
        residual = moved - elapsed * (speed + old_speed) / 2
        noise = max(SMALLEST_RESET, DEVIATIONS * math.sqrt(self._variance))
        # What the trapezoidal rule can miss: an impact, or a swerve and back.
        motion = elapsed * max(abs(speed - old_speed) / 2, ACCELERATION * elapsed / 4)
        self._variance += (min(abs(residual), noise / 2) ** 2 - self._variance) / SPREAD_MEMORY
        excess = abs(residual) - noise - TIMING * abs(speed)
        if excess > motion:
            return residual
        self.doubt = max(self.doubt, excess)
        return 0.0


class Origin:
    """Where the zero of `odom` lies in the estimator's north-east-down frame.

    Attributes:
        ground: Metres down from the estimator's origin to the ground; None while it is unknown.
        resets: How many there have been along any axis.
    """

    def __init__(self) -> None:
        self.ground: float | None = None
        self.resets = 0
        self._north = self._east = self._down = 0.0
        self._time = -math.inf
        self._detectors = ResetDetector(), ResetDetector(), ResetDetector()

    @property
    def height_doubt(self) -> float:
        """How far the ground may lie from zero, m: a reset can mend an error or make one."""
        return abs(self._down) + self._detectors[2].doubt

    def park(self, down: float) -> None:
        """The vehicle stands on the ground at this height: return to the autopilot's own frame."""
        self.ground = down
        self._north = self._east = self._down = self._detectors[2].doubt = 0.0

    def follow(self, time: float, position: Vector, velocity: Vector) -> None:
        """Move along with any reset before this sample. North and east are NaN if unknown."""
        northward, eastward, downward = self._detectors
        if time < self._time:  # it rebooted while the link was lost
            self.park(0.0)
            self.ground = None
            for detector in self._detectors:
                detector.forget()
        self._time = time
        drop = downward.reset_in(time, position[2], velocity[2])
        if drop and self.ground is not None:
            self.ground += drop
            self._down += drop
            self.resets += 1
        if math.isnan(position[0]):
            northward.forget()
            eastward.forget()
            self._north = self._east = 0.0
            return
        north = northward.reset_in(time, position[0], velocity[0])
        east = eastward.reset_in(time, position[1], velocity[1])
        if north or east:
            self._north, self._east = self._north + north, self._east + east
            self.resets += 1
            if math.hypot(self._north, self._east) > LARGEST_SIDEWAYS:
                self._north = self._east = 0.0  # the controller sees the jump, and gives up

    def local(self, position: Vector) -> Vector:
        """An estimated position, counted from this origin. Down is NaN without a ground."""
        ground = math.nan if self.ground is None else self.ground
        return position[0] - self._north, position[1] - self._east, -(ground - position[2])
