"""The altitude to fly to: the operator's set point, or else where the vehicle was taken over."""

from __future__ import annotations

import math

LOWEST_HOLD = 0.1  # m; a set point of 0 would mean land
LOW = 1.0  # m; a long failsafe that ends below it becomes a landing
RETURN_SPEED = 0.7  # m/s, back to the set point after a failsafe
PATIENCE = 3.0  # s out of command, after which an old set point is no longer flown to


class Target:
    def __init__(self) -> None:
        self.requested: float | None = None
        self._held = 0.0
        self._flown_at = math.inf
        self._returning_since: float | None = None

    @property
    def setpoint(self) -> float:
        return self._held if self.requested is None else self.requested

    def request(self, altitude: float | None) -> None:
        self.requested = altitude
        self._flown_at = math.inf

    def anchor(self, now: float, altitude: float | None, after_failsafe: bool) -> None:
        """Start from this altitude, or from the ground if it is None."""
        if now - self._flown_at > PATIENCE or (altitude is None and self.requested == 0.0):
            self.request(None)
        self._held, self._returning_since = 0.0, None
        if altitude is None:
            return
        self._held = max(altitude, LOWEST_HOLD)
        if after_failsafe:
            self._returning_since = now
            if self.requested is None and altitude < LOW:
                self.request(0.0)

    def reference(self, now: float, in_command: bool) -> float:
        """The set point for the law: after a failsafe it regains the lost height slowly."""
        if in_command:
            self._flown_at = now
        setpoint = self.setpoint
        if self._returning_since is None:
            return setpoint
        seconds = now - self._returning_since
        if seconds > PATIENCE:
            self._returning_since = None
        return min(setpoint, self._held + RETURN_SPEED * seconds)
