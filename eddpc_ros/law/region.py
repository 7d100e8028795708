"""One region of a piecewise-affine law."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from eddpc_ros.common import Array

# How far past a facet a state still counts as inside, in half-widths of the domain.
TOLERANCE = 1e-10


@dataclass(frozen=True, eq=False)
class Region:
    """The states of the law's domain with Hx ≤ k, where the input is u = gain @ x + offset.

    The bounds of the domain are not repeated in H, which may have no rows. `closed_loops` holds
    a pair (A, f), x⁺ = Ax + f, for each distinct part that was merged into the region.
    """

    H: Array
    k: Array
    gain: Array
    offset: Array
    closed_loops: tuple[tuple[Array, Array], ...] = ()


def widen(planes: Array, lower: Array, upper: Array) -> Array:
    """Move each half-space [a, b], ax ≤ b, outwards by `TOLERANCE`."""
    widened = planes.copy()
    widened[:, -1] += TOLERANCE * np.linalg.norm(planes[:, :-1] * (upper - lower) / 2, axis=1)
    return widened
