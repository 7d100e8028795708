"""eddpc_controller: moves messages between the topics and the supervisor."""

from __future__ import annotations

import struct
import sys
import time
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import Float64, String
from std_srvs.srv import SetBool, Trigger

from eddpc_ros.errors import InputError
from eddpc_ros.nodes import qos, topics
from eddpc_ros.nodes.controller.health import ControllerHealth
from eddpc_ros.nodes.controller.law_intake import LawIntake
from eddpc_ros.nodes.controller.parameters import PARAMETERS
from eddpc_ros.nodes.controller.raw_odometry import read_odometry
from eddpc_ros.nodes.controller.steady_time import SteadyTime
from eddpc_ros.nodes.declare import declare
from eddpc_ros.nodes.diagnostics import Diagnostics
from eddpc_ros.nodes.runtime import run
from eddpc_ros.supervision.mode import Mode
from eddpc_ros.supervision.supervisor import Supervisor
from eddpc_ros.supervision.tolerances import Tolerances

NAME = "eddpc_controller"
WATCHDOG_PERIOD = 0.04  # s
LAST_STAMP = 2**31 * 10**9 - 1  # ns; a header holds no more


class ControllerNode(Node):
    _mode: Mode | None = None  # as last published; None until the node is whole

    def __init__(self) -> None:
        super().__init__(NAME)
        self.settings = given = declare(self, PARAMETERS, self._on_parameter, NAME)
        tolerances = Tolerances(**{f.name: getattr(given, f.name) for f in fields(Tolerances)})
        self._supervisor = supervisor = Supervisor(tolerances, given.max_thrust or 1.0)
        supervisor.fly_to(given.setpoint)
        supervisor.enable(given.enabled)
        self._laws = LawIntake(self, given, supervisor, lambda: self._diagnostics.publish())
        clock = self._choose_time_base()
        self._health = ControllerHealth(supervisor, self._laws, self.get_logger(), self._now)
        self._diagnostics: Diagnostics = Diagnostics(self, self._health.assess, given.vehicle)

        self._answered = (0, 0.0)  # the stamp of the last odometry, and when it came
        self._command, self._share = WrenchStamped(), Float64()
        self._command.header.frame_id = "base_link"
        self._watchdog = self.create_timer(WATCHDOG_PERIOD, self._on_silence, clock=clock)
        self._connect()
        self._follow_mode()

    def _choose_time_base(self) -> Clock:
        """Simulated time, or a steady clock, from whose stamps the system's steps are taken."""
        self._now: Callable[[], float]
        self._on_own_clock: Callable[[float], float]
        if self.get_parameter("use_sim_time").value:
            simulated = self.get_clock()
            self._now, self._on_own_clock = lambda: 1e-9 * simulated.now().nanoseconds, float
            return simulated
        steady = SteadyTime()
        self._now, self._on_own_clock = steady.now, steady.without_steps
        return Clock(clock_type=ClockType.STEADY_TIME)

    def _connect(self) -> None:
        def subscribe(kind: type, topic: str, callback: Any, profile: Any, **options: Any) -> None:
            options["event_callbacks"] = self._health.watch_subscription(topic, profile)
            self.create_subscription(kind, topic, callback, profile, **options)

        def publisher(kind: type, topic: str, profile: Any) -> Any:
            events = self._health.watch_publisher(topic)
            return self.create_publisher(kind, topic, profile, event_callbacks=events)

        # Subscriptions that are ready together run in this order: who flies comes before odometry.
        subscribe(WrenchStamped, topics.PILOT_THRUST, self._on_pilot_thrust, qos.NEWEST)
        subscribe(Odometry, topics.ODOMETRY, self._on_odometry, qos.NEWEST, raw=True)
        subscribe(Float64, topics.SETPOINT, self._on_setpoint, qos.ORDERS)
        subscribe(String, topics.LAW, self._laws.on_law, qos.LATCHED)
        self._thrust = publisher(WrenchStamped, topics.THRUST, qos.STREAM)
        self._throttle = publisher(Float64, topics.THROTTLE, qos.STREAM)
        self._modes = publisher(String, topics.MODE, qos.LATCHED)
        self.create_service(SetBool, "~/enable", self._on_enable)
        self.create_service(Trigger, "~/takeoff", self._on_takeoff)
        self.create_service(Trigger, "~/land", self._on_land)

    def _on_odometry(self, data: bytes) -> None:
        started, now = time.perf_counter(), self._now()
        try:
            stamp, z, vz, cos_tilt = read_odometry(data)
        except (struct.error, RuntimeError):
            self.get_logger().warning("ignoring damaged odometry", throttle_duration_sec=1.0)
            return
        newtons = self._supervisor.odometry(now, self._on_own_clock(1e-9 * stamp), z, vz, cos_tilt)
        if newtons is not None:
            self._publish(newtons, stamp)
            self._health.time_step(time.perf_counter() - started)
            self._answered = stamp, now
            self._watchdog.reset()
        self._follow_mode()

    def _on_silence(self) -> None:
        now = self._now()
        newtons = self._supervisor.tick(now)
        if newtons is not None:
            stamp, then = self._answered
            self._publish(newtons, stamp + round(1e9 * max(now - then, 0.0)))
        self._follow_mode()

    def _publish(self, newtons: float, stamp_ns: int) -> None:
        stamp = self._command.header.stamp
        stamp.sec, stamp.nanosec = divmod(min(stamp_ns, LAST_STAMP), 10**9)
        self._command.wrench.force.z = newtons
        self._thrust.publish(self._command)
        self._share.data = newtons / self._supervisor.full_thrust
        self._throttle.publish(self._share)

    def _follow_mode(self) -> None:
        mode = self._supervisor.mode
        if mode is self._mode:
            return
        self._mode = mode
        self._modes.publish(String(data=mode.value))
        self._laws.adopt_if_allowed()
        self._diagnostics.publish()

    def _on_pilot_thrust(self, message: WrenchStamped) -> None:
        self._supervisor.pilot_thrust(self._now(), message.wrench.force.z)

    def _on_setpoint(self, message: Float64) -> None:
        try:
            self._supervisor.fly_to(message.data)
        except InputError as error:
            self.get_logger().warning(str(error), throttle_duration_sec=1.0)

    def _on_parameter(self, name: str, value: Any) -> None:
        if name == "setpoint":
            self._supervisor.fly_to(value)
        elif name == "enabled":
            self._supervisor.enable(value)
            self._follow_mode()

    def _on_enable(self, request: Any, response: Any) -> Any:
        self.set_parameters([Parameter("enabled", value=request.data)])
        response.success, response.message = True, self._supervisor.reason or "enabled"
        return response

    def _on_takeoff(self, request: Any, response: Any) -> Any:
        altitude = self.settings.setpoint or self.settings.takeoff_altitude
        return _answer(response, lambda: self._supervisor.take_off(altitude))

    def _on_land(self, request: Any, response: Any) -> Any:
        return _answer(response, self._supervisor.land)

    def destroy_node(self) -> None:
        if self._mode is not None:
            self._supervisor.enable(False)
            self._follow_mode()  # so that the vehicle takes over at once, not after its timeout
            self._laws.close()
        super().destroy_node()


def _answer(response: Any, order: Callable[[], str]) -> Any:
    try:
        response.success, response.message = True, order()
    except InputError as error:
        response.success, response.message = False, str(error)
    return response


def main() -> int:
    sys.setswitchinterval(0.001)  # while a new law is parsed, the control loop waits no longer
    return run(ControllerNode)
