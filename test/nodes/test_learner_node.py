"""The learner node, as a real process, fed by a publisher that is not the simulator node."""

import os
import signal
import time
from contextlib import suppress

import pytest
from support.process_tree import children, has_ended
from support.ros import Ros

from eddpc_ros import Law
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.nodes import qos
from eddpc_sim import VehicleParams, collect

# isort: split
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.time import Time
from std_msgs.msg import Float64, String
from std_srvs.srv import Trigger

from eddpc_ros.nodes.learner.recording import Recording
from eddpc_ros.nodes.learner.schedule import Schedule
from eddpc_ros.nodes.learning_job import Provenance

PAPER = {"mass": 0.5, "max_thrust": 9.687}


class Vehicle:
    """Publishes level flights on `odom` and `thrust`, at about ten times real time.

    It waits for the learner to spin, and never floods it: DDS resends what overflowed only slowly.
    """

    def __init__(self, ros, namespace=""):
        self.odometry = ros.publisher(Odometry, f"{namespace}/odom", qos.LOSSLESS)
        self.thrust = ros.publisher(WrenchStamped, f"{namespace}/thrust", qos.LOSSLESS)
        reports = ros.listen(DiagnosticArray, "/diagnostics")
        ros.spin_until(lambda: reports, "the learner's first report")

    def play(self, flight, start):
        for t, z, vz, thrust, *_ in zip(*flight.columns.values(), strict=True):
            state = Odometry()
            state.header.stamp = Time(nanoseconds=round((start + t) * 1e9)).to_msg()
            state.pose.pose.position.z, state.twist.twist.linear.z = float(z), float(vz)
            command = WrenchStamped(header=state.header)
            command.wrench.force.z = float(thrust)
            self.odometry.publish(state)
            self.thrust.publish(command)
            time.sleep(0.0025)


def await_count(ros, reports, count):
    def counted():
        values = {v.key: v.value for v in reports[-1].status[0].values} if reports else {}
        return values.get("odometry messages") == values.get("command messages") == str(count)

    ros.spin_until(counted, f"the learner to count {count} messages of each kind")


def test_it_learns_across_a_jump_back_in_time_and_latches_the_saved_law(tmp_path):
    with Ros(tmp_path) as ros:
        reports = ros.listen(DiagnosticArray, "/diagnostics")
        learner = ros.start("learner", "uav", reliable=True, use_sim_time=True, **PAPER)
        vehicle = Vehicle(ros, "/uav")
        vehicle.play(collect(seed=1, seconds=12, tilt=0), start=105)
        vehicle.play(collect(seed=2, seconds=12, tilt=0), start=100)
        await_count(ros, reports, 2 * 481)
        assert not ros.set_parameter("/uav/eddpc_learner", "speed", [3.0, 0.2]).successful
        assert ros.set_parameter("/uav/eddpc_learner", "ceiling", 9).successful

        answer = ros.call(Trigger, "/uav/eddpc_learner/learn")
        assert answer.success, answer.message
        laws = ros.listen(String, "/uav/law", qos.LATCHED)
        ros.spin_until(lambda: laws, "the latched law")
        assert learner.stop() == 0

    assert laws[0].data == (tmp_path / "law.json").read_text()
    metadata = Law.loads(laws[0].data).metadata
    assert metadata["verdict"]["passed"] and metadata["settings"]["ceiling"] == 9
    assert metadata["data"]["seconds"] == pytest.approx(24, abs=1)
    assert metadata["altitude"]["vehicle"]["hover"] == pytest.approx(0.5 * 9.81, rel=0.02)


@pytest.mark.parametrize(
    ("thrust", "given", "added", "held"),
    [("pilot/thrust", None, 0.06, None), ("thrust", None, 0.0, 0.06), ("thrust", 0.02, 0.02, None)],
)
def test_the_bridges_delay_is_added_only_to_what_the_pilot_flew(ros, thrust, given, added, held):
    recording = Recording(ros.node, qos.LOSSLESS, Schedule(False, None))
    assert recording.request(Settings(), "").settings.link_delay is None
    ros.publisher(Float64, "link_delay", qos.LATCHED).publish(Float64(data=0.06))
    command = WrenchStamped()
    command.wrench.force.z = 5.0
    ros.publisher(WrenchStamped, thrust, qos.LOSSLESS).publish(command)
    ros.spin_until(lambda: recording.link_delay and recording.command_count)
    request = recording.request(Settings(link_delay=given), "")
    assert request.settings.link_delay == added
    assert request.provenance == (held and Provenance(held))


