"""Put a problem and a predictor together as a parametric QP."""

from __future__ import annotations

import numpy as np
from scipy.linalg import block_diag

from eddpc_ros.common import Array
from eddpc_ros.design.predictor import Predictor
from eddpc_ros.design.problem import Problem
from eddpc_ros.errors import InputError
from eddpc_ros.explicit.qp import AffineMap, ParametricQP

_WORST_CONDITION = 1e11  # rounding then still leaves about five digits of the law


def condense(
    problem: Problem,
    predictor: Predictor,
    residuals: Array | None = None,
    penalty: Array | None = None,
) -> ParametricQP:
    """The QP in z = (U, r) with the parameter (x, p). The problem must have its P and domain.

    The predicted states are those of `predictor` plus `residuals @ r`, and
    ‖penalty @ (x, U, r)‖² is added to the cost. Without either, this is model-based MPC.
    """
    if problem.P is None or problem.domain is None:
        raise InputError("with no data to derive them from, the problem needs its P and domain")
    n, m, L = problem.n_states, problem.n_inputs, problem.horizon
    # X, U and each row of the limits are linear in (x, z).
    extra = [] if residuals is None else [residuals]
    X = np.hstack([predictor.of_state, predictor.of_inputs, *extra])
    U = np.eye(m * L, X.shape[1], n)
    cost = X.T @ block_diag(*[problem.Q] * (L - 1), problem.P) @ X
    cost += U.T @ np.kron(np.eye(L), problem.R) @ U
    if penalty is not None:
        cost += penalty.T @ penalty
    _check_condition(cost[n : n + m * L, n : n + m * L])
    limited = np.vstack([np.eye(n, X.shape[1]), X[:-n]])
    limits = np.kron(np.eye(L), problem.Cx) @ limited + np.kron(np.eye(L), problem.Cu) @ U

    def over_parameters(of_state: Array) -> Array:
        return np.pad(of_state, ((0, 0), (0, problem.Cp.shape[1])))

    return ParametricQP(
        H=(cost + cost.T)[n:, n:],
        F=over_parameters(2 * cost[n:, :n]),
        f=np.zeros(X.shape[1] - n),
        G=limits[:, n:],
        w=np.tile(problem.d, L),
        S=-np.hstack([limits[:, :n], np.tile(problem.Cp, (L, 1))]),
        lower=problem.domain[0],
        upper=problem.domain[1],
        first_move=AffineMap(U[:m, n:], over_parameters(U[:m, :n]), np.zeros(m)),
        next_state=AffineMap(X[:n, n:], over_parameters(X[:n, :n]), np.zeros(n)),
    )


def _check_condition(curvature: Array) -> None:
    """Over a long horizon, an unstable plant makes the first inputs' cost drown the last ones'."""
    scale = np.sqrt(np.diag(curvature))
    if not np.linalg.cond(curvature / scale / scale[:, None]) < _WORST_CONDITION:
        raise InputError(
            "rounding would spoil the law, since the prediction grows too much over the horizon "
            "or R is too small: shorten the horizon or raise R"
        )
