"""The explicit solution of a parametric QP: walk, merge, build the tree, check."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from scipy.optimize import linprog

from eddpc_ros.common import Array, Progress, silent
from eddpc_ros.errors import InputError, SolverError
from eddpc_ros.explicit.active_sets import ActiveSet
from eddpc_ros.explicit.budget import Budget
from eddpc_ros.explicit.check import disagreements, sample_points
from eddpc_ros.explicit.least_distance import LeastDistance
from eddpc_ros.explicit.merge import label_maps, merge_cells
from eddpc_ros.explicit.online import solve_at
from eddpc_ros.explicit.polytopes import NONE
from eddpc_ros.explicit.qp import ParametricQP
from eddpc_ros.explicit.search_tree import build_tree
from eddpc_ros.explicit.walk import Cell, Walk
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

    `max_regions` counts regions before merging. Raises `ProblemTooLarge` past either cap,
    `InputError` if the feasible states have no volume, and `SolverError` if the law and an online
    solver disagree at any sampled state.
    """
    problem, budget = LeastDistance.of(qp), Budget(max_regions, max_seconds, progress)
    walk = critical_regions(problem, budget)
    tolerance = TOLERANCE
    while True:
        law = _assemble(qp, problem, walk.cells, tolerance, budget)
        wrong = disagreements(law, qp, problem, sample_points(walk.cells), tolerance, budget)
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
    if not walk.cells:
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
    cells: Sequence[Cell],
    tolerance: float,
    budget: Budget,
) -> Law:
    solutions = np.array([cell.solution for cell in cells])
    moves, loops = (problem.output(value, solutions) for value in (qp.first_move, qp.next_state))
    tiling = merge_cells(cells, label_maps(moves), tolerance, budget)
    planes, loop_labels = problem.planes_in_state(tiling.planes), label_maps(loops).tolist()
    (gains, offsets), (A, f) = problem.affine_in_state(moves), problem.affine_in_state(loops)
    regions = []
    for facets, parts in zip(tiling.facets, tiling.cells, strict=True):
        rows, first = planes[facets[facets != NONE]], parts[0]
        distinct = {loop_labels[cell]: cell for cell in parts}.values()
        closed_loops = tuple((A[cell], f[cell]) for cell in distinct)
        regions.append(
            Region(rows[:, :-1], rows[:, -1], gains[first], offsets[first], closed_loops)
        )
    tree = build_tree(tiling, budget)
    tree = replace(tree, planes=problem.planes_in_state(tree.planes))
    return Law(regions, qp.lower, qp.upper, tree=tree)
