"""The vehicle's own controller: whether it flies, and what its commands say about a take-over."""

from __future__ import annotations

import math

from eddpc_ros.altitude.phase import STILL

MEMORY = 1.0  # s, for which a command counts, and over which commands are averaged
SILENCE = 0.3  # s without a command, after which it has let go
MISSED_COMMANDS = 3.0  # a slow stream of commands may skip this many before that
STRAGGLING = 0.1  # s by which its last command may trail the news that it has let go
ESTIMATE_ERROR = 1.0  # m that the altitude may read on the ground
BELOW_GROUND = -0.3  # m, beyond any noise
FLYING_SHARE = 0.4  # of the hover thrust; nothing stays up on less
FOREIGN_HOVER = 3.0  # times the law's hover thrust; no load explains that
EXCESS = 1.1  # of the law's full thrust; more is no rounding of max_thrust


class Pilot:
    """Thrusts are in newtons, and times are seconds on one clock.

    Attributes:
        newtons: Its last command.
        heard_at: When that came.
        shut_out: A bridge says that the vehicle does not follow the controller.
    """

    def __init__(self) -> None:
        self.newtons = 0.0
        self.heard_at = -math.inf
        self.shut_out = False
        self._mean = 0.0
        self._flies_until = self._yielded_at = -math.inf

    def hear(self, now: float, newtons: float) -> bool:
        """Take in a command. False if it was sent before the bridge engaged."""
        if not self.shut_out and now - self._yielded_at < STRAGGLING:
            return False
        interval = now - self.heard_at
        self._mean += (newtons - self._mean) * min(interval / MEMORY, 1.0)
        silence = MISSED_COMMANDS * interval if interval < MEMORY else 0.0
        self._flies_until = now + min(max(silence, SILENCE), MEMORY)
        self.newtons, self.heard_at = newtons, now
        return True

    def set_engaged(self, now: float, engaged: bool) -> None:
        """Take a bridge's word on whether the vehicle follows the controller."""
        if engaged and self.shut_out:
            self._flies_until = self._yielded_at = now
        self.shut_out = not engaged

    def is_flying(self, now: float) -> bool:
        """Whether it flies the vehicle, so that the controller's commands are only offered."""
        return self.shut_out or now < self._flies_until

    def is_recent(self, now: float) -> bool:
        """Whether its commands still say what the rotors do."""
        return now - self.heard_at < MEMORY

    def is_airborne(self, hover: float, speed: float) -> bool:
        """By the thrust, since an estimate can be well off on the ground."""
        return max(self._mean, self.newtons) > FLYING_SHARE * hover or abs(speed) > STILL

    def objection(self, hover: float, full: float, altitude: float, speed: float) -> str:
        """Why a take-over by a law with this hover and full thrust would be unsafe, or nothing."""
        if self._mean > EXCESS * full:
            return "the vehicle's thrust exceeds the law's maximum: check the law and max_thrust"
        if self._mean > FOREIGN_HOVER * hover and abs(speed) < STILL:
            return "the vehicle hovers on far more thrust than the law's: check the law and its log"
        airborne = self.is_airborne(hover, speed)
        if not airborne and altitude > ESTIMATE_ERROR:
            return "the vehicle is aloft on too little thrust: check max_thrust and the altitude"
        if airborne and altitude < BELOW_GROUND:
            return "the vehicle flies below altitude 0: climb, or zero the altitude on the ground"
        return ""
