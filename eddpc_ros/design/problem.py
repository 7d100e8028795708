"""The control problem: what to minimise, under which limits, and for which states."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eddpc_ros.common import Array
from eddpc_ros.design.arguments import finite_array, real_array, weight, whole_number
from eddpc_ros.errors import InputError

MAX_HORIZON = 100


class Problem:
    """Minimise Σₖ (x(k)ᵀQ x(k) + u(k)ᵀR u(k)) + x(L)ᵀP x(L) over k = 0..L−1, L = `horizon`,
    subject to Cx x(k) + Cu u(k) + Cp p ≤ d, for every (x(0), p) in the box `domain`.

    Args:
        Q, R, P: weights, each a matrix, its diagonal, or a number if it is 1 × 1. R is positive
            definite, Q and P semidefinite. Without P, the method derives it from the data.
        horizon: the number of moves looked ahead.
        Cx, Cu, d: the limits, one a row. A matrix left out is zero; a row with d = inf is dropped.
        domain: (lower, upper), each a vector or one number for all entries. Without it, the law
            covers the smallest box centred on 0 that holds the measured states.
        Cp: how further parameters p, constant over the horizon, move the limits. The domain and
            the law are then over (x, p).

    Raises InputError, naming the argument at fault.
    """

    def __init__(
        self,
        Q: ArrayLike,
        R: ArrayLike,
        P: ArrayLike | None = None,
        horizon: int = 5,
        Cx: ArrayLike | None = None,
        Cu: ArrayLike | None = None,
        d: ArrayLike | None = None,
        domain: tuple[ArrayLike, ArrayLike] | None = None,
        Cp: ArrayLike | None = None,
    ) -> None:
        self.Q = weight("Q", Q)
        self.R = weight("R", R, definite=True)
        self.P = None if P is None else weight("P", P)
        if self.P is not None and self.P.shape != self.Q.shape:
            raise InputError(f"P has shape {self.P.shape}: give it Q's shape, {self.Q.shape}")
        self.horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
        self.Cx, self.Cu, self.Cp, self.d = _limits(Cx, Cu, Cp, d, self.n_states, self.n_inputs)
        if domain is None and self.Cp.shape[1]:
            raise InputError("Cp needs a domain: give (lower, upper) over the states and p")
        self.domain = None if domain is None else _box(domain, self.n_states + self.Cp.shape[1])

    @property
    def n_states(self) -> int:
        return len(self.Q)

    @property
    def n_inputs(self) -> int:
        return len(self.R)

    def to_dict(self) -> dict[str, Any]:
        """The weights, the horizon and the limits, as JSON values. Empty matrices are left out."""
        names = ("Q", "R", "P", "horizon", "Cx", "Cu", "Cp", "d")
        values = {name: np.asarray(getattr(self, name)) for name in names}
        return {name: value.tolist() for name, value in values.items() if value.size}

    def __repr__(self) -> str:
        return (
            f"<Problem: {self.n_states} states, {self.n_inputs} inputs, "
            f"horizon {self.horizon}, {len(self.d)} limits>"
        )


def _limits(Cx: Any, Cu: Any, Cp: Any, d: Any, n: int, m: int) -> tuple[Array, Array, Array, Array]:
    has_matrix = any(matrix is not None for matrix in (Cx, Cu, Cp))
    if has_matrix != (d is not None):
        raise InputError("limits are Cx x + Cu u <= d: give d together with Cx, Cu or both")
    bounds = np.zeros(0) if d is None else np.atleast_1d(real_array("d", d).squeeze())
    if bounds.ndim != 1 or not np.all(bounds > -np.inf):
        raise InputError("d must be a vector with one number a limit, and no NaN or -inf")
    kept = np.isfinite(bounds)
    on_states = _coefficients("Cx", Cx, len(bounds), n)[kept]
    on_inputs = _coefficients("Cu", Cu, len(bounds), m)[kept]
    on_parameters = _coefficients("Cp", Cp, len(bounds), None)[kept]
    is_empty = ~np.hstack([on_states, on_inputs, on_parameters]).any(axis=1)
    if np.any(bounds[kept][is_empty] < 0):
        raise InputError("a limit reads 0 <= d with d below 0, so nothing meets it: remove it")
    return on_states, on_inputs, on_parameters, bounds[kept]


def _coefficients(name: str, value: Any, rows: int, columns: int | None) -> Array:
    """One block of the limits. A vector is taken as the only row or the only column."""
    if value is None:
        return np.zeros((rows, columns or 0))
    matrix = finite_array(name, value)
    if not rows and not matrix.size:
        return np.zeros((0, columns or 0))
    if matrix.ndim < 2:
        matrix = matrix.reshape(1, -1) if rows == 1 else matrix.reshape(matrix.size, 1)
    expected = (rows, matrix.shape[1] if columns is None else columns)
    if matrix.shape != expected:
        raise InputError(
            f"{name} has shape {np.shape(value)}: give shape {expected}, a row for each entry of d"
        )
    return matrix


def _box(domain: Any, size: int) -> tuple[Array, Array]:
    try:
        lower, upper = domain
    except (TypeError, ValueError):
        raise InputError("domain must be a pair (lower, upper)") from None
    corners = [finite_array("domain", corner).ravel() for corner in (lower, upper)]
    if any(len(corner) not in (1, size) for corner in corners):
        raise InputError(f"domain's lower and upper corner each need {size} numbers, or one")
    lower, upper = (np.resize(corner, size) for corner in corners)
    if np.any(lower >= upper):
        raise InputError("domain is empty or flat: each lower bound must be below its upper bound")
    return lower, upper
