"""Hold an explicit law against the online solver before anyone uses it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.design.budget import Budget
from eddpc_ros.design.least_distance import LeastDistance
from eddpc_ros.design.online import solve_least_distance
from eddpc_ros.design.qp import ParametricQP
from eddpc_ros.design.walk import Cell
from eddpc_ros.errors import OutsideDomain
from eddpc_ros.law.law import Law

_SAMPLES = 300  # of each kind
_STEP = 1e-6  # across a facet, in half-widths of the domain
_ACCURACY = 1e-6  # of an input, relative to the largest seen


@dataclass(frozen=True, eq=False)
class Disagreement:
    """A point of the cube at which the law is wrong, and how."""

    point: Array
    description: str


def sample_points(cells: Sequence[Cell]) -> Array:
    """Every region's centre, points on and just past facets, and points all over the cube."""
    generator = np.random.default_rng(0)
    centres = np.array([cell.centre for cell in cells])
    on_facets = np.vstack([cell.facet_centres for cell in cells])
    normals = np.vstack([cell.facets[:, :-1] for cell in cells])
    chosen = generator.permutation(len(normals))[: max(_SAMPLES, len(cells) // 2)]
    past_facets = on_facets[chosen] + _STEP * normals[chosen]
    spread = generator.uniform(-1.2, 1.2, (_SAMPLES, centres.shape[1]))  # some land on the faces
    return np.vstack([centres, on_facets[chosen], past_facets, spread]).clip(-1.0, 1.0)


def disagreements(
    law: Law, qp: ParametricQP, problem: LeastDistance, points: Array, budget: Budget
) -> list[Disagreement]:
    """The points at which the law's input, or its having one, is not the online solver's."""
    thetas = np.column_stack([points, np.ones(len(points))])
    states = (thetas @ problem.X.T).clip(law.lower, law.upper)
    of_v = qp.first_move.of_unknowns @ problem.Z
    of_theta = problem.output(qp.first_move, np.zeros(problem.Z0.shape))
    explicit, online = np.full((2, len(points), len(of_v)), np.nan)
    for index, (theta, state) in enumerate(zip(thetas, states.tolist(), strict=True)):
        budget.spend("checking", len(law.regions))
        if solution := solve_least_distance(problem, theta):
            online[index] = of_v @ solution[0] + of_theta @ theta
        try:
            explicit[index] = law.lookup(*state)[1:]
        except OutsideDomain:
            continue

    allowed = _ACCURACY * np.nan_to_num(np.abs(online)).max(axis=0) + 1e-12 * np.abs(of_theta).sum(
        1
    )
    wrong = (np.abs(explicit - online) > allowed).any(axis=1)
    unmatched = np.flatnonzero(np.isnan(explicit[:, 0]) != np.isnan(online[:, 0]))
    wrong[unmatched] = [not _on_edge(problem, thetas[index]) for index in unmatched]
    return [
        Disagreement(
            points[i],
            f"at {states[i].tolist()} it gives {_describe(explicit[i])} "
            f"and the QP {_describe(online[i])}",
        )
        for i in np.flatnonzero(wrong)
    ]


def _on_edge(problem: LeastDistance, theta: Array) -> bool:
    """Whether feasibility ends so near that rounding decides it."""
    steps = _STEP / 2 * np.eye(len(theta))[:-1]
    nearby = np.vstack([theta, theta + steps, theta - steps])
    return len({solve_least_distance(problem, point) is None for point in nearby}) == 2


def _describe(inputs: Array) -> str:
    return "no answer" if np.isnan(inputs[0]) else str(inputs.tolist())
