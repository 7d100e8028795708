import math
import signal
from pathlib import Path

import pytest
from support.controller_probe import ControllerProbe
from support.sim_laws import PAPER

from eddpc_ros.nodes import qos
from eddpc_ros.nodes.controller.parameters import PARAMETERS

# isort: split
from rcl_interfaces.srv import DescribeParameters
from std_msgs.msg import Float64
from std_srvs.srv import SetBool, Trigger

from eddpc_ros.nodes.diagnostics import ERROR, OK, WARN

NODE = "eddpc_controller"
HOVER = PAPER.hover_thrust


@pytest.mark.parametrize("real_stamps", [False, True])
def test_it_answers_odometry_with_thrust_under_the_same_stamp(ros, law_file, real_stamps):
    probe = ControllerProbe(ros, law_file=law_file, setpoint=2, enabled=True, max_latency=5)
    assert probe.answer(1.0, real_stamps=real_stamps) == pytest.approx(HOVER, rel=0.03)
    if not real_stamps:
        assert probe.answer(1.0, samples=20) > 1.1 * HOVER
    ros.spin_until(lambda: len(probe.throttles) == len(probe.thrusts))
    newtons = probe.thrusts[-1].wrench.force.z
    assert probe.throttles[-1].data == pytest.approx(newtons / PAPER.max_thrust)
    loaded = Path(f"/proc/{probe.process.popen.pid}/maps").read_text()
    assert "/numpy/" in loaded
    assert not any(f"/{heavy}/" in loaded for heavy in ("scipy", "cvxpy", "matplotlib"))


def test_with_only_what_flies_it_compensates_the_tilt_and_says_what_is_missing(ros, law_file):
    missing = ("scipy", "cvxpy", "trajectory_msgs")
    probe = ControllerProbe(ros, law_file=law_file, enabled=True, without=missing)
    pitch, speed = 0.5, 4.0
    attitude = (0.0, math.sin(pitch / 2), 0.0, math.cos(pitch / 2))
    level_flight = (speed * math.cos(pitch), 0.0, speed * math.sin(pitch))
    thrust = probe.answer(3.0, attitude, level_flight, samples=5)
    assert thrust == pytest.approx(HOVER / math.cos(pitch), rel=0.03)
    assert "trajectory_msgs is missing" in probe.process.output
    refusal = ros.call(Trigger, f"{NODE}/tune")
    assert not refusal.success and "pip install scipy" in refusal.message


def test_the_services_take_it_from_disabled_to_a_take_off_and_back(ros, law_file):
    probe = ControllerProbe(ros, law_file=law_file)
    probe.report("disabled: not enabled", z=0.0)
    refusal = ros.call(Trigger, f"{NODE}/takeoff")
    assert not refusal.success and "not enabled" in refusal.message
    assert not ros.call(Trigger, f"{NODE}/land").success
    assert not probe.thrusts

    assert ros.call(SetBool, f"{NODE}/enable", data=True).success
    assert probe.answer(0.0) == 0.0
    assert ros.call(Trigger, f"{NODE}/takeoff").success
    assert probe.answer(0.0, samples=20) > HOVER
    assert ros.call(Trigger, f"{NODE}/land").success
    probe.answer(0.0)
    ros.spin_until(lambda: probe.modes[-1].data == "land")
    assert ros.set_parameter(NODE, "enabled", False).successful
    ros.spin_until(lambda: probe.modes[-1].data == "disabled")
    assert [mode.data for mode in probe.modes] == [
        "disabled",
        "idle",
        "takeoff",
        "land",
        "disabled",
    ]


