"""Judge the values in odometry, and keep the altitude continuous across estimator resets."""

from __future__ import annotations

import math

from eddpc_ros.supervision.tolerances import Fault, Tolerances

PLAUSIBLE_ALTITUDE = 1e5  # m
PLAUSIBLE_SPEED = 50.0  # m/s
SMOOTHING = 0.15  # s, of `level`
NOISE_MEMORY = 50  # samples
NOISE_DEVIATIONS = 4.0
UNSEEN_SPEED = 2.0  # m/s that the vehicle may have gained and lost again between two samples


class OdometryGuard:
    """After a usable sample, the altitude to fly by is its z less `offset`.

    A jump moves `offset`, not the vehicle: following an estimate that fell by 50 m would be a
    climb-away. `level` is that altitude with less noise.
    """

    def __init__(self, tolerances: Tolerances) -> None:
        self.offset = 0.0
        self.level = 0.0
        self._max_jump = tolerances.max_jump
        self._least_cos_tilt = math.cos(math.radians(tolerances.max_tilt))
        self._t: float | None = None
        self._speed = 0.0
        self._variance = 0.01

    def check(self, t: float, z: float, vz: float, cos_tilt: float) -> Fault | None:
        """None for a usable sample. A cos_tilt of NaN stands for an invalid quaternion."""
        if not abs(cos_tilt) <= 1.001:
            return Fault.ATTITUDE
        if not (abs(z) <= PLAUSIBLE_ALTITUDE and abs(vz) <= PLAUSIBLE_SPEED):
            return Fault.NOT_FINITE
        if self._jumps(t, z, vz):
            return Fault.JUMP
        return Fault.TILT if cos_tilt < self._least_cos_tilt else None

    def forget_jumps(self) -> None:
        """Believe the source's altitude again."""
        self.level += self.offset
        self.offset = 0.0

    def _jumps(self, t: float, z: float, vz: float) -> bool:
        if self._t is None:
            self._t, self._speed, self.level = t, vz, z
            return False
        dt = t - self._t
        self.level += 0.5 * (self._speed + vz) * dt
        self._t, self._speed = t, vz
        surprise = z - self.offset - self.level
        gate = self._max_jump + NOISE_DEVIATIONS * math.sqrt(self._variance) + UNSEEN_SPEED * dt
        if abs(surprise) > gate:
            offset = z - self.level
            self.offset = offset if abs(offset) > gate else 0.0  # the end of a spike leaves none
            return True
        if dt < SMOOTHING:
            self.level += surprise * dt / SMOOTHING
            self._variance += (surprise * surprise - self._variance) / NOISE_MEMORY
        else:
            self.level += surprise
        return False
