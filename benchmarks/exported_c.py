"""The exported C law against the solve time that DAQP reports. Neither counts reading the clock."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from benchmarks.online_peers import Daqp
from benchmarks.problems import Learned, default_law, paper_law
from benchmarks.table import Row, compared, duration, require_agreement
from eddpc_ros import Law
from eddpc_ros.common import Array
from eddpc_ros.errors import MissingDependency
from eddpc_ros.export.c_source import to_c

_STATES, _DAQP_PASSES = 20_000, 5


def measure() -> Iterator[Row]:
    if not (shutil.which("cc") and shutil.which("size")):
        raise MissingDependency("this benchmark needs cc and size: install build-essential")
    yield _row(paper_law())
    yield _row(default_law())


def _row(learned: Learned) -> Row:
    law, states, daqp = learned.law, learned.feasible_states(_STATES), Daqp(learned.qp)
    inputs, ours, clock, size = _run_c(law, states)
    answers = [law(x) for x in states]
    require_agreement("the C law", inputs, answers, 1e-2)
    reported = []
    for path in daqp.paths.values():
        require_agreement("DAQP", daqp.moves(path, states), answers, 1e-3)
        passes = [[path(x)[3]["solve_time"] for x in states] for _ in range(_DAQP_PASSES)]
        reported.append(np.min(passes, axis=0) - clock)
    theirs = min(reported, key=np.median)
    median = float(np.median(ours))
    return Row(
        f"exported C, {learned}",
        f"median {duration(median)}, worst {duration(ours.max())}, {size:,} bytes",
        f"{compared('DAQP median', np.median(theirs), median)}, "
        + compared("worst", theirs.max(), ours.max()),
        "10× DAQP's own solve time",
        bool(np.median(theirs) >= 10 * median),
    )


def _run_c(law: Law, states: Sequence[Array]) -> tuple[Array, Array, float, int]:
    """Input and seconds at each state, the seconds that the clock takes, and the law's bytes."""
    exported = to_c(Law(law.regions, law.lower, law.upper, tree=law.tree))  # the law alone
    with tempfile.TemporaryDirectory() as folder:

        def run(*command: str, given: bytes = b"") -> list[bytes]:
            done = subprocess.run(command, cwd=folder, input=given, capture_output=True, check=True)
            return done.stdout.splitlines()

        Path(folder, "eddpc.h").write_text(exported.header, encoding="utf-8")
        Path(folder, "eddpc.c").write_text(exported.source, encoding="utf-8")
        run("cc", "-O2", "-c", "eddpc.c")
        run(
            "cc", "-O2", "-I.", str(Path(__file__).with_name("time_law.c")), "eddpc.o", "-o", "time"
        )
        size = int(run("size", "eddpc.o")[1].split()[3])
        clock, *lines = run("./time", given=np.float32(states).tobytes())
    inputs, times = np.loadtxt(lines).T
    return inputs, (times - float(clock)) * 1e-9, float(clock) * 1e-9, size
