"""eddpc_mavlink: an autopilot's state becomes `odom`, and `thrust` becomes its set point.

A thread of its own waits on the link and publishes what comes, so nothing is polled and the
executor wakes only for commands. One lock keeps the two out of the bridge at the same time.
"""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from geometry_msgs.msg import Vector3, Vector3Stamped, WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from std_msgs.msg import Bool, Float64, String
from std_srvs.srv import SetBool

from eddpc_ros.bridge import status
from eddpc_ros.bridge.bridge import Bridge
from eddpc_ros.bridge.connection import (
    AltitudeAccuracy,
    ClimbRate,
    GroundDistance,
    PilotThrottle,
    PilotTilt,
)
from eddpc_ros.bridge.handover import Stage
from eddpc_ros.bridge.settings import BridgeSettings
from eddpc_ros.bridge.telemetry import State
from eddpc_ros.frames import stamp_ns
from eddpc_ros.nodes import qos, topics
from eddpc_ros.nodes.declare import declare
from eddpc_ros.nodes.diagnostics import ERROR, OK, WARN, Diagnostics, Health
from eddpc_ros.nodes.mavlink.parameters import PARAMETERS
from eddpc_ros.nodes.runtime import run
from eddpc_ros.nodes.transforms import PoseBroadcaster
from eddpc_ros.supervision.mode import Mode

NAME = "eddpc_mavlink"
TILT_TOPIC = topics.TILT_SETPOINT
POLL_PERIOD = 0.03  # s at most between two looks at the timeouts, when the link is silent
REPORT_PERIOD = 0.2  # s between two looks at the summary, unless the stage changes
DELAY_STEP = 0.002  # s by which the link's delay must change to be published again
PARTING = 2.0  # s at most to hand back when the node is stopped
LEVELS = {"ok": OK, "warn": WARN, "error": ERROR}
MODES = {mode.value: mode for mode in Mode}


