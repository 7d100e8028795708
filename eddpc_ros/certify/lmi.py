"""The paper's two stability tests, on the closed-loop matrices Aᵢ of a law's regions.

    common:      P ≻ 0   and  AᵢᵀP Aᵢ − P ≺ 0    for all i
    per region:  Pᵢ ≻ 0  and  AᵢᵀPⱼAᵢ − Pᵢ ≺ 0   for all i, j

They ignore the affine terms and where each region lies, and they trust the predictor that the law
was designed on. So they are reported, and never decide.
"""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from itertools import product
from typing import Any

import numpy as np

from eddpc_ros.certify.equations import lyapunov
from eddpc_ros.common import Array
from eddpc_ros.errors import SolverError
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Check

COMMON, PER_REGION = "paper's common LMI", "paper's per-region LMI"
MAX_PER_REGION = 16  # distinct matrices; the second test has one inequality for each pair
MAX_PAIRED = 200  # distinct matrices whose products are searched for an unstable one
MAX_ROUNDS = 20  # of the first test, each of which adds the ADDED worst matrices
ADDED = 4
_NO_FAULT = "That is no fault by itself: a good law whose input saturates can miss this test."
_STRICT = 1e-8  # a contraction closer to 1 than this is rounding


@dataclass(frozen=True)
class Outcome:
    """`feasible` is None where the test could not be decided."""

    feasible: bool | None
    finding: str
    figures: dict[str, Any] = field(default_factory=dict)


def paper_tests(law: Law) -> tuple[Check, Check]:
    """Both tests, with the status "info". `figures["feasible"]` is True, False or None."""
    blocks = [A[:, : len(A)] for region in law.regions for A, _ in region.closed_loops]
    common, per_region = lmi_tests(np.array(blocks))
    return _check(COMMON, common), _check(PER_REGION, per_region)


def lmi_tests(matrices: Array) -> tuple[Outcome, Outcome]:
    """The common and the per-region test on a stack of square matrices."""
    if not matrices.size:
        return (Outcome(None, "not run: the law has no closed-loop matrices"),) * 2
    matrices = matrices[np.sort(np.unique(matrices.round(12), axis=0, return_index=True)[1])]
    if refuted := _refute_by_eigenvalues(matrices):
        return refuted, refuted
    common = _common_test(matrices)
    if common.feasible:
        return common, Outcome(True, "met, with the common P in every region", common.figures)
    return common, _per_region_test(matrices)


def contraction(A: Array, before: Array, after: Array) -> Array:
    """The most that (Ax)ᵀ after (Ax) / xᵀ before x can be, by eigenvalues. Stacks broadcast.

    It is below 1 exactly where the inequality holds, and infinite if a matrix is not definite.
    """
    try:
        scaled = np.linalg.solve(
            np.linalg.cholesky(before), A.swapaxes(-1, -2) @ np.linalg.cholesky(after)
        )
        return np.linalg.eigvalsh(scaled @ scaled.swapaxes(-1, -2))[..., -1]
    except np.linalg.LinAlgError:
        return np.full(A.shape[:-2], np.inf)


def _refute_by_eigenvalues(matrices: Array) -> Outcome | None:
    """Either test implies that every product of the matrices is stable."""
    what, radius = "a region's matrix", np.abs(np.linalg.eigvals(matrices)).max()
    if radius < 1 - _STRICT and len(matrices) <= MAX_PAIRED:
        what = "the product of two regions' matrices"
        radius = np.abs(np.linalg.eigvals(matrices[:, None] @ matrices)).max()
    if radius < 1 - _STRICT:
        return None
    finding = f"not met: {what} has spectral radius {radius:.4f}"
    return Outcome(False, finding, {"spectral_radius": float(radius)})


def _common_test(matrices: Array) -> Outcome:
    """Solve for a few matrices, add those that the solution fails worst, and repeat."""
    chosen = list(range(min(len(matrices), 2 * ADDED)))
    for _ in range(MAX_ROUNDS):
        solution = _solve([(matrices[i], 0, 0) for i in chosen], 1)
        if isinstance(solution, Outcome):
            return solution
        rates = contraction(matrices, solution[0], solution[0])
        failing = [int(i) for i in np.argsort(-rates) if rates[i] >= 1 - _STRICT]
        if not failing or set(failing) & set(chosen):
            return _rechecked(solution[0], rates)
        chosen += failing[:ADDED]
    return Outcome(None, f"undecided after {MAX_ROUNDS} rounds of adding matrices")


def _per_region_test(matrices: Array) -> Outcome:
    count = len(matrices)
    if count > MAX_PER_REGION:
        return Outcome(None, f"not run: {count} distinct matrices, and the cap is {MAX_PER_REGION}")
    solution = _solve([(matrices[i], i, j) for i, j in product(range(count), repeat=2)], count)
    if isinstance(solution, Outcome):
        return solution
    return _rechecked(solution, contraction(matrices[:, None], solution[:, None], solution))


def _solve(steps: list[tuple[Array, int, int]], count: int) -> Array | Outcome:
    """The `count` matrices P with the widest margin in Pᵢ − AᵀPⱼA ≻ 0, for each (A, i, j)."""
    try:
        import cvxpy as cp
    except ImportError:
        return Outcome(None, "not run: it needs cvxpy (pip install cvxpy)")

    identity = np.eye(len(steps[0][0]))
    T = _balancing([A for A, _, _ in steps])
    P, margin = [cp.Variable(identity.shape, symmetric=True) for _ in range(count)], cp.Variable()
    constraints = [each >> margin * identity for each in P]
    constraints.append(cp.trace(sum(P[1:], P[0])) == count * len(identity))
    for A, i, j in steps:
        moved = T @ A @ np.linalg.inv(T)
        constraints.append(P[i] - moved.T @ P[j] @ moved >> margin * identity)
    problem = cp.Problem(cp.Maximize(margin), constraints)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # "may be inaccurate": it is re-checked
            problem.solve(solver=cp.CLARABEL)
    except cp.SolverError:
        return Outcome(None, "undecided: the solver failed")
    if problem.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) and problem.value > 0:
        return T.T @ np.array([each.value for each in P]) @ T
    if problem.status == cp.OPTIMAL:
        return Outcome(False, f"not met: the solver's best margin is {problem.value:.2g}")
    return Outcome(None, f"undecided: the solver ended with the status {problem.status}")


def _balancing(matrices: list[Array]) -> Array:
    """Coordinates in which P is near the identity, so that units do not shrink the margin."""
    identity = np.eye(len(matrices[0]))
    try:
        guesses = [lyapunov(A.T, identity) for A in matrices]
        return np.linalg.cholesky(np.mean(guesses, axis=0)).T
    except (np.linalg.LinAlgError, SolverError):
        return identity


def _rechecked(P: Array, rates: Array) -> Outcome:
    worst = float(rates.max())
    if not worst < 1 - _STRICT:
        return Outcome(None, "undecided: the solver's answer fails the check by eigenvalues")
    finding = f"met: by eigenvalues, xᵀPx shrinks by at least {100 * (1 - worst):.2g}% a step"
    return Outcome(True, finding, {"P": P.tolist(), "contraction": worst})


def _check(name: str, outcome: Outcome) -> Check:
    return Check(
        name=name,
        status="info",
        kind="proof",
        model="the law's own closed-loop matrices, without their affine terms",
        finding=outcome.finding,
        advice=_NO_FAULT if outcome.feasible is False else "",
        figures={"feasible": outcome.feasible, **outcome.figures},
    )
