"""What the controller shows in RViz: its reference, and the path that it predicts."""

from __future__ import annotations

import math
from collections.abc import Sequence

from geometry_msgs.msg import PoseStamped
from nav_msgs.msg import Path
from rclpy.node import Node
from rclpy.time import Time
from std_msgs.msg import Header

from eddpc_ros.nodes import qos, topics
from eddpc_ros.nodes.controller.raw_messages import read_frame, read_horizontal, read_odometry
from eddpc_ros.supervision.supervisor import Supervisor

PERIOD = 0.1  # s; enough for the eye
PATH_PERIOD = 0.5  # s; a prediction costs about a hundred control steps


class Display:
    """Publishes only while someone listens, and after the thrust, which it must not delay.

    Args:
        node: The controller.
        supervisor: Has the reference and the controller that predicts.
    """

    def __init__(self, node: Node, supervisor: Supervisor) -> None:
        self._supervisor = supervisor
        self._reference = node.create_publisher(PoseStamped, topics.REFERENCE, qos.STREAM)
        self._path = node.create_publisher(Path, topics.PREDICTED_PATH, qos.STREAM)
        self._shown_at = self._predicted_at = -math.inf

    def show(self, now: float, odometry: bytes) -> None:
        """Call with each serialised odometry message that was answered, at `now` seconds."""
        if abs(now - self._shown_at) < PERIOD:
            return
        self._shown_at = now
        if self._reference.get_subscription_count():
            self._show_reference(odometry)
        if abs(now - self._predicted_at) >= PATH_PERIOD and self._path.get_subscription_count():
            self._predicted_at = now
            self._show_path(odometry)

    def _show_path(self, odometry: bytes) -> None:
        supervisor = self._supervisor
        if supervisor.position_controller is None:
            return
        points = supervisor.position_controller.predicted_path(supervisor.reference.position)
        header, offset = _header(odometry), supervisor.guard.offset
        poses = [_pose(header, (x, y, z + offset)) for x, y, z in points]
        self._path.publish(Path(header=header, poses=poses))

    def _show_reference(self, odometry: bytes) -> None:
        """What the reference leaves open, as an altitude law does x and y, is the vehicle's own."""
        reference, vehicle = self._supervisor.reference, read_horizontal(odometry)
        x, y, z = reference.position
        z += self._supervisor.guard.offset  # back into the odometry's own altitude
        if math.isnan(x):
            x, y = vehicle.x, vehicle.y
        heading = vehicle.yaw if reference.heading is None else reference.heading
        if math.isfinite(x + y + z + heading):
            self._reference.publish(_pose(_header(odometry), (x, y, z), heading))


def _header(odometry: bytes) -> Header:
    stamp = Time(nanoseconds=max(read_odometry(odometry)[0], 0))
    return Header(stamp=stamp.to_msg(), frame_id=read_frame(odometry))


def _pose(header: Header, position: Sequence[float], heading: float = 0.0) -> PoseStamped:
    message = PoseStamped(header=header)
    place, turn = message.pose.position, message.pose.orientation
    place.x, place.y, place.z = map(float, position)
    turn.z, turn.w = math.sin(heading / 2), math.cos(heading / 2)
    return message
