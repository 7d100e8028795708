"""eddpc_controller: moves messages between the topics and the supervisor."""

from __future__ import annotations

import gc
import struct
import sys
import time
from collections.abc import Callable
from dataclasses import fields
from typing import Any

from geometry_msgs.msg import Vector3, WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import Bool, Float64, String
from std_srvs.srv import SetBool

from eddpc_ros.nodes import qos, topics
from eddpc_ros.nodes.controller.display import Display
from eddpc_ros.nodes.controller.health import ControllerHealth
from eddpc_ros.nodes.controller.law_intake import LawIntake
from eddpc_ros.nodes.controller.orders import Orders
from eddpc_ros.nodes.controller.parameters import PARAMETERS
from eddpc_ros.nodes.controller.raw_messages import read_frame, read_horizontal, read_odometry
from eddpc_ros.nodes.controller.steady_time import SteadyTime
from eddpc_ros.nodes.controller.tuner import Tuner
from eddpc_ros.nodes.declare import declare
from eddpc_ros.nodes.diagnostics import Diagnostics, Health
from eddpc_ros.nodes.runtime import run
from eddpc_ros.supervision.mode import Mode
from eddpc_ros.supervision.supervisor import Supervisor
from eddpc_ros.supervision.tolerances import Tolerances

NAME = "eddpc_controller"
WATCHDOG_PERIOD = 0.04  # s between two commands while no odometry arrives
LAST_STAMP = 2**31 * 10**9 - 1  # ns; a header holds no more
SWITCH_INTERVAL = 0.001  # s for which the thread that parses a new law may keep the interpreter


