"""The three launch files, under the real launch_ros."""

import os
import sys
from pathlib import Path

import pytest
from support.ros import Ros

from eddpc_ros import Law
from eddpc_ros.nodes import qos

# Not "launch": from the repository's root, the folder launch/ imports under that name.
pytest.importorskip("launch_ros.actions", reason="needs launch_ros: source a ROS 2 installation")

from ament_index_python.packages import get_package_share_directory
from rcl_interfaces.srv import GetParameters
from rclpy.parameter import parameter_value_to_python
from std_msgs.msg import String

pytestmark = pytest.mark.long

ROOT = Path(__file__).parents[2]
WHOLE_RUN = 280.0  # s of patience
LAUNCHER = """
import sys
import launch

source = launch.launch_description_sources.PythonLaunchDescriptionSource(sys.argv[1])
arguments = [word.split(":=") for word in sys.argv[2:]]
service = launch.LaunchService(noninteractive=True)
service.include_launch_description(
    launch.LaunchDescription(
        [launch.actions.IncludeLaunchDescription(source, launch_arguments=arguments)]
    )
)
sys.exit(service.run())
"""


@pytest.fixture(scope="module")
def launch(tmp_path_factory):
    """Start a launch file: colcon's installed copy if there is one, else this checkout's."""
    prefixes = os.environ.get("AMENT_PREFIX_PATH", "")
    try:
        share = Path(get_package_share_directory("eddpc_ros"))
    except (KeyError, OSError):
        share, prefix = ROOT, lay_out_prefix(tmp_path_factory.mktemp("prefix"))
        prefixes = f"{prefix}:{prefixes}"

    def start(ros, name, **arguments):
        ros.environment["AMENT_PREFIX_PATH"] = prefixes
        words = [f"{key}:={value}" for key, value in arguments.items()]
        return ros.run([sys.executable, "-c", LAUNCHER, share / "launch" / name, *words])

    return start


def lay_out_prefix(prefix):
    for folder in ("share/ament_index/resource_index/packages", "lib/eddpc_ros"):
        (prefix / folder).mkdir(parents=True)
    (prefix / "share/ament_index/resource_index/packages/eddpc_ros").touch()
    (prefix / "share/eddpc_ros").symlink_to(ROOT)
    for name in ("sim", "learner", "controller", "mavlink"):
        script = prefix / f"lib/eddpc_ros/eddpc_{name}"
        script.write_text(f'#!/bin/sh\nexec "{sys.executable}" -m eddpc_ros.nodes.{name} "$@"\n')
        script.chmod(0o755)
    return prefix


@pytest.fixture(scope="module")
def simulated(launch, tmp_path_factory):
    """The folder and output of a run with a heavier vehicle, in a namespace."""
    folder = tmp_path_factory.mktemp("sim")
    (folder / "own.yaml").write_text(
        "/**: {ros__parameters: {mass: 2, max_thrust: 45}}\n"
        "/**/eddpc_sim: {ros__parameters: {motor_lag: 0.06, mission_altitude: 3}}\n"
    )
    with Ros(folder) as ros:
        options = {"speed": 10, "record": "flights", "namespace": "uav", "config": "own.yaml"}
        run = launch(ros, "sim.launch.py", **options)
        assert run.wait(WHOLE_RUN) == 0
    return folder, run.output


def test_sim_launch_collects_learns_takes_off_lands_and_ends(simulated):
    folder, output = simulated
    assert "took off and landed: within 0.25 m of 3 m" in output and "Traceback" not in output
    assert output.count("process has finished cleanly") == 3
    vehicle = Law.load(folder / "sim_law.json").metadata["altitude"]["vehicle"]
    assert vehicle["hover"] == pytest.approx(2 * 9.81, rel=0.03)


def test_retrain_launch_publishes_the_checked_law_of_a_bag(launch, simulated, tmp_path):
    pytest.importorskip("rosbags")
    folder, _ = simulated
    with Ros(tmp_path) as ros:
        laws = ros.listen(String, "/uav/law", qos.LATCHED)
        run = launch(ros, "retrain.launch.py", bag=folder / "flights/flight_bag", namespace="uav")
        ros.spin_until(lambda: laws or not run.running, "a law", WHOLE_RUN)
        assert run.stop() == 0
    assert laws[0].data == (tmp_path / "law.json").read_text()
    law, live = Law.loads(laws[0].data), Law.load(folder / "sim_law.json")
    assert law.metadata["verdict"]["passed"]
    assert law.metadata["data"]["fingerprint"] == live.metadata["data"]["fingerprint"]


def test_retrain_launch_fails_with_the_reason_if_there_is_no_law(launch, tmp_path):
    with Ros(tmp_path) as ros:
        run = launch(ros, "retrain.launch.py", bag="1e5")
        assert run.wait() != 0
    assert "1e5: No such file" in run.output and "Traceback" not in run.output


def test_deploy_launch_loads_the_law_and_is_strict(launch, simulated, tmp_path):
    law_file = simulated[0] / "sim_law.json"
    checksum = Law.load(law_file).checksum
    strict = {"enabled": False, "accept_laws": "never", "allow_unchecked": False}
    with Ros(tmp_path) as ros:
        run = launch(ros, "deploy.launch.py", law_file=law_file, namespace="uav")
        answer = ros.call(GetParameters, "/uav/eddpc_controller/get_parameters", names=list(strict))
        ros.spin_until(lambda: checksum in run.output, "the law to be loaded")
        assert run.stop() == 0
    assert list(map(parameter_value_to_python, answer.values)) == list(strict.values())


@pytest.mark.parametrize("own, tilt", [("rate: 50", 0.55), ("max_tilt: 0.2", 0.2)])
def test_deploy_launch_lets_a_position_law_tilt_unless_the_user_limits_it(
    launch, tmp_path, own, tilt
):
    pytest.importorskip("pymavlink")
    from support.ground_station import free_port

    (tmp_path / "own.yaml").write_text(f"/**/eddpc_mavlink: {{ros__parameters: {{{own}}}}}")
    options = {"position": "true", "sticks": "True", "learner": "true", "config": "own.yaml"}
    with Ros(tmp_path) as ros:
        run = launch(ros, "deploy.launch.py", connection=f"udp:127.0.0.1:{free_port()}", **options)
        answers = [
            ros.call(GetParameters, f"eddpc_{node}/get_parameters", names=names)
            for node, names in [("mavlink", ["max_tilt", "sticks"]), ("learner", ["position"])]
        ]
        assert run.stop() == 0
    values = [parameter_value_to_python(value) for answer in answers for value in answer.values]
    assert values == [tilt, True, True]
