"""The control problem: what to minimise, under which limits, and for which states."""

from __future__ import annotations

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from eddpc_ros.common import Array
from eddpc_ros.design.arguments import LARGEST_VALUE, finite_array, real_array, weight, whole_number
from eddpc_ros.errors import InputError

MAX_HORIZON = 100


class Problem:
    """A predictive control problem for a plant x⁺ = A x + B u + E w, with L = `horizon`:

        minimise    Σ x̃(k)ᵀQ x̃(k) + ũ(k)ᵀR ũ(k)  +  x̃(L)ᵀP x̃(L)
        subject to  Cx x(k) + Cu u(k) + Cw w + Cp p ≤ d          for k = 0..L−1

    Here x̃ and ũ are the distances from the steady state that holds the reference r against the
    disturbance w. Without either, that steady state is 0. The law is a function of (x, r, w, p),
    in that order, and r, w and p are taken to stay constant over the horizon.

    A hard limit on the states alone binds x(0) to x(L−1), and not x(L). With `horizon=1` it so
    only says where the law has an answer, and does nothing to keep the next state within it.

    Args:
        Q, R, P: weights, each a matrix, its diagonal, or a number if it is 1 × 1. R is positive
            definite, Q and P semidefinite. Without P, the method derives it from the plant.
        horizon: the number of moves looked ahead.
        Cx, Cu, d: the limits, one a row. A matrix left out is zero; a row with d = inf is dropped.
        domain: (lower, upper) over (x, r, w, p), each a vector or one number for all entries.
            Without it, the law covers the smallest box centred on 0 that holds the measured states.
        Cp: how further parameters p move the limits.
        soft: which limits may be passed, at a cost. True softens each limit that involves a state,
            with a weight that suits it. A number is that weight ρ. A vector gives ρ for each row,
            and inf for a hard one. Each step adds the largest ρ·excess² of its soft limits to the
            cost. A soft limit on the states alone binds x(1) to x(L).
        reference: the matrix C of the outputs C x that are to follow a reference r.
        disturbance: the matrix E, or "input" for a disturbance that adds to the inputs (E = B).
        Cw: how the disturbance moves the limits.

    Raises:
        InputError: an argument is unusable. The message names it.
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
        soft: bool | ArrayLike = False,
        reference: ArrayLike | None = None,
        disturbance: ArrayLike | Literal["input"] | None = None,
        Cw: ArrayLike | None = None,
    ) -> None:
        self.Q = weight("Q", Q)
        self.R = weight("R", R, definite=True)
        self.P = None if P is None else weight("P", P)
        if self.P is not None and self.P.shape != self.Q.shape:
            raise InputError(f"P has shape {self.P.shape}: give it Q's shape, {self.Q.shape}")
        self.horizon = whole_number("horizon", horizon, 1, MAX_HORIZON)
        self.reference = _outputs(reference, self.n_states, self.n_inputs)
        self.disturbance = _disturbance(disturbance, self.n_states)
        if Cw is not None and not self.n_disturbances:
            raise InputError("Cw needs a disturbance: give one, or use Cp for other parameters")

        bounds = _bounds(d, any(matrix is not None for matrix in (Cx, Cu, Cp, Cw)))
        kept = np.isfinite(bounds)
        self.d = bounds[kept]
        self.Cx = _coefficients("Cx", Cx, len(bounds), self.n_states)[kept]
        self.Cu = _coefficients("Cu", Cu, len(bounds), self.n_inputs)[kept]
        self.Cw = _coefficients("Cw", Cw, len(bounds), self.n_disturbances)[kept]
        self.Cp = _coefficients("Cp", Cp, len(bounds), None)[kept]
        is_empty = ~np.hstack([self.Cx, self.Cu, self.Cw, self.Cp]).any(axis=1)
        if np.any(self.d[is_empty] < 0):
            raise InputError("a limit reads 0 <= d with d below 0, so nothing meets it: remove it")
        self.soft = _slack_weights(soft, self.Cx, kept)

        for name, count in self._further_parameters().items():
            if count and domain is None:
                raise InputError(f"{name} needs a domain: give (lower, upper) over (x, r, w, p)")
        self.domain = None if domain is None else _box(domain, self.n_parameters)

    @property
    def n_states(self) -> int:
        """The length of x."""
        return len(self.Q)

    @property
    def n_inputs(self) -> int:
        """The length of u."""
        return len(self.R)

    @property
    def n_disturbances(self) -> int:
        """The length of w."""
        return self.n_inputs if isinstance(self.disturbance, str) else self.disturbance.shape[1]

    @property
    def n_parameters(self) -> int:
        """The length of (x, r, w, p), the law's argument."""
        return self.n_states + sum(self._further_parameters().values())

    def to_dict(self) -> dict[str, Any]:
        """The arguments but for the domain, as JSON values. Those not in use are left out.

        JSON has no infinity, so the entry of `soft` for a hard limit is None.
        """
        names = ("Q", "R", "P", "horizon", "Cx", "Cu", "Cp", "d", "reference", "disturbance", "Cw")
        arrays = {name: np.asarray(getattr(self, name)) for name in names}
        values = {name: array.tolist() for name, array in arrays.items() if array.size}
        if np.isnan(self.soft).any():
            values["soft"] = True
        elif np.isfinite(self.soft).any():
            values["soft"] = [None if rho == np.inf else rho for rho in self.soft.tolist()]
        return values

    def _further_parameters(self) -> dict[str, int]:
        return {
            "a reference": len(self.reference),
            "a disturbance": self.n_disturbances,
            "Cp": self.Cp.shape[1],
        }

    def __repr__(self) -> str:
        return (
            f"<Problem: {self.n_states} states, {self.n_inputs} inputs, "
            f"horizon {self.horizon}, {len(self.d)} limits>"
        )


