"""Invariant ellipses of a piecewise-affine loop, on which a quadratic function always falls."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from eddpc_ros.common import Array

_SIDES = 48  # of the polygon drawn around an ellipse
_GRID = 41
_SHRINK = 0.9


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
    """A large ellipse within the box from which every trajectory stays in it and tends to 0.

    The pieces must cover the box. A grid only proposes the ellipse; `decreases_on` proves it.
    """
    ellipse = _propose(pieces, half_widths)
    for _ in range(40):
        if ellipse is None or decreases_on(pieces, ellipse):
            return ellipse
        ellipse = Ellipse(ellipse.P, ellipse.level * _SHRINK**2)
    return None


def decreases_on(pieces: Sequence[Piece], ellipse: Ellipse) -> bool:
    """Whether xᵀP x falls at every step from every point of the ellipse but 0.

    On each piece the change is a quadratic, whose maximum over a polygon is found exactly.
    """
    P = ellipse.P
    angles = np.linspace(0.0, 2.0 * np.pi, _SIDES, endpoint=False)
    tangents = np.column_stack([np.cos(angles), np.sin(angles)]) @ np.linalg.cholesky(P).T
    for piece in pieces:
        curvature = piece.A.T @ P @ piece.A - P
        if np.abs(piece.f).max() < 1e-10 and np.linalg.eigvalsh(curvature)[-1] < 0.0:
            continue
        polygon = piece.vertices
        for tangent in tangents:
            polygon = _clip(polygon, tangent, np.sqrt(ellipse.level))
        slope, constant = 2.0 * piece.A.T @ P @ piece.f, piece.f @ P @ piece.f
        if len(polygon) and maximum_on_polygon(curvature, slope, polygon) + constant >= 0.0:
            return False
    return True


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
    """The largest level set within H x ≤ room of the Lyapunov function of x⁺ = A x."""
    if np.abs(np.linalg.eigvals(A)).max() >= 1.0 or room.min() <= 0.0:
        return None
    P = solve_discrete_lyapunov(A.T, np.diag(weights))
    if np.linalg.eigvalsh(A.T @ P @ A - P)[-1] >= 0.0:
        return None
    extent = np.einsum("ki,ik->k", H, np.linalg.solve(P, H.T))
    return Ellipse(P, float(1.0 / (extent / room**2).max()))


def _propose(pieces: Sequence[Piece], half_widths: Array) -> Ellipse | None:
    axis = np.linspace(-1.0, 1.0, _GRID) ** 3  # dense near the origin
    grid = np.stack(np.meshgrid(axis, axis), axis=-1).reshape(-1, 2) * half_widths
    grid = grid[np.any(grid != 0.0, axis=1)]
    held = [grid[_inside(piece.vertices, grid)] for piece in pieces]
    now = np.vstack(held)
    then = np.vstack([x @ piece.A.T + piece.f for x, piece in zip(held, pieces, strict=True)])
    best = None
    for ratio in np.geomspace(0.3, 8.0, 16):
        for skew in np.linspace(0.05, 0.9, 12):
            P = np.array([[ratio**2, skew * ratio], [skew * ratio, 1.0]])
            before, after = (np.einsum("ki,ij,kj->k", x, P, x) for x in (now, then))
            in_box = 0.98 * (half_widths**2 / np.diag(np.linalg.inv(P))).min()
            ellipse = Ellipse(P, float(before[after >= before].min(initial=in_box)))
            if best is None or ellipse.reach.prod() > best.reach.prod():
                best = ellipse
    return best


def _inside(polygon: Array, points: np.ndarray) -> np.ndarray:
    edges = np.roll(polygon, -1, axis=0) - polygon
    offsets = points[:, None] - polygon
    return np.all(edges[:, 0] * offsets[..., 1] >= edges[:, 1] * offsets[..., 0], axis=1)


def _clip(polygon: Array, normal: Array, bound: float) -> Array:
    """The part of the polygon with normal·x ≤ bound."""
    excess = polygon @ normal - bound
    if np.all(excess <= 0.0):
        return polygon
    kept = []
    for k in range(len(polygon)):
        if excess[k - 1] * excess[k] < 0.0:
            share = excess[k - 1] / (excess[k - 1] - excess[k])
            kept.append(polygon[k - 1] + share * (polygon[k] - polygon[k - 1]))
        if excess[k] <= 0.0:
            kept.append(polygon[k])
    return np.reshape(kept, (-1, 2))
