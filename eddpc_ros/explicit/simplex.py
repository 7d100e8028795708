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
_GROWTH = 1000.0  # an update that magnifies rounding more than this is redone from the rows
_START = -1


def maximise(rows: Array, objective: Array, cutoff: Array | float) -> tuple[Array, Array]:
    """For each p, the largest `objective[p] @ y` with `[y, -1] @ rows[p] ≤ 0`, and that y.

    Each column is a constraint. Together they must confine the answer to the cube [-1, 1]ⁿ, whose
    best corner is the start. Every step lowers an upper bound, so a program stops early once it is
    sure to end below its `cutoff`. Such a program, like an infeasible one, has the value -inf.
    """
    count, size = objective.shape
    programs = _Programs(rows, objective.T, np.broadcast_to(cutoff, count))
    solved, points = np.zeros(count, bool), np.zeros((count, size))
    for remaining in reversed(range(20 * (size + 5))):
        programs.find_violations()
        # For one that still cycles at the end, the upper bound is the cautious answer.
        done = programs.running & ((programs.violation <= _FEASIBLE) | (remaining == 0))
        solved[programs.number[done]] = True
        points[programs.number[done]] = programs.point[:-1, done].T
        programs.running &= ~done
        left = np.flatnonzero(programs.running)
        if len(left) == 0:
            break
        if len(left) < 0.7 * len(programs.running):  # dropping the finished ones copies the rest
            programs.keep(left)
        programs.pivot()
    return np.where(solved, np.einsum("pn,pn->p", points, objective), -np.inf), points


class _Programs:
    """Each stands on the vertex `point` of its `basis` constraints.

    `edges[k]` is the unit direction that leaves the k-th of them and stays on the others, and
    `duals[k]` ≥ 0 is how fast the objective falls along it. The last axis counts the programs,
    which makes numpy's inner loops long; only in `rows` is it the first.
    """

    def __init__(self, rows: Array, objective: Array, cutoff: Array) -> None:
        size, count = objective.shape
        corner = np.ascontiguousarray(np.where(objective < 0, -1.0, 1.0))
        self.rows, self.cutoff = rows, cutoff
        self.objective = _TIE_BREAK * np.sqrt(np.arange(2, size + 2))[:, None] * corner
        self.objective += objective
        self.duals = np.abs(self.objective)
        self.point = np.vstack([corner, np.full(count, -1.0)])
        self.edges = -np.eye(size)[:, :, None] * corner
        self.basis = np.full((size, count), _START)
        self.number, self.running = np.arange(count), np.ones(count, bool)

    def keep(self, chosen: np.ndarray) -> None:
        for name, array in vars(self).items():
            setattr(self, name, array.take(chosen, axis=0 if name == "rows" else -1))

    def find_violations(self) -> None:
        """Pick each program's most violated row, and stop those that are below their cutoff."""
        violations = (self.point.T.copy()[:, None] @ self.rows)[:, 0]
        self.entering = violations.argmax(axis=1)
        self.violation = violations[np.arange(len(violations)), self.entering]
        bound = (self.objective * self.point[:-1]).sum(axis=0)
        far = np.abs(self.point).max(axis=0) > 10.0  # where the tie break distorts the bound
        self.running &= (bound >= self.cutoff) | far

    def pivot(self) -> None:
        """Move along the edge that reaches the violated row at least cost."""
        each, edges = np.arange(len(self.rows)), self.edges
        cosines = -np.einsum("knp,np->kp", edges, self.rows[each, :-1, self.entering].T.copy())
        ratios = (self.duals + _TIE_BREAK) / np.maximum(cosines, _SMALLEST_PIVOT)
        leaving = np.where(cosines < _SMALLEST_PIVOT, np.inf, ratios).argmin(axis=0)
        slot = leaving * len(each) + each
        pivot, edge = cosines.take(slot), edges[leaving, :, each].T.copy()
        self.running &= pivot >= _SMALLEST_PIVOT  # else no edge leads there: infeasible
        inverse = self.running / np.maximum(pivot, _SMALLEST_PIVOT)
        distance, shares = self.violation * inverse, cosines * inverse
        shares.put(slot, 0.0)

        self.point[:-1] += edge * distance
        self.basis.put(slot, self.entering)
        edges -= shares[:, None] * edge
        growth = 1.0 / np.sqrt(np.einsum("knp,knp->kp", edges, edges) + 1e-100)
        edges *= growth[:, None]
        self.duals = np.maximum(self.duals - shares * self.duals.take(slot), 0.0) * growth

        rough = np.flatnonzero(np.maximum(distance, growth.max(axis=0)) > _GROWTH)
        if len(rough):
            self._refresh(rough)

    def _refresh(self, chosen: np.ndarray) -> None:
        basis, objective = self.basis[:, chosen].T, self.objective[:, chosen].T
        size = basis.shape[1]
        rows = self.rows[chosen[:, None], :, basis]
        program, axis = np.nonzero(basis == _START)
        rows[program, axis] = np.eye(size + 1)[-1]
        rows[program, axis, axis] = np.sign(objective[program, axis])
        right = np.zeros(rows.shape) - np.eye(size, size + 1)
        right[:, :, -1] = rows[:, :, -1]
        try:
            solved = np.linalg.solve(rows[:, :, :-1], right).T
        except np.linalg.LinAlgError:  # one singular basis: the others get their turn one by one
            for single in chosen[:, None] if len(chosen) > 1 else ():
                self._refresh(single)
            return
        edges = solved[:-1] / np.sqrt(np.einsum("knp,knp->kp", solved[:-1], solved[:-1]))[:, None]
        self.point[:-1, chosen], self.edges[:, :, chosen] = solved[-1], edges
        self.duals[:, chosen] = np.maximum(-np.einsum("knp,pn->kp", edges, objective), 0.0)
