"""The orders that the controller takes: from topics, services and the `setpoint` parameter."""

from __future__ import annotations

import struct
from collections.abc import Callable
from importlib import import_module
from typing import Any

from geometry_msgs.msg import PoseStamped
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from eddpc_ros.errors import InputError
from eddpc_ros.nodes import qos, topics
from eddpc_ros.nodes.controller.health import ControllerHealth
from eddpc_ros.nodes.controller.raw_messages import heading_of, read_trajectory
from eddpc_ros.supervision.path import Waypoint
from eddpc_ros.supervision.supervisor import Supervisor

LATEST_START = 10.0  # s from now; a trajectory stamped later than that is on another clock


class Orders:
    """Passes each order to the supervisor, and tells the operator of one that is not followed.

    The subscriptions are volatile, so an order that a publisher latched before this node started
    is never delivered.

    Args:
        node: The controller.
        settings: Its parameters.
        supervisor: Takes the orders.
        health: Shows the refusals.
        now: Reads the supervisor's clock, s.
        frame: Gives the odometry's frame, or nothing if none is known.
    """

    def __init__(
        self,
        node: Node,
        settings: Any,
        supervisor: Supervisor,
        health: ControllerHealth,
        now: Callable[[], float],
        frame: Callable[[], str],
    ) -> None:
        self._node, self._settings, self._supervisor = node, settings, supervisor
        self._health, self._now, self._frame = health, now, frame
        self._configured_setpoint = settings.setpoint
        self._is_restoring = False

        self._subscribe(Float64, topics.SETPOINT, self._on_altitude, qos.ORDERS)
        self._subscribe(PoseStamped, topics.POSITION_SETPOINT, self._on_position, qos.ORDERS)
        self._subscribe(Float64, topics.CLIMB_RATE, self._on_climb_rate, qos.NEWEST)
        try:
            self._trajectory = import_module("trajectory_msgs.msg").MultiDOFJointTrajectory
        except ImportError:
            node.get_logger().warning("taking no trajectory, because trajectory_msgs is missing")
        else:
            self._subscribe(
                self._trajectory, topics.TRAJECTORY, self._on_trajectory, qos.ORDERS, raw=True
            )
        node.create_service(Trigger, "~/takeoff", self._on_takeoff)
        node.create_service(Trigger, "~/land", self._on_land)

    def on_setpoint_parameter(self, altitude: float) -> None:
        """Take a new value in metres. 0 is always taken: with no flight to land, it asks nothing.

        Raises:
            InputError: The order is not followed, so setting the parameter fails.
        """
        if self._is_restoring:
            return
        ignored = self._supervisor.fly_to(altitude)
        if ignored and altitude > 0.0:
            raise InputError(ignored)

    def end_flight(self) -> None:
        """A `setpoint` that was set for one flight must not decide the next take-off's height."""
        if self._settings.setpoint == self._configured_setpoint:
            return
        self._is_restoring = True
        self._node.set_parameters([Parameter("setpoint", value=self._configured_setpoint)])
        self._is_restoring = False

    def _subscribe(
        self, kind: type, topic: str, order: Callable[[Any], str], profile: Any, raw: bool = False
    ) -> None:
        def obey(message: Any) -> None:
            try:
                refusal = order(message)
            except InputError as error:
                refusal = str(error)
            if refusal:
                self._health.refuse(topic, refusal)

        events = self._health.watch_subscription(topic)
        self._node.create_subscription(kind, topic, obey, profile, event_callbacks=events, raw=raw)

    def _on_altitude(self, message: Float64) -> str:
        return self._supervisor.fly_to(message.data)

    def _on_climb_rate(self, message: Float64) -> str:
        return self._supervisor.move_at(self._now(), message.data)

    def _on_position(self, message: PoseStamped) -> str:
        self._require_own_frame(message.header.frame_id)
        place, turn = message.pose.position, message.pose.orientation
        heading = heading_of(turn.x, turn.y, turn.z, turn.w)
        return self._supervisor.fly_to_position((place.x, place.y, place.z), heading)

    def _on_trajectory(self, data: bytes) -> str:
        try:
            stamp, frame, points = read_trajectory(data, self._trajectory)
        except (struct.error, RuntimeError):
            return "the trajectory is damaged"
        self._require_own_frame(frame)
        if stamp:
            start = 1e-9 * (stamp - self._node.get_clock().now().nanoseconds)
            if start > LATEST_START:
                return f"the trajectory is stamped {start:.0f} s ahead: use this node's clock, or 0"
            points = [Waypoint(point.time + start, *point[1:]) for point in points]
        return self._supervisor.follow(self._now(), points)

    def _require_own_frame(self, frame: str) -> None:
        own = self._frame()
        if frame and own and frame.lstrip("/") != own.lstrip("/"):
            raise InputError(f"the order is in the frame {frame!r}: give it in {own!r}")

    def _on_takeoff(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        altitude = self._settings.setpoint or self._settings.takeoff_altitude
        return _answer(response, lambda: self._supervisor.take_off(altitude))

    def _on_land(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        return _answer(response, self._supervisor.land)


def _answer(response: Trigger.Response, order: Callable[[], str]) -> Trigger.Response:
    try:
        response.success, response.message = True, order()
    except InputError as error:
        response.success, response.message = False, str(error)
    return response
