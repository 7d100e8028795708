"""The whole bridge without ROS: find the autopilot, pass state and commands, and reconnect."""

from __future__ import annotations

import math
from typing import Any

from eddpc_ros.bridge import readiness
from eddpc_ros.bridge.autopilots import recognise
from eddpc_ros.bridge.clock import SystemClock
from eddpc_ros.bridge.connection import Connection, Odometry, PilotThrottle, Reading
from eddpc_ros.bridge.handover import Stage
from eddpc_ros.bridge.link import Link, mavlink
from eddpc_ros.bridge.origin import Origin
from eddpc_ros.bridge.settings import BridgeSettings
from eddpc_ros.bridge.signing import read_key
from eddpc_ros.bridge.steering import TILT_TIMEOUT as TILT_TIMEOUT
from eddpc_ros.common import Progress, silent
from eddpc_ros.supervision.mode import Mode

HEARTBEAT_PERIOD = 1.0  # s
SAME_FLIGHT = 20.0  # s without a link, too short to land, reboot and take off again
NOT_CONNECTED = "no autopilot is connected"
REQUESTS = {
    mavlink.MAV_CMD_DO_SET_MODE: "to change mode",
    mavlink.MAV_CMD_COMPONENT_ARM_DISARM: "to arm or disarm",
}