class ControllerNode(Node):
    """Answers each odometry message with a thrust and, with a position law, a tilt.

    Raises:
        EddpcError: A parameter is not allowed, or `law_file` cannot be flown.
    """

    _mode: Mode | None = None  # as last published; None until the node is whole

    def __init__(self) -> None:
        super().__init__(NAME)
        self.settings = given = declare(self, PARAMETERS, self._on_parameter, NAME)
        tolerances = Tolerances(**{f.name: getattr(given, f.name) for f in fields(Tolerances)})
        self._supervisor = supervisor = Supervisor(tolerances, given.max_thrust or 1.0)
        supervisor.fly_to(given.setpoint)
        supervisor.enable(given.enabled)
        clock = self._choose_time_base()
        self._laws = LawIntake(self, given, supervisor, self._report)
        self._health = ControllerHealth(supervisor, self._laws, self.get_logger(), self._now)
        self._tuner = Tuner(self, supervisor, self._laws, self._report)
        self._display = Display(self, supervisor)
        self._diagnostics = Diagnostics(self, self._assess, given.vehicle)

        self._odometry = b""  # the last that could be read
        self._answered = (0, 0.0)  # the stamp of the last answered odometry, and when it came
        self._has_flown = False
        self._detuned = False
        self._demands: tuple[float, float] | None = None  # as last published
        self._command, self._tilt, self._number = WrenchStamped(), Vector3(), Float64()
        self._command.header.frame_id = "base_link"
        self._watchdog = self.create_timer(WATCHDOG_PERIOD, self._on_silence, clock=clock)
        self._subscribe()
        self._advertise()
        self.create_service(SetBool, "~/enable", self._on_enable)
        self._follow_supervisor()

    def destroy_node(self) -> None:
        if self._mode is not None:
            self._supervisor.enable(False)
            self._follow_supervisor()  # so that the vehicle takes over at once
            self._laws.close()
            self._tuner.close()
        super().destroy_node()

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

    def _subscribe(self) -> None:
        """Those that are ready together run in this order: who flies, orders, and then odometry."""

        def subscribe(kind: type, topic: str, callback: Any, profile: Any, **options: Any) -> None:
            options["event_callbacks"] = self._health.watch_subscription(topic)
            self.create_subscription(kind, topic, callback, profile, **options)

        subscribe(Bool, topics.ENGAGED, self._on_engaged, qos.LATCHED)
        subscribe(WrenchStamped, topics.PILOT_THRUST, self._on_pilot_thrust, qos.NEWEST)
        self._orders = Orders(
            self, self.settings, self._supervisor, self._health, self._now, self._frame
        )
        subscribe(Odometry, topics.ODOMETRY, self._on_odometry, qos.NEWEST, raw=True)
        subscribe(Float64, topics.GROUND_DISTANCE, self._on_ground_distance, qos.NEWEST)
        subscribe(Float64, topics.ALTITUDE_ACCURACY, self._on_altitude_accuracy, qos.NEWEST)
        subscribe(Float64, topics.LINK_DELAY, self._on_link_delay, qos.LATCHED)
        subscribe(String, topics.LAW, self._laws.on_law, qos.LATCHED)

    def _advertise(self) -> None:
        def publisher(kind: type, topic: str, profile: Any) -> Any:
            events = self._health.watch_publisher(topic)
            return self.create_publisher(kind, topic, profile, event_callbacks=events)

        self._thrusts = publisher(WrenchStamped, topics.THRUST, qos.STREAM)
        self._throttles = publisher(Float64, topics.THROTTLE, qos.STREAM)
        self._tilts = publisher(Vector3, topics.TILT_SETPOINT, qos.STREAM)
        self._headings = publisher(Float64, topics.HEADING_SETPOINT, qos.STREAM)
        self._modes = publisher(String, topics.MODE, qos.LATCHED)
        self._budgets = publisher(Float64, topics.DELAY_BUDGET, qos.LATCHED)
        self._tilt_limits = publisher(Float64, topics.TILT_LIMIT, qos.LATCHED)

    def _on_odometry(self, data: bytes) -> None:
        started, now, supervisor = time.perf_counter(), self._now(), self._supervisor
        try:
            stamp, z, vz, cos_tilt = read_odometry(data)
        except (struct.error, RuntimeError):
            self._health.refuse(topics.ODOMETRY, "ignoring damaged odometry")
            return
        horizontal = None if supervisor.position_controller is None else read_horizontal(data)
        measured_at = self._on_own_clock(1e-9 * stamp)
        newtons = supervisor.odometry(now, measured_at, z, vz, cos_tilt, horizontal)
        self._odometry = data
        if newtons is not None:
            self._publish(newtons, stamp)
            self._health.time_step(time.perf_counter() - started)
            self._answered = stamp, now
            self._watchdog.reset()
            self._display.show(now, data)
        self._follow_supervisor()

    def _on_silence(self) -> None:
        now = self._now()
        newtons = self._supervisor.tick(now)
        if newtons is not None:
            stamp, then = self._answered
            self._publish(newtons, stamp + round(1e9 * max(now - then, 0.0)))
        self._follow_supervisor()

    def _publish(self, newtons: float, stamp_ns: int) -> None:
        """The thrust comes after the attitude, because a vehicle acts when the thrust arrives."""
        supervisor, number = self._supervisor, self._number
        if (tilt := supervisor.tilt) is not None:
            self._tilt.x, self._tilt.y = tilt
            self._tilts.publish(self._tilt)
            if (heading := supervisor.heading) is not None:
                number.data = heading
                self._headings.publish(number)
        stamp = self._command.header.stamp
        stamp.sec, stamp.nanosec = divmod(min(stamp_ns, LAST_STAMP), 10**9)
        self._command.wrench.force.z = newtons
        self._thrusts.publish(self._command)
        number.data = newtons / supervisor.full_thrust
        self._throttles.publish(number)

    def _follow_supervisor(self) -> None:
        """Publish what has changed in it."""
        supervisor = self._supervisor
        mode = supervisor.mode
        if mode is not self._mode:
            self._mode = mode
            self._modes.publish(String(data=mode.value))
            self._laws.adopt_if_allowed()
            self._report()
        if supervisor.detuned != self._detuned:
            self._detuned = supervisor.detuned
            self._report()
        flies = supervisor.in_flight and not supervisor.piloted
        if self._has_flown and not flies:
            self._orders.end_flight()
        self._has_flown = flies
        self._tuner.follow()

    def _report(self) -> None:
        """Publish the health, and what the law in use demands of the bridge if that is new."""
        budget, steering = self._laws.delay_budget, self._supervisor.position_controller
        tilt_limit = 0.0 if steering is None else steering.horizontal.spec.max_tilt
        if budget is not None and (budget, tilt_limit) != self._demands:
            self._demands = budget, tilt_limit
            self._budgets.publish(Float64(data=float(budget)))
            self._tilt_limits.publish(Float64(data=float(tilt_limit)))
        self._diagnostics.publish()

    def _assess(self) -> Health:
        return self._health.assess(self._tuner.status)

    def _frame(self) -> str:
        return read_frame(self._odometry) if self._odometry else ""

    def _on_engaged(self, message: Bool) -> None:
        self._supervisor.set_engaged(message.data)
        self._follow_supervisor()

    def _on_pilot_thrust(self, message: WrenchStamped) -> None:
        self._supervisor.pilot_thrust(self._now(), message.wrench.force.z)

    def _on_ground_distance(self, message: Float64) -> None:
        self._supervisor.ground_distance(self._now(), message.data)

    def _on_altitude_accuracy(self, message: Float64) -> None:
        self._supervisor.altitude_accuracy(self._now(), message.data)

    def _on_link_delay(self, message: Float64) -> None:
        self._tuner.on_link_delay(message)
        self._supervisor.link_delay(message.data - self._laws.delay_in_data)

    def _on_parameter(self, name: str, value: Any) -> None:
        if name == "setpoint":
            self._orders.on_setpoint_parameter(value)
        elif name == "enabled":
            self._supervisor.enable(value)
            self._follow_supervisor()

    def _on_enable(self, request: SetBool.Request, response: SetBool.Response) -> SetBool.Response:
        self.set_parameters([Parameter("enabled", value=request.data)])
        missing = self._supervisor.reason
        enabled = f"enabled, but it cannot fly yet: {missing}" if missing else "enabled"
        response.success, response.message = True, enabled if request.data else missing
        return response


def main() -> int:
    """Run the node, and return the exit status."""
    sys.setswitchinterval(SWITCH_INTERVAL)
    gc.freeze()  # a full collection then need not walk through all that was imported
    return run(ControllerNode)
