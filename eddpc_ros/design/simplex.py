"""Thousands of small linear programs at once, by the dual simplex method in numpy.

One call of a general LP solver costs about a millisecond, and an explicit solution needs a program
for every row of every region. In step with each other they cost a few microseconds each.
"""

from __future__ import annotations

import numpy as np

from eddpc_ros.common import Array

_FEASIBLE = 1e-12
_SMALLEST_PIVOT = 1e-11
_TIE_BREAK = 1e-13
_GROWTH = 100.0  # an update that magnifies rounding more than this is redone from the rows
_START = -1


def maximise(rows: Array, objective: Array, cutoff: Array | float) -> tuple[Array, Array]:
    """For each p, the largest `objective[p] @ y` with `rows[p] @ [y, -1] ≤ 0`, and that y.

    The rows must confine the answer to the cube [-1, 1]ⁿ, whose best corner is the start. Every
    step lowers an upper bound, so a program stops early once it is sure to end below its `cutoff`.
    Such a program, like an infeasible one, has the value -inf.
    """
    count, size = objective.shape
    programs = _Programs(rows, objective, np.broadcast_to(cutoff, count))
    solved, points = np.zeros(count, bool), np.zeros((count, size))
    for remaining in reversed(range(20 * (size + 5))):
        programs.find_violations()
        # For one that still cycles at the end, the upper bound is the cautious answer.
        done = programs.running & ((programs.violation <= _FEASIBLE) | (remaining == 0))
        solved[programs.number[done]] = True
        points[programs.number[done]] = programs.point[done, :-1]
        programs.running &= ~done
        left = np.flatnonzero(programs.running)
        if len(left) == 0:
            break
        if len(left) < 0.7 * len(programs.running):  # dropping the finished ones copies the rest
            programs.keep(left)
        programs.pivot()
    return np.where(solved, np.einsum("pn,pn->p", points, objective), -np.inf), points


class _Programs:
    """Each stands on the vertex `point` of its `basis` rows. The first axis counts the programs.

    `edges[p, k]` is the unit direction that leaves basis row k and stays on the others, and
    `duals[p, k]` ≥ 0 is how fast the objective falls along it.
    """

    def __init__(self, rows: Array, objective: Array, cutoff: Array) -> None:
        count, size = objective.shape
        corner = np.where(objective < 0, -1.0, 1.0)
        self.rows, self.cutoff = rows, cutoff
        self.duals = np.abs(objective) + _TIE_BREAK * np.sqrt(np.arange(2, size + 2))
        self.objective = corner * self.duals
        self.point = np.column_stack([corner, np.full(count, -1.0)])
        self.edges = -corner[:, :, None] * np.eye(size)
        self.basis = np.full((count, size), _START)
        self.number, self.running = np.arange(count), np.ones(count, bool)

    def keep(self, chosen: np.ndarray) -> None:
        vars(self).update({name: array.take(chosen, axis=0) for name, array in vars(self).items()})

    def find_violations(self) -> None:
        """Pick each program's most violated row, and stop those that are below their cutoff."""
        violations = (self.rows @ self.point[:, :, None])[:, :, 0]
        self.entering = violations.argmax(axis=1)
        self.violation = violations[np.arange(len(violations)), self.entering]
        bound = np.einsum("pn,pn->p", self.objective, self.point[:, :-1])
        far = np.einsum("pn,pn->p", self.point, self.point) > _GROWTH**2  # too rough to judge by
        self.running &= (bound >= self.cutoff) | far

    def pivot(self) -> None:
        """Move along the edge that reaches the violated row at least cost."""
        each, edges = np.arange(len(self.rows)), self.edges
        cosines = -np.einsum("pkn,pn->pk", edges, self.rows[each, self.entering, :-1])
        ratios = (self.duals + _TIE_BREAK) / np.maximum(cosines, _SMALLEST_PIVOT)
        ratios[cosines < _SMALLEST_PIVOT] = np.inf
        leaving = ratios.argmin(axis=1)
        pivot, edge, dual = cosines[each, leaving], edges[each, leaving], self.duals[each, leaving]
        self.running &= pivot >= _SMALLEST_PIVOT  # else no edge leads there: infeasible
        inverse = self.running / np.maximum(pivot, _SMALLEST_PIVOT)
        distance, shares = self.violation * inverse, cosines * inverse[:, None]
        shares[each, leaving] = 0.0

        self.point[:, :-1] += edge * distance[:, None]
        self.basis[each, leaving] = self.entering
        edges -= np.einsum("pk,pn->pkn", shares, edge)
        lengths = np.sqrt(np.einsum("pkn,pkn->pk", edges, edges)) + 1e-100
        edges *= 1.0 / lengths[:, :, None]
        self.duals = np.maximum(self.duals - shares * dual[:, None], 0.0) / lengths

        rough = self.running & (distance > _GROWTH)
        rough[np.flatnonzero(lengths < 1.0 / _GROWTH) // lengths.shape[1]] = True
        if rough.any():
            self._refresh(np.flatnonzero(rough & self.running))

    def _refresh(self, chosen: np.ndarray) -> None:
        basis, objective = self.basis[chosen], self.objective[chosen]
        rows = self.rows[chosen[:, None], basis]
        program, axis = np.nonzero(basis == _START)
        rows[program, axis] = np.eye(rows.shape[2])[-1]
        rows[program, axis, axis] = np.sign(objective[program, axis])
        usable = np.linalg.det(rows[:, :, :-1]) != 0
        chosen, rows, objective = chosen[usable], rows[usable], objective[usable]
        identity = np.broadcast_to(np.eye(basis.shape[1]), rows[:, :, :-1].shape)
        solved = np.linalg.solve(rows[:, :, :-1], np.concatenate([identity, rows[:, :, -1:]], 2))
        edges = -solved[:, :, :-1].transpose(0, 2, 1)
        edges /= np.linalg.norm(edges, axis=2, keepdims=True)
        self.point[chosen, :-1], self.edges[chosen] = solved[:, :, -1], edges
        self.duals[chosen] = np.maximum(-np.einsum("pkn,pn->pk", edges, objective), 0.0)
