"""eddpc_mavlink: an autopilot's state becomes `odom`, and `thrust` becomes its set point."""

from __future__ import annotations

import time
from dataclasses import fields

from geometry_msgs.msg import Vector3, WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.time import Time
from std_msgs.msg import Float64, String
from std_srvs.srv import SetBool

from eddpc_ros.bridge import status
from eddpc_ros.bridge.bridge import Bridge
from eddpc_ros.bridge.connection import PilotThrottle
from eddpc_ros.bridge.handover import Stage
from eddpc_ros.bridge.settings import BridgeSettings
from eddpc_ros.bridge.telemetry import State
from eddpc_ros.nodes import qos, topics
from eddpc_ros.nodes.declare import declare
from eddpc_ros.nodes.diagnostics import ERROR, OK, WARN, Diagnostics, Health
from eddpc_ros.nodes.mavlink.parameters import PARAMETERS
from eddpc_ros.nodes.runtime import run
from eddpc_ros.supervision.mode import Mode

TILT_TOPIC = "tilt_setpoint"
POLL_PERIOD = 0.005  # s
PARTING = 2.0  # s at most to hand back when the node is stopped
LEVELS = {"ok": OK, "warn": WARN, "error": ERROR}
MODES = {mode.value: mode for mode in Mode}


class MavlinkNode(Node):
    def __init__(self) -> None:
        super().__init__("eddpc_mavlink")
        self.settings = declare(self, PARAMETERS)
        chosen = {each.name: getattr(self.settings, each.name) for each in fields(BridgeSettings)}
        self._bridge = Bridge(BridgeSettings(**chosen), self._warn)
        self._told = ""
        self._odometry = self.create_publisher(Odometry, topics.ODOMETRY, qos.STREAM)
        self._thrust = self.create_publisher(WrenchStamped, topics.PILOT_THRUST, qos.STREAM)
        self._throttle = self.create_publisher(Float64, topics.PILOT_THROTTLE, qos.STREAM)
        self.create_subscription(WrenchStamped, topics.THRUST, self._on_thrust, qos.NEWEST)
        self.create_subscription(Vector3, TILT_TOPIC, self._on_tilt, qos.NEWEST)
        self.create_subscription(String, topics.MODE, self._on_mode, qos.LATCHED)
        self.create_service(SetBool, "~/engage", self._on_engage)
        self.create_service(SetBool, "~/arm", self._on_arm)
        self._diagnostics = Diagnostics(self, self._health, self.settings.connection)
        self.create_timer(POLL_PERIOD, self._poll, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def destroy_node(self) -> None:
        self._bridge.release("the bridge was stopped", time.monotonic())
        deadline = time.monotonic() + PARTING
        while self._bridge.stage is not Stage.STANDBY and time.monotonic() < deadline:
            self._poll()
            time.sleep(POLL_PERIOD)
        self._bridge.link.close()
        super().destroy_node()

    def _poll(self) -> None:
        now = time.monotonic()
        for news in self._bridge.poll(now, self.get_clock().now().nanoseconds):
            if isinstance(news, PilotThrottle):
                self._publish_pilot(*news)
            else:
                self._publish_odometry(*news)
        level, line = status.summary(self._bridge, now)
        if line != self._told:
            self._told = line
            if level == "ok":
                self.get_logger().info(line)
            else:
                self._warn(line)
            self._diagnostics.publish()

    def _publish_odometry(self, stamp_ns: int, state: State) -> None:
        message = Odometry(child_frame_id=self.settings.child_frame_id)
        message.header.stamp = Time(nanoseconds=max(stamp_ns, 0)).to_msg()
        message.header.frame_id = self.settings.frame_id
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

    def _publish_pilot(self, stamp_ns: int, throttle: float) -> None:
        message = WrenchStamped()
        message.header.stamp = Time(nanoseconds=max(stamp_ns, 0)).to_msg()
        message.header.frame_id = self.settings.child_frame_id
        message.wrench.force.z = throttle * self.settings.max_thrust
        self._thrust.publish(message)
        self._throttle.publish(Float64(data=throttle))

    def _on_thrust(self, message: WrenchStamped) -> None:
        self._bridge.command(message.wrench.force.z, time.monotonic())

    def _on_tilt(self, message: Vector3) -> None:
        self._bridge.set_tilt(message.x, message.y, time.monotonic())

    def _on_mode(self, message: String) -> None:
        self._bridge.set_controller_mode(MODES.get(message.data), time.monotonic())

    def _on_engage(self, request: SetBool.Request, _: SetBool.Response) -> SetBool.Response:
        if request.data:
            return self._answer(self._bridge.engage(time.monotonic()), "taking over")
        self._bridge.release("asked to hand back", time.monotonic())
        return self._answer("", "handing back")

    def _on_arm(self, request: SetBool.Request, _: SetBool.Response) -> SetBool.Response:
        return self._answer(self._bridge.arm(request.data), "asked the autopilot")

    def _answer(self, refusal: str, begun: str) -> SetBool.Response:
        if refusal:
            self._warn(f"refused: {refusal}")
        text = refusal or f"{begun}; /diagnostics tells the outcome"
        return SetBool.Response(success=not refusal, message=text)

    def _warn(self, line: str) -> None:
        self.get_logger().warning(line)

    def _health(self) -> Health:
        now = time.monotonic()
        level, line = status.summary(self._bridge, now)
        return Health(LEVELS[level], line, status.figures(self._bridge, now))


def main() -> int:
    return run(MavlinkNode)
