"""Solve the QP at one state, with no use of its regions: the reference for an explicit law."""

from __future__ import annotations

import contextlib

import numpy as np
import scipy
from numpy.typing import ArrayLike
from scipy.optimize import lsq_linear, nnls

from eddpc_ros.common import Array
from eddpc_ros.explicit.active_sets import DEPENDENT
from eddpc_ros.explicit.least_distance import LeastDistance
from eddpc_ros.explicit.qp import ParametricQP

_ROUNDING = 1e-13
# These releases solve the normal equations, which fails on nearly parallel constraints.
_NNLS_IS_ACCURATE = not scipy.__version__.startswith(("1.12.", "1.13.", "1.14."))


def solve_online(qp: ParametricQP, x: ArrayLike) -> Array | None:
    """The minimiser z at state `x`, or None where the constraints cannot be met."""
    problem = LeastDistance.of(qp)
    theta = np.append(problem.to_cube(np.asarray(x, float)), 1.0)
    v = solve_at(problem, theta[None, :-1])[0][0]
    return None if np.isnan(v).any() else problem.Z @ v + problem.Z0 @ theta


def solve_at(problem: LeastDistance, points: Array) -> tuple[Array, np.ndarray]:
    """For each y, the shortest v with Mv ≤ Dθ (NaN if there is none), and its active rows.

    With d = Dθ, the w ≥ 0 that minimises ‖Mᵀw‖² + (dᵀw + 1)² gives v = -Mᵀw / (dᵀw + 1), and the
    minimum is zero exactly if the constraints contradict each other.
    """
    M, C, thetas = problem.M, problem.conditions, np.column_stack([points, np.ones(len(points))])
    rounding = _ROUNDING * np.abs(problem.D).sum(axis=1)
    d = thetas @ problem.D.T
    scales = -d.min(axis=1, keepdims=True, initial=0.0)
    allowed = (thetas @ C.T >= -_ROUNDING * np.abs(C).sum(axis=1)).all(axis=1)
    weights, relaxed = np.zeros(d.shape), (d + rounding / 10) / np.where(scales > 0, scales, 1.0)
    matrix, target = np.vstack([M.T, np.zeros(len(M))]), -np.eye(M.shape[1] + 1)[-1]
    for index in np.flatnonzero(allowed & (relaxed < 0).any(axis=1)).tolist():
        matrix[-1] = relaxed[index]
        weights[index] = _nonnegative_least_squares(matrix, target)
    residuals = np.maximum((relaxed * weights).sum(axis=1, keepdims=True) + 1.0, 1e-30)
    v, active = -weights @ M * scales / residuals, weights > 0

    def misses(v: Array, slack: Array) -> np.ndarray:
        errors = v @ M.T - d
        return (np.where(active, np.abs(errors), errors) > rounding + slack).any(axis=1)

    for index in np.flatnonzero(allowed & misses(v, _ROUNDING * scales)).tolist():
        # The formula loses digits where v is long.
        v[index] = np.linalg.lstsq(M[active[index]], d[index, active[index]], rcond=DEPENDENT)[0]
    v[~allowed | misses(v, _ROUNDING * np.linalg.norm(v, axis=1, keepdims=True))] = np.nan
    return v, active


def _nonnegative_least_squares(matrix: Array, target: Array) -> Array:
    steps = 30 * matrix.shape[1]
    if _NNLS_IS_ACCURATE:
        with contextlib.suppress(RuntimeError):
            return nnls(matrix, target, maxiter=steps)[0]
    slower = lsq_linear(matrix, target, (0.0, np.inf), "bvls", tol=1e-15, max_iter=steps)
    return np.where(slower.active_mask == 0, slower.x, 0.0)
