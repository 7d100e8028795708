"""`eddpc demo`: three real processes from collection to landing, and what they leave."""

import os
import signal
import subprocess
import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from support.process_tree import children, has_ended
from support.ros import Ros

from eddpc_ros import AltitudeController, Law
from eddpc_ros.cli.main import main
from eddpc_ros.nodes import qos

# isort: split
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import String

DEMO = [sys.executable, "-m", "eddpc_ros", "demo"]
WHOLE_RUN = 280.0  # s of patience

needs_rosbags = pytest.mark.skipif(not find_spec("rosbags"), reason="needs rosbags")


@pytest.fixture(scope="module")
def output(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    with Ros(folder) as ros:
        demo = ros.run([*DEMO, "--speed", "20", "--seed", "7"])
        nodes = started_nodes(ros, demo)
        ros.spin_until(lambda: "eddpc_controller: disabled" in demo.output, "the controller")
        os.kill(pid_of("controller", nodes), signal.SIGSTOP)  # as on a busy machine
        ros.spin_for(0.4)
        os.kill(pid_of("controller", nodes), signal.SIGCONT)
        assert demo.wait(WHOLE_RUN) == 0
    assert "Traceback" not in demo.output and all(map(has_ended, nodes))
    return folder / "demo_output"


def started_nodes(ros, demo):
    ros.spin_until(lambda: "collection flight" in demo.output, "the flight to begin")
    nodes = children(demo)
    assert len(nodes) == 3
    return nodes


def pid_of(name, nodes):
    (pid,) = (pid for pid in nodes if f"import {name}" in Path(f"/proc/{pid}/cmdline").read_text())
    return pid


def substance(law):
    """All of a law but the name of its source: regions, data fingerprint and predictor."""
    regions = [
        (r.H.tolist(), r.k.tolist(), r.gain.tolist(), r.offset.tolist()) for r in law.regions
    ]
    return law.metadata["data"]["fingerprint"], law.metadata["predictor"], regions


def play(ros, bag, loops):
    """Publish the bag's bytes and /clock as a bag player does, at the highest rate it can."""
    from rosbags.rosbag2 import Reader

    clock = ros.publisher(Clock, "/clock")
    with Reader(bag) as reader:
        publishers = {}
        for connection in reader.connections:
            package, _, name = connection.msgtype.split("/")
            kind = getattr(import_module(f"{package}.msg"), name)
            publishers[connection.topic] = ros.publisher(kind, connection.topic, qos.LOSSLESS)
        for _ in range(loops):
            for connection, stamp, data in reader.messages():
                if connection.topic == "/odom":
                    clock.publish(Clock(clock=Time(nanoseconds=stamp).to_msg()))
                publishers[connection.topic].publish(bytes(data))


def test_three_processes_collect_learn_take_off_and_land(output):
    flight = np.genfromtxt(output / "flight.csv", delimiter=",", names=True)
    mission = np.genfromtxt(output / "mission.csv", delimiter=",", names=True)
    assert np.diff(flight["t"]) == pytest.approx(0.025) and len(flight) > 800
    hover = mission["z"][mission["setpoint"] == 2][-80:]
    assert abs(mission["z"][:5].mean()) < 0.15 and hover.mean() == pytest.approx(2, abs=0.05)
    assert abs(mission["z"][-30:].mean()) < 0.05 and mission["thrust"][-1] < 0.5
    AltitudeController.from_file(output / "law.json")  # refuses a law that was not checked


def test_a_controller_that_was_kept_waiting_warns_of_nothing(output):
    said = (output / "nodes.log").read_text().splitlines()
    told = {line.partition(": ")[2] for line in said if line.startswith("eddpc_controller")}
    assert {"takeoff", "hold", "land"} <= told
    assert not [line for line in told if "jumped" in line or "dropped" in line or "ignored" in line]


def test_the_demo_leaves_a_plot_and_a_report(output):
    pytest.importorskip("matplotlib")
    assert (output / "flight.png").read_bytes().startswith(b"\x89PNG")
    assert Law.load(output / "law.json").checksum in (output / "report.html").read_text()


@needs_rosbags
def test_the_bag_read_from_disk_gives_the_law_that_was_learned_live(output, tmp_path):
    command = [*DEMO[:-1], "learn", output / "flight_bag", "-o", tmp_path / "disk.json"]
    subprocess.run(command, check=True, capture_output=True)
    assert substance(Law.load(tmp_path / "disk.json")) == substance(Law.load(output / "law.json"))


@pytest.mark.long
@needs_rosbags
def test_the_bag_replayed_in_a_loop_gives_the_law_that_was_learned_live(output, tmp_path):
    live = Law.load(output / "law.json")
    with Ros(tmp_path) as ros:
        laws = ros.listen(String, "law", qos.LATCHED)
        vehicle = {"mass": 0.5, "max_thrust": 9.687}
        ros.start("learner", use_sim_time=True, reliable=True, auto_learn=True, **vehicle)
        play(ros, output / "flight_bag", loops=2)
        # DDS can take seconds to resend a sample; the learner then learns early, and again.
        fingerprint = live.metadata["data"]["fingerprint"]
        ros.spin_until(lambda: laws and fingerprint in laws[-1].data, "the same data", WHOLE_RUN)
    assert substance(Law.loads(laws[-1].data)) == substance(live)


@pytest.mark.long
def test_the_position_demo_flies_a_figure_of_eight_and_its_records_give_a_position_law(tmp_path):
    with Ros(tmp_path) as ros:
        demo = ros.run([*DEMO, "--position", "--speed", "20", "-o", "out"])
        assert demo.wait(WHOLE_RUN) == 0
    assert "lost" not in demo.output and "jumped" not in demo.output
    mission = np.genfromtxt(tmp_path / "out/mission.csv", delimiter=",", names=True)
    error = np.hypot(*(mission[f"{axis}_true"] - mission[f"{axis}_setpoint"] for axis in "xy"))
    assert np.ptp(mission["x"]) > 3.8 and np.ptp(mission["y"]) > 1.8
    assert np.sqrt(np.mean(error**2)) < 0.15
    if find_spec("matplotlib"):
        assert (tmp_path / "out/track.png").read_bytes().startswith(b"\x89PNG")
    if find_spec("rosbags"):
        bag, again = tmp_path / "out/flight_bag", tmp_path / "again.json"
        assert main(["learn", str(bag), "--position", "-o", str(again)]) == 0
        live, stored = Law.load(tmp_path / "out/law.json"), Law.load(again)
        assert substance(stored) == substance(live)
        assert stored.metadata["position"] == live.metadata["position"]


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_demo_leaves_no_process_and_spares_earlier_files(tmp_path, ending):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "flight.csv").write_text("mine")
    with Ros(tmp_path) as ros:
        ros.environment["TMPDIR"] = str(tmp_path)  # a killed demo cannot remove its scratch folder
        demo = ros.run([*DEMO, "--speed", "0.1", "-o", "out"])
        nodes = started_nodes(ros, demo)
        assert demo.stop(ending) != 0
        ros.spin_until(lambda: all(map(has_ended, nodes)), "the nodes to end")
    assert "Traceback" not in demo.output + (tmp_path / "out/run_2/nodes.log").read_text()
    assert (tmp_path / "out" / "flight.csv").read_text() == "mine"


def test_the_demo_fails_if_a_node_ends_before_the_landing(tmp_path):
    with Ros(tmp_path) as ros:
        demo = ros.run([*DEMO, "--speed", "0.1"])
        nodes = started_nodes(ros, demo)
        os.kill(pid_of("sim", nodes), signal.SIGTERM)
        assert demo.wait() == 1
    assert "no take-off and landing" in demo.output and all(map(has_ended, nodes))


def test_without_ros_the_demo_says_what_to_install(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "rclpy", None)
    assert main(["demo", "-o", str(tmp_path / "out")]) == 2
    assert "eddpc_ros[ros]" in capsys.readouterr().err and not (tmp_path / "out").exists()
