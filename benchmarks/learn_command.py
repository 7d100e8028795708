"""`eddpc learn` on 20 s of flight, from the start of the process to its end."""

from __future__ import annotations

import statistics
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path

from benchmarks.problems import VEHICLE
from benchmarks.table import Row, duration, timed
from eddpc_ros.errors import SolverError
from eddpc_ros.logs.formats.csv.writer import write_csv
from eddpc_sim import collect

_SECONDS_ALLOWED = 5.0


def measure() -> Iterator[Row]:
    seconds = statistics.median(time_learning(20.0, seed) for seed in range(3))
    yield Row(
        "`eddpc learn` on 20 s of flight, all checks, whole process",
        duration(seconds),
        "",
        f"under {_SECONDS_ALLOWED:g} s",
        seconds < _SECONDS_ALLOWED,
    )


def time_learning(flight_seconds: float, seed: int = 0) -> float:
    """Raises `SolverError` unless the law passes its checks."""
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder, "flight.csv")
        write_csv(log, collect(VEHICLE, seed, seconds=flight_seconds).columns)
        command = [sys.executable, "-m", "eddpc_ros", "learn", str(log), "-o", f"{folder}/law.json"]
        command += ["--mass", str(VEHICLE.mass), "--max-thrust", str(VEHICLE.max_thrust)]
        seconds, done = timed(lambda: subprocess.run(command, capture_output=True, text=True))
    if done.returncode:
        raise SolverError(f"eddpc learn failed: {done.stderr.strip().splitlines()[-1]}")
    return seconds
