"""Solve the QP at many states at once, with no use of its regions.

This is Goldfarb and Idnani's dual active-set method. It starts from the unconstrained optimum and
takes in the most violated constraint, dropping any whose multiplier would turn negative on the way.
Every step factors the active rows anew, so that rounding does not build up.
"""

from __future__ import annotations

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.explicit.active_sets import DEPENDENT
from eddpc_ros.explicit.polytopes import NONE
from eddpc_ros.explicit.qp import LeastDistance

_ROUNDING = 1e-13  # relative to the terms of a constraint
_STEPS_PER_CONSTRAINT = 10  # far more than a problem takes that is not cycling


def solve_at(problem: LeastDistance, points: Array) -> tuple[Array, np.ndarray]:
    """The shortest v with Mv ≤ Dθ at each point.

    Args:
        problem: the QP.
        points: the y of each state, of shape (count, parameters).

    Returns:
        v for each point, NaN where there is none; and a mask of its active constraints.
    """
    M, C = problem.M, problem.conditions
    thetas = np.column_stack([points, np.ones(len(points))])
    allowed = (thetas @ C.T >= -_ROUNDING * np.abs(C).sum(axis=1)).all(axis=1)
    solutions = np.full((len(points), M.shape[1]), np.nan)
    masks = np.zeros((len(points), len(M) + 1), bool)

    # The last axis counts the open points. `NONE` picks a last row 0·v ≤ 0, for an empty slot.
    number = np.flatnonzero(allowed)
    rows = np.vstack([M, np.zeros(M.shape[1])])
    limits = np.vstack([problem.D @ thetas[number].T, np.zeros(len(number))])
    rounding = _ROUNDING * np.append(np.abs(problem.D).sum(axis=1), 0.0)[:, None]
    active, entering = np.full((1, len(number)), NONE), np.full(len(number), NONE)
    excused = np.zeros(limits.shape, bool)
    for _ in range(_STEPS_PER_CONSTRAINT * len(rows)):
        each = np.arange(len(number))
        basis, inverse = _factor(rows.T[:, active].transpose(1, 0, 2), active == NONE)
        coordinates = np.einsum("jkp,jp->kp", inverse, limits[active, each])
        v = np.einsum("knp,kp->np", basis, coordinates)
        noise = rounding + _ROUNDING * np.abs(v).sum(axis=0)
        excess = rows @ v - limits - noise
        excess[active, each] = excess[excused] = excess[-1] = -np.inf
        entering = np.where(entering == NONE, excess.argmax(axis=0), entering)
        solved = excess.max(axis=0) <= 0.0
        solutions[number[solved]] = v[:, solved].T
        masks[number[solved], active[:, solved]] = True

        # As the entering row's multiplier t grows, v moves by -t·normal and the others by -t·rates.
        shares, normal = _project(basis, rows[entering].T.copy())
        rates = np.einsum("kjp,jp->kp", inverse, shares)
        multipliers = -np.einsum("kjp,jp->kp", inverse, coordinates)
        squared = np.einsum("np,np->p", normal, normal)
        free = squared > DEPENDENT**2
        violation = excess[entering, each]
        to_meet = np.where(free, violation / np.where(free, squared, 1.0), np.inf)
        falling = rates > np.where(free, 0.0, DEPENDENT)
        to_zero = np.where(falling, multipliers / np.where(falling, rates, 1.0), np.inf)
        # A combination of the active rows has their rounding too.
        is_noise = ~free & (violation <= (np.abs(rates) * noise[active, each]).sum(axis=0))
        dropping = ~solved & ~is_noise & (to_zero.min(axis=0) < to_meet)
        adding = ~solved & ~dropping & free

        active[to_zero.argmin(axis=0)[dropping], dropping] = NONE
        if np.any(adding & (active != NONE).all(axis=0)):
            active = np.vstack([active, np.full(len(number), NONE)])
        active[active.argmin(axis=0)[adding], adding] = entering[adding]
        excused[:, dropping | adding] = False
        excused[entering[is_noise], is_noise] = True
        entering[~dropping] = NONE
        still_open = np.flatnonzero(dropping | adding | (is_noise & ~solved))
        if not len(still_open):
            break
        number, entering, active, limits, excused = (
            array.take(still_open, axis=-1) for array in (number, entering, active, limits, excused)
        )
    return solutions, masks[:, :-1]


def _factor(rows: Array, empty: np.ndarray) -> tuple[Array, Array]:
    """Q and R⁻¹ with rows = RᵀQ for each point, by Gram and Schmidt. An empty slot gives zeros."""
    slots, _, count = rows.shape
    basis, inverse = np.empty(rows.shape), np.zeros((slots, slots, count))
    for slot in range(slots):
        shares, normal = _project(basis[:slot], rows[slot])
        scale = ~empty[slot] / np.sqrt(np.einsum("np,np->p", normal, normal) + empty[slot])
        basis[slot] = normal * scale
        inverse[:slot, slot] = -np.einsum("kjp,jp->kp", inverse[:slot, :slot], shares) * scale
        inverse[slot, slot] = scale
    return basis, inverse


def _project(basis: Array, row: Array) -> tuple[Array, Array]:
    """A row's coordinates in the basis, and the rest of it. A second pass removes the rounding."""
    first = np.einsum("knp,np->kp", basis, row)
    rest = row - np.einsum("knp,kp->np", basis, first)
    second = np.einsum("knp,np->kp", basis, rest)
    return first + second, rest - np.einsum("knp,kp->np", basis, second)
