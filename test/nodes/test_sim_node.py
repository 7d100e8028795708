"""The simulator node, as a real process."""

import math
from itertools import pairwise

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.ros import Ros

from eddpc_ros.nodes import qos

# isort: split
from geometry_msgs.msg import Vector3, Vector3Stamped, WrenchStamped
from nav_msgs.msg import Odometry
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64

WEIGHT = 0.5 * 9.81


def stamp(message):
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def height(message):
    return message.pose.pose.position.z


def answer(publisher, odometry, newtons):
    command = WrenchStamped(header=odometry.header)
    command.wrench.force.z = newtons
    publisher.publish(command)


def test_the_collection_flight_has_a_body_twist_and_one_command_per_measurement(tmp_path):
    with Ros(tmp_path) as ros:
        odometry = ros.listen(Odometry, "/uav/odom", qos.LOSSLESS)
        commands = ros.listen(WrenchStamped, "/uav/pilot/thrust", qos.LOSSLESS)
        clock = ros.listen(Clock, "/clock")
        ros.start("sim", "uav", lockstep=True, speed=20, subscribers=1, noise=[0, 0])
        ros.spin_until(lambda: min(len(odometry), len(commands)) >= 600, "15 s of flight")

    stamps = [stamp(message) for message in odometry[:600]]
    assert stamps == [stamp(message) for message in commands[:600]]
    assert {later - earlier for earlier, later in pairwise(stamps)} == {25_000_000}
    assert {each.clock.sec * 10**9 + each.clock.nanosec for each in clock} & set(stamps)

    turns = [message.pose.pose.orientation for message in odometry]
    twists = [message.twist.twist.linear for message in odometry]
    body = np.array([(v.x, v.y, v.z) for v in twists])
    world = Rotation.from_quat([(q.x, q.y, q.z, q.w) for q in turns]).apply(body)
    climb = np.gradient([height(message) for message in odometry], 0.025)
    assert np.std(world[:, 2] - climb) < 0.01 < 0.05 < np.std(body[:, 2] - climb)


def test_lockstep_waits_for_each_answer(tmp_path):
    with Ros(tmp_path) as ros:
        odometry = ros.listen(Odometry, "odom", qos.LOSSLESS)
        pilot = ros.listen(WrenchStamped, "pilot/thrust", qos.LOSSLESS)
        ros.start("sim", lockstep=True, speed=10, lockstep_timeout=60, collect_seconds=0)
        thrust = ros.publisher(WrenchStamped, "thrust")

        def stands_still():
            seen = len(odometry)
            if seen:
                answer(thrust, odometry[0], 0.0)
            ros.spin_for(0.5)
            return 0 < seen == len(odometry) and stamp(pilot[-1]) < stamp(odometry[-1])

        ros.spin_until(stands_still, "the simulator to wait")
        start = len(odometry)
        for step in range(1, 21):
            answer(thrust, odometry[-1], 1.5 * WEIGHT)
            ros.spin_until(lambda step=step: len(odometry) == start + step, "one more step")
        ros.spin_for(0.2)
    assert len(odometry) == start + 20
    assert odometry[-1].twist.twist.linear.z == pytest.approx(0.5 * 9.81 * 0.45, abs=0.25)


def test_in_real_time_the_pd_holds_the_altitude_when_commands_are_not_finite(tmp_path):
    with Ros(tmp_path) as ros:
        truth = ros.listen(Odometry, "ground_truth")
        measured = ros.listen(Odometry, "odom")
        sim = ros.start(
            "sim", collect_seconds=0, altitude=3, altitude_offset=1, without=["tf2_msgs"]
        )
        thrust = ros.publisher(WrenchStamped, "thrust")
        ros.node.create_subscription(
            Odometry, "odom", lambda message: answer(thrust, message, math.nan), qos.NEWEST
        )
        ros.spin_until(lambda: len(truth) > 60 and len(measured) > 60, "1.5 s of flight")
        age = ros.node.get_clock().now().nanoseconds - stamp(truth[-1])
        assert sim.stop() == 0
    assert sim.output.count("tf2_msgs is not installed") == 1
    assert -0.1e9 < age < 30e9
    assert np.allclose([height(message) for message in truth], 3.0, atol=0.1)
    assert np.mean([height(message) for message in measured]) == pytest.approx(4.0, abs=0.1)


def test_it_follows_a_tilt_and_a_heading_and_tells_its_own_tilt_until_then(tmp_path):
    with Ros(tmp_path) as ros:
        truth = ros.listen(Odometry, "ground_truth")
        own = ros.listen(Vector3Stamped, "pilot/tilt")
        ros.start(
            "sim", collect_seconds=0, altitude=50, position=True, wind=[5, 0, 0], noise=[0, 0]
        )
        ros.spin_until(lambda: own and own[-1].vector.y < -0.03, "the PD to lean into the wind")
        assert not ros.set_parameter("eddpc_sim", "wind", [1.0, 2.0]).successful
        tilt, heading = (
            ros.publisher(Vector3, "tilt_setpoint"),
            ros.publisher(Float64, "heading_setpoint"),
        )
        thrust = ros.publisher(WrenchStamped, "thrust")

        def has_turned():
            tilt.publish(Vector3(x=0.1, y=0.2))
            heading.publish(Float64(data=1.0))
            answer(thrust, truth[-1], WEIGHT)
            ros.spin_for(0.05)
            q = truth[-1].pose.pose.orientation
            angles = Rotation.from_quat((q.x, q.y, q.z, q.w)).as_euler("xyz")
            return np.allclose(angles, (0.1, 0.2, 1.0), atol=0.02)

        ros.spin_until(lambda: truth and has_turned(), "the attitude")


def test_tf_repeats_the_odometry(tmp_path):
    tf2 = pytest.importorskip("tf2_msgs.msg", reason="needs tf2_msgs: source a ROS 2 installation")
    with Ros(tmp_path) as ros:
        trees = ros.listen(tf2.TFMessage, "/tf")
        odometry = ros.listen(Odometry, "odom", qos.LOSSLESS)
        ros.start("sim", position=True, altitude=2)
        ros.spin_until(lambda: len(trees) > 20 and len(odometry) > 20, "transforms")
    poses = {stamp(message): message.pose.pose for message in odometry}
    shared = [tree.transforms[0] for tree in trees if stamp(tree.transforms[0]) in poses]
    assert shared
    for each in shared:
        pose, shift = poses[stamp(each)], each.transform.translation
        assert (each.header.frame_id, each.child_frame_id) == ("odom", "base_link")
        assert (shift.x, shift.y, shift.z) == (pose.position.x, pose.position.y, pose.position.z)
        assert each.transform.rotation == pose.orientation


def test_a_bad_vehicle_is_refused_in_one_line(tmp_path):
    with Ros(tmp_path) as ros:
        sim = ros.start("sim", wind=[1, 2])
        assert sim.wait() == 2
    assert "wind takes 3" in sim.output and "Traceback" not in sim.output
