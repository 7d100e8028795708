"""Flights that release 1.0.0 flew, with faults, replay to the same thrust in Python and in C.

Each row of a flight is the arguments of `step` and then its answer in Python and in C. The rough
flights have lost, wild and NaN samples, and a clock that stops and steps back. Never record them
again.
"""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.c_programs import STEPS, STRICT, run_c

from eddpc_ros import AltitudeController, Law
from eddpc_ros.export.c_source import to_c

FOLDER = Path(__file__).with_name("released")
FLIGHTS = np.load(FOLDER / "flights.npz")
WEIGHT = 0.5 * 1.15 * 9.81
IN_THE_AIR = (0.9 * WEIGHT, 1.1 * WEIGHT)  # the thrust and the hover thrust at the reset


@pytest.fixture(scope="module")
def laws():
    paper = gzip.decompress((FOLDER / "paper_law.json.gz").read_bytes()).decode()
    default = Law.load(FOLDER.parents[1] / "release" / "law_v1.json")
    return {"release": default, "paper": Law.loads(paper)}


@pytest.mark.parametrize("name", FLIGHTS.files)
def test_python_gives_the_same_thrust(laws, name):
    controller = AltitudeController(laws[name.split()[0]], allow_unchecked=True)
    if name.endswith("air"):
        controller.reset(True, *IN_THE_AIR)
    thrusts = [controller.step(*row[:5]) for row in FLIGHTS[name].tolist()]
    np.testing.assert_allclose(thrusts, FLIGHTS[name][:, 5], atol=1e-9)


@pytest.mark.skipif(not shutil.which("cc"), reason="there is no C compiler")
@pytest.mark.parametrize("name", FLIGHTS.files)
def test_c_gives_the_same_thrust(tmp_path, laws, name):
    t, *seen, _, expected = FLIGHTS[name].T
    start = (2, *IN_THE_AIR) if name.endswith("air") else (0, -1, -1)
    rows = np.column_stack([np.diff(t, prepend=0.0), *seen, np.zeros((len(t), 2))])
    code = to_c(laws[name.split()[0]], precision="double")
    program = STEPS.replace("REPORTED", "(double)thrust")
    text = run_c(tmp_path, code, program, [start, *rows], f"{STRICT} -O0 -DEDDPC_NO_REGIONS")
    np.testing.assert_allclose(np.loadtxt(text.splitlines())[:, 0], expected, atol=1e-7)
