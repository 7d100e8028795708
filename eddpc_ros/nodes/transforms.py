"""Publish a vehicle's pose on /tf, for RViz and whatever else follows the transform tree."""

from __future__ import annotations

from importlib import import_module

from geometry_msgs.msg import TransformStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node

from eddpc_ros.nodes import qos, topics


class PoseBroadcaster:
    """Repeats each odometry message as the transform from its frame to its child frame.

    Every ROS 2 installation has tf2_msgs, but the wheels on PyPI do not. Without it the node says
    so once, and `send` does nothing.

    Args:
        node: The node that publishes.
    """

    def __init__(self, node: Node) -> None:
        self._publisher = None
        try:
            message_type = import_module("tf2_msgs.msg").TFMessage
        except ImportError:
            node.get_logger().info("not publishing /tf, because tf2_msgs is not installed")
            return
        self._transform = TransformStamped()
        self._message = message_type(transforms=[self._transform])
        self._publisher = node.create_publisher(message_type, topics.TF, qos.STREAM)

    def send(self, odometry: Odometry) -> None:
        """Publish the pose in `odometry` under its own stamp, if anyone listens."""
        if self._publisher is None or not self._publisher.get_subscription_count():
            return
        pose, stamped = odometry.pose.pose, self._transform
        stamped.header = odometry.header
        stamped.child_frame_id = odometry.child_frame_id
        stamped.transform.rotation = pose.orientation
        shift = stamped.transform.translation
        shift.x, shift.y, shift.z = pose.position.x, pose.position.y, pose.position.z
        self._publisher.publish(self._message)
