import random
import struct

import pytest

from eddpc_ros.frames import odometry_horizontal, odometry_state, stamp_ns

pytest.importorskip("rclpy", reason="needs ROS 2 or the rclpy wheels")

from nav_msgs.msg import Odometry
from rclpy.serialization import serialize_message
from support.trajectories import trajectory
from trajectory_msgs.msg import MultiDOFJointTrajectory

from eddpc_ros.errors import InputError
from eddpc_ros.nodes.controller.raw_messages import (
    read_frame,
    read_horizontal,
    read_odometry,
    read_trajectory,
)
from eddpc_ros.supervision.path import MAX_POINTS, Waypoint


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
        data = serialize_message(message)
        assert read_odometry(data) == expected
        assert read_horizontal(data) == odometry_horizontal(message)
        assert read_frame(data) == message.header.frame_id


def test_big_endian_odometry_is_left_to_rclpy():
    numbers = [0, 0, 2.5, 0, 0, 0, 1, *[0] * 36, 0, 0, -0.5, 0, 0, 0, *[0] * 36]
    data = bytes(4) + struct.pack(">iII4sI4s85d", 3, 4, 4, b"map", 4, b"uav", *numbers)
    assert read_odometry(data) == (3_000_000_004, 2.5, -0.5, 1.0)


def test_odometry_that_is_cut_short_is_an_error():
    with pytest.raises(struct.error):
        read_odometry(serialize_message(Odometry())[:300])


def read(message):
    return read_trajectory(serialize_message(message), MultiDOFJointTrajectory)


@pytest.mark.parametrize("joints", [[], ["base"], ["base_link"]])
def test_it_reads_the_trajectory_that_rclpy_wrote_whatever_is_left_out(joints):
    draw = random.Random(0)

    def vector():
        return tuple(draw.uniform(-9, 9) for _ in range(3))

    def perhaps(value):
        return draw.choice([value, None])

    for length in range(10):
        points = [
            Waypoint(0.25 * k, vector(), perhaps(vector()), perhaps(vector()), perhaps(k - 3.0))
            for k in range(length % 7)
        ]
        message = trajectory(points, stamp=12.5, frame="f" * length)
        message.joint_names = joints
        stamp, frame, found = read(message)
        assert (stamp, frame) == (12_500_000_000, "f" * length)
        assert [point[:4] for point in found] == [point[:4] for point in points]
        assert [point.heading for point in found] == pytest.approx([p.heading for p in points])


@pytest.mark.parametrize(
    ("spoil", "words"),
    [
        (lambda m: m.joint_names.extend("ab"), "2 joints"),
        (lambda m: m.points[0].transforms.clear(), "no transform"),
        (lambda m: m.points[0].transforms.extend(m.points[0].transforms), "2 bodies"),
        (lambda m: m.points.extend(m.points * MAX_POINTS), "at most"),
    ],
)
def test_a_trajectory_that_is_not_for_one_vehicle_or_too_long_is_refused(spoil, words):
    message = trajectory([Waypoint(0.0, (0.0, 0.0, 1.0))])
    spoil(message)
    with pytest.raises(InputError, match=words):
        read(message)
