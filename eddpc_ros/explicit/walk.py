"""Find every critical region by crossing the facets of those already found.

The neighbour across a facet follows from the active set, as in Tøndel, Johansen and Bemporad's
algorithm for multi-parametric QPs. Here a whole wave of regions is worked out at once.

A region that is flat, or too thin to keep, is crossed like any other. That is what carries the walk
over a facet on which several constraints change at once.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.explicit.active_sets import ActiveSet, Optimality, optimality
from eddpc_ros.explicit.budget import Budget
from eddpc_ros.explicit.polytopes import NONE, facet_balls, heights, inner_balls
from eddpc_ros.explicit.qp import LeastDistance
from eddpc_ros.law.region import TOLERANCE

_THINNEST_REGION = TOLERANCE / 5  # radius; the neighbours' tolerance covers thinner ones
_SMALLEST_FACET = TOLERANCE / 20
_ROW_PAIRS_PER_STEP = 500_000  # bounds memory, and the time between looks at the budget


@dataclass(frozen=True, eq=False)
class CriticalRegion:
    """A critical region: its facets in y, a point on each, its largest ball, v as a map of θ."""

    facets: Array
    facet_centres: Array
    centre: Array
    radius: float
    solution: Array


class Walk:
    """The regions reached so far, in `regions`."""

    def __init__(self, problem: LeastDistance, budget: Budget) -> None:
        self._problem, self._budget = problem, budget
        self._seen: set[ActiveSet] = set()
        self._waiting: list[ActiveSet] = []
        self.regions: list[CriticalRegion] = []

    def explore(self, starts: Iterable[ActiveSet]) -> int:
        """Add all that can be reached from `starts`, and return how many regions were new."""
        known = len(self.regions)
        self._queue(starts)
        rows = len(self._problem.M) + len(self._problem.conditions) + 2 * len(self._problem.X)
        step = 1 + _ROW_PAIRS_PER_STEP // rows**2
        while self._waiting:
            sets, self._waiting = self._waiting[:step], self._waiting[step:]
            self._visit(optimality(self._problem, sets))
            self._budget.spend("exploring", len(self.regions))
        return len(self.regions) - known

    def _queue(self, sets: Iterable[ActiveSet]) -> None:
        for active in sets:
            if active not in self._seen:
                self._seen.add(active)
                self._waiting.append(active)

    def _visit(self, conditions: Optimality) -> None:
        count, constraints = conditions.margins.shape[:2]
        shared = np.tile(self._problem.conditions, (count, 1, 1))
        rows, cutting, possible = _half_spaces(np.concatenate([conditions.margins, shared], axis=1))
        table = rows.reshape(-1, rows.shape[2])
        members = np.where(cutting, np.arange(len(table)).reshape(cutting.shape), NONE)
        radii, centres = inner_balls(table, members, -TOLERANCE)
        reached = possible & (radii >= -TOLERANCE)
        solid = reached & (radii >= _THINNEST_REGION)

        # Only the rows that flatten a flat region can be facets of it.
        flattening = heights(rows, centres[:, None]) > -10 * TOLERANCE
        owners, columns = np.nonzero(cutting & reached[:, None] & (solid[:, None] | flattening))
        planes = rows[owners, columns]
        sizes, points = facet_balls(table, members[owners], planes, _SMALLEST_FACET)
        real = sizes >= _SMALLEST_FACET
        owners, columns, planes, points = owners[real], columns[real], planes[real], points[real]

        crossings = np.column_stack([owners, columns])[columns < constraints]
        corrections = np.argwhere(conditions.misplaced & reached[:, None])
        for index, constraint in np.vstack([crossings, corrections]).tolist():
            self._queue(conditions.neighbours(index, constraint))

        ends = np.searchsorted(owners, np.arange(count + 1))
        kept = solid & ~conditions.misplaced.any(axis=1)
        for index in np.flatnonzero(kept):
            own = slice(ends[index], ends[index + 1])
            solution = conditions.solutions[index]
            self.regions.append(
                CriticalRegion(planes[own], points[own], centres[index], radii[index], solution)
            )


def _half_spaces(margins: Array) -> tuple[Array, np.ndarray, np.ndarray]:
    """Unit rows for margins ≥ 0, which of them cut the cube, and which sets may touch it."""
    slopes, constants = margins[:, :, :-1], margins[:, :, -1]
    reach, lengths = np.abs(slopes).sum(axis=2), np.linalg.norm(slopes, axis=2)
    excluding = constants + reach < -TOLERANCE * lengths
    cutting = (constants < reach - _SMALLEST_FACET * lengths) & ~excluding
    rows = np.concatenate([-slopes, constants[:, :, None]], axis=2)
    return rows / np.where(cutting, lengths, 1.0)[:, :, None], cutting, ~excluding.any(axis=1)
