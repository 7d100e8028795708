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


def maximise(rows: Array, objective: Array, cutoff: Array | float) -> tuple[Array, Array]:
    """For each p, the largest `objective[p] @ y` with `rows[p] @ [y, -1] ≤ 0`, and that y.

    The rows must confine the answer to the cube [-1, 1]ⁿ, whose best corner is the start. Every
    step lowers an upper bound, so a program stops early once it is sure to end below its `cutoff`.
    Such a program, like an infeasible one, has the value -inf.
    """
    count, size = objective.shape
    corner = np.where(objective < 0, -1.0, 1.0)
    point = np.column_stack([corner, np.full(count, -1.0)])
    edges = -corner[:, :, None] * np.eye(size)  # edges[p, k] leaves the k-th row of the basis
    duals = np.abs(objective) + _TIE_BREAK * np.sqrt(np.arange(2, size + 2))
    margin = np.abs(objective).sum(axis=1) - cutoff
    solved, points = np.zeros(count, bool), corner.copy()
    which, running = np.arange(count), np.ones(count, bool)

    for _ in range(20 * (size + 5)):
        each = np.arange(len(which))
        violations = (rows @ point[:, :, None])[:, :, 0]
        entering = violations.argmax(axis=1)
        violation = violations[each, entering]
        running &= margin >= 0
        optimal = running & (violation <= _FEASIBLE)
        solved[which[optimal]], points[which[optimal]] = True, point[optimal, :-1]
        running &= ~optimal
        left = np.flatnonzero(running)
        if len(left) == 0:
            break
        normal = rows[each, entering, :-1]
        if len(left) < 0.7 * len(which):  # dropping the finished ones copies the rest
            rows, point, edges = (array.take(left, axis=0) for array in (rows, point, edges))
            duals, normal = duals.take(left, axis=0), normal.take(left, axis=0)
            margin, violation = margin[left], violation[left]
            which, running = which.take(left), running.take(left)
            each = each[: len(left)]

        weights = -np.einsum("pkn,pn->pk", edges, normal)
        ratios = (duals + _TIE_BREAK) / np.maximum(weights, 1e-200)
        ratios[weights < _SMALLEST_PIVOT] = np.inf
        leaving = ratios.argmin(axis=1)
        pivot = weights[each, leaving]
        running &= pivot >= _SMALLEST_PIVOT
        inverse = running / np.where(running, pivot, 1.0)
        step, edge = duals[each, leaving] * inverse, edges[each, leaving] * inverse[:, None]
        point[:, :-1] += edge * violation[:, None]
        margin -= step * violation
        duals = np.maximum(duals - weights * step[:, None], 0.0)
        edges -= np.einsum("pk,pn->pkn", weights, edge)
        duals[each, leaving], edges[each, leaving] = step, edge
        shrink = 1.0 / np.sqrt(np.einsum("pkn,pkn->pk", edges, edges) + 1e-300)
        edges *= shrink[:, :, None]  # unit edges make each weight a cosine, whatever the history
        duals *= shrink
    else:  # still cycling: the upper bound is the cautious answer
        solved[which[running]], points[which[running]] = True, point[running, :-1]

    return np.where(solved, np.einsum("pn,pn->p", points, objective), -np.inf), points
