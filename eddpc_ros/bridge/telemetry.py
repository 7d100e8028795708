"""What one autopilot has said about itself since it booted or the link came up."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from eddpc_ros.bridge import frames
from eddpc_ros.bridge.autopilots import Autopilot
from eddpc_ros.bridge.link import mavlink

STATE_TIMEOUT = 0.5  # s, for the fast streams
STATUS_TIMEOUT = 2.5  # s, for the slow ones: a heartbeat comes once a second
HOVER_MEMORY = 8.0  # s
REBOOT = 2000  # ms by which the time since boot must fall back; less is a reordered packet

# EKF_STATUS_REPORT gives these three the same bits.
VERTICAL_ESTIMATE = (
    mavlink.ESTIMATOR_ATTITUDE | mavlink.ESTIMATOR_VELOCITY_VERT | mavlink.ESTIMATOR_POS_VERT_ABS
)


class State(NamedTuple):
    """As in nav_msgs/Odometry: an east-north-up pose, z from the ground, and a body twist."""

    boot_ms: int
    position: frames.Vector
    attitude: frames.Quaternion
    velocity: frames.Vector
    rates: frames.Vector


class Telemetry:
    """Feed it with `hear`. Times are seconds on a steady clock; throttles are 0..1."""

    def __init__(self, autopilot: Autopilot) -> None:
        self.autopilot = autopilot
        self.parameters: dict[str, float] = {}
        self.mode, self.armed, self.on_ground = -1, False, False
        self.attitude: frames.Quaternion = (1.0, 0.0, 0.0, 0.0)  # MAVLink's convention
        self.altitude = self.climb = math.nan
        self.throttle, self.throttle_ms = 0.0, -1  # along the body's axis, and when it was set
        self.rebooted = False
        self._heard: dict[str, float] = {}
        self._estimate_valid = False
        self._rates: frames.Vector = (0.0, 0.0, 0.0)
        self._ground: float | None = None  # down from the estimator's origin, m
        self._home: float | None = None
        self._boot_ms = -1
        self._hover = self._airborne_for = 0.0
        self._readers: dict[str, Callable[[Any], bool]] = {
            "HEARTBEAT": self._read_heartbeat,
            "LOCAL_POSITION_NED": self._read_position,
            "ATTITUDE_QUATERNION": self._read_attitude,
            "ATTITUDE_TARGET": self._read_target,
            "EXTENDED_SYS_STATE": self._read_landed_state,
            "HOME_POSITION": self._read_home,
            "PARAM_VALUE": self._read_parameter,
            autopilot.estimator_message: self._read_estimator,
        }

    def hear(self, message: Any, now: float) -> State | None:
        """Take in a message. A new position gives a state, if it can be trusted."""
        kind = message.get_type()
        if kind not in self._readers or not self._readers[kind](message):
            return None
        self._heard[kind] = now
        return (
            self._state(message) if kind == "LOCAL_POSITION_NED" and not self.fault(now) else None
        )

    def heard_at(self, kind: str) -> float:
        return self._heard.get(kind, -math.inf)

    def fault(self, now: float) -> str:
        """Why there is no state to fly on, or nothing."""
        for kind, timeout in (
            ("LOCAL_POSITION_NED", STATE_TIMEOUT),
            ("ATTITUDE_QUATERNION", STATE_TIMEOUT),
            ("EXTENDED_SYS_STATE", STATUS_TIMEOUT),
            (self.autopilot.estimator_message, STATUS_TIMEOUT),
        ):
            if now - self.heard_at(kind) > timeout:
                return f"no usable {kind} arrives: check the link and the position estimate"
        if not self._estimate_valid:
            return "the autopilot's height estimate is not valid"
        if self._ground is None:
            return "the height of the ground is unknown: land, or set the home position"
        return ""

    @property
    def external(self) -> bool:
        """Whether the autopilot is in the mode that follows the bridge."""
        return self.mode == self.autopilot.modes["external"]

    @property
    def hover(self) -> float | None:
        """The throttle that holds the vehicle up when level, once it has flown long enough."""
        return self._hover if self._airborne_for > HOVER_MEMORY / 2 else None

    @property
    def boost(self) -> float:
        return self.autopilot.boost(frames.cos_tilt(self.attitude), self.parameters)

    def _state(self, position: Any) -> State:
        velocity = frames.into_body(self.attitude, (position.vx, position.vy, position.vz))
        return State(
            position.time_boot_ms,
            frames.world_to_ros((position.x, position.y, -self.altitude)),
            frames.attitude_to_ros(self.attitude),
            frames.body_to_ros(velocity),
            frames.body_to_ros(self._rates),
        )

    # Each reader returns whether the message was usable.

    def _read_heartbeat(self, message: Any) -> bool:
        self.mode = message.custom_mode
        self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        return True

    def _read_position(self, m: Any) -> bool:
        self.rebooted |= m.time_boot_ms < self._boot_ms - REBOOT
        if m.time_boot_ms <= self._boot_ms or not _finite(m.x, m.y, m.z, m.vx, m.vy, m.vz):
            return False
        self._boot_ms = m.time_boot_ms
        # The estimate wanders on the ground, so zero follows it until the motors are armed.
        if self.on_ground and (not self.armed or self._ground is None):
            self._ground = m.z
        elif self._ground is None and "EXTENDED_SYS_STATE" in self._heard:
            self._ground = self._home
        if self._ground is not None:
            self.altitude, self.climb = self._ground - m.z, -m.vz
        return True

    def _read_attitude(self, m: Any) -> bool:
        length = math.hypot(m.q1, m.q2, m.q3, m.q4)
        if not (abs(length - 1) < 0.01 and _finite(m.rollspeed, m.pitchspeed, m.yawspeed)):
            return False
        self.attitude = (m.q1 / length, m.q2 / length, m.q3 / length, m.q4 / length)
        self._rates = (m.rollspeed, m.pitchspeed, m.yawspeed)
        return True

    def _read_target(self, message: Any) -> bool:
        # In its rate modes PX4 repeats an old target under the old time.
        if message.time_boot_ms <= self.throttle_ms or not _finite(message.thrust):
            return False
        self.throttle = min(max(message.thrust * self.boost, 0.0), 1.0)
        self._average_throttle((message.time_boot_ms - self.throttle_ms) / 1000)
        self.throttle_ms = message.time_boot_ms
        return True

    def _average_throttle(self, elapsed: float) -> None:
        """Speed is bounded, so the mean upward throttle of the last seconds is that of a hover."""
        elapsed = min(elapsed, STATE_TIMEOUT)
        self._airborne_for = 0.0 if self.on_ground else self._airborne_for + elapsed
        share = elapsed / min(max(self._airborne_for, elapsed), HOVER_MEMORY)
        self._hover += share * (self.throttle * frames.cos_tilt(self.attitude) - self._hover)

    def _read_landed_state(self, message: Any) -> bool:
        self.on_ground = message.landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND
        return True

    def _read_home(self, message: Any) -> bool:
        self._home = message.z if _finite(message.z) else None
        return True

    def _read_estimator(self, message: Any) -> bool:
        self._estimate_valid = message.flags & VERTICAL_ESTIMATE == VERTICAL_ESTIMATE
        return True

    def _read_parameter(self, message: Any) -> bool:
        value = self.autopilot.parameter_value(message)
        if message.param_id in self.autopilot.parameters and _finite(value):
            self.parameters[message.param_id] = value
        return True


def _finite(*values: float) -> bool:
    return all(map(math.isfinite, values))
