"""Judge the values in odometry, and keep the altitude continuous across estimator resets."""

from __future__ import annotations

import math
from typing import NamedTuple

from eddpc_ros.position.horizontal import MAX_ANGLE, MAX_DISTANCE
from eddpc_ros.supervision.tolerances import Fault, Tolerances

PLAUSIBLE_ALTITUDE = 1e5  # m
PLAUSIBLE_DISTANCE = 0.5 * MAX_DISTANCE  # m; so the law never goes level without a word
PLAUSIBLE_SPEED = 50.0  # m/s
ROUNDED_ONE = 1.001  # the largest cosine that rounding explains
SMOOTHING = 0.15  # s, of `level`
FIRST_VARIANCE = 0.01  # m², of the noise, until it has been measured
NOISE_MEMORY = 50  # samples
NOISE_DEVIATIONS = 4.0
UNSEEN_SPEED = 2.0  # m/s that the vehicle may have gained and lost again between two samples


class HorizontalState(NamedTuple):
    """The rest of an odometry sample, in the world frame of REP 103: m, m/s and rad."""

    x: float
    y: float
    vx: float
    vy: float
    roll: float
    pitch: float
    yaw: float


class JumpDetector:
    """Gates one coordinate's innovation against its integrated speed.

    Args:
        max_jump: Metres of innovation that pass, beyond motion and noise.

    Attributes:
        offset: The sum of the jumps, m. The continuous coordinate is the measured one less this.
        level: The continuous coordinate with less noise, m.
    """

    def __init__(self, max_jump: float) -> None:
        self.offset = 0.0
        self.level = 0.0
        self._max_jump = max_jump
        self._t: float | None = None
        self._speed = 0.0
        self._variance = FIRST_VARIANCE

    def forget_jumps(self) -> None:
        """Believe the source again."""
        self.level += self.offset
        self.offset = 0.0

    def zero(self) -> None:
        """Count the coordinate from where it is now."""
        self.offset += self.level
        self.level = 0.0

    def restart(self) -> None:
        """Compare the next sample with nothing, because an unknown time has passed."""
        self._t = None

    def jumps(self, t: float, position: float, speed: float) -> bool:
        """Take in a sample (s, m, m/s), and return whether it jumped."""
        if self._t is None:
            self._t, self._speed, self.level = t, speed, position - self.offset
            return False
        dt = t - self._t
        self.level += 0.5 * (self._speed + speed) * dt
        self._t, self._speed = t, speed
        innovation = position - self.offset - self.level
        gate = self._max_jump + NOISE_DEVIATIONS * math.sqrt(self._variance) + UNSEEN_SPEED * dt
        if abs(innovation) > gate:
            offset = position - self.level
            self.offset = offset if abs(offset) > gate else 0.0  # the end of a spike leaves none
            return True
        if dt < SMOOTHING:
            self.level += innovation * dt / SMOOTHING
            self._variance += (innovation * innovation - self._variance) / NOISE_MEMORY
        else:
            self.level += innovation
        return False


class OdometryGuard(JumpDetector):
    """Judges the vertical part. After a usable sample, the altitude to fly by is z less `offset`.

    A jump moves `offset`, not the vehicle: following an estimate that fell by 50 m would be a
    climb-away.
    """

    def __init__(self, tolerances: Tolerances) -> None:
        super().__init__(tolerances.max_jump)
        self._least_cos_tilt = math.cos(math.radians(tolerances.max_tilt))

    def check(self, t: float, z: float, vz: float, cos_tilt: float) -> Fault | None:
        """None for a usable sample. A cos_tilt of NaN stands for an invalid quaternion."""
        if not abs(cos_tilt) <= ROUNDED_ONE:
            return Fault.ATTITUDE
        if not (abs(z) <= PLAUSIBLE_ALTITUDE and abs(vz) <= PLAUSIBLE_SPEED):
            return Fault.NOT_FINITE
        if self.jumps(t, z, vz):
            return Fault.JUMP
        return Fault.TILT if cos_tilt < self._least_cos_tilt else None


class HorizontalGuard:
    """Judges the horizontal part. A jump is reported once, and the new place is believed.

    Attributes:
        state: The last sample, or None without a usable one.
        lost: The last sample was not usable.
    """

    def __init__(self, tolerances: Tolerances) -> None:
        self.state: HorizontalState | None = None
        self.lost = False
        self._x = JumpDetector(tolerances.max_jump)
        self._y = JumpDetector(tolerances.max_jump)

    def restart(self) -> None:
        """Compare the next sample with nothing."""
        self._x.restart()
        self._y.restart()

    def check(self, t: float, state: HorizontalState | None) -> Fault | None:
        """None for a usable sample at `t` seconds."""
        if state is None or not _is_plausible(state):
            self.state, self.lost = None, True
            return Fault.HORIZONTAL_LOST
        self.state, self.lost = state, False
        jumped = self._x.jumps(t, state.x, state.vx) | self._y.jumps(t, state.y, state.vy)
        if not jumped:
            return None
        self._x.forget_jumps()
        self._y.forget_jumps()
        return Fault.HORIZONTAL_JUMP


def _is_plausible(state: HorizontalState) -> bool:
    return (
        math.hypot(state.x, state.y) <= PLAUSIBLE_DISTANCE
        and math.hypot(state.vx, state.vy) <= PLAUSIBLE_SPEED
        and math.hypot(state.roll, state.pitch, state.yaw) < MAX_ANGLE
    )
