"""Hold an explicit law against the online solver before anyone uses it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.errors import OutsideDomain
from eddpc_ros.explicit.budget import Budget
from eddpc_ros.explicit.online import solve_at
from eddpc_ros.explicit.polytopes import heights
from eddpc_ros.explicit.qp import LeastDistance, ParametricQP
from eddpc_ros.explicit.slivers import Sliver
from eddpc_ros.explicit.walk import CriticalRegion
from eddpc_ros.law.law import Law
from eddpc_ros.law.region import TOLERANCE

_SAMPLES = 200  # of each kind, at least
_STEP = 1e-6  # across a facet, in half-widths of the domain
_NEAR_EDGE = 1e-5  # how sharply the online solver can place the edge of feasibility
_POINTS_PER_STEP = 2000
_ACCURACY = 1e-6  # of an input, relative to the largest seen


@dataclass(frozen=True, eq=False)
class Disagreement:
    """A point of the cube at which the law is wrong, and how."""

    point: Array
    description: str


def sample_points(regions: Sequence[CriticalRegion]) -> Array:
    """Every region's centre, points on and just past facets, and points all over the cube."""
    generator = np.random.default_rng(0)
    centres = np.array([region.centre for region in regions])
    on_facets = np.vstack([region.facet_centres for region in regions])
    normals = np.vstack([region.facets[:, :-1] for region in regions])
    chosen = generator.permutation(len(normals))[: max(_SAMPLES, len(regions))]
    past_facets = on_facets[chosen] + _STEP * normals[chosen]
    spread = generator.uniform(-1.2, 1.2, (_SAMPLES, centres.shape[1]))  # some land on the faces
    return np.vstack([centres, on_facets[chosen], past_facets, spread]).clip(-1.0, 1.0)


def disagreements(
    law: Law,
    qp: ParametricQP,
    problem: LeastDistance,
    points: Array,
    tolerance: float,
    budget: Budget,
    slivers: Sequence[Sliver] = (),
) -> list[Disagreement]:
    """The points at which the law's input, or its having one, is not the online solver's.

    In each of the absorbed `slivers` the law may be off by the error that is known of it.
    """
    states = (points @ problem.X[:, :-1] + problem.X[:, -1]).clip(law.lower, law.upper)
    explicit = np.array([_answer(law, state) for state in states.tolist()])
    steps = []
    for step in np.array_split(points, 1 + len(points) // _POINTS_PER_STEP):
        budget.spend("checking", len(law.regions))
        steps.append(_online_moves(qp, problem, step))
    online = np.vstack(steps)
    allowed = _ACCURACY * np.nan_to_num(np.abs(online)).max(axis=0) + _rounding(qp, problem)

    excused = np.zeros(online.shape)
    for sliver in slivers:
        within = (heights(sliver.facets, points[:, None]) <= 10 * tolerance).all(axis=1)
        excused[within] = np.maximum(excused[within], sliver.error)

    def differ(first: Array, second: Array, excused: Array) -> np.ndarray:
        apart = (np.abs(first - second) > allowed + excused) | (np.isnan(first) != np.isnan(second))
        return apart.any(axis=-1)

    def explained(index: int) -> bool:
        """Whether the law's answer lies among the QP's at states too near to tell apart."""
        distance = _NEAR_EDGE if np.isnan(explicit[index, 0]) else 10 * tolerance
        offsets = distance * np.vstack([np.eye(points.shape[1]), -np.eye(points.shape[1])])
        nearby = np.vstack([online[index], _online_moves(qp, problem, points[index] + offsets)])
        feasible = nearby[~np.isnan(nearby[:, 0])]
        if np.isnan(explicit[index, 0]) or not len(feasible):
            return np.isnan(explicit[index, 0]) and len(feasible) < len(nearby)
        closest = explicit[index].clip(feasible.min(axis=0), feasible.max(axis=0))
        return not differ(explicit[index], closest, excused[index])

    return [
        Disagreement(
            points[i],
            f"at {states[i].tolist()} it gives {_describe(explicit[i])} "
            f"and the QP {_describe(online[i])}",
        )
        for i in np.flatnonzero(differ(explicit, online, excused)).tolist()
        if not explained(i)
    ]


def _answer(law: Law, state: Sequence[float]) -> Sequence[float]:
    try:
        return law.lookup(*state)[1:]
    except OutsideDomain:
        return [np.nan] * len(law.regions[0].offset)


def _online_moves(qp: ParametricQP, problem: LeastDistance, points: Array) -> Array:
    """The first move at each point, or NaN where there is none."""
    unconstrained = problem.output(qp.first_move, np.zeros(problem.Z0.shape))
    corrections = solve_at(problem, points)[0] @ (qp.first_move.of_unknowns @ problem.Z).T
    return corrections + points @ unconstrained[:, :-1].T + unconstrained[:, -1]


def _rounding(qp: ParametricQP, problem: LeastDistance) -> Array:
    """The error to expect of each input, even of one that is zero everywhere."""
    unconstrained = problem.output(qp.first_move, np.zeros(problem.Z0.shape))
    correction = qp.first_move.of_unknowns @ problem.Z * np.abs(problem.D[:, :-1]).max(initial=0.0)
    return TOLERANCE * (np.abs(unconstrained).sum(axis=1) + np.abs(correction).sum(axis=1))


def _describe(inputs: Array) -> str:
    return "no answer" if np.isnan(inputs[0]) else str(inputs.tolist())
