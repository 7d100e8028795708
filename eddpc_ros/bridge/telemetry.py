"""What one autopilot has said about itself since it booted or the link came up."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from eddpc_ros.bridge import frames
from eddpc_ros.bridge.autopilots import Autopilot, Means, Sticks
from eddpc_ros.bridge.link import mavlink
from eddpc_ros.bridge.origin import Origin

STATE_TIMEOUT = 0.5  # s, for the fast streams
STATUS_TIMEOUT = 2.5  # s, for the slow ones: a heartbeat comes once a second
HOVER_MEMORY = 8.0  # s
REBOOT = 2000  # ms by which the time since boot must fall back; less is a reordered packet
SMALLEST_HEADING_RESET = 0.1  # rad between two samples, beyond what the gyroscope explains
LONGEST_TURN = 0.1  # s between two attitudes for which the gyroscope's rates can be trusted
RANGE_COS_TILT = 0.8  # beyond 37° a rangefinder looks too far to the side
LARGEST_CLEARANCE = 1.0  # m of a rangefinder above the feet; more means that it looks past an edge
INVALID_SIGNAL = 1  # of DISTANCE_SENSOR.signal_quality

# EKF_STATUS_REPORT gives its flags the same bits.
VERTICAL_ESTIMATE = (
    mavlink.ESTIMATOR_ATTITUDE | mavlink.ESTIMATOR_VELOCITY_VERT | mavlink.ESTIMATOR_POS_VERT_ABS
)
ANY_HORIZONTAL_POSITION = mavlink.ESTIMATOR_POS_HORIZ_REL | mavlink.ESTIMATOR_POS_HORIZ_ABS


class State(NamedTuple):
    """As in nav_msgs/Odometry: an east-north-up pose, z from the ground, and a body twist.

    x and y are NaN while the autopilot has no valid horizontal position.
    """

    boot_ms: int
    position: frames.Vector
    attitude: frames.Quaternion
    velocity: frames.Vector
    rates: frames.Vector


class Command(NamedTuple):
    """The autopilot's own command: 0..1 along the body's axis, and roll and pitch as in ROS."""

    boot_ms: int
    throttle: float
    roll: float
    pitch: float


class Telemetry:
    """Feed it with `hear`. Times are seconds on a steady clock.

    Args:
        autopilot: The firmware that speaks.
        origin: The origin from before a loss of the link, if the flight is still the same.

    Attributes:
        attitude: In MAVLink's convention.
        heading: Radians clockwise from north.
        heading_shift: The sum of the estimator's resets of the heading, rad.
        altitude: Metres above the ground at which the vehicle was armed.
        climb: The upward speed, m/s.
        command: What the autopilot commands, as the bridge would have to command it.
        ground_distance: The rangefinder's last height of the vehicle's feet, m.
        version: The firmware's major and minor version, once it is known.
    """

    def __init__(self, autopilot: Autopilot, origin: Origin | None = None) -> None:
        self.autopilot, self.origin = autopilot, origin or Origin()
        self.parameters: dict[str, float] = {}
        self.version: tuple[int, int] | None = None
        self.mode, self.armed, self.on_ground = -1, False, False
        self.attitude: frames.Quaternion = (1.0, 0.0, 0.0, 0.0)
        self.heading = self.heading_shift = 0.0
        self.altitude = self.climb = self.ground_distance = math.nan
        self.command = Command(-1, 0.0, 0.0, 0.0)
        self.boot_ms, self.rebooted = -1, False
        self._heard: dict[str, float] = {}
        self._estimate = 0  # the estimator's flags
        self._reported_accuracy = 0.0
        self._position: frames.Vector = (math.nan, math.nan, math.nan)
        self._velocity: frames.Vector = (0.0, 0.0, 0.0)
        self._rates: frames.Vector = (0.0, 0.0, 0.0)
        self._attitude_ms = -1
        self._home: float | None = None
        self._unfiltered = self._hover = self._airborne_for = 0.0
        self._clearances: dict[int, float] = {}
        self._sticks: Sticks | None = None
        self._receiver_works = False
        self._readers: dict[str, Callable[[Any], bool]] = {
            "HEARTBEAT": self._read_heartbeat,
            "LOCAL_POSITION_NED": self._read_position,
            "ATTITUDE_QUATERNION": self._read_attitude,
            "ATTITUDE_TARGET": self._read_target,
            "EXTENDED_SYS_STATE": self._read_landed_state,
            "HOME_POSITION": self._read_home,
            "PARAM_VALUE": self._read_parameter,
            "DISTANCE_SENSOR": self._read_range,
            "SYS_STATUS": self._read_health,
            "AUTOPILOT_VERSION": self._read_version,
            autopilot.estimator_message: self._read_estimator,
            autopilot.stick_message: self._read_sticks,
        }
        self._timeouts = (
            ("LOCAL_POSITION_NED", STATE_TIMEOUT),
            ("ATTITUDE_QUATERNION", STATE_TIMEOUT),
            ("EXTENDED_SYS_STATE", STATUS_TIMEOUT),
            (autopilot.estimator_message, STATUS_TIMEOUT),
        )

    def hear(self, message: Any, now: float) -> State | None:
        """Take in a message. A new position gives a state, if it can be trusted."""
        kind = message.get_type()
        if kind not in self._readers or not self._readers[kind](message):
            return None
        self._heard[kind] = now
        return self._state() if kind == "LOCAL_POSITION_NED" and not self.fault(now) else None

    def heard_at(self, kind: str) -> float:
        """When the last usable message of this kind came; minus infinity if none has."""
        return self._heard.get(kind, -math.inf)

    def fault(self, now: float) -> str:
        """Why there is no state to fly on, or nothing."""
        for kind, timeout in self._timeouts:
            if now - self._heard.get(kind, -math.inf) > timeout:
                return f"no usable {kind} arrives: check the link and the position estimate"
        if self._estimate & VERTICAL_ESTIMATE != VERTICAL_ESTIMATE:
            return "the autopilot's height estimate is not valid"
        if self.origin.ground is None:
            return "the height of the ground is unknown: land, or set the home position"
        return ""

    def sticks(self, now: float) -> Sticks | None:
        """The pilot's sticks, or None while they are lost."""
        if now - self.heard_at(self.autopilot.stick_message) > STATE_TIMEOUT:
            return None
        working = self._receiver_works and now - self.heard_at("SYS_STATUS") <= STATUS_TIMEOUT
        return self._sticks if working or not self.autopilot.reports_lost_sticks else None

    def means(self, now: float) -> Means:
        """What the autopilot now has for its own flight modes."""
        means = Means.NONE
        if self._has_horizontal_estimate:
            means |= Means.LOCAL_POSITION
            anchored = "HOME_POSITION" in self._heard or not self.autopilot.home_proves_global
            if anchored and self._estimate & mavlink.ESTIMATOR_POS_HORIZ_ABS:
                means |= Means.GLOBAL_POSITION
        if self.sticks(now) or not self.autopilot.lacks_sticks(self.parameters):
            means |= Means.STICKS
        return means

    @property
    def external(self) -> bool:
        """Whether the autopilot is in the mode that follows the bridge."""
        return self.mode == self.autopilot.modes["external"]

    @property
    def throttle(self) -> float:
        """The autopilot's own throttle along the body's axis, 0..1."""
        return self.command.throttle

    @property
    def throttle_ms(self) -> int:
        """The autopilot's time at which it set `throttle`."""
        return self.command.boot_ms

    @property
    def hover(self) -> float | None:
        """The throttle that holds the vehicle up when level, once it has flown long enough."""
        return self._hover if self._airborne_for > HOVER_MEMORY / 2 else None

    @property
    def boost(self) -> float:
        """The factor from the thrust in a message to the thrust along the body's axis."""
        return self.autopilot.boost(frames.cos_tilt(self.attitude), self.parameters)

    @property
    def altitude_accuracy(self) -> float | None:
        """The standard deviation of `altitude`, m; None if nothing is known of it.

        The doubt that resets leave about the ground counts as two standard deviations.
        """
        return math.hypot(self._reported_accuracy, self.origin.height_doubt / 2) or None

    @property
    def _has_horizontal_estimate(self) -> bool:
        flags = self._estimate
        return bool(flags & mavlink.ESTIMATOR_VELOCITY_HORIZ and flags & ANY_HORIZONTAL_POSITION)

    @property
    def _parked(self) -> bool:
        return self.on_ground and not self.armed

    def _state(self) -> State:
        return State(
            self.boot_ms,
            frames.world_to_ros(self._position),
            frames.attitude_to_ros(self.attitude),
            frames.body_to_ros(frames.into_body(self.attitude, self._velocity)),
            frames.body_to_ros(self._rates),
        )

    # Each reader returns whether the message was usable.

    def _read_heartbeat(self, message: Any) -> bool:
        self.mode = message.custom_mode
        self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        return True

    def _read_position(self, m: Any) -> bool:
        self.rebooted |= m.time_boot_ms < self.boot_ms - REBOOT
        if m.time_boot_ms <= self.boot_ms or not _finite(m.z, m.vz):
            return False
        self.boot_ms = m.time_boot_ms
        finite = _finite(m.x, m.y, m.vx, m.vy)
        self._velocity = (m.vx, m.vy, m.vz) if finite else (0.0, 0.0, m.vz)
        # Until the estimator's flags are heard, an origin from before a lost link must stand.
        trusted = self._has_horizontal_estimate or not self._estimate
        position = (m.x, m.y, m.z) if finite and trusted else (math.nan, math.nan, m.z)

        origin = self.origin
        origin.follow(m.time_boot_ms / 1000, position, self._velocity)
        # The estimate wanders on the ground, so zero follows it until the motors are armed.
        if self._parked or (self.on_ground and origin.ground is None):
            origin.park(m.z)
        elif origin.ground is None and "EXTENDED_SYS_STATE" in self._heard:
            origin.ground = self._home
        self._position = origin.local(position)
        if origin.ground is not None:
            self.altitude, self.climb = -self._position[2], -m.vz
        return True

    def _read_attitude(self, m: Any) -> bool:
        length = math.hypot(m.q1, m.q2, m.q3, m.q4)
        if not (abs(length - 1) < 0.01 and _finite(m.rollspeed, m.pitchspeed, m.yawspeed)):
            return False
        attitude = (m.q1 / length, m.q2 / length, m.q3 / length, m.q4 / length)
        heading = frames.heading(attitude)
        elapsed = (m.time_boot_ms - self._attitude_ms) / 1000
        change = frames.wrapped(heading - self.heading)
        if abs(change) > SMALLEST_HEADING_RESET and 0 < elapsed <= LONGEST_TURN:
            rotation = (m.rollspeed * elapsed, m.pitchspeed * elapsed, m.yawspeed * elapsed)
            expected = frames.heading(frames.turned(self.attitude, rotation))
            if abs(reset := frames.wrapped(heading - expected)) > SMALLEST_HEADING_RESET:
                self.heading_shift += reset
        self.attitude, self.heading, self._attitude_ms = attitude, heading, m.time_boot_ms
        self._rates = (m.rollspeed, m.pitchspeed, m.yawspeed)
        return True

    def _read_target(self, message: Any) -> bool:
        # In its rate modes PX4 repeats an old target under the old time.
        if message.time_boot_ms <= self.throttle_ms or not _finite(message.thrust):
            return False
        elapsed = (message.time_boot_ms - self.throttle_ms) / 1000
        throttle = self._filtered(min(max(message.thrust * self.boost, 0.0), 1.0), elapsed)
        self.command = Command(message.time_boot_ms, throttle, *self._commanded_tilt(message))
        self._average_throttle(elapsed)
        return True

    def _filtered(self, throttle: float, elapsed: float) -> float:
        """The throttle after the autopilot's filter, which differs from mode to mode.

        A law learned from the throttle before the filter would expect a lag that it does not meet
        when it flies. This is the exact response to an input that is linear between samples.
        """
        before, self._unfiltered = self._unfiltered, throttle
        lag = self.autopilot.throttle_lag(self.mode, self.parameters)
        if not lag or elapsed > STATE_TIMEOUT:
            return throttle
        trail = (throttle - before) * lag / elapsed
        return throttle - trail + (self.throttle - before + trail) * math.exp(-elapsed / lag)

    def _commanded_tilt(self, message: Any) -> tuple[float, float]:
        """The roll and pitch behind an attitude target: it moves at (command - target) / lag."""
        target = message.q
        if lag := self.autopilot.tilt_lag(self.parameters):
            rotation = (lag * message.body_roll_rate, lag * message.body_pitch_rate, 0.0)
            target = frames.turned(target, rotation) if _finite(*rotation) else target
        return frames.tilt_at_heading(target, self.heading)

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
        self._estimate = message.flags
        accuracy = getattr(message, "pos_vert_accuracy", 0.0)  # ArduCopter reports none
        self._reported_accuracy = accuracy if 0 < accuracy < math.inf else 0.0
        return True

    def _read_range(self, m: Any) -> bool:
        cos_tilt = frames.cos_tilt(self.attitude)
        downward = m.orientation == mavlink.MAV_SENSOR_ROTATION_PITCH_270
        in_range = m.min_distance < m.current_distance < m.max_distance
        if not (downward and in_range and cos_tilt > RANGE_COS_TILT):
            return False
        if m.signal_quality == INVALID_SIGNAL:
            return False
        height = m.current_distance / 100 * cos_tilt
        if self._parked and height < LARGEST_CLEARANCE:
            self._clearances[m.id] = height
        self.ground_distance = max(height - self._clearances.get(m.id, 0.0), 0.0)
        return True

    def _read_sticks(self, message: Any) -> bool:
        self._sticks = self.autopilot.sticks(message, self.parameters)
        return True

    def _read_health(self, message: Any) -> bool:
        health = message.onboard_control_sensors_health
        self._receiver_works = bool(health & mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER)
        return True

    def _read_version(self, message: Any) -> bool:
        self.version = message.flight_sw_version >> 24, message.flight_sw_version >> 16 & 0xFF
        return True

    def _read_parameter(self, message: Any) -> bool:
        autopilot, name = self.autopilot, message.param_id
        value = autopilot.parameter_value(message)
        wanted = name in autopilot.parameters or name in autopilot.stick_parameters(self.parameters)
        if wanted and _finite(value):
            self.parameters[name] = value
        return True


def _finite(*values: float) -> bool:
    return all(map(math.isfinite, values))
