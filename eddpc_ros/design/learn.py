"""Learn an explicit predictive law for a linear plant from its recorded inputs and states."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike

from eddpc_ros.common import Progress, silent
from eddpc_ros.design.formulate import formulate
from eddpc_ros.design.problem import Problem
from eddpc_ros.explicit.solve import MAX_REGIONS, MAX_SECONDS, solve_explicit
from eddpc_ros.law.law import Law


def learn(
    problem: Problem,
    inputs: ArrayLike | Sequence[ArrayLike],
    states: ArrayLike | Sequence[ArrayLike],
    method: str = "robust",
    gamma: float | None = None,
    *,
    max_regions: int = MAX_REGIONS,
    max_seconds: float = MAX_SECONDS,
    progress: Progress = silent,
) -> Law:
    """The piecewise-affine law that solves `problem` for the plant x⁺ = A x + B u behind the data.

    Args:
        inputs, states: arrays of shape (N, m) and (N, n), or lists of such segments. inputs[t] is
            the input applied at states[t]. The states may be noisy, and the loop may be closed.
        method: "robust", a causal predictor that needs no tuning; or "paper", the regularised
            problem of Breschi, Sassella and Formentin as printed.
        gamma: the paper's regularisation weight, 1 unless given. The robust method has none.
        max_regions, max_seconds: where the explicit solution gives up.
        progress: called with a short line now and then.

    Raises:
        InputError: an argument is unusable. Its subclass DataError says what the data lack.
        ProblemTooLarge: a cap was passed.
        SolverError: the law failed its check against an online solver.
    """
    formulation = formulate(problem, inputs, states, method, gamma)
    law = solve_explicit(
        formulation.qp, max_regions=max_regions, max_seconds=max_seconds, progress=progress
    )
    return law.with_metadata(**formulation.metadata)
