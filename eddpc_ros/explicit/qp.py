"""A strictly convex QP whose data depend affinely on a parameter, and its simplest form."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.errors import InputError
from eddpc_ros.explicit.polytopes import label_alike

_ROUNDING = 1e-12  # relative size of what is put down to rounding


@dataclass(frozen=True, eq=False)
class AffineMap:
    """The value `of_unknowns @ z + of_parameter @ x + constant`."""

    of_unknowns: Array
    of_parameter: Array
    constant: Array


@dataclass(frozen=True, eq=False)
class ParametricQP:
    """Minimise ½ zᵀHz + (Fx + f)ᵀz subject to Gz ≤ w + Sx, for each x in [lower, upper].

    H is positive definite. `first_move` is the input that the law applies, and `next_state` is
    the state that the predictor expects one step later.
    """

    H: Array
    F: Array
    f: Array
    G: Array
    w: Array
    S: Array
    lower: Array
    upper: Array
    first_move: AffineMap
    next_state: AffineMap


@dataclass(frozen=True, eq=False)
class LeastDistance:
    """Minimise ‖v‖ subject to Mv ≤ Dθ, where θ = [y, 1] and y in [-1, 1]ⁿ spans the domain.

    The QP's unknowns are z = Zv + Z₀θ and its parameter is x = Xθ. The rows of M have unit length
    and no constraint appears twice. Constraints on the parameter alone are `conditions`: Cθ ≥ 0.
    `limits` is D without the share of the unconstrained optimum, which can dwarf it.
    """

    M: Array
    D: Array
    limits: Array
    conditions: Array
    Z: Array
    Z0: Array
    X: Array

    @classmethod
    def of(cls, qp: ParametricQP) -> LeastDistance:
        """Change the QP's coordinates by the Cholesky factor of its cost.

        Raises:
            InputError: the QP is not finite and strictly convex on a box with volume.
        """
        _check(qp)
        X = np.column_stack([np.diag(qp.upper - qp.lower) / 2, (qp.upper + qp.lower) / 2])
        try:
            Z = np.linalg.inv(np.linalg.cholesky((qp.H + qp.H.T) / 2)).T
        except np.linalg.LinAlgError as error:
            raise InputError("the cost is not strictly convex: raise the input weight") from error
        Z0 = -Z @ (Z.T @ _on_cube(qp.F, qp.f, X))
        limited = qp.w < np.inf
        G, bounds = qp.G[limited], _on_cube(qp.S[limited], qp.w[limited], X)
        M, D = G @ Z, bounds - G @ Z0

        # A row is free of the unknowns if, wherever they may go, they add only rounding to it.
        lengths, sizes = np.linalg.norm(M, axis=1), np.linalg.norm(D, axis=1)
        free = lengths * np.linalg.norm(np.linalg.solve(Z, Z0)) <= _ROUNDING * sizes
        free &= lengths <= _ROUNDING * lengths.max(initial=0.0)
        conditions = D[free]
        M, D, bounds = (rows[~free] / lengths[~free, None] for rows in (M, D, bounds))
        scale = np.linalg.norm(D, axis=1, keepdims=True) + np.finfo(float).tiny
        labels = label_alike(np.hstack([M, D / scale, np.log(scale)]), _ROUNDING)
        distinct = np.sort(np.unique(labels, return_index=True)[1])
        return cls(M[distinct], D[distinct], bounds[distinct], conditions, Z, Z0, X)

    def affine_in_state(self, maps: Array) -> tuple[Array, Array]:
        """The matrices and constants that act on x as `maps` act on θ."""
        matrices = maps[..., :-1] / np.diag(self.X)
        return matrices, maps[..., -1] - matrices @ self.X[:, -1]

    def planes_in_state(self, planes: Array) -> Array:
        """The half-spaces of x that `planes` are of y."""
        normals = planes[:, :-1] / np.diag(self.X)
        return np.column_stack([normals, planes[:, -1] + normals @ self.X[:, -1]])

    def output(self, value: AffineMap, solutions: Array) -> Array:
        """`value` as maps of θ, for solutions v given as maps of θ."""
        direct = _on_cube(value.of_parameter, value.constant, self.X)
        return value.of_unknowns @ self.Z @ solutions + (value.of_unknowns @ self.Z0 + direct)


def _on_cube(matrix: Array, constant: Array, X: Array) -> Array:
    result = matrix @ X
    result[:, -1] += constant
    return result


def _check(qp: ParametricQP) -> None:
    arrays = (qp.H, qp.F, qp.f, qp.G, qp.S, np.minimum(qp.w, 0.0), qp.lower, qp.upper)
    if not all(np.isfinite(array).all() for array in arrays):
        raise InputError("the QP or its domain holds a number that is not finite")
    if np.any(qp.lower >= qp.upper):
        raise InputError("the domain has no volume: each lower bound must be below its upper bound")