def test_parameters_are_described_and_checked(ros, law_file, tmp_path):
    (tmp_path / "own.yaml").write_text(
        "/uav/eddpc_controller: {ros__parameters: {max_altitude: 1}}"
    )
    given = {"descent_speed": "3e-1", "odom_timeot": 1, "arguments": ["--params-file", "own.yaml"]}
    probe = ControllerProbe(ros, law_file=law_file, **given)
    names = [parameter.name for parameter in PARAMETERS]
    described = ros.call(DescribeParameters, f"{NODE}/describe_parameters", names=names).descriptors
    assert all(descriptor.description for descriptor in described)
    assert described[names.index("max_tilt")].floating_point_range[0].to_value == 85.0
    assert ros.set_parameter(NODE, "setpoint", 2).successful
    for name, value in [
        ("setpoint", math.nan),
        ("setpoint", -1),
        ("setpoint", 500),
        ("setpoint", "high"),
        ("setpoint", None),
        ("enabled", 1),
        ("allow_unchecked", True),
        ("accept_laws", "never"),
    ]:
        assert not ros.set_parameter(NODE, name, value).successful, (name, value)
    assert probe.report()[2]["set point (m)"] == "2"
    assert "did you mean odom_timeout?" in probe.process.output
    assert "ignoring the section /uav/eddpc_controller of own.yaml" in probe.process.output


def test_diagnostics_tell_what_is_wrong(ros, law_file):
    probe = ControllerProbe(ros, law_file=law_file, enabled=True)
    assert probe.report("no odometry")[0] == ERROR
    probe.answer(2.0, samples=3)
    level, message, values = probe.report("hold", z=2.0)
    assert (level, message, values["saturated"]) == (OK, "hold", "False")
    assert int(values["region"]) >= 0 and abs(float(values["disturbance (m/s^2)"])) < 0.5
    assert 0.0 < float(values["loop time mean (ms)"]) <= float(values["loop time max (ms)"])
    assert 0.0 <= float(values["odometry age (s)"]) < 5.0

    ros.publisher(Float64, "altitude_setpoint", qos.NEWEST, subscribers=0)
    level, _, values = probe.report("QoS mismatch", z=2.0)
    assert level == WARN and "altitude_setpoint: RELIABILITY" in values["QoS mismatch"]

    for sample in range(80):  # a speed that no thrust explains
        probe.answer(2.0, (0.0, 0.0, 0.0, 1.0), (0.0, 0.0, (-1.0) ** (sample // 3)))
    probe.report("no longer matches the law's predictor")


def test_on_the_wall_clock_silence_starts_the_descent(ros, law_file):
    probe = ControllerProbe(ros, law_file=law_file, enabled=True, odom_timeout=0.25)
    probe.answer(2.0)
    ros.spin_until(lambda: probe.modes[-1].data == "failsafe")
    first = len(probe.thrusts)
    ros.spin_until(lambda: len(probe.thrusts) > first + 30)
    assert 0.9 * HOVER < probe.thrusts[-1].wrench.force.z < HOVER
    assert probe.report("failsafe: no odometry")[0] == ERROR


def test_simulated_time_without_a_clock_flies_and_warns(ros, law_file):
    probe = ControllerProbe(ros, law_file=law_file, enabled=True, use_sim_time=True)
    assert probe.answer(2.0, samples=3) == pytest.approx(HOVER, rel=0.03)
    assert probe.report("/clock is silent")[0] == WARN


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_hands_over_and_exits_cleanly(ros, law_file, number):
    probe = ControllerProbe(ros, law_file=law_file, enabled=True)
    probe.answer(2.0)
    for _ in range(20):
        probe.send(2.0)
    probe.process.popen.send_signal(number)
    assert probe.process.stop(number) == 0
    assert "Traceback" not in probe.process.output
    ros.spin_until(lambda: probe.modes[-1].data == "disabled")


@pytest.mark.parametrize(
    ("parameters", "words"),
    [({"law_file": "absent.json"}, "no such file"), ({"max_tilt": 100}, "from 10 to 85")],
)
def test_a_bad_start_is_one_line_and_status_2(ros, parameters, words):
    process = ros.start("controller", **parameters)
    assert process.wait() == 2
    assert words in process.output and len(process.output.splitlines()) == 1
