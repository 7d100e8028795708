"""DAQP in single precision on the board. Its source comes from its package, through pip."""

from __future__ import annotations

import subprocess
import sys
import tarfile
import tempfile
from collections.abc import Sequence
from importlib import metadata
from pathlib import Path

import numpy as np

from benchmarks.cortex_m4 import board
from eddpc_ros.common import Array
from eddpc_ros.errors import MissingDependency
from eddpc_ros.explicit.qp import LeastDistance, ParametricQP
from eddpc_ros.export.c_law import literal

_PRIMAL_TOLERANCE = 1e-5  # DAQP's default of 1e-6 is below the rounding of these limits in a float
# Keep DAQP's square roots and absolute values on the floating-point unit.
_FLAGS = (
    *("-DDAQP_SINGLE_PRECISION", "-fsingle-precision-constant"),
    *("-include", "math.h", "-include", "in_floats.h"),
)
_IN_FLOATS = "#define sqrt __builtin_sqrtf\n#define fabs __builtin_fabsf\n"


def solve(qps: Sequence[ParametricQP], states: Array) -> dict[str, board.Run]:
    """The first move of each QP, at states of shape (steps, len(qps), 4). NaN skips a solve.

    Returns:
        The run with a "cold" start at each step, and the one with a "warm" start from the last.
    """
    header = [
        "struct problem { int unknowns, limits; const c_float *M, *D, *free_move, *correction; };",
        f"enum {{ AXES = {len(qps)}, MOST_LIMITS = {max(len(qp.G) for qp in qps)} }};",
        f"#define PRIMAL_TOLERANCE {_PRIMAL_TOLERANCE}f",
        *(_problem(f"axis{number}", qp) for number, qp in enumerate(qps)),
        "static const struct problem *const axes[] = {",
        *(f"&axis{number}," for number in range(len(qps))),
        "};\n",
    ]
    source = _source()
    extra = [*_FLAGS, f"-I{source}/include", board.HERE / "daqp_step.c", *source.glob("src/*.c")]
    files = {"problem.h": "\n".join(header), "in_floats.h": _IN_FLOATS}
    rows = [[warm, *step.ravel()] for warm in (False, True) for step in states]
    both = board.run(files, rows, len(qps), list(map(str, extra)))
    halves = {"cold": slice(len(states)), "warm": slice(len(states), None)}
    return {
        start: board.Run(both.outputs[half], both.instructions[half], both.size)
        for start, half in halves.items()
    }


def _problem(name: str, qp: ParametricQP) -> str:
    problem = LeastDistance.of(qp)
    free_move = problem.output(qp.first_move, np.zeros(problem.Z0.shape))
    arrays = (
        problem.M,
        np.column_stack(problem.affine_in_state(problem.D)),
        np.column_stack(problem.affine_in_state(free_move)),
        qp.first_move.of_unknowns @ problem.Z,
    )
    tables = ", ".join(f"(const c_float[]){literal(array.ravel(), 'float')}" for array in arrays)
    limits, unknowns = problem.M.shape
    return f"static const struct problem {name} = {{{unknowns}, {limits}, {tables}}};"


def _source() -> Path:
    """The C source of the installed version, kept beside the packages after the first run."""
    version = metadata.version("daqp")
    folder = Path(sys.prefix, "src")
    source = folder / f"daqp-{version}" / "csrc"
    if not source.exists():
        with tempfile.TemporaryDirectory() as scratch:
            command = [sys.executable, "-m", "pip", "download", "--no-deps", "--no-binary", "daqp"]
            done = subprocess.run(
                [*command, f"daqp=={version}", "-d", scratch], capture_output=True
            )
            if done.returncode:
                raise MissingDependency(f"pip could not download the source of daqp {version}")
            with tarfile.open(next(Path(scratch).glob("*.tar.gz"))) as archive:
                archive.extractall(folder, filter="data")
    return source
