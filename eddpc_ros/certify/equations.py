"""The discrete Lyapunov and Riccati equations of small, well-scaled systems, by doubling.

scipy solves both, and the tests hold these against it. But loading scipy.linalg takes longer than
all the design work of `eddpc learn`. Each step here doubles the horizon of the sum, or of the
optimal control problem, whose limit the solution is.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from eddpc_ros.common import Array
from eddpc_ros.errors import SolverError

_DOUBLINGS = 64  # a horizon of 2⁶⁴ samples outlasts any pole that a double can tell from 1
_DIED_OUT = 1e-9  # of the transition matrix; what is left of the sum goes with its square
_DIVERGED = 1e50


def lyapunov(A: Array, Q: Array) -> Array:
    """The X with X = A·X·Aᵀ + Q, which is Σ Aᵏ·Q·Aᵏᵀ.

    Raises:
        SolverError: A is not stable.
    """
    X = np.array(Q, float)
    for _ in range(_DOUBLINGS):
        X, A = X + A @ X @ A.T, A @ A
        if np.abs(A).max() < _DIED_OUT:
            return X
        if np.abs(A).max() > _DIVERGED:
            break
    raise SolverError("the Lyapunov equation has no solution: the loop is not stable")


def riccati(A: Array, B: Array, Q: Array, R: ArrayLike) -> Array:
    """The stabilising P with P = Q + AᵀP·A − AᵀP·B·(R + BᵀP·B)⁻¹·BᵀP·A.

    Raises:
        SolverError: No input stabilises the plant, or Q does not see one of its unstable modes.
    """
    P, reach = np.array(Q, float), B @ np.linalg.solve(np.atleast_2d(R), B.T)
    for _ in range(_DOUBLINGS):
        step = np.linalg.inv(np.eye(len(A)) + reach @ P)
        A, reach, P = A @ step @ A, reach + A @ step @ reach @ A.T, P + A.T @ P @ step @ A
        if np.abs(A).max() < _DIED_OUT:
            return (P + P.T) / 2
        if np.abs(A).max() > _DIVERGED:
            break
    raise SolverError("the Riccati equation has no stabilising solution: check the weights")
