"""Hankel matrices, and the triangular factor that stands in for one of any length."""

from __future__ import annotations

import hashlib
from collections.abc import Iterable

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from eddpc_ros.common import Array
from eddpc_ros.errors import DataError

BLOCK = 4096  # windows factored at a time
RANK_TOLERANCE = 1e-10  # relative: far above rounding, far below any sensor's noise


def hankel(signal: ArrayLike, depth: int) -> Array:
    """The matrix whose column j stacks samples j to j + depth − 1 of `signal`.

    A signal of shape (N, m), or (N,) for m = 1, gives shape (depth·m, N − depth + 1).
    Raises DataError unless 1 ≤ depth ≤ N.
    """
    samples = np.asarray(signal, dtype=float)
    if not 1 <= depth <= len(samples):
        raise DataError(f"no Hankel matrix of depth {depth} can be made of {len(samples)} samples")
    windows = sliding_window_view(samples.reshape(len(samples), -1), depth, axis=0)
    return windows.transpose(2, 1, 0).reshape(-1, len(windows)).copy()


def accumulate(factor: Array | None, rows: Array) -> Array:
    """Add `rows` to a QR factorisation: the square, upper triangular R with RᵀR = FᵀF + rowsᵀrows.

    A least-squares problem between columns of all the rows given so far has the same solution
    and residual norm as the one between the same columns of R.
    """
    width = rows.shape[1]
    triangle = np.zeros((width, width)) if factor is None else factor
    for start in range(0, len(rows), BLOCK):
        stacked = np.vstack([triangle, rows[start : start + BLOCK]])
        triangle = np.asarray(np.linalg.qr(stacked, mode="r"))
    return triangle


def hankel_factor(signals: Iterable[Array], depth: int, width: int) -> tuple[Array, int]:
    """The triangular factor of the signals' Hankel matrices side by side, and their column count.

    The signals have `width` channels. No window spans two of them, and those shorter than
    `depth` add nothing. Memory does not depend on their length.
    """
    factor, count = np.zeros((depth * width, depth * width)), 0
    for signal in signals:
        for start in range(0, len(signal) - depth + 1, BLOCK):
            windows = hankel(signal[start : start + BLOCK + depth - 1], depth).T
            factor, count = accumulate(factor, windows), count + len(windows)
    return factor, count


def column_norms(columns: Array) -> Array:
    """The norm of each column, or 1 for a column of zeros: dividing by it removes the units."""
    norms = np.linalg.norm(columns, axis=0)
    return np.where(norms > 0, norms, 1.0)


def column_rank(columns: Array) -> int:
    """The numerical rank, whatever unit each column is in."""
    singular = np.linalg.svd(columns / column_norms(columns), compute_uv=False)
    return int(np.sum(singular > RANK_TOLERANCE))


def regress(targets: Array, regressors: Array) -> Array:
    """The Θ that minimises ‖targets − regressors Θ‖, whatever unit each regressor is in."""
    scale = column_norms(regressors)
    return np.linalg.lstsq(regressors / scale, targets, rcond=RANK_TOLERANCE)[0] / scale[:, None]


def log_misfit(targets: Array, regressors: Array) -> float:
    """log det of the relative residuals' covariance, with a floor so that exact fits all tie."""
    residuals = targets - regressors @ regress(targets, regressors)
    singular = np.linalg.svd(residuals / column_norms(targets), compute_uv=False)
    return float(2 * np.log(np.maximum(singular, 100 * RANK_TOLERANCE)).sum())


def chi_square_bound(freedom: int, chance: float) -> float:
    """The value that a χ² variable with these degrees of freedom passes with this chance."""
    from scipy.special import chdtri  # slow to import

    return float(chdtri(freedom, chance))


def noise_basis(residuals: Array, targets: Array) -> Array:
    """Orthonormal columns that span the residuals of `targets`, but for what is only rounding."""
    basis, singular, _ = np.linalg.svd(residuals / column_norms(targets), full_matrices=False)
    return basis[:, singular > RANK_TOLERANCE]


def fingerprint(*arrays: ArrayLike) -> str:
    """The SHA-256, in hex, of the arrays' shapes and values as little-endian doubles."""
    digest = hashlib.sha256()
    for array in arrays:
        values = np.ascontiguousarray(array, dtype="<f8")
        digest.update(repr(values.shape).encode())
        digest.update(values.ravel().data)
    return digest.hexdigest()
