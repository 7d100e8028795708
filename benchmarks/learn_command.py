"""`eddpc learn` from the start of the process to its end, against the first release's."""

from __future__ import annotations

import io
import os
import statistics
import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.problems import FENCE, VEHICLE, columns, roaming_columns
from benchmarks.table import Row, compared, duration, timed
from eddpc_ros.errors import MissingDependency, SolverError
from eddpc_ros.logs.formats.csv.writer import write_csv

RELEASE = "16e790f"
CHECKOUT = Path(__file__).parents[1]
_FLIGHTS = 3


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        released = _unpack_release(Path(folder))
        fence = ("--position", "--fence", *map(str, FENCE))
        rounds = [
            (
                time_learning(columns(20.0, seed), code=released),
                time_learning(columns(20.0, seed)),
                time_learning(roaming_columns(), *fence),
            )
            for seed in range(_FLIGHTS)
        ]
    theirs, altitude, position = map(statistics.median, zip(*rounds, strict=True))
    yield Row(
        "`eddpc learn` on 20 s of flight, all checks, whole process",
        duration(altitude),
        compared(f"commit {RELEASE}", theirs, altitude),
        "half its time, and under 5 s",
        altitude <= theirs / 2 and altitude < 5.0,
    )
    yield Row(
        "`eddpc learn --position`, three axes, whole process",
        duration(position),
        compared(f"commit {RELEASE} on one axis", theirs, position),
        "no more than its time",
        position <= theirs,
    )


def time_learning(flight: dict, *options: str, code: Path = CHECKOUT) -> float:
    """The seconds that the package in `code` takes. Raises `SolverError` unless the law passes."""
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (code, code / "sim")))}
    command = [sys.executable, "-m", "eddpc_ros", "learn", "flight.csv", "-o", "law.json", *options]
    command += ["--mass", str(VEHICLE.mass), "--max-thrust", str(VEHICLE.max_thrust)]
    with tempfile.TemporaryDirectory() as folder:
        write_csv(Path(folder, "flight.csv"), flight)
        where = {"cwd": folder, "env": environment}
        seconds, done = timed(lambda: subprocess.run(command, capture_output=True, **where))
    if done.returncode:
        raise SolverError(f"eddpc learn failed: {done.stderr.decode().strip().splitlines()[-1]}")
    return seconds


def _unpack_release(folder: Path) -> Path:
    """The release's packages from the history, compiled as an installed package is."""
    command = ["git", "-C", str(CHECKOUT), "archive", RELEASE, "eddpc_ros", "sim"]
    try:
        packed = subprocess.run(command, capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        raise MissingDependency(f"this needs git, and a clone that holds {RELEASE}") from None
    with tarfile.open(fileobj=io.BytesIO(packed)) as archive:
        archive.extractall(folder, filter="data")
    for code in (folder, CHECKOUT):
        compiling = [sys.executable, "-m", "compileall", "-q", "eddpc_ros", "sim"]
        subprocess.run(compiling, cwd=code, check=True)
    return folder
