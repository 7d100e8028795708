import random
import struct

import pytest

from eddpc_ros.frames import odometry_state, stamp_ns

pytest.importorskip("rclpy", reason="needs ROS 2 or the rclpy wheels")

from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message

from eddpc_ros.nodes.controller.raw_odometry import read_odometry


def random_odometry(frame_id, child_frame_id):
    draw, message = random.Random(frame_id + "/" + child_frame_id), Odometry()
    message.header.frame_id, message.child_frame_id = frame_id, child_frame_id
    message.header.stamp.sec = draw.randrange(-(2**31), 2**31)
    message.header.stamp.nanosec = draw.randrange(10**9)
    pose, twist = message.pose.pose, message.twist.twist
    for vector in (pose.position, twist.linear, twist.angular):
        vector.x, vector.y, vector.z = (draw.uniform(-9, 9) for _ in range(3))
    turn = pose.orientation
    turn.x, turn.y, turn.z, turn.w = (draw.uniform(0.46, 0.54) for _ in range(4))
    message.pose.covariance = [draw.random() for _ in range(36)]
    return message


def test_it_reads_what_rclpy_wrote_for_frame_names_of_every_length():
    for length in range(18 * 18):
        message = random_odometry("é" * (length % 2) + "a" * (length // 18), "b" * (length % 18))
        expected = stamp_ns(message), *odometry_state(message)
        assert read_odometry(serialize_message(message)) == expected


def test_big_endian_odometry_is_left_to_rclpy():
    numbers = [0, 0, 2.5, 0, 0, 0, 1, *[0] * 36, 0, 0, -0.5, 0, 0, 0, *[0] * 36]
    data = bytes(4) + struct.pack(">iII4sI4s85d", 3, 4, 4, b"map", 4, b"uav", *numbers)
    assert read_odometry(data) == (3_000_000_004, 2.5, -0.5, 1.0)


def test_odometry_that_is_cut_short_is_an_error():
    with pytest.raises(struct.error):
        read_odometry(serialize_message(Odometry())[:300])
