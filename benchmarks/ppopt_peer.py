"""PPOPT on our problems, with GLPK for its linear programs and its compiled point location."""

from __future__ import annotations

import contextlib
import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.explicit.qp import ParametricQP
from eddpc_ros.optional import require

require("cvxopt", "this benchmark")
_algorithms = require("ppopt.mp_solvers.solve_mpqp", "this benchmark")


def solve(qp: ParametricQP, algorithm: str) -> Any:
    """PPOPT's `Solution`."""
    from ppopt.mpqp_program import MPQP_Program
    from ppopt.solver import Solver

    size = len(qp.lower)
    with warnings.catch_warnings(), contextlib.redirect_stdout(io.StringIO()):
        warnings.simplefilter("ignore")
        program = MPQP_Program(
            A=qp.G.copy(),
            b=qp.w[:, None].copy(),
            F=qp.S.copy(),
            Q=qp.H.copy(),
            H=qp.F.copy(),
            c=qp.f[:, None].copy(),
            A_t=np.vstack([np.eye(size), -np.eye(size)]),
            b_t=np.r_[qp.upper, -qp.lower][:, None],
            solver=Solver({"lp": "glpk", "qp": "daqp"}),
        )
        return _algorithms.solve_mpqp(program, _algorithms.mpqp_algorithm[algorithm])


def evaluators(solution: Any) -> dict[str, Callable[[Array], Array]]:
    """Functions from a state, as a column, to all the unknowns."""
    from ppopt.upop.point_location import PointLocation

    solution.is_overlapping = False  # true of a strictly convex QP, and it allows the faster search
    return {"compiled": PointLocation(solution).evaluate, "Solution.evaluate": solution.evaluate}
