"""The paper's open-loop stable benchmark: its plant, its data and its cost."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from eddpc_ros.common import Array
from eddpc_ros.design.condense import condense
from eddpc_ros.design.dataset import Dataset, average_experiments
from eddpc_ros.design.paper import least_squares_step
from eddpc_ros.design.predictor import Predictor
from eddpc_ros.design.problem import Problem
from eddpc_ros.design.terminal import riccati_weight
from eddpc_ros.explicit.solve import solve_explicit
from eddpc_ros.law.law import Law

Controller = Callable[[Array], Array]

A = np.array([[0.7326, -0.0861], [0.1722, 0.9909]])
B = np.array([[0.0609], [0.0064]])
Q, R = np.eye(2), np.array([[0.01]])
HORIZON, INPUT_LIMIT, EXCITATION = 2, 2.0, 5.0
DATA_STEPS, TEST_STEPS = 100, 50
START = np.ones(2)  # not stated in the paper; it is the one that gives its oracle cost
REACH = 3.0  # of the domain; no input within the limit takes the test this far


def problem(P: Array | None = None) -> Problem:
    """The benchmark's problem. Without P, each method derives its own from the data."""
    limits = np.full(2, INPUT_LIMIT)
    return Problem(Q, R, P, HORIZON, Cu=[1.0, -1.0], d=limits, domain=(-REACH, REACH))


def oracle(*, transposed: bool = True) -> Law:
    """Explicit MPC on the true model, with P = APAᵀ + Q, or with the correct P = AᵀPA + Q."""
    P = solve_discrete_lyapunov(A if transposed else A.T, Q)
    return _model_based(A, B, P)


def least_squares_law(inputs: Array, states: Array) -> Law:
    """The robust method's problem, on a model fitted by plain least squares."""
    model = least_squares_step(Dataset.of(inputs, states, len(R), len(Q)))
    return _model_based(*model, riccati_weight(*model, Q, R))


def _model_based(A: Array, B: Array, P: Array) -> Law:
    return solve_explicit(condense(problem(P), Predictor.from_step(A, B, HORIZON)))


def record(seed: int, snr_db: float, experiments: int = 1) -> tuple[Array, Array]:
    """Inputs uniform in [−5, 5], and the states from rest, averaged over noisy experiments.

    One seed gives the same inputs at every noise level.
    """
    rng = np.random.default_rng(seed)
    inputs = rng.uniform(-EXCITATION, EXCITATION, (DATA_STEPS + 1, 1))
    states = np.zeros((DATA_STEPS + 1, 2))
    for t in range(DATA_STEPS):
        states[t + 1] = A @ states[t] + B @ inputs[t]
    deviation = np.sqrt(np.mean(states**2, axis=0)) * 10 ** (-snr_db / 20)
    runs = [states + deviation * rng.normal(size=states.shape) for _ in range(experiments)]
    return inputs, average_experiments(runs)


def closed_loop(controller: Controller) -> tuple[Array, Array]:
    """The states and inputs of the noise-free test, for t = 0..50."""
    states, inputs = [START], []
    for _ in range(TEST_STEPS + 1):
        inputs.append(controller(states[-1]))
        states.append(A @ states[-1] + B @ inputs[-1])
    return np.array(states[:-1]), np.array(inputs)


def cost(controller: Controller) -> float:
    """J = Σ xᵀQx + uᵀRu over the test."""
    states, inputs = closed_loop(controller)
    return float(np.sum(states @ Q * states) + np.sum(inputs @ R * inputs))
