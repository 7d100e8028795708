"""An explicit predictive law for a linear plant, from recorded data or from its model."""

from __future__ import annotations

from collections.abc import Sequence

from numpy.typing import ArrayLike

from eddpc_ros.common import Progress, silent
from eddpc_ros.design.formulate import formulate, formulate_model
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
    validate: bool = True,
) -> Law:
    """The piecewise-affine law that solves `problem` for the plant x⁺ = A x + B u behind the data.

    Args:
        problem: the cost, the limits and the domain.
        inputs, states: arrays of shape (N, m) and (N, n), or lists of such segments. inputs[t] is
            the input applied at states[t]. The states may be noisy, and the loop may be closed.
        method: "robust", a causal predictor that needs no tuning; or "paper", the regularised
            problem of Breschi, Sassella and Formentin as printed.
        gamma: the paper's regularisation weight, 1 unless given. The robust method has none.
        max_regions, max_seconds: where the explicit solution gives up.
        progress: called with a short line now and then.
        validate: whether to test, on held-out data and by its residuals, that one linear step
            explains the data. It refuses a state that is not measured, inputs that are out of
            step with the states, and an operating point that was not subtracted.

    Returns:
        The law over (x, r, w, p). Its metadata hold the settings, the predictor and a fingerprint
        of the data.

    Raises:
        InputError: an argument is unusable. Its subclass DataError says what the data lack.
        ProblemTooLarge: a cap was passed.
        SolverError: the law failed its check against an online solver.
    """
    formulation = formulate(problem, inputs, states, method, gamma, validate)
    law = solve_explicit(
        formulation.qp, max_regions=max_regions, max_seconds=max_seconds, progress=progress
    )
    return law.with_metadata(**formulation.metadata)


def solve(
    problem: Problem,
    A: ArrayLike,
    B: ArrayLike,
    *,
    max_regions: int = MAX_REGIONS,
    max_seconds: float = MAX_SECONDS,
    progress: Progress = silent,
) -> Law:
    """The piecewise-affine law that solves `problem` for the known plant x⁺ = A x + B u.

    Args:
        problem: it must have a domain. Without P, it gets the solution of the Riccati equation.
        A, B: the plant in discrete time, of shapes (n, n) and (n, m).
        max_regions, max_seconds, progress: as for `learn`.

    Returns:
        The law over (x, r, w, p). Its metadata hold the settings and the model.

    Raises:
        InputError: an argument is unusable.
        ProblemTooLarge: a cap was passed.
        SolverError: the law failed its check against an online solver.
    """
    formulation = formulate_model(problem, A, B)
    law = solve_explicit(
        formulation.qp, max_regions=max_regions, max_seconds=max_seconds, progress=progress
    )
    return law.with_metadata(**formulation.metadata)