def test_by_default_it_hears_best_effort_odometry_and_says_what_is_missing(tmp_path):
    with Ros(tmp_path) as ros:
        reports = ros.listen(DiagnosticArray, "/diagnostics")
        ros.start("learner")
        ros.spin_until(lambda: reports, "diagnostics")
        assert "no odometry" in reports[0].status[0].message
        odometry = ros.publisher(Odometry, "odom", qos.NEWEST)
        ros.node.create_timer(0.05, lambda: odometry.publish(Odometry()))
        ros.spin_until(lambda: "no commands" in reports[-1].status[0].message, "a warning")
    assert reports[-1].status[0].level == DiagnosticStatus.WARN


def test_a_failed_law_is_neither_saved_nor_published_and_the_reason_is_told(tmp_path):
    with Ros(tmp_path) as ros:
        reports = ros.listen(DiagnosticArray, "/diagnostics")
        laws = ros.listen(String, "law", qos.LATCHED)
        learner = ros.start("learner", reliable=True, method="paper", **PAPER)
        answer = ros.call(Trigger, "eddpc_learner/learn")
        assert not answer.success and "no odometry" in answer.message

        Vehicle(ros).play(collect(VehicleParams(motor_lag=0.1), hold=0, tilt=0), start=1)
        await_count(ros, reports, 801)
        answer = ros.call(Trigger, "eddpc_learner/learn")
        assert not answer.success and "the law fails" in answer.message
        ros.spin_until(lambda: reports[-1].status[0].message == answer.message, "the diagnostics")
        assert reports[-1].status[0].level == DiagnosticStatus.ERROR

        assert ros.call(Trigger, "eddpc_learner/clear").success
        await_count(ros, reports, 0)
        assert learner.running
    assert not laws and not (tmp_path / "law.json").exists()


@pytest.mark.parametrize("ending", [signal.SIGTERM, signal.SIGKILL])
def test_it_records_and_answers_while_learning_and_leaves_no_worker(tmp_path, ending):
    with Ros(tmp_path) as ros:
        reports = ros.listen(DiagnosticArray, "/diagnostics")
        learner = ros.start("learner", reliable=True, learn_after=19, **PAPER)
        vehicle = Vehicle(ros)
        vehicle.play(collect(tilt=0), start=1)
        ros.spin_until(
            lambda: any(each.status[0].message.startswith("learning") for each in reports),
            "learning to start by itself",
        )
        (worker,) = ros.spin_until(lambda: children(learner), "the worker")
        ros.spin_until(lambda: os.getpriority(os.PRIO_PROCESS, worker) >= 10, "a low priority")
        assert os.getsid(worker) == learner.popen.pid  # or Linux would ignore that priority
        os.kill(worker, signal.SIGSTOP)  # makes the learning last as long as the test needs
        vehicle.play(collect(seed=1, seconds=5, tilt=0), start=30)
        await_count(ros, reports, 801 + 201)
        assert "already learning" in ros.call(Trigger, "eddpc_learner/learn").message

        if ending == signal.SIGKILL:
            learner.kill()
            with suppress(ProcessLookupError):
                os.kill(worker, signal.SIGCONT)
        else:
            assert learner.stop(ending) == 0
        ros.spin_until(lambda: has_ended(worker), "the worker to end")
    assert "Traceback" not in learner.output and not (tmp_path / "law.json").exists()


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"log": "absent_bag"}, "absent_bag"),
        ({"law_file": "notes.txt"}, "is not a law"),
        ({"floor": 5, "ceiling": 2}, "ceiling"),
    ],
)
def test_what_cannot_work_ends_the_node_with_the_cause(tmp_path, parameters, cause):
    (tmp_path / "notes.txt").write_text("mine")
    with Ros(tmp_path) as ros:
        learner = ros.start("learner", **parameters)
        assert learner.wait() == 2
    assert cause in learner.output and "Traceback" not in learner.output
    assert (tmp_path / "notes.txt").read_text() == "mine"
