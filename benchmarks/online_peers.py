"""Online QP solvers as functions from the state to the first move, each set up once."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from scipy import sparse

from eddpc_ros import Problem
from eddpc_ros.common import Array
from eddpc_ros.explicit.qp import ParametricQP
from eddpc_ros.optional import require

Controller = Callable[[Array], Array]


class Daqp:
    """DAQP by both its interfaces. Either returns all the unknowns: `move` is not timed."""

    def __init__(self, qp: ParametricQP) -> None:
        self._daqp, self._qp = require("daqp", "this benchmark"), qp
        self._G, self._matrix, self._constant = _stacked(qp)
        self._H, self._count = np.array(qp.H), len(qp.H)
        self._model = self._daqp.Model()
        self._model.setup(self._H, np.array(qp.f), self._G, self._constant[self._count :].copy())
        self.paths = {"afresh": self.afresh, "in a kept workspace": self.kept}

    def afresh(self, x: Array) -> tuple:
        data = self._matrix.dot(x) + self._constant
        return self._daqp.solve(self._H, data[: self._count], self._G, data[self._count :])

    def kept(self, x: Array) -> tuple:
        """Factorised once, and warm-started from the last call."""
        data = self._matrix.dot(x) + self._constant
        self._model.update(None, data[: self._count], None, data[self._count :])
        return self._model.solve()

    def moves(self, path: Callable[[Array], tuple], states: Sequence[Array]) -> list[Array]:
        return [first_move(self._qp, path(x)[0], x) for x in states]


def osqp_controller(qp: ParametricQP) -> Controller:
    """Factorised once and warm-started."""
    G, matrix, constant = _stacked(qp)
    count, solver = len(qp.H), require("osqp", "this benchmark").OSQP()
    solver.setup(
        sparse.csc_matrix(np.triu(qp.H)),
        np.array(qp.f),
        sparse.csc_matrix(G),
        np.full(len(G), -np.inf),
        constant[count:],
        eps_abs=1e-6,
        eps_rel=1e-6,
        max_iter=100_000,
        verbose=False,
    )

    def control(x: Array) -> Array:
        data = matrix.dot(x) + constant
        solver.update(q=data[:count], u=data[count:])
        return first_move(qp, solver.solve(raise_error=False).x, x)

    return control


def printed_controller(problem: Problem, inputs: Array, states: Array, gamma: float) -> Controller:
    """The paper's regularised problem in all its unknowns, G_K·x and G_f, in cvxpy."""
    cp, horizon = require("cvxpy", "this benchmark"), problem.horizon
    columns = len(states) - horizon
    x, p = cp.Parameter(problem.n_states), cp.Parameter(problem.Cp.shape[1])
    proportional, constant = cp.Variable(columns), cp.Variable(columns)
    X, U = (
        [signal[k : k + columns].T @ (proportional + constant) for k in range(horizon + 1)]
        for signal in (states, inputs)
    )
    weighted = [*((X[k], problem.Q) for k in range(1, horizon)), (X[horizon], problem.P)]
    weighted += [(U[k], problem.R) for k in range(horizon)]
    cost = sum(cp.sum_squares(np.linalg.cholesky(W).T @ signal) for signal, W in weighted)
    cost += gamma * (cp.sum_squares(proportional) + cp.sum_squares(constant))
    limits = [states[:columns].T @ proportional == x, states[:columns].T @ constant == 0]
    limits += [
        problem.Cx @ X[k] + problem.Cu @ U[k] + problem.Cp @ p <= problem.d for k in range(horizon)
    ]
    program = cp.Problem(cp.Minimize(cost), limits)

    def control(parameter: Array) -> Array:
        x.value, p.value = np.split(parameter, [problem.n_states])
        program.solve(solver="CLARABEL")
        return U[0].value

    return control


def first_move(qp: ParametricQP, z: Array, x: Array) -> Array:
    move = qp.first_move
    return move.of_unknowns @ z + move.of_parameter @ x + move.constant


def _stacked(qp: ParametricQP) -> tuple[Array, Array, Array]:
    """The rows that bind the unknowns, and one affine map from x to the gradient and the limits."""
    binding = np.abs(qp.G).max(axis=1) > 1e-12
    return qp.G[binding], np.vstack([qp.F, qp.S[binding]]), np.r_[qp.f, qp.w[binding]]
