"""The least that an rclpy node can do: answer each odometry message with a constant thrust."""

from contextlib import suppress

import rclpy
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data


def main() -> None:
    rclpy.init()
    node = rclpy.create_node("echo")
    publisher, command = node.create_publisher(WrenchStamped, "thrust", 10), WrenchStamped()
    command.wrench.force.z = 4.905

    def echo(odometry: Odometry) -> None:
        command.header.stamp = odometry.header.stamp
        publisher.publish(command)

    node.create_subscription(Odometry, "odom", echo, qos_profile_sensor_data)
    with suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


if __name__ == "__main__":
    main()
