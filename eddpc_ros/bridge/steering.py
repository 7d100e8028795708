"""Where the vehicle leans and points while the law holds its height.

The tilt comes from `tilt_setpoint` while that arrives, else from the pilot's sticks if they steer,
and is otherwise level. Nothing that is ordered here outlasts the hand-back.
"""

from __future__ import annotations

import math

from eddpc_ros.bridge import frames
from eddpc_ros.bridge.autopilots import Sticks
from eddpc_ros.bridge.settings import BridgeSettings
from eddpc_ros.bridge.telemetry import Telemetry

TILT_TIMEOUT = 0.5  # s, after which the vehicle is levelled
DEAD_ZONE = 0.05  # of a sprung stick's travel from the centre
THROTTLE_DEAD_ZONE = 0.2  # wider, as that stick has no spring; ArduCopter's own default
LARGEST_LEAD = 0.7  # rad by which a turning target may run ahead of a vehicle that lags
LONGEST_STEP = 0.1  # s of turning between two commands


def is_centred(sticks: Sticks | None) -> bool:
    """Whether there are sticks, and a mode that follows them would hold its height."""
    return sticks is not None and abs(sticks.throttle) <= THROTTLE_DEAD_ZONE


class Steering:
    """Turns orders and sticks into the attitude to send. Times are seconds on a steady clock.

    Args:
        vehicle: The autopilot's state.
        settings: Gives the limits, and whether the sticks steer.
    """

    def __init__(self, vehicle: Telemetry, settings: BridgeSettings) -> None:
        self._vehicle, self._settings = vehicle, settings
        self._steered_at = -math.inf
        self.reset()

    def reset(self) -> None:
        """Forget all orders, hold the present heading, and lock the throttle stick."""
        self._tilt, self._tilt_at = (0.0, 0.0), -math.inf
        self._was_centred = False
        self.hold_heading()

    def hold_heading(self) -> None:
        """Make the present heading the one to keep."""
        self._goal: float | None = None
        self._target = self._vehicle.heading - self._vehicle.heading_shift  # so resets move it too

    def set_tilt(self, roll: float, pitch: float, now: float) -> None:
        """Lean so for the next moment: radians as in ROS, at the present heading."""
        if math.isfinite(math.hypot(roll, pitch)):
            self._tilt, self._tilt_at = (roll, pitch), now

    def set_heading(self, yaw: float) -> None:
        """Turn to this yaw: radians anticlockwise from east, as in ROS."""
        if math.isfinite(yaw):
            self._goal = frames.wrapped(math.pi / 2 - yaw)

    def tilt(self, now: float) -> tuple[float, float]:
        """The roll and pitch to fly now, together at most `max_tilt`."""
        most = self._settings.max_tilt
        if now - self._tilt_at <= TILT_TIMEOUT:
            roll, pitch = self._tilt
        elif sticks := self._sticks(now):
            roll, pitch = most * _beyond(sticks.roll), most * _beyond(sticks.pitch)
        else:
            return 0.0, 0.0
        tilt = math.hypot(roll, pitch)
        scale = most / tilt if tilt > most else 1.0
        return roll * scale, pitch * scale

    def attitude(self, roll: float, pitch: float, now: float) -> frames.Quaternion:
        """The MAVLink attitude for this tilt, a step further in any turn.

        The tilt is taken at the present heading and the turn is made about the thrust's axis, so
        the thrust points where it was meant to however far the vehicle lags in a turn.
        """
        vehicle = self._vehicle
        elapsed, self._steered_at = min(now - self._steered_at, LONGEST_STEP), now
        lead = frames.wrapped(self._target + vehicle.heading_shift - vehicle.heading)
        turn = self._turn(self._settings.max_yaw_rate * elapsed, now)
        if abs(lead + turn) <= max(LARGEST_LEAD, abs(lead)):
            self._target, lead = self._target + turn, lead + turn
        leaning = frames.attitude_target(roll, pitch, vehicle.heading)
        return frames.turned(leaning, (0.0, 0.0, lead))

    def climb_rate(self, now: float) -> float:
        """What the throttle stick asks for, m/s up.

        It is 0 until the stick has been centred, after a take-over and after a loss of the sticks:
        where the stick was left is no order.
        """
        sticks = self._vehicle.sticks(now)
        self._was_centred = sticks is not None and (self._was_centred or is_centred(sticks))
        if sticks is None or not self._was_centred:
            return 0.0
        return self._settings.stick_speed * _beyond(sticks.throttle, THROTTLE_DEAD_ZONE)

    def _turn(self, most: float, now: float) -> float:
        sticks = self._sticks(now)
        if sticks and (deflection := _beyond(sticks.yaw)):
            self._goal = None
            return most * deflection
        if self._goal is None:
            return 0.0
        left = frames.wrapped(self._goal - self._target - self._vehicle.heading_shift)
        return min(max(left, -most), most)

    def _sticks(self, now: float) -> Sticks | None:
        """The sticks, if they steer now. On the ground a tilt would tip the vehicle over."""
        yielding = self._vehicle.on_ground or now - self._tilt_at <= TILT_TIMEOUT
        return self._vehicle.sticks(now) if self._settings.sticks and not yielding else None


def _beyond(deflection: float, dead_zone: float = DEAD_ZONE) -> float:
    """0 within the dead zone, rising to ±1 at full deflection."""
    if abs(deflection) <= dead_zone:
        return 0.0
    return (deflection - math.copysign(dead_zone, deflection)) / (1 - dead_zone)
