"""eddpc_controller: moves messages between the topics and the supervisor."""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.time import Time
from std_msgs.msg import Float64, String
from std_srvs.srv import SetBool, Trigger

from eddpc_ros.altitude.mode import Mode
from eddpc_ros.altitude.supervisor import Supervisor
from eddpc_ros.altitude.tolerances import Tolerances
from eddpc_ros.errors import InputError
from eddpc_ros.frames import odometry_state, stamp_ns
from eddpc_ros.nodes import qos, topics
from eddpc_ros.nodes.controller_health import ControllerHealth
from eddpc_ros.nodes.controller_parameters import PARAMETERS
from eddpc_ros.nodes.declare import declare
from eddpc_ros.nodes.diagnostics import Diagnostics
from eddpc_ros.nodes.law_intake import LawIntake
from eddpc_ros.nodes.runtime import run

WATCHDOG_PERIOD = 0.04  # s


class ControllerNode(Node):
    def __init__(self) -> None:
        super().__init__("eddpc_controller")
        self.settings = given = declare(self, PARAMETERS, self._on_parameter)
        tolerances = Tolerances(**{f.name: getattr(given, f.name) for f in fields(Tolerances)})
        self._supervisor = supervisor = Supervisor(tolerances, given.max_thrust or 1.0)
        supervisor.fly_to(given.setpoint)
        supervisor.enable(given.enabled)
        self._laws = LawIntake(self, given, supervisor, lambda: self._diagnostics.publish())
        self._health = ControllerHealth(supervisor, self._laws, self.get_logger())
        self._diagnostics: Diagnostics = Diagnostics(self, self._health.assess, given.vehicle)

        self._mode: Mode | None = None
        self._answered = (0, 0.0)  # the stamp of the last odometry, and when it came
        self._command, self._share = WrenchStamped(), Float64()
        self._command.header.frame_id = "base_link"
        self._now, clock = self._time_base()
        self._watchdog = self.create_timer(WATCHDOG_PERIOD, self._on_silence, clock=clock)
        self._connect()
        self._follow_mode()

    def _time_base(self) -> tuple[Callable[[], float], Clock]:
        """Simulated time, or a steady clock set to the wall's, which NTP cannot step."""
        if self.get_parameter("use_sim_time").value:
            simulated = self.get_clock()
            return lambda: 1e-9 * simulated.now().nanoseconds, simulated
        epoch = time.time() - time.monotonic()
        return lambda: epoch + time.monotonic(), Clock(clock_type=ClockType.STEADY_TIME)

    def _connect(self) -> None:
        def publisher(kind: type, topic: str, profile: Any) -> Any:
            events = self._health.watch(topic, publishing=True)
            return self.create_publisher(kind, topic, profile, event_callbacks=events)

        # Subscriptions that are ready together run in this order: who flies comes before odometry.
        for kind, topic, callback, profile in (
            (WrenchStamped, topics.PILOT_THRUST, self._on_pilot_thrust, qos.NEWEST),
            (Odometry, topics.ODOMETRY, self._on_odometry, qos.NEWEST),
            (Float64, topics.SETPOINT, self._on_setpoint, qos.ORDERS),
            (String, topics.LAW, self._laws.on_law, qos.LATCHED),
        ):
            events = self._health.watch(topic)
            self.create_subscription(kind, topic, callback, profile, event_callbacks=events)
        self._thrust = publisher(WrenchStamped, topics.THRUST, qos.STREAM)
        self._throttle = publisher(Float64, topics.THROTTLE, qos.STREAM)
        self._modes = publisher(String, topics.MODE, qos.LATCHED)
        self.create_service(SetBool, "~/enable", self._on_enable)
        self.create_service(Trigger, "~/takeoff", self._on_takeoff)
        self.create_service(Trigger, "~/land", self._on_land)

    def _on_odometry(self, message: Odometry) -> None:
        started, now, stamp = time.perf_counter(), self._now(), stamp_ns(message)
        newtons = self._supervisor.odometry(now, 1e-9 * stamp, *odometry_state(message))
        if newtons is not None:
            self._publish(newtons, message.header.stamp)
            self._health.time_step(time.perf_counter() - started)
            self._answered = stamp, now
            self._watchdog.reset()
        self._follow_mode()

    def _on_silence(self) -> None:
        now = self._now()
        newtons = self._supervisor.tick(now)
        if newtons is not None:
            stamp, then = self._answered
            stamp = min(max(stamp + round(1e9 * max(now - then, 0.0)), 0), (2**31 - 1) * 10**9)
            self._publish(newtons, Time(nanoseconds=stamp).to_msg())
        self._follow_mode()

    def _publish(self, newtons: float, stamp: Any) -> None:
        self._command.header.stamp, self._command.wrench.force.z = stamp, newtons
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
        self._health.log_mode()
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
        self._supervisor.enable(False)
        self._follow_mode()  # so that the vehicle takes over at once, not after its timeout
        super().destroy_node()


def _answer(response: Any, order: Callable[[], str]) -> Any:
    try:
        response.success, response.message = True, order()
    except InputError as error:
        response.success, response.message = False, str(error)
    return response


def main() -> int:
    return run(ControllerNode)


if __name__ == "__main__":
    raise SystemExit(main())