class MavlinkNode(Node):
    """Moves messages between ROS and a `Bridge`. docs/nodes.md lists its topics."""

    _reader: threading.Thread | None = None  # Kilted also destroys a node that failed to start

    def __init__(self) -> None:
        super().__init__(NAME)
        self.settings = declare(self, PARAMETERS, executable=NAME)
        chosen = {each.name: getattr(self.settings, each.name) for each in fields(BridgeSettings)}
        simulated = bool(self.get_parameter("use_sim_time").value)
        self._bridge = Bridge(BridgeSettings(**chosen), self._warn, simulated)
        self._clock_ns = (lambda: self.get_clock().now().nanoseconds) if simulated else time.time_ns
        self._lock = threading.RLock()
        self._stop_at = math.inf
        self._failure: Exception | None = None
        self._failed = self.create_guard_condition(self._raise_failure)
        self._told, self._reported_at = "", -math.inf
        self._stage = self._bridge.stage
        self._engaged: bool | None = None
        self._link_delay = math.inf

        self._advertise()
        self._subscribe()
        self._diagnostics = Diagnostics(self, self._health, self.settings.connection)
        self._reader = threading.Thread(target=self._read, daemon=True)
        self._reader.start()

    def destroy_node(self) -> None:
        """Hand back first."""
        if self._reader:
            with self._lock:
                self._bridge.release("the bridge was stopped", time.monotonic())
                self._stop_at = time.monotonic() + PARTING
            self._reader.join()
            self._bridge.link.close()
        super().destroy_node()

    def _advertise(self) -> None:
        def publisher(kind: type, topic: str, profile: Any = qos.STREAM) -> Any:
            return self.create_publisher(kind, topic, profile)

        self._odometry = publisher(Odometry, topics.ODOMETRY)
        self._thrust = publisher(WrenchStamped, topics.PILOT_THRUST)
        self._throttle = publisher(Float64, topics.PILOT_THROTTLE)
        self._tilt = publisher(Vector3Stamped, topics.PILOT_TILT)
        self._engagement = publisher(Bool, topics.ENGAGED, qos.LATCHED)
        self._delay = publisher(Float64, topics.LINK_DELAY, qos.LATCHED)
        self._numbers = {
            GroundDistance: publisher(Float64, topics.GROUND_DISTANCE),
            AltitudeAccuracy: publisher(Float64, topics.ALTITUDE_ACCURACY),
            ClimbRate: publisher(Float64, topics.CLIMB_RATE),
        }
        self._transforms = PoseBroadcaster(self)
        # Filled anew each time: making a message costs more than sending it.
        self._odometry_message = Odometry(child_frame_id=self.settings.child_frame_id)
        self._odometry_message.header.frame_id = self.settings.frame_id
        self._thrust_message, self._tilt_message = WrenchStamped(), Vector3Stamped()
        self._thrust_message.header.frame_id = self.settings.child_frame_id
        self._tilt_message.header.frame_id = self.settings.child_frame_id

    def _subscribe(self) -> None:
        # The tilt comes before the thrust, so that one wake-up sends the two together.
        for kind, topic, callback, profile in (
            (Vector3, topics.TILT_SETPOINT, self._on_tilt, qos.NEWEST),
            (Float64, topics.HEADING_SETPOINT, self._on_heading, qos.NEWEST),
            (WrenchStamped, topics.THRUST, self._on_thrust, qos.NEWEST),
            (String, topics.MODE, self._on_mode, qos.LATCHED),
            (Float64, topics.DELAY_BUDGET, self._on_budget, qos.LATCHED),
            (Float64, topics.TILT_LIMIT, self._on_tilt_limit, qos.LATCHED),
        ):
            self.create_subscription(kind, topic, self._locked(callback), profile)
        self.create_service(SetBool, "~/engage", self._on_engage)
        self.create_service(SetBool, "~/arm", self._on_arm)

    def _locked(self, callback: Callable[[Any], None]) -> Callable[[Any], None]:
        def locked(message: Any) -> None:
            with self._lock:
                callback(message)

        return locked

    def _read(self) -> None:
        try:
            while not self._has_parted():
                with self._lock:
                    self._poll()
                self._bridge.link.wait(POLL_PERIOD)
        except Exception as failure:  # a bridge that no longer listens must not go on commanding
            self._failure = failure
            self._failed.trigger()

    def _has_parted(self) -> bool:
        if self._stop_at == math.inf:
            return False
        return self._bridge.stage is Stage.STANDBY or time.monotonic() > self._stop_at

    def _raise_failure(self) -> None:
        if self._failure:
            raise self._failure

    def _poll(self) -> None:
        bridge, now = self._bridge, time.monotonic()
        polled = bridge.poll(now, self._clock_ns())
        if bridge.engaged != self._engaged:
            self._engaged = bridge.engaged
            self._engagement.publish(Bool(data=bridge.engaged))
        for news in polled:
            if isinstance(news, PilotThrottle):
                self._publish_pilot(*news)
            else:
                self._publish_odometry(*news)
        for reading in bridge.readings:
            if isinstance(reading, PilotTilt):
                self._publish_tilt(*reading)
            else:
                self._numbers[type(reading)].publish(Float64(data=reading.value))
        if bridge.stage is not self._stage or now - self._reported_at >= REPORT_PERIOD:
            self._stage, self._reported_at = bridge.stage, now
            self._report(now)

    def _report(self, now: float) -> None:
        delay = self._bridge.link_delay
        if delay is not None and abs(delay - self._link_delay) > DELAY_STEP:
            self._link_delay = delay
            self._delay.publish(Float64(data=delay))
        level, line = status.summary(self._bridge, now)
        if line != self._told:
            self._told = line
            if level == "ok":
                self.get_logger().info(line)
            else:
                self._warn(line)
            self._diagnostics.publish()

    def _publish_odometry(self, stamp_ns: int, state: State) -> None:
        message = self._odometry_message
        _set_stamp(message, stamp_ns)
        pose, twist = message.pose.pose, message.twist.twist
        for vector, values in (
            (pose.position, state.position),
            (twist.linear, state.velocity),
            (twist.angular, state.rates),
        ):
            vector.x, vector.y, vector.z = values
        turn = pose.orientation
        turn.w, turn.x, turn.y, turn.z = state.attitude
        self._odometry.publish(message)
        if not math.isnan(state.position[0]):
            self._transforms.send(message)

    def _publish_pilot(self, stamp_ns: int, throttle: float) -> None:
        message = self._thrust_message
        _set_stamp(message, stamp_ns)
        message.wrench.force.z = throttle * self.settings.max_thrust
        self._thrust.publish(message)
        self._throttle.publish(Float64(data=throttle))

    def _publish_tilt(self, stamp_ns: int, roll: float, pitch: float) -> None:
        message = self._tilt_message
        _set_stamp(message, stamp_ns)
        message.vector.x, message.vector.y = roll, pitch
        self._tilt.publish(message)

    def _on_thrust(self, message: WrenchStamped) -> None:
        self._bridge.command(message.wrench.force.z, time.monotonic(), stamp_ns(message))

    def _on_tilt(self, message: Vector3) -> None:
        self._bridge.set_tilt(message.x, message.y, time.monotonic())

    def _on_heading(self, message: Float64) -> None:
        self._bridge.set_heading(message.data)

    def _on_mode(self, message: String) -> None:
        self._bridge.set_controller_mode(MODES.get(message.data), time.monotonic())

    def _on_budget(self, message: Float64) -> None:
        self._bridge.delay_budget = message.data if math.isfinite(message.data) else None

    def _on_tilt_limit(self, message: Float64) -> None:
        self._bridge.tilt_limit = min(message.data, math.pi)

    def _on_engage(self, request: SetBool.Request, _: SetBool.Response) -> SetBool.Response:
        with self._lock:
            if not request.data:
                self._bridge.release("asked to hand back", time.monotonic())
                return self._answer("", "handing back")
            answer = self._answer(self._bridge.engage(time.monotonic()), "taking over")
            if advice := status.arming_advice(self._bridge):
                answer.message += f". Note that {advice}"
            return answer

    def _on_arm(self, request: SetBool.Request, _: SetBool.Response) -> SetBool.Response:
        with self._lock:
            return self._answer(self._bridge.arm(request.data), "asked the autopilot")

    def _answer(self, refusal: str, begun: str) -> SetBool.Response:
        if refusal:
            self._warn(f"refused: {refusal}")
        text = refusal or f"{begun}; /diagnostics tells the outcome"
        return SetBool.Response(success=not refusal, message=text)

    def _warn(self, line: str) -> None:
        self.get_logger().warning(line)

    def _health(self) -> Health:
        with self._lock:
            now = time.monotonic()
            level, line = status.summary(self._bridge, now)
            return Health(LEVELS[level], line, status.figures(self._bridge, now))


def _set_stamp(message: Any, nanoseconds: int) -> None:
    stamp = message.header.stamp
    stamp.sec, stamp.nanosec = divmod(max(nanoseconds, 0), 1_000_000_000)


def main() -> int:
    """Run the node until it is stopped, and return the exit status."""
    return run(MavlinkNode)
