"""Put a problem and a predictor together as a parametric QP."""

from __future__ import annotations

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.design.hankel import RANK_TOLERANCE, column_norms
from eddpc_ros.design.predictor import Predictor
from eddpc_ros.design.problem import Problem
from eddpc_ros.errors import InputError
from eddpc_ros.explicit.qp import AffineMap, ParametricQP

_WORST_CONDITION = 1e11  # rounding then still leaves about five digits of the law
_SOFT_STIFFNESS = 1000.0  # a default soft limit is passed by this much less than with no limit
_UNREACHABLE = 1e-8  # relative error above which the steady-state equations have no solution


def condense(
    problem: Problem,
    predictor: Predictor,
    residuals: Array | None = None,
    penalty: Array | None = None,
    step: tuple[Array, Array] | None = None,
) -> ParametricQP:
    """Eliminate the predicted states from a problem, which leaves a QP in the inputs.

    The unknowns are the inputs less their steady state, then the residuals, then one slack for
    each step if any limit is soft. The parameter is (x, r, w, p).

    Args:
        problem: one that has its P and its domain.
        predictor: over the problem's horizon. It predicts the distance from the steady state.
        residuals: the predicted states gain `residuals @ ρ`, for further unknowns ρ.
        penalty: ‖penalty @ (x, U, ρ)‖² is added to the cost. Without these two arguments, this is
            model-based MPC.
        step: the (A, B) that fix the steady state. By default, the predictor's first step.

    Raises:
        InputError: P or the domain is missing, no steady state holds the reference against the
            disturbance, or the QP would be too badly conditioned.
    """
    if problem.P is None or problem.domain is None:
        raise InputError("with no data to derive them from, the problem needs its P and domain")
    n, m, L = problem.n_states, problem.n_inputs, problem.horizon
    extra = np.zeros((n * L, 0)) if residuals is None else residuals
    moving = m * L + extra.shape[1]
    count = moving + (L if np.any(problem.soft != np.inf) else 0)

    # Each signal below is the matrix that gives it from (unknowns, parameter).
    sizes = [moving, count - moving, n, len(problem.reference), problem.n_disturbances]
    moves, slacks, x, r, w, p = np.split(np.eye(count + problem.n_parameters), np.cumsum(sizes))
    A, B = step or (predictor.of_state[:n], predictor.of_inputs[:n, :m])
    steady_state, steady_input = np.split(steady_target(problem, A, B) @ np.vstack([r, w]), [n])
    deviations = np.vstack([x - steady_state, moves])
    X = np.hstack([predictor.of_state, predictor.of_inputs, extra]) @ deviations
    U = moves[: m * L]

    cost = X[:-n].T @ np.kron(np.eye(L - 1), problem.Q) @ X[:-n] + X[-n:].T @ problem.P @ X[-n:]
    cost += U.T @ np.kron(np.eye(L), problem.R) @ U
    if penalty is not None:
        cost += (penalty @ deviations).T @ (penalty @ deviations)
    _check_condition(cost[: m * L, : m * L])

    states = np.concatenate([x[None], X.reshape(L, n, -1) + steady_state])
    inputs = U.reshape(L, m, -1) + steady_input
    # No input can change x(0), so a soft limit on the states alone looks one step further.
    ahead = (problem.soft != np.inf) & ~problem.Cu.any(axis=1)
    limits = np.where(ahead[:, None], problem.Cx @ states[1:], problem.Cx @ states[:-1])
    limits += problem.Cu @ inputs + problem.Cw @ w + problem.Cp @ p
    if len(slacks):
        weights = _slack_weights(problem, limits[:, :, :moving], cost[:moving, :moving])
        # A negative slack would only tighten the limits, so it needs no bound of its own.
        scale = np.trace(problem.R) / m
        limits -= np.sqrt(scale / weights)[:, None] * slacks[:, None]
        cost += scale * slacks.T @ slacks
    limits = limits.reshape(-1, len(cost))

    def affine(signal: Array) -> AffineMap:
        return AffineMap(signal[:, :count], signal[:, count:], np.zeros(len(signal)))

    return ParametricQP(
        H=(cost + cost.T)[:count, :count],
        F=2 * cost[:count, count:],
        f=np.zeros(count),
        G=limits[:, :count],
        w=np.tile(problem.d, L),
        S=-limits[:, count:],
        lower=problem.domain[0],
        upper=problem.domain[1],
        first_move=affine(inputs[0]),
        next_state=affine(states[1]),
    )


def steady_target(problem: Problem, A: Array, B: Array) -> Array:
    """The matrix that gives the steady state (x, u) from the reference and disturbance (r, w).

    It solves x = A x + B u + E w and C x = r. Where that leaves a choice, it takes the least
    xᵀQx, and among those the least uᵀRu.

    Raises:
        InputError: the equations have no solution.
    """
    n, m, C = problem.n_states, problem.n_inputs, problem.reference
    E = B if isinstance(problem.disturbance, str) else problem.disturbance
    equations = np.block([[np.eye(n) - A, -B], [C, np.zeros((len(C), m))]])
    wanted = np.block([[np.zeros((n, len(C))), E], [np.eye(len(C), len(C) + E.shape[1])]])
    if not wanted.size:
        return np.zeros((n + m, 0))
    # Balancing the rows and columns removes the units from the decisions on rank.
    rows = column_norms(equations.T)[:, None]
    columns = column_norms(equations / rows)
    equations, wanted = equations / rows / columns, wanted / rows
    target = np.linalg.lstsq(equations, wanted, rcond=RANK_TOLERANCE)[0]
    if np.any(np.abs(equations @ target - wanted) > _UNREACHABLE * column_norms(wanted)):
        raise InputError(
            "no steady state holds the reference against the disturbance: track outputs that can "
            "stay at any value, and give a disturbance that the inputs can cancel"
        )
    _, singular, axes = np.linalg.svd(equations)
    free = axes[np.count_nonzero(singular > RANK_TOLERANCE * singular[0]) :].T
    for weight in (np.pad(problem.Q, (0, m)), np.pad(problem.R, (n, 0))):
        weight = weight / columns / columns[:, None]
        curvatures, directions = np.linalg.eigh(free.T @ weight @ free)
        curved = curvatures > RANK_TOLERANCE * np.abs(weight).max()
        used, free = free @ directions[:, curved], free @ directions[:, ~curved]
        target -= used / curvatures[curved] @ used.T @ weight @ target
    return target / columns[:, None]


def _slack_weights(problem: Problem, limits: Array, curvature: Array) -> Array:
    """`problem.soft`, with each weight that was left open set by how hard its limit is to move."""
    compliance = np.einsum("kri,ij,krj->kr", limits, np.linalg.inv(curvature), limits).max(axis=0)
    # Where no input reaches a limit within the horizon, any weight gives the same law for it.
    suited = _SOFT_STIFFNESS / np.where(compliance > 0, compliance, 1.0)
    return np.where(np.isnan(problem.soft), suited, problem.soft)


def _check_condition(curvature: Array) -> None:
    """Over a long horizon, an unstable plant makes the first inputs' cost drown the last ones'."""
    scale = np.sqrt(np.diag(curvature))
    if not np.linalg.cond(curvature / scale / scale[:, None]) < _WORST_CONDITION:
        raise InputError(
            "rounding would spoil the law, since the prediction grows too much over the horizon "
            "or R is too small: shorten the horizon or raise R"
        )
