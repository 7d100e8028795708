"""Invariant ellipses of a piecewise-affine loop, on which a quadratic function always falls."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eddpc_ros.certify.equations import lyapunov
from eddpc_ros.common import Array
from eddpc_ros.explicit.slices import clip_polygon

_SIDES = 48  # of the polygon drawn around an ellipse
_GRID = 41  # points along each axis, on which an ellipse is proposed
_SHRINK = 0.9  # of its size, each time that the proof fails
_ATTEMPTS = 40  # by then it is a hundredth of its first size
_WITHIN_BOX = 0.98  # of the level that touches the box, so that the polygon around it fits too
_NO_OFFSET = 1e-10  # an affine term below it is the rounding of zero
_UNCOVERED = 1e-7  # of the area; regions are only known to about that


@dataclass(frozen=True, eq=False)
class Piece:
    """x⁺ = A x + f on the convex polygon with these counter-clockwise vertices."""

    vertices: Array
    A: Array
    f: Array


@dataclass(frozen=True, eq=False)
class Ellipse:
    """The set xᵀP x ≤ level."""

    P: Array
    level: float

    @property
    def reach(self) -> Array:
        """How far it extends along each axis while the other coordinates are 0."""
        return np.sqrt(self.level / np.diag(self.P))


def certify_planar(pieces: Sequence[Piece], half_widths: Array) -> Ellipse | None:
    """A large ellipse from which every trajectory stays in it and tends to 0.

    A grid only proposes the ellipse; `decreases_on` proves it.

    Args:
        pieces: The loop. They must not overlap, and the ellipse keeps to what they cover.
        half_widths: Of the box around 0 in which the ellipse must lie.

    Returns:
        The ellipse, or None if none was found.
    """
    ellipse = _propose(pieces, half_widths) if pieces else None
    for _ in range(_ATTEMPTS):
        if ellipse is None or decreases_on(pieces, ellipse):
            return ellipse
        ellipse = Ellipse(ellipse.P, ellipse.level * _SHRINK**2)
    return None


def decreases_on(pieces: Sequence[Piece], ellipse: Ellipse) -> bool:
    """Whether the pieces cover the ellipse, and xᵀP x falls at a step from each point of it but 0.

    On each piece the change is a quadratic, whose maximum over a polygon is found exactly.
    """
    P = ellipse.P
    angles = np.linspace(0.0, 2.0 * np.pi, _SIDES, endpoint=False)
    tangents = np.column_stack([np.cos(angles), np.sin(angles)]) @ np.linalg.cholesky(P).T
    limits = np.full(_SIDES, np.sqrt(ellipse.level))
    covered = 0.0
    for piece in pieces:
        polygon = clip_polygon(piece.vertices, tangents, limits)
        if not len(polygon):
            continue
        covered += area(polygon)
        curvature = piece.A.T @ P @ piece.A - P
        if np.abs(piece.f).max() < _NO_OFFSET and np.linalg.eigvalsh(curvature)[-1] < 0.0:
            continue
        slope = 2.0 * piece.A.T @ P @ piece.f
        if not maximum_on_polygon(curvature, slope, polygon) + piece.f @ P @ piece.f < 0.0:
            return False
    whole = _SIDES * np.tan(np.pi / _SIDES) * ellipse.level / np.sqrt(np.linalg.det(P))
    return bool(covered > (1.0 - _UNCOVERED) * whole)


def maximum_on_polygon(M: Array, b: Array, polygon: Array) -> float:
    """The maximum of xᵀM x + bᵀx: at a vertex, on an edge or at the one stationary point."""
    edges = np.roll(polygon, -1, axis=0) - polygon
    bend = np.einsum("ki,ij,kj->k", edges, M, edges)
    rise = np.einsum("ki,ki->k", 2.0 * polygon @ M + b, edges)
    along = np.clip(np.divide(-rise, 2.0 * bend, out=np.zeros_like(bend), where=bend < 0), 0, 1)
    points = [polygon, polygon + along[:, None] * edges]
    if np.linalg.eigvalsh(M)[-1] < 0.0:
        peak = np.linalg.solve(-2.0 * M, b)[None]
        points.append(peak[_inside(polygon, peak)])
    x = np.vstack(points)
    return float((np.einsum("ki,ij,kj->k", x, M, x) + x @ b).max())


def certify_linear(A: Array, H: Array, room: Array, weights: Array) -> Ellipse | None:
    """The largest level set of a Lyapunov function of x⁺ = A x that lies within H x ≤ room.

    Args:
        A: The loop's transition matrix.
        H, room: The limits, of which at least one must bound the state.
        weights: The function falls by Σ weights·x² at each step.

    Returns:
        The set, or None if the loop is unstable or 0 is not strictly within the limits.
    """
    if np.abs(np.linalg.eigvals(A)).max() >= 1.0 or room.min() <= 0.0:
        return None
    P = lyapunov(A.T, np.diag(weights))
    if np.linalg.eigvalsh(A.T @ P @ A - P)[-1] >= 0.0:
        return None
    extent = np.einsum("ki,ik->k", H, np.linalg.solve(P, H.T))
    return Ellipse(P, float(1.0 / (extent / room**2).max()))


def _propose(pieces: Sequence[Piece], half_widths: Array) -> Ellipse:
    """Of a family of shapes, the widest ellipse in which no grid point moves outwards."""
    axis = np.linspace(-1.0, 1.0, _GRID) ** 3  # dense near the origin
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2) * half_widths
    grid = grid[np.any(grid != 0.0, axis=1)]
    held = [grid[_inside(piece.vertices, grid)] for piece in pieces]
    now = np.vstack(held)
    then = np.vstack([x @ piece.A.T + piece.f for x, piece in zip(held, pieces, strict=True)])

    shapes = np.array(
        [
            [[ratio**2, skew * ratio], [skew * ratio, 1.0]]
            for ratio in np.geomspace(0.3, 8.0, 16)
            for skew in np.linspace(0.05, 0.9, 12)
        ]
    )
    before, after = (
        shapes.reshape(-1, 4) @ (x[:, :, None] * x[:, None]).reshape(-1, 4).T for x in (now, then)
    )
    extents = np.diagonal(np.linalg.inv(shapes), axis1=1, axis2=2)
    levels = np.minimum(
        _WITHIN_BOX * (half_widths**2 / extents).min(axis=1),
        np.where(after >= before, before, np.inf).min(axis=1, initial=np.inf),
    )
    best = np.argmax(levels / np.sqrt(shapes[:, 0, 0]))  # the product of the two reaches
    return Ellipse(shapes[best], float(levels[best]))


def area(polygon: Array) -> float:
    """The area of a polygon with these vertices, in order."""
    x, y = polygon.T
    return 0.5 * abs(float(x @ np.roll(y, -1) - y @ np.roll(x, -1)))


def _inside(polygon: Array, points: np.ndarray) -> np.ndarray:
    edges = np.roll(polygon, -1, axis=0) - polygon
    offsets = points[:, None] - polygon
    return np.all(edges[:, 0] * offsets[..., 1] >= edges[:, 1] * offsets[..., 0], axis=1)
