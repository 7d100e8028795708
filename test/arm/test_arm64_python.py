"""A stored law flies on 64-bit ARM, under Debian's Python and numpy in an emulator."""

import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

CHECKOUT = Path(__file__).parents[2]
ROOT = Path(os.environ.get("EDDPC_ARM64_ROOT", CHECKOUT / ".venv" / "arm64"))
RELEASE = CHECKOUT / "test" / "release"

pytestmark = pytest.mark.skipif(
    not (ROOT.exists() and shutil.which("qemu-aarch64")), reason="run .ci/arm to install the tools"
)

PROGRAM = """
import json, platform, sys
from eddpc_ros import AltitudeController, Law

law, stored = Law.load(sys.argv[1]), json.load(sys.stdin)
step = AltitudeController(law).step
inputs = [law(row[:-1])[0] for row in stored["law"]]
json.dump([platform.machine(), inputs, [step(*row[:-1]) for row in stored["flight"]]], sys.stdout)
"""


def test_a_stored_law_gives_the_same_inputs_and_flies_the_same_flight():
    libraries = ROOT / "usr" / "lib" / "aarch64-linux-gnu"
    search_path = f"LD_LIBRARY_PATH={libraries}:{libraries}/blas:{libraries}/lapack"
    emulator = [shutil.which("qemu-aarch64"), "-L", ROOT, "-E", search_path]
    text = (RELEASE / "law_v1_outputs.json").read_text()
    done = subprocess.run(
        [*emulator, ROOT / "usr" / "bin" / "python3", "-c", PROGRAM, RELEASE / "law_v1.json"],
        env={"PYTHONPATH": str(CHECKOUT), "PYTHONHOME": str(ROOT / "usr")},
        input=text,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    (machine, inputs, thrusts), stored = json.loads(done.stdout), json.loads(text)
    assert machine == "aarch64"
    assert inputs == [row[-1] for row in stored["law"]]
    np.testing.assert_allclose(thrusts, [row[-1] for row in stored["flight"]], atol=1e-7)
