"""Decide that an oscillation has lasted long enough to hand the vehicle back."""

from __future__ import annotations

import math

LASTING = 1.0  # s for which the controller must say that it oscillates on its gentler law
CALMING = 0.3  # s of that which a second without any makes up for
SWING_SPEED = 0.7  # m/s, each way; gusts do not shake a vehicle so hard and so often
SWINGS = 6  # in a row, none of them dying
LONGEST_SWING = 4.0  # s
DECAY = 0.8  # of the peak one whole wave ago; a wave that shrinks faster is dying by itself
LONGEST_STEP = 0.25  # s that one sample may count for
STILL_SETPOINT = 1e-3  # m


class OscillationWatch:
    """Watches the controller's own alarm, and the speed about a set point that stands still.

    The speed shows what that alarm cannot: a wave too slow for it, and any wave under a law
    without a gentler one.
    """

    def __init__(self) -> None:
        self._t = self._turned_at = -math.inf
        self._alarmed = 0.0  # s
        self._setpoint, self._detuned = math.nan, False
        self._swings, self._side = 0, 1.0
        self._peaks = [0.0, 0.0, 0.0]  # of the last three half waves, the one under way last

    def lasts(self, t: float, alarm: bool) -> bool:
        """Whether the controller's `alarm` at `t` seconds has lasted."""
        seconds, self._t = t - self._t, t
        if not (alarm or self._alarmed):
            return False
        seconds = min(seconds, LONGEST_STEP)
        self._alarmed = max(self._alarmed + (seconds if alarm else -CALMING * seconds), 0.0)
        return alarm and self._alarmed >= LASTING

    def swings(self, t: float, speed: float, setpoint: float, detuned: bool) -> bool:
        """Whether the vertical speed has kept swinging. A change of law starts the count anew."""
        if not abs(setpoint - self._setpoint) < STILL_SETPOINT or detuned != self._detuned:
            self._setpoint, self._detuned, self._swings = setpoint, detuned, 0
        peaks, outwards = self._peaks, speed * self._side
        if outwards > peaks[2]:
            peaks[2] = outwards
        elif outwards < -SWING_SPEED:
            goes_on = t - self._turned_at < LONGEST_SWING and peaks[2] >= DECAY * peaks[0]
            self._swings = self._swings + 1 if goes_on else 1
            self._peaks, self._side, self._turned_at = [*peaks[1:], 0.0], -self._side, t
        return self._swings >= SWINGS
