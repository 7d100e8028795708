"""The whole bridge without ROS: find the autopilot, pass state and commands, and reconnect."""

from __future__ import annotations

import math
from typing import Any

from eddpc_ros.bridge.autopilots import recognise
from eddpc_ros.bridge.connection import Connection, Odometry, PilotThrottle
from eddpc_ros.bridge.handover import Stage
from eddpc_ros.bridge.link import Link, mavlink
from eddpc_ros.bridge.settings import BridgeSettings
from eddpc_ros.common import Progress, silent
from eddpc_ros.supervision.mode import Mode

HEARTBEAT_PERIOD = 1.0  # s
TILT_TIMEOUT = 0.5  # s, after which the vehicle is levelled
NOT_CONNECTED = "no autopilot is connected"
REQUESTS = {
    mavlink.MAV_CMD_DO_SET_MODE: "to change mode",
    mavlink.MAV_CMD_COMPONENT_ARM_DISARM: "to arm or disarm",
}


class Bridge:
    """Call `poll` a few times per state period. Every `now` is seconds on a steady clock.

    `warn` receives the autopilot's own warnings and refusals. `engage` and `arm` return why they
    refuse, or nothing. Raises InputError for a connection that cannot be understood.
    """

    def __init__(self, settings: BridgeSettings, warn: Progress = silent) -> None:
        self.settings, self._warn = settings, warn
        self.link = Link(settings.connection, settings.baud)
        self.connection: Connection | None = None
        self.absence = f"no heartbeat on {settings.connection}: check the cable, port and baud rate"
        self._system_id = settings.system_id  # once heard, no other vehicle takes its place
        self._controller_mode: Mode | None = None
        self._interruption = ""
        self._tilt, self._tilt_at = (0.0, 0.0), -math.inf
        self._heartbeat_at = -math.inf

    @property
    def stage(self) -> Stage:
        return self.connection.handover.stage if self.connection else Stage.STANDBY

    def poll(self, now: float, clock_ns: int) -> list[Odometry | PilotThrottle]:
        """Read the link and act on it. Returns what to publish, stamped on the clock given."""
        self._drop_if_lost(now)
        news = []
        for message in self.link.receive(now):
            if not self.connection and message.get_type() == "HEARTBEAT":
                self._connect(message)
            if self.connection and _source(message) == self.connection.target:
                self.link.answer_sender()
                self._relay(message)
                news += self.connection.hear(message, now, clock_ns)
        self._beat(now)
        if self.connection:
            self.connection.handover.update(now)
            self.connection.uplink.keep_up(now)
        return news

    def command(self, thrust: float, now: float) -> None:
        """Take a thrust along the body's axis, in the unit of `max_thrust`."""
        if self.connection:
            roll, pitch = self._tilt if now - self._tilt_at <= TILT_TIMEOUT else (0.0, 0.0)
            self.connection.handover.command(thrust / self.settings.max_thrust, roll, pitch, now)

    def set_tilt(self, roll: float, pitch: float, now: float) -> None:
        """Radians, as in `frames.attitude_target`; together they are limited to `max_tilt`."""
        if math.isfinite(tilt := math.hypot(roll, pitch)):
            scale = self.settings.max_tilt / tilt if tilt > self.settings.max_tilt else 1.0
            self._tilt, self._tilt_at = (roll * scale, pitch * scale), now

    def set_controller_mode(self, mode: Mode | None, now: float) -> None:
        self._controller_mode = mode
        if self.connection:
            self.connection.handover.controller_mode = mode
        if mode is Mode.DISABLED:
            self.release("the controller was disabled", now)

    def engage(self, now: float) -> str:
        return self.connection.handover.engage(now) if self.connection else NOT_CONNECTED

    def release(self, reason: str, now: float) -> None:
        """Hand back to the autopilot on purpose."""
        if self.connection:
            self.connection.handover.release(now, reason, alarming=False)

    def arm(self, armed: bool) -> str:
        if not self.connection:
            return NOT_CONNECTED
        vehicle, handover = self.connection.vehicle, self.connection.handover
        if not vehicle.on_ground:
            return "the autopilot does not say that it is on the ground"
        if armed and handover.streaming and not handover.idle:
            return "the command is above idle, so the vehicle would leap: command no thrust first"
        self.connection.uplink.arm(armed)
        return ""

    def _connect(self, heartbeat: Any) -> None:
        target = _source(heartbeat)
        is_autopilot = heartbeat.autopilot != mavlink.MAV_AUTOPILOT_INVALID
        if not is_autopilot or target[1] != mavlink.MAV_COMP_ID_AUTOPILOT1:
            return
        if self._system_id not in (0, target[0]):
            self.absence = f"heard system {target[0]}, not {self._system_id}: check system_id"
        elif autopilot := recognise(heartbeat):
            self._system_id = self.link.codec.srcSystem = target[0]
            self.connection = Connection(self.link.codec, target, autopilot, self.settings)
            handover = self.connection.handover
            handover.controller_mode = self._controller_mode
            handover.reason, handover.alarming = self._interruption, bool(self._interruption)
        else:
            self.absence = f"system {target[0]} is not a multicopter under PX4 or ArduCopter"

    def _drop_if_lost(self, now: float) -> None:
        if self.connection and (loss := self.connection.loss(now)):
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
