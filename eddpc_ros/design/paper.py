"""The paper's regularised problem, reduced exactly to a size that does not depend on the data's.

The paper minimises over G = (G_K x, G_f), with X₀G_K x = x and X₀G_f = 0. Everything but the
regulariser γ‖G‖² sees only the sum g of the two halves, and the cheapest split of g costs
(γ/2)‖g‖² plus a term in x alone. With [X₀; U; X₁] = LQ, only the coordinates Qg matter: x fixes
the first n, the inputs fix the next mL, and the last nL are the residual directions r.
"""

from __future__ import annotations

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.design.condense import condense
from eddpc_ros.design.dataset import Dataset, Windows, side_by_side
from eddpc_ros.design.hankel import accumulate, noise_basis
from eddpc_ros.design.predictor import Predictor
from eddpc_ros.design.problem import Problem
from eddpc_ros.explicit.qp import ParametricQP


def paper_qp(
    problem: Problem, windows: Windows, gamma: float, step: tuple[Array, Array] | None = None
) -> ParametricQP:
    """The QP in the mL inputs and at most nL residuals, from `checked_windows` of the data.

    `step` is the (A, B) that fix the steady state, if the problem has a reference or disturbance.
    """
    n, known = problem.n_states, problem.n_states + problem.n_inputs * problem.horizon
    future = side_by_side(windows.states[:, 1:])
    columns = [windows.states[:, 0], side_by_side(windows.inputs[:, :-1]), future]
    lower = accumulate(None, np.hstack(columns)).T
    # A direction that is only rounding would make every state limit feasible, at a huge cost.
    residuals = lower[known:, known:] @ noise_basis(lower[known:, known:].T, future)
    # The coordinates Qg in terms of (x, U, r); the first n depend on x alone and cost nothing.
    coordinates = np.eye(known + residuals.shape[1])
    coordinates[:known, :known] = np.linalg.inv(lower[:known, :known])
    penalty = np.sqrt(gamma / 2) * coordinates[n:]
    return condense(problem, Predictor.from_windows(windows), residuals, penalty, step)


def least_squares_step(data: Dataset) -> tuple[Array, Array]:
    """[A B] = X₁ [X₀; U₀]†, the one-step predictor behind the paper's terminal weight."""
    step = Predictor.from_windows(data.windows(2))
    return step.of_state, step.of_inputs