def _bounds(d: Any, has_matrix: bool) -> Array:
    if has_matrix != (d is not None):
        raise InputError("limits are Cx x + Cu u <= d: give d together with Cx, Cu or both")
    bounds = np.zeros(0) if d is None else np.atleast_1d(real_array("d", d).squeeze())
    if bounds.ndim != 1 or not np.all(bounds > -np.inf):
        raise InputError("d must be a vector with one number a limit, and no NaN or -inf")
    return bounds


def _slack_weights(soft: Any, Cx: Array, kept: np.ndarray) -> Array:
    """ρ for each kept limit: inf where it is hard, and NaN where the plant is to decide it."""
    on_states = Cx.any(axis=1)
    if soft is None or isinstance(soft, bool | np.bool_):
        return np.where(on_states & bool(soft), np.nan, np.inf)
    rows = list(soft) if np.iterable(soft) else []
    if any(isinstance(row, bool | np.bool_) for row in rows):
        raise InputError("soft holds True or False: give each limit a weight, or inf if it is hard")
    weights = real_array("soft", [np.inf if row is None else row for row in rows] or soft)
    if not np.all((weights > 0) & ((weights < LARGEST_VALUE) | (weights == np.inf))):
        raise InputError("soft must hold weights above 0, and inf for a limit that is hard")
    if weights.ndim == 0:
        return np.where(on_states, weights, np.inf)
    if weights.shape != kept.shape:
        raise InputError(f"soft has shape {weights.shape}: give one weight for each entry of d")
    return weights[kept]


def _outputs(reference: Any, n: int, m: int) -> Array:
    if reference is None:
        return np.zeros((0, n))
    C = np.atleast_2d(finite_array("reference", reference))
    if C.ndim != 2 or C.shape[1] != n:
        raise InputError(
            f"reference has shape {C.shape}: give a row of {n} numbers for each output"
        )
    if len(C) > m:
        raise InputError(f"reference has {len(C)} outputs, but {m} inputs can hold at most {m}")
    return C


def _disturbance(disturbance: Any, n: int) -> Array | str:
    if disturbance is None:
        return np.zeros((n, 0))
    if isinstance(disturbance, str):
        if disturbance != "input":
            raise InputError(f'disturbance is {disturbance!r}: give a matrix, or "input"')
        return disturbance
    E = finite_array("disturbance", disturbance)
    E = E.reshape(-1, 1) if E.ndim < 2 else E
    if E.ndim != 2 or len(E) != n:
        raise InputError(f"disturbance has shape {E.shape}: give a row for each of the {n} states")
    return E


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