class Bridge:
    """Connects a controller to PX4 or ArduCopter.

    Call `poll` whenever `link.wait` returns, and at least once in two periods of the state. Every
    `now` is seconds on a steady clock.

    Args:
        settings: The link, the limits and the fallback.
        warn: Gets the autopilot's own warnings and refusals.
        simulated_time: Whether the clock given to `poll` is a simulator's, which keeps its own
            pace, and not the system's.

    Attributes:
        readings: What the last `poll` gave to publish besides odometry and throttle.
        delay_budget: The most link delay plus half an odometry period that the law allows, s, or
            None if the controller has not said. The caller sets it.
        tilt_limit: The most tilt that the law commands, rad. The caller sets it.
        absence: Why there is no connection, while there is none.

    Raises:
        InputError: The connection cannot be understood, or the key cannot be read.
    """

    def __init__(
        self, settings: BridgeSettings, warn: Progress = silent, simulated_time: bool = False
    ) -> None:
        self.settings, self._warn = settings, warn
        key = read_key(settings.signing_key_file) if settings.signing_key_file else None
        self.link = Link(settings.connection, settings.baud, settings.component_id, key)
        self.connection: Connection | None = None
        self.readings: list[Reading] = []
        self.delay_budget: float | None = None
        self.tilt_limit = 0.0
        self.absence = f"no heartbeat on {settings.connection}: check the cable, port and baud rate"
        self._system_id = settings.system_id  # once heard, no other vehicle takes its place
        self._system_clock = None if simulated_time else SystemClock()
        self._controller_mode: Mode | None = None
        self._interruption = ""
        self._flying = self._has_namesake = False
        self._origin: Origin | None = None
        self._heartbeat_at = self._lost_at = -math.inf

    @property
    def stage(self) -> Stage:
        """Who flies, or is about to."""
        return self.connection.handover.stage if self.connection else Stage.STANDBY

    @property
    def engaged(self) -> bool:
        """Whether the vehicle is armed and follows the commands."""
        return self.connection is not None and self.connection.handover.in_control

    @property
    def link_delay(self) -> float | None:
        """The delay, s, that the law's loop has and the recorded one had not; None if unknown."""
        return self.connection.link_delay if self.connection else None

    def poll(self, now: float, clock_ns: int) -> list[Odometry | PilotThrottle]:
        """Read the link and act on it.

        Args:
            now: The time on a steady clock, s.
            clock_ns: The same moment on the clock for the stamps. A step of the system's clock
                reaches the stamps only once the vehicle has disarmed.

        Returns:
            The odometry and the autopilot's own throttle to publish, in order.
        """
        self._drop_if_lost(now)
        lead_ns = 0
        if self._system_clock:
            steady_ns = round(now * 1e9)
            self._system_clock.read(steady_ns, clock_ns, self._flying)
            clock_ns, lead_ns = steady_ns, self._system_clock.lead
        news = []
        for message in self.link.receive(now):
            if self.connection and _source(message) == self.connection.target:
                self._relay(message)
            elif message.get_type() != "HEARTBEAT" or not self._meet(message, now):
                continue
            if self.connection:
                self.link.answer_sender()
                news += self.connection.hear(message, now, clock_ns, lead_ns)
        self._beat(now)
        self.readings = []
        if connection := self.connection:
            connection.update(now)
            self.readings, connection.readings = connection.readings, []
            self._flying = connection.vehicle.armed or connection.handover.streaming
        return news

    def command(self, thrust: float, now: float, stamp_ns: int | None = None) -> None:
        """Take the controller's command, and pass it on if engaged.

        Args:
            thrust: Along the body's axis, in the unit of `max_thrust`.
            now: The time on a steady clock, s.
            stamp_ns: The stamp of the odometry that it answers, if not the newest.
        """
        if self.connection:
            handover = self.connection.handover
            handover.command(thrust / self.settings.max_thrust, *handover.steering.tilt(now), now)
            self.connection.time_answer(stamp_ns, now)

    def set_tilt(self, roll: float, pitch: float, now: float) -> None:
        """Radians, as in `frames.attitude_target`; together they are limited to `max_tilt`."""
        if self.connection:
            self.connection.handover.steering.set_tilt(roll, pitch, now)

    def set_heading(self, yaw: float) -> None:
        """Turn to this yaw, in radians anticlockwise from east. Ignored unless engaged."""
        if self.connection and self.engaged:
            self.connection.handover.steering.set_heading(yaw)

    def set_controller_mode(self, mode: Mode | None, now: float) -> None:
        """Take the controller's mode. Disabled and failsafe hand back."""
        self._controller_mode = mode
        if self.connection:
            self.connection.handover.controller_mode = mode
        if mode is Mode.DISABLED:
            self.release("the controller was disabled", now)

    def engage(self, now: float) -> str:
        """Start to take over, or return why not."""
        if not self.connection:
            return NOT_CONNECTED
        return self.connection.handover.engage(now, self.unfitness(now))

    def unfitness(self, now: float) -> str:
        """Why no flight should begin with this link, law and set-up, or nothing."""
        if not self.connection:
            return NOT_CONNECTED
        vehicle, uplink, settings = self.connection.vehicle, self.connection.uplink, self.settings
        return (
            readiness.narrow_link(vehicle, uplink, settings)
            or readiness.spent_budget(self.link_delay, uplink, self.delay_budget)
            or readiness.clipped_tilt(settings, self.tilt_limit)
            or readiness.closed_fallback(vehicle, settings, now)
            or readiness.dead_sticks(vehicle, settings, now)
        )

    def release(self, reason: str, now: float) -> None:
        """Hand back to the autopilot on purpose."""
        if self.connection:
            self.connection.handover.release(now, reason, alarming=False)

    def arm(self, armed: bool) -> str:
        """Ask the autopilot to arm or disarm, or return why not."""
        if not self.connection:
            return NOT_CONNECTED
        vehicle, handover = self.connection.vehicle, self.connection.handover
        if not vehicle.on_ground:
            return "the autopilot does not say that it is on the ground"
        if armed and handover.streaming and not handover.idle:
            return "the command is above idle, so the vehicle would leap: command no thrust first"
        self.connection.uplink.arm(armed)
        return ""

    def _meet(self, heartbeat: Any, now: float) -> bool:
        """Take a stranger's heartbeat, and return whether that has made the connection."""
        source = _source(heartbeat)
        if source == (self._system_id, self.settings.component_id) and not self._has_namesake:
            self._has_namesake = True
            self._warn(
                f"something else, such as MAVROS, is component {source[1]} too: change component_id"
            )
        is_autopilot = heartbeat.autopilot != mavlink.MAV_AUTOPILOT_INVALID
        if self.connection or not is_autopilot or source[1] != mavlink.MAV_COMP_ID_AUTOPILOT1:
            return False
        if self._system_id not in (0, source[0]):
            self.absence = f"heard system {source[0]}, not {self._system_id}: check system_id"
        elif autopilot := recognise(heartbeat):
            self._system_id = self.link.codec.srcSystem = source[0]
            origin = self._origin if now - self._lost_at < SAME_FLIGHT else None
            self.connection = Connection(self.link.codec, source, autopilot, self.settings, origin)
            handover = self.connection.handover
            handover.controller_mode = self._controller_mode
            handover.reason, handover.alarming = self._interruption, bool(self._interruption)
        else:
            self.absence = f"system {source[0]} is not a multicopter under PX4 or ArduCopter"
        return self.connection is not None

    def _drop_if_lost(self, now: float) -> None:
        if self.connection and (loss := self.connection.loss(now)):
            vehicle = self.connection.vehicle
            self._origin, self._lost_at = None if vehicle.rebooted else vehicle.origin, now
            self._interruption = "" if self.stage is Stage.STANDBY else loss
            self.absence = f"{loss}: waiting for a heartbeat on {self.settings.connection}"
            self.connection = None

    def _relay(self, message: Any) -> None:
        kind = message.get_type()
        if kind == "STATUSTEXT" and message.severity <= mavlink.MAV_SEVERITY_WARNING:
            self._warn(f"the autopilot says: {message.text.strip()}")
        elif kind == "COMMAND_ACK" and message.command in REQUESTS:
            ours = message.target_component in (0, self.link.codec.srcComponent)
            taken = message.result in (mavlink.MAV_RESULT_ACCEPTED, mavlink.MAV_RESULT_IN_PROGRESS)
            if ours and not taken:
                self._warn(f"the autopilot refused {REQUESTS[message.command]}")

    def _beat(self, now: float) -> None:
        if now - self._heartbeat_at >= HEARTBEAT_PERIOD:
            self._heartbeat_at = now
            kind, active = mavlink.MAV_TYPE_ONBOARD_CONTROLLER, mavlink.MAV_STATE_ACTIVE
            self.link.codec.heartbeat_send(kind, mavlink.MAV_AUTOPILOT_INVALID, 0, 0, active)


def _source(message: Any) -> tuple[int, int]:
    return message.get_srcSystem(), message.get_srcComponent()
