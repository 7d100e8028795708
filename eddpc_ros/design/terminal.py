"""Terminal weights: the cost still to come at the end of the horizon."""

from __future__ import annotations

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.errors import DataError

_MARGINAL = 1e-8  # an integrator learned from exact data lands on either side of 1


def spectral_radius(A: Array) -> float:
    """The largest modulus of an eigenvalue."""
    return float(np.abs(np.linalg.eigvals(A)).max())


def lyapunov_weight(A: Array, Q: Array) -> Array:
    """The P with P = AᵀPA + Q: the cost of letting the plant run free.

    Raises DataError if A is not stable, since that cost is then infinite.
    """
    from scipy.linalg import matrix_balance, solve_discrete_lyapunov  # slow to import

    radius = spectral_radius(A)
    if radius >= 1 - _MARGINAL:
        raise DataError(
            f"the data show an unstable plant (spectral radius {radius:.4f}), whose free cost is "
            'infinite, so it has no Lyapunov terminal weight: give P, or use method="robust"'
        )
    balanced, (scale, _) = matrix_balance(A, permute=False, separate=True)  # removes the units
    scales = np.outer(scale, scale)
    P = solve_discrete_lyapunov(balanced.T, Q * scales) / scales
    return (P + P.T) / 2


def riccati_weight(A: Array, B: Array, Q: Array, R: Array) -> Array:
    """The cost of the unconstrained optimal controller. Raises DataError if it has none."""
    from scipy.linalg import solve_discrete_are  # slow to import

    try:
        return solve_discrete_are(A, B, Q, R)
    except (np.linalg.LinAlgError, ValueError):
        raise DataError(
            "the plant has a mode that is not stable and that the inputs cannot move or Q does "
            "not weigh, so there is no Riccati terminal weight: weigh every state, or give P"
        ) from None
