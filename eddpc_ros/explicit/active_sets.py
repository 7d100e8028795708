"""What the optimality conditions say about an active set: its solution, region and neighbours.

Degenerate problems have several active sets for one region. To pick exactly one, each limit is
thought of as relaxed by its own vanishing amount, which decides wherever a multiplier or a slack
is zero throughout. That amount is carried as one more column after θ.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from eddpc_ros.common import Array
from eddpc_ros.explicit.qp import LeastDistance

ActiveSet = tuple[int, ...]

DEPENDENT = 1e-9  # distance of a unit row from the span of the active ones
_CANCELLED = 1e-12  # a row this much smaller than the terms that it sums is zero


@dataclass(frozen=True, eq=False)
class Optimality:
    """The conditions of several active sets; the first axis of each array counts the sets.

    Attributes:
        solutions: v as a map of θ.
        margins: for each constraint, its multiplier if active and its slack if not, as a map of
            θ. The set is optimal where none is negative.
        misplaced: constraints with a zero margin that the relaxation would make negative.
        dependent: inactive constraints whose rows are combinations of the active ones.
        combinations: the weights of the active rows in the nearest such combination.
    """

    sets: Sequence[ActiveSet]
    solutions: Array
    margins: Array
    misplaced: NDArray[np.bool_]
    dependent: NDArray[np.bool_]
    combinations: Array

    def neighbours(self, index: int, constraint: int) -> Iterator[ActiveSet]:
        """The sets that may be optimal where this margin of set `index` turns negative."""
        active = self.sets[index]
        if constraint in active:
            yield tuple(row for row in active if row != constraint)
        elif not self.dependent[index, constraint]:
            yield tuple(sorted((*active, constraint)))
        else:  # it takes the place of a row that pushes the same way; with none, feasibility ends
            weights = self.combinations[index, constraint].tolist()
            for replaced, weight in zip(active, weights, strict=False):
                if weight > DEPENDENT:
                    yield tuple(sorted({*active, constraint} - {replaced}))


def relaxation(problem: LeastDistance) -> Array:
    """Positive amounts with no simple relation between them."""
    return np.random.default_rng(0).uniform(1.0, 2.0, len(problem.M))


def optimality(problem: LeastDistance, sets: Sequence[ActiveSet]) -> Optimality:
    """Solve the optimality conditions. A set of dependent constraints is optimal nowhere."""
    M, D = problem.M, np.column_stack([problem.D, relaxation(problem)])
    sizes = np.array([len(active) for active in sets])
    solutions = np.zeros((len(sets), M.shape[1], D.shape[1]))
    margins = np.tile(D, (len(sets), 1, 1))
    lengths = np.linalg.norm(problem.D, axis=1)
    terms = np.tile(lengths, (len(sets), 1))
    dependent = np.zeros(terms.shape, bool)
    combinations = np.zeros((*terms.shape, sizes.max()))
    for size in set(sizes.tolist()) - {0}:
        group = np.flatnonzero(sizes == size)
        active = np.array([sets[index] for index in group.tolist()])
        Q, R = _stacked_qr(M[active].transpose(0, 2, 1))
        independent = np.abs(np.diagonal(R, axis1=1, axis2=2)).min(axis=1) > DEPENDENT / 10
        margins[group[~independent], :, -2] = -np.inf  # an exchange that rounding suggested
        group, active, Q, R = (array[independent] for array in (group, active, Q, R))
        inverse = np.linalg.inv(R)
        coordinates, projections = inverse.transpose(0, 2, 1) @ D[active], M @ Q
        solutions[group] = Q @ coordinates
        margins[group] -= projections @ coordinates
        weights = projections @ inverse.transpose(0, 2, 1)
        combinations[group, :, :size] = weights
        spanned = np.linalg.norm(M - projections @ Q.transpose(0, 2, 1), axis=2) < DEPENDENT
        dependent[group] = spanned
        # The slack of a dependent row does not involve the cost, so spare it the cost's rounding.
        exact = problem.limits - weights @ problem.limits[active]
        margins[group, :, :-1] = np.where(spanned[:, :, None], exact, margins[group, :, :-1])
        margins[group[:, None], active] = -inverse @ coordinates
        reach = np.linalg.norm(coordinates[:, :, :-1], axis=(1, 2))[:, None]
        terms[group] += reach
        terms[group[:, None], active] = np.linalg.norm(inverse, axis=2) * reach
    zero = np.linalg.norm(margins[:, :, :-1], axis=2) <= _CANCELLED * terms
    misplaced = zero & (margins[:, :, -1] < 0)
    margins[zero] = 0.0
    return Optimality(
        sets, solutions[:, :, :-1], margins[:, :, :-1], misplaced, dependent, combinations
    )


def _stacked_qr(stack: Array) -> tuple[Array, Array]:
    try:
        Q, R = np.linalg.qr(stack)
    except np.linalg.LinAlgError:  # numpy 1.21, which ROS 2 Humble has, takes one matrix at a time
        Q, R = map(np.array, zip(*map(np.linalg.qr, stack), strict=True))
    return Q, R
