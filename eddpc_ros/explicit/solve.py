"""The explicit solution of a parametric QP: walk, merge, build the tree, check."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from eddpc_ros.common import Array, Progress, silent
from eddpc_ros.errors import InputError, SolverError
from eddpc_ros.explicit.active_sets import ActiveSet
from eddpc_ros.explicit.budget import Budget
from eddpc_ros.explicit.check import disagreements, sample_points
from eddpc_ros.explicit.online import solve_at
from eddpc_ros.explicit.partition import Partition, label_maps, merge_regions
from eddpc_ros.explicit.polytopes import NONE
from eddpc_ros.explicit.qp import LeastDistance, ParametricQP
from eddpc_ros.explicit.search_tree import build_tree
from eddpc_ros.explicit.slivers import Sliver, find_slivers
from eddpc_ros.explicit.walk import CriticalRegion, Walk
from eddpc_ros.law.law import Law
from eddpc_ros.law.region import TOLERANCE, Region

MAX_REGIONS = 20_000
MAX_SECONDS = 120.0
_STARTS = 100  # walks from many states at once take fewer, fuller steps
_WIDEST_TOLERANCE = 1e-8  # for a problem whose rounding errors leave gaps between neighbours


def solve_explicit(
    qp: ParametricQP,
    *,
    max_regions: int = MAX_REGIONS,
    max_seconds: float = MAX_SECONDS,
    progress: Progress = silent,
) -> Law:
    """The law that gives the QP's first move at every feasible state of its domain.

    Args:
        qp: the problem, and the box of states to solve it for.
        max_regions: the most critical regions, counted before merging.
        max_seconds: the most time to take.
        progress: called with a short line about once a second.

    Returns:
        The law. It is exact but in the regions of no width, which their neighbours absorb.

    Raises:
        ProblemTooLarge: a cap was passed.
        InputError: the QP is not strictly convex, or its feasible states have no volume.
        SolverError: the law and an online solver disagree at a sampled state.
    """
    problem, budget = LeastDistance.of(qp), Budget(max_regions, max_seconds, progress)
    walk = critical_regions(problem, budget)
    tolerance = TOLERANCE
    while True:
        law, slivers = _assemble(qp, problem, walk.regions, tolerance, budget)
        points = sample_points(walk.regions)
        wrong = disagreements(law, qp, problem, points, tolerance, budget, slivers)
        if not wrong:
            return law
        if walk.explore(_active_sets(problem, np.array([each.point for each in wrong]))):
            continue  # the walk had missed regions
        if tolerance == _WIDEST_TOLERANCE:
            raise SolverError(
                f"the explicit law failed its check: {wrong[0].description}. The problem is too "
                "badly conditioned; bring its weights closer together or shrink the domain"
            )
        tolerance = _WIDEST_TOLERANCE


def critical_regions(problem: LeastDistance, budget: Budget) -> Walk:
    """The finished walk. Raises `InputError` if it finds no region."""
    walk = Walk(problem, budget)
    size = len(problem.X)
    scattered = np.random.default_rng(0).uniform(-1.0, 1.0, (_STARTS, size))
    if not walk.explore([(), *_active_sets(problem, scattered)]):
        walk.explore(_active_sets(problem, _deepest_point(problem) + 1e-8 * scattered))
    if not walk.regions:
        raise InputError(
            "the constraints cannot be met on any part of the domain with volume: "
            "loosen them or move the domain"
        )
    return walk


def _active_sets(problem: LeastDistance, points: Array) -> Iterator[ActiveSet]:
    solutions, active = solve_at(problem, points)
    for mask in np.unique(active[np.isfinite(solutions).all(axis=1)], axis=0):
        if mask.sum() <= problem.M.shape[1]:
            yield tuple(np.flatnonzero(mask).tolist())


def _deepest_point(problem: LeastDistance) -> Array:
    """The y that meets the constraints by the widest margin, for when few states are feasible."""
    from scipy.optimize import linprog  # slow to import, and rarely needed

    size, unknowns = len(problem.X), problem.M.shape[1]
    faces = np.column_stack([np.vstack([np.eye(size), -np.eye(size)]), np.ones(2 * size)])
    limits = np.vstack([problem.limits, problem.conditions, faces])
    G = np.zeros((len(limits), unknowns))
    G[: len(problem.M)] = problem.M @ np.linalg.inv(problem.Z)
    rows = np.column_stack([-limits[:, :-1], G, np.linalg.norm(limits[:, :-1], axis=1)])
    scale = np.maximum(np.linalg.norm(rows, axis=1), np.finfo(float).tiny ** 0.25)
    widest = -np.eye(rows.shape[1])[-1]
    result = linprog(widest, rows / scale[:, None], limits[:, -1] / scale, bounds=(None, None))
    return result.x[:size] if result.success else np.zeros(size)


def _assemble(
    qp: ParametricQP,
    problem: LeastDistance,
    critical: Sequence[CriticalRegion],
    tolerance: float,
    budget: Budget,
) -> tuple[Law, list[Sliver]]:
    partition = Partition.of([region.facets for region in critical], tolerance)
    solutions = np.array([region.solution for region in critical])
    centres = np.array([region.centre for region in critical])
    radii = np.array([region.radius for region in critical])
    slivers = find_slivers(partition, problem.output(qp.first_move, solutions), centres, radii)
    for sliver in slivers:
        solutions[sliver.region] = solutions[sliver.host]
    moves = problem.output(qp.first_move, solutions)
    loops = problem.output(qp.next_state, solutions)
    partition = merge_regions(partition, critical, label_maps(moves), budget)

    real = partition.facets != NONE
    rows = problem.planes_in_state(partition.planes[partition.facets[real]])
    ends = pairwise([0, *np.cumsum(real.sum(axis=1)).tolist()])
    gains, offsets = problem.affine_in_state(moves)
    A, f = problem.affine_in_state(loops)
    loop_labels = label_maps(loops).tolist()
    regions = []
    for parts, (start, end) in zip(partition.parts, ends, strict=True):
        distinct = {loop_labels[part]: part for part in parts}.values()
        closed_loops = tuple((A[part], f[part]) for part in distinct)
        H, k = rows[start:end, :-1], rows[start:end, -1]
        regions.append(Region(H, k, gains[parts[0]], offsets[parts[0]], closed_loops))
    tree = build_tree(partition, budget)
    tree = replace(tree, planes=problem.planes_in_state(tree.planes))
    return Law(regions, qp.lower, qp.upper, tree=tree), slivers
