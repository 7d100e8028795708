"""A strictly convex QP whose data depend affinely on a parameter."""

from __future__ import annotations

from dataclasses import dataclass

from eddpc_ros.common import Array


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
