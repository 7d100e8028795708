"""Turn what a caller passes into checked arrays, or say what is wrong with it."""

from __future__ import annotations

from typing import Any

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.errors import InputError

LARGEST_VALUE = 1e50  # products of a few such numbers must not overflow
_ROUNDING = 1e-9  # relative asymmetry or negative curvature that is put down to rounding


def real_array(name: str, value: Any) -> Array:
    """`value` as an array of floats, not copied if it is one. Masked entries become NaN."""
    try:
        if np.asarray(value).dtype.kind in "biufO" and value is not None:
            return np.asarray(np.ma.filled(np.ma.asarray(value, dtype=float), np.nan))
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be a rectangular array of real numbers")


def finite_array(name: str, value: Any) -> Array:
    """A copy of `value` as an array of finite floats."""
    array = real_array(name, value).copy()
    if not np.all(np.abs(array) < LARGEST_VALUE):
        raise InputError(f"{name} holds NaN or too large a number: keep it finite, below 1e50")
    return array


def weight(name: str, value: Any, *, definite: bool = False) -> Array:
    """A symmetric, positive (semi)definite matrix, given whole, as its diagonal or as a number."""
    matrix = np.atleast_1d(finite_array(name, value))
    if matrix.ndim == 1:
        matrix = np.diag(matrix)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise InputError(f"{name} has shape {matrix.shape}: give a square matrix or its diagonal")
    rounding = _ROUNDING * np.abs(matrix).max()
    if np.abs(matrix - matrix.T).max() > rounding:
        raise InputError(f"{name} is not symmetric: give ({name} + {name}ᵀ) / 2")
    matrix = (matrix + matrix.T) / 2
    least = np.linalg.eigvalsh(matrix)[0]
    if least < -rounding or (definite and least <= 0):
        needed = "positive definite" if definite else "positive semidefinite"
        raise InputError(f"{name} has the eigenvalue {least:.3g}: it must be {needed}")
    return matrix


def whole_number(name: str, value: Any, low: int, high: int) -> int:
    """An integer from `low` to `high`."""
    is_integer = isinstance(value, int | np.integer) and not isinstance(value, bool)
    if not is_integer or not low <= value <= high:
        raise InputError(f"{name} is {value!r}: give a whole number from {low} to {high}")
    return int(value)


def positive_number(name: str, value: Any) -> float:
    """A finite number above zero."""
    is_number = isinstance(value, int | float | np.integer | np.floating)
    if not is_number or isinstance(value, bool) or not 0 < value < LARGEST_VALUE:
        raise InputError(f"{name} is {value!r}: give a number above 0 and below 1e50")
    return float(value)
