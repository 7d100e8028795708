"""Solve the QP at one state, with no use of its regions: the reference for an explicit law."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import nnls

from eddpc_ros.common import Array
from eddpc_ros.design.least_distance import LeastDistance
from eddpc_ros.design.qp import ParametricQP
from eddpc_ros.errors import SolverError

_FEASIBLE = 1e-9


def solve_online(qp: ParametricQP, x: ArrayLike) -> Array | None:
    """The minimiser z at state `x`, or None where the constraints cannot be met."""
    problem = LeastDistance.of(qp)
    theta = np.append(problem.to_cube(np.asarray(x, float)), 1.0)
    solution = solve_least_distance(problem, theta)
    return None if solution is None else problem.Z @ solution[0] + problem.Z0 @ theta


def solve_least_distance(problem: LeastDistance, theta: Array) -> tuple[Array, Array] | None:
    """The shortest v with Mv ≤ Dθ and weights that are positive on its active rows, or None.

    With d = Dθ, the w ≥ 0 that minimises ‖Mᵀw‖² + (dᵀw + 1)² gives v = -Mᵀw / (dᵀw + 1), and the
    minimum is zero exactly if the constraints contradict each other.
    """
    C, M, d = problem.conditions, problem.M, problem.D @ theta
    if len(C) and np.any(C @ theta < -_FEASIBLE * np.linalg.norm(C, axis=1)):
        return None
    scale = -d.min(initial=0.0)
    if scale == 0:
        return np.zeros(M.shape[1]), np.zeros(len(M))
    target = np.append(np.zeros(M.shape[1]), -1.0)
    try:
        weights = nnls(np.vstack([M.T, d / scale]), target, maxiter=30 * len(M))[0]
    except (RuntimeError, np.linalg.LinAlgError) as error:
        raise SolverError("the online QP solver failed: rescale the weights and limits") from error
    active = weights > 0
    v = np.linalg.lstsq(M[active], d[active], rcond=None)[0]  # more accurate than the formula
    slack = _FEASIBLE * (np.abs(problem.D).sum(axis=1) + scale)
    return (v, weights) if np.all(M @ v - d <= slack) else None
