import json
import math

import pytest
from support.controller_probe import ControllerProbe
from support.sim_laws import PAPER, SLUGGISH, position_law, sim_law

from eddpc_ros.nodes import qos
from eddpc_ros.nodes.controller.law_gate import MAX_TOPIC_LAW

# isort: split
from geometry_msgs.msg import PoseStamped, Vector3
from nav_msgs.msg import Path
from rclpy.duration import Duration
from std_msgs.msg import Float64, String
from std_srvs.srv import SetBool


@pytest.fixture
def second():
    return sim_law(seed=1, briskness=0.8)


def unchecked(law):
    return law.with_metadata(verdict={"passed": False, "checks": []})


def test_a_latched_law_is_flown_and_survives_a_restart(ros, tmp_path, law_file, second):
    probe = ControllerProbe(ros, enabled=True, law_cache=tmp_path / "cache")
    probe.report("no law", z=2.0)
    assert not probe.thrusts
    probe.laws.publish(String(data=second.dumps()))
    assert probe.answer(2.0) == pytest.approx(PAPER.hover_thrust, rel=0.03)
    ros.spin_until(lambda: list((tmp_path / "cache").glob("*.json")), "the cache")
    probe.process.kill()
    ros.node.destroy_publisher(probe.laws)

    probe.start(enabled=True, law_cache=tmp_path / "cache")
    probe.report(law_source="cache", law_checksum=second.checksum)
    probe.process.stop()
    probe.start(law_file=law_file, law_cache=tmp_path / "cache")
    probe.report(law_source="file", law_checksum=sim_law().checksum)


def test_bad_laws_are_rejected_while_the_old_one_flies_on(ros, law_file, second):
    other_vehicle = sim_law(SLUGGISH).dumps()  # learned first, or the odometry would pause for it
    probe = ControllerProbe(ros, law_file=law_file, enabled=True)
    before, text = probe.answer(2.0, samples=5), second.dumps()
    for bad, reason in [
        ("", "not a law"),
        (text[: len(text) // 2], "corrupt"),
        (text.replace("0.1", "0.2", 1), "checksum"),
        (" " * MAX_TOPIC_LAW + text, "larger than"),
        (json.dumps({**json.loads(text), "version": 99}), "format version is 99"),
        (unchecked(second).dumps(), "never checked"),
        (other_vehicle, "another vehicle"),
    ]:
        probe.laws.publish(String(data=bad))
        probe.report(reason, z=2.0, mode="hold", law_checksum=sim_law().checksum)
    probe.laws.publish(String(data=text))
    assert "rejected" not in probe.report(z=2.0, law_checksum=second.checksum)[1]
    assert probe.answer(2.0) == pytest.approx(before, rel=0.03)


def test_laws_from_the_topic_can_be_forbidden(ros, law_file, second):
    probe = ControllerProbe(ros, law_file=law_file, accept_laws="never")
    probe.laws.publish(String(data=second.dumps()))
    probe.report("accept_laws is never", law_checksum=sim_law().checksum)


def test_a_law_can_be_made_to_wait_for_the_end_of_the_flight(ros, law_file, second):
    probe = ControllerProbe(ros, law_file=law_file, accept_laws="grounded", enabled=True)
    probe.answer(2.0)
    probe.laws.publish(String(data=second.dumps()))
    probe.report("waits for the end", z=2.0, law_checksum=sim_law().checksum)
    ros.call(SetBool, "eddpc_controller/enable", data=False)
    probe.report(law_checksum=second.checksum)


def test_an_unchecked_law_needs_the_parameter(ros, tmp_path):
    unchecked(sim_law()).save(tmp_path / "law.json")
    assert ros.start("controller", law_file=tmp_path / "law.json").wait() == 3
    probe = ControllerProbe(ros, law_file=tmp_path / "law.json", allow_unchecked=True, enabled=True)
    assert probe.answer(2.0) > 0.0


def test_a_position_law_waits_for_the_ground_then_steers_and_is_swapped_in_flight(ros, law_file):
    tilts, paths = ros.listen(Vector3, "tilt_setpoint"), ros.listen(Path, "predicted_path")
    headings = ros.listen(Float64, "heading_setpoint")
    limits = ros.listen(Float64, "tilt_limit", qos.LATCHED)
    text = position_law().dumps()
    probe = ControllerProbe(ros, law_file=law_file, enabled=True)
    probe.answer(2.0)
    probe.laws.publish(String(data=text))
    probe.report("waits for the end", z=2.0, axes="altitude")
    assert not tilts and [limit.data for limit in limits] == [0.0]
    for enabled in (False, True):
        ros.call(SetBool, "eddpc_controller/enable", data=enabled)
    probe.report(z=2.0, axes="position", mode="hold")
    assert limits[-1].data == position_law().metadata["settings"]["max_tilt"]

    north = PoseStamped()
    north.pose.position.y, north.pose.position.z = 1.0, 2.0
    north.pose.orientation.z, north.pose.orientation.w = math.sin(0.4), math.cos(0.4)
    orders = ros.publisher(PoseStamped, "position_setpoint")
    orders.publish(north)
    assert orders.wait_for_all_acked(Duration(seconds=60))
    # The next sample is due a prediction. Later ones would show a vehicle that is stuck.
    ros.spin_for(0.6)
    paths.clear()
    probe.answer(2.0)
    ros.spin_until(lambda: paths, "a prediction")
    assert paths[0].header.frame_id == "odom"
    assert paths[0].poses[-1].pose.position.y > paths[0].poses[0].pose.position.y + 0.3
    ros.spin_until(lambda: probe.answer(2.0) and headings and tilts[-1].x < -0.05, "a roll left")
    assert headings[-1].data == pytest.approx(0.8) and abs(tilts[-1].y) < 0.01

    again = position_law().with_metadata(note="the same, as another file")
    probe.laws.publish(String(data=again.dumps()))
    probe.report(z=2.0, law_checksum=again.checksum, mode="hold")
    assert tilts[-1].x < -0.05
