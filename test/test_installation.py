"""What the docs tell a user to run is what CI runs, and package.xml names what the code imports."""

import re
import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import pytest
import yaml

ROOT = Path(__file__).parents[1]
WORKFLOW = ROOT / ".github/workflows/ci.yml"
DEPENDENCIES = {node.text for node in ElementTree.parse(ROOT / "package.xml").iter("exec_depend")}


@pytest.mark.skipif(not WORKFLOW.exists(), reason="a source archive has no workflow")
def test_the_workflow_installs_with_exactly_the_documented_commands():
    section = (ROOT / "docs/install.md").read_text("utf-8").partition("## In a ROS 2 workspace")[2]
    documented = re.search(r"```sh\n(.*?)```", section, re.DOTALL)[1].splitlines()
    job = yaml.safe_load(WORKFLOW.read_text("utf-8"))["jobs"]["ros"]
    (step,) = (step for step in job["steps"] if "docs/install.md" in step.get("name", ""))
    sourcing_ros, *commands = step["run"].splitlines()
    assert sourcing_ros.startswith("source /opt/ros/")
    assert commands == documented
    assert not [name for name in job["env"] | step.get("env", {}) if name.startswith("PIP_")]


def test_rosdep_is_never_asked_to_run_pip():
    assert not [name for name in DEPENDENCIES if name.endswith("-pip")]


def test_package_xml_names_every_ros_package_that_is_imported():
    ros = r"rclpy|launch(?:_ros)?|ament_\w+|\w+_(?:msgs|srvs|interfaces)"
    pattern = rf"(?m)^\s*(?:from|import) ({ros})\b"
    sources = [*(ROOT / "eddpc_ros").rglob("*.py"), *(ROOT / "launch").glob("*.py")]
    imported = {name for path in sources for name in re.findall(pattern, path.read_text("utf-8"))}
    assert "rclpy" in imported
    assert imported | {"ament_index_python"} <= DEPENDENCIES  # launch finds the package with it


def test_the_stand_in_for_colcon_runs_the_real_command_with_its_arguments(tmp_path):
    prefix = tmp_path / "my workspace"
    (prefix / "lib/eddpc_ros").mkdir(parents=True)
    (prefix / "bin").mkdir()
    (real := prefix / "lib/eddpc_ros/eddpc").write_text('#!/bin/sh\nprintf "$@"\n')
    real.chmod(0o755)
    shutil.copy(ROOT / "resource/eddpc", prefix / "bin")
    assert subprocess.check_output([prefix / "bin/eddpc", "<%s>", "a b"]) == b"<a b>"
