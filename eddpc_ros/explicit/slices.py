"""Plane sections of a law, as polygons."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from eddpc_ros.common import Array
from eddpc_ros.errors import InputError
from eddpc_ros.law.law import Law
from eddpc_ros.law.region import TOLERANCE

_CLEARLY_OUTSIDE = 1e-6  # half-widths of the domain, as the rows of H are scaled


def slice_polygons(law: Law, origin: ArrayLike, basis: ArrayLike) -> list[tuple[int, Array]]:
    """The regions that the plane x = origin + basis @ y meets with area, within the domain.

    `basis` has shape (n, 2). Each entry is a region's index and its vertices in y, of shape (k, 2)
    and counter-clockwise. A plane that runs along a facet gets the regions of one side only.
    """
    origin, basis = np.asarray(origin, float), np.asarray(basis, float)
    size, radius = len(law.lower), (law.upper - law.lower) / 2
    shaped = origin.shape == (size,) and basis.shape == (size, 2)
    if not (shaped and np.isfinite([origin, *basis.T]).all() and np.linalg.matrix_rank(basis) == 2):
        raise InputError(
            f"a slice needs an origin of {size} numbers and two independent directions"
        )

    # Clip in coordinates that measure half-widths of the domain, from the point nearest its middle.
    axes, triangle = np.linalg.qr(basis / radius[:, None])
    start = (origin - (law.lower + law.upper) / 2) / radius
    shift = -axes.T @ start
    nearest = origin + radius * (axes @ shift)
    aside = np.random.default_rng(0).uniform(0.5, 1.0, size) * np.where(
        start + axes @ shift > 0, -1, 1
    )

    def clip(polygon: Array, H: Array, k: Array) -> Array:
        lengths = np.maximum(np.linalg.norm(H * radius, axis=1), np.finfo(float).tiny)
        normals, limits = H * radius / lengths[:, None], (k - H @ nearest) / lengths
        lines = normals @ axes
        along = (np.abs(lines).max(axis=1) < TOLERANCE) & (np.abs(limits) < TOLERANCE)
        if np.any(normals[along] @ aside > 0):
            return polygon[:0]
        return clip_polygon(polygon, lines[~along], limits[~along])

    square = 2 * np.sqrt(size) * np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
    domain = clip(square, np.vstack([np.eye(size), -np.eye(size)]), np.r_[law.upper, -law.lower])
    to_y = np.linalg.inv(triangle).T
    order = 1 if np.linalg.det(to_y) > 0 else -1
    # Most regions have a facet that leaves the whole plane outside, which is far quicker to see.
    corners = nearest + (domain @ axes.T) * radius
    polygons = (
        (index, clip(domain, region.H, region.k))
        for index, region in enumerate(law.regions)
        if not (corners @ region.H.T > region.k + _CLEARLY_OUTSIDE).all(axis=0).any()
    )
    return [
        (index, (polygon[::order] + shift) @ to_y) for index, polygon in polygons if len(polygon)
    ]


def clip_polygon(polygon: Array, lines: Array, limits: Array) -> Array:
    """Clip a convex polygon by half-planes, after Sutherland and Hodgman.

    Args:
        polygon: its vertices in order, of shape (k, 2).
        lines, limits: the half-planes `lines @ y ≤ limits`, of shapes (h, 2) and (h,). An excess
            below 1e-12 counts as rounding, so scale them to a size of about 1.

    Returns:
        The vertices of what is left, in the same order; none if it has no area.
    """
    rounding = TOLERANCE / 100
    while len(polygon):
        heights = polygon @ lines.T - limits
        cutting = heights.max(axis=0) > rounding
        if not cutting.any():
            break
        lowest = np.where(cutting, heights.min(axis=0), -np.inf)
        if lowest.max() > -rounding:
            return polygon[:0]
        height = heights[:, lowest.argmax()].tolist()
        vertices = []
        for index, now in enumerate(height):
            before = height[index - 1]
            if min(before, now) < -rounding and max(before, now) > rounding:
                edge = polygon[index] - polygon[index - 1]
                vertices.append(polygon[index - 1] + edge * before / (before - now))
            if now <= rounding:
                vertices.append(polygon[index])
        polygon = np.array(vertices)
    return polygon if len(polygon) > 2 else polygon[:0]
