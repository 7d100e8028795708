"""A law file of format version 1 gives these outputs in every release. Never regenerate the files.

This folder needs only what flies, so it also runs on the oldest Python and numpy.
"""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from eddpc_ros import AltitudeController, Law

LAW = Path(__file__).with_name("law_v1.json")
EXPECTED = json.loads(Path(__file__).with_name("law_v1_outputs.json").read_text())


def test_it_opens_whole():
    assert json.loads(Law.load(LAW).dumps())["metadata"] == json.loads(LAW.read_bytes())["metadata"]


def test_the_law_gives_the_same_inputs_to_the_last_bit():
    law = Law.load(LAW)
    assert [law(row[:-1])[0] for row in EXPECTED["law"]] == [row[-1] for row in EXPECTED["law"]]


def test_the_controller_gives_the_same_thrust_over_a_whole_flight():
    step = AltitudeController.from_file(LAW).step
    thrusts = [step(*row[:-1]) for row in EXPECTED["flight"]]
    np.testing.assert_allclose(thrusts, [row[-1] for row in EXPECTED["flight"]], atol=1e-7)


def test_flying_it_imports_nothing_heavy():
    program = (
        "import sys; from eddpc_ros import AltitudeController; "
        "AltitudeController.from_file(sys.argv[1]).step(0, 1, 0, 1); print(*sys.modules)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", program, LAW], text=True).split()
    assert "numpy" in loaded
    assert not {"scipy", "cvxpy", "matplotlib", "rclpy"} & set(loaded)


def test_the_node_flies_it(tmp_path):
    from support.ros import Ros  # skips where there is no ROS

    # isort: split
    from support.controller_probe import ControllerProbe

    with Ros(tmp_path) as ros:
        probe = ControllerProbe(ros, law_file=LAW, setpoint=2, enabled=True)
        assert probe.answer(2.0) == pytest.approx(0.5 * 9.81, rel=0.03)
