"""From a problem, and recorded data or a model, to the parametric QP."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eddpc_ros.common import Array
from eddpc_ros.design.arguments import finite_array, positive_number
from eddpc_ros.design.condense import condense
from eddpc_ros.design.dataset import Dataset, checked_windows
from eddpc_ros.design.paper import least_squares_step, paper_qp
from eddpc_ros.design.predictor import Predictor
from eddpc_ros.design.problem import Problem
from eddpc_ros.design.robust import robust_step
from eddpc_ros.design.terminal import lyapunov_weight, riccati_weight
from eddpc_ros.design.validation import validate_predictor
from eddpc_ros.errors import InputError
from eddpc_ros.explicit.qp import ParametricQP

DEFAULT_GAMMA = 1.0  # the paper's choice for its quadcopter


@dataclass(frozen=True, eq=False)
class Formulation:
    """A QP, and the sections of a law file that say where it came from."""

    qp: ParametricQP
    metadata: dict[str, Any]


def formulate(
    problem: Problem,
    inputs: Any,
    states: Any,
    method: str = "robust",
    gamma: float | None = None,
    validate: bool = True,
) -> Formulation:
    """Everything that `learn` does before it solves. Takes its arguments and raises its errors."""
    _require_problem(problem)
    if method not in ("robust", "paper"):
        raise InputError(f"method is {method!r}: choose robust or paper")
    if method == "robust" and gamma is not None:
        raise InputError('the robust method has no gamma: leave it out, or use method="paper"')
    data = Dataset.of(inputs, states, problem.n_inputs, problem.n_states)
    if method == "robust":
        return _robust(problem, data, validate)
    gamma = DEFAULT_GAMMA if gamma is None else positive_number("gamma", gamma)
    return _paper(problem, data, gamma, validate)


def formulate_model(problem: Problem, A: ArrayLike, B: ArrayLike) -> Formulation:
    """Everything that `solve` does before it solves. Takes its arguments and raises its errors."""
    _require_problem(problem)
    n, m = problem.n_states, problem.n_inputs
    A, B = np.atleast_2d(finite_array("A", A)), finite_array("B", B)
    B = B.reshape(n, m) if B.ndim < 2 and B.size == n * m and 1 in (n, m) else B
    if (A.shape, B.shape) != ((n, n), (n, m)):
        raise InputError(
            f"A and B have shapes {A.shape} and {B.shape}, but Q and R need {(n, n)} and {(n, m)}"
        )
    if problem.domain is None:
        raise InputError("with no data to take it from, the problem needs its domain")
    problem = copy.copy(problem)
    if problem.P is None:
        problem.P = riccati_weight(A, B, problem.Q, problem.R)
    metadata = {
        "settings": {"method": "model", **problem.to_dict()},
        "predictor": {"A": A.tolist(), "B": B.tolist()},
    }
    return Formulation(condense(problem, Predictor.from_step(A, B, problem.horizon)), metadata)


def _require_problem(problem: Any) -> None:
    if not isinstance(problem, Problem):
        raise InputError(f"the first argument is a {type(problem).__name__}: give a Problem")


def _robust(problem: Problem, data: Dataset, validate: bool) -> Formulation:
    misfit = validate_predictor(data) if validate else None
    step = robust_step(data)
    P = riccati_weight(step.A, step.B, problem.Q, problem.R) if problem.P is None else problem.P
    problem = _completed(problem, P, data)
    qp = condense(problem, Predictor.from_step(step.A, step.B, problem.horizon))
    predictor = {"A": step.A.tolist(), "B": step.B.tolist(), "past": step.past, "misfit": misfit}
    return Formulation(qp, _metadata(problem, data, predictor, method="robust"))


def _paper(problem: Problem, data: Dataset, gamma: float, validate: bool) -> Formulation:
    windows = checked_windows(data, problem.horizon)
    misfit = validate_predictor(data) if validate else None
    A, B = least_squares_step(data)
    P = lyapunov_weight(A, problem.Q) if problem.P is None else problem.P
    problem = _completed(problem, P, data)
    predictor = {"A": A.tolist(), "B": B.tolist(), "misfit": misfit}
    metadata = _metadata(problem, data, predictor, method="paper", gamma=gamma)
    return Formulation(paper_qp(problem, windows, gamma, (A, B)), metadata)


def _completed(problem: Problem, P: Array, data: Dataset) -> Problem:
    """A copy of the problem with its terminal weight and its domain filled in."""
    problem = copy.copy(problem)
    problem.P = P
    if problem.domain is None:
        reach = np.max([np.abs(segment).max(axis=0, initial=0) for segment in data.states], axis=0)
        problem.domain = (-reach, reach)
    return problem


def _metadata(
    problem: Problem, data: Dataset, predictor: dict[str, Any], **settings: Any
) -> dict[str, Any]:
    return {
        "settings": {**settings, **problem.to_dict()},
        "data": {"fingerprint": data.fingerprint(), "samples": list(map(len, data.states))},
        "predictor": predictor,
    }
