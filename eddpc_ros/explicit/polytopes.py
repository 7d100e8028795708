"""Questions about many polytopes in the cube [-1, 1]ⁿ at once.

A half-space ay ≤ b is the row [a, b] with ‖a‖ = 1. A batch of polytopes is a table of such rows and
a matrix `members` of indices into it, one line for each polytope, filled up with `NONE`.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.explicit.simplex import maximise
from eddpc_ros.law.region import TOLERANCE
from eddpc_ros.law.tree import Indices

NONE = -1
_SAME_PLANE = TOLERANCE / 10  # rows that differ by less are one plane, told apart only by rounding
_PARALLEL = 1e-14
_BATCH_ENTRIES = 200_000  # keeps a batch of programs in the processor's cache


def extreme_points(
    table: Array, members: Indices, directions: Array, cutoff: Array | float = -np.inf
) -> tuple[Array, Array]:
    """The largest `directions[p] @ y` in each polytope (-inf if below `cutoff`), and that y."""
    values, points = np.empty(len(members)), np.empty(directions.shape)
    cutoffs = np.broadcast_to(cutoff, len(members))
    for batch, rows in _batches(table, members):
        values[batch], points[batch] = maximise(rows, directions[batch], cutoffs[batch])
    return values, points


def largest_values(table: Array, members: Indices, maps: Array) -> Array:
    """The largest value of each affine map [a, c] over its polytope; inf if none is found."""
    lengths = np.linalg.norm(maps[:, :-1], axis=1) + np.finfo(float).tiny
    reach, _ = extreme_points(table, members, maps[:, :-1] / lengths[:, None])
    return np.where(np.isfinite(reach), reach * lengths + maps[:, -1], np.inf)


def inner_balls(table: Array, members: Indices, smallest: float) -> tuple[Array, Array]:
    """The radius (-inf if below `smallest`) and centre of the largest ball in each polytope."""
    radii, centres = np.empty(len(members)), np.empty((len(members), table.shape[1] - 1))
    for batch, rows in _batches(table, members):
        radii[batch], centres[batch] = _largest_balls(rows[:, :-1], rows[:, -1], smallest)
    return radii, centres


def facet_balls(
    table: Array, members: Indices, planes: Array, smallest: float
) -> tuple[Array, Array]:
    """Like `inner_balls`, but each ball is flat and lies in its polytope's entry of `planes`."""
    size = table.shape[1] - 1
    radii, centres = np.empty(len(members)), np.empty((len(members), size))
    stretch = np.sqrt(size)  # any section of the cube fits in a cube that much larger
    for batch, rows in _batches(table, members):
        frames = _frames(planes[batch], stretch)
        flat = frames.transpose(0, 2, 1) @ rows
        normals, limits = flat[:, :-1], -flat[:, -1]
        lengths = np.maximum(np.sqrt(np.einsum("pnr,pnr->pr", normals, normals)), _PARALLEL)
        limits = np.where(
            (lengths < _SAME_PLANE) & (limits > -_SAME_PLANE), 1.0, limits + _PARALLEL
        )
        limits = (limits / lengths).clip(-2 * stretch, 2 * stretch)
        found, points = _largest_balls(normals / lengths[:, None], limits, smallest / stretch)
        radii[batch] = stretch * found
        centres[batch] = np.einsum("pnk,pk->pn", frames[:, :-1, :-1], points) + frames[:, :-1, -1]
    return radii, centres


def heights(planes: Array, points: Array) -> Array:
    """How far each point lies above its plane."""
    return np.einsum("...n,...n->...", planes[..., :-1], points) - planes[..., -1]


def label_alike(rows: Array, tolerance: float) -> Indices:
    """Labels 0, 1, ... that rows share if no column has a gap above `tolerance` between them."""
    labels = np.zeros(len(rows), np.int64)
    for column in rows.T:
        order = np.lexsort((column, labels))
        breaks = (np.diff(column[order]) > tolerance) | (np.diff(labels[order]) != 0)
        labels[order[1:]], labels[order[:1]] = np.cumsum(breaks), 0
    return labels


def label_sides(planes: Array, tolerance: float) -> tuple[Indices, Indices]:
    """The label of each half-space, and that of its other side."""
    labels = label_alike(np.vstack([planes, -planes]), tolerance)
    return labels[: len(planes)], labels[len(planes) :]


def pack(owners: Indices, values: Indices, count: int) -> Indices:
    """A `members` matrix of `count` lines: the distinct values of each owner, in rising order."""
    base = values.max(initial=0) + 1
    keys = np.sort(owners * base + values)
    owners, values = np.divmod(keys[np.diff(keys, prepend=-1) != 0], base)
    sizes = np.bincount(owners, minlength=count)
    members = np.full((count, sizes.max(initial=0)), NONE, np.int64)
    members[np.arange(members.shape[1]) < sizes[:, None]] = values
    return members


def outline(table: Array, members: Indices) -> Array:
    """For each polytope, its extreme points along the axes and along as many oblique directions."""
    size = table.shape[1] - 1
    oblique = np.linalg.qr(np.random.default_rng(0).normal(size=(size, size)))[0]
    half = np.vstack([np.eye(size), oblique])
    directions = np.tile(np.vstack([half, -half]), (len(members), 1))
    points = extreme_points(table, np.repeat(members, 4 * size, axis=0), directions)[1]
    return points.reshape(len(members), 4 * size, size)


def _batches(table: Array, members: Indices) -> Iterator[tuple[Indices, Array]]:
    """Polytopes with about equally many rows, written out as columns, with the cube's faces."""
    size = table.shape[1] - 1
    cube = np.column_stack([np.vstack([np.eye(size), -np.eye(size)]), np.ones(2 * size)])
    table = np.vstack([table, cube, cube[:1]])  # `NONE` picks the last row
    faces = np.arange(len(table) - 1 - 2 * size, len(table) - 1)
    counts = np.count_nonzero(members != NONE, axis=1)
    order = np.argsort(-counts, kind="stable")
    while len(order):
        width = counts[order[0]]
        length = 1 + _BATCH_ENTRIES // ((width + 2 * size) * (size + 1))
        batch, order = order[:length], order[length:]
        used = np.sort(members[batch], axis=1)[:, members.shape[1] - width :]
        indices = np.hstack([used, np.broadcast_to(faces, (len(batch), 2 * size))])
        yield batch, table.take(indices, axis=0).transpose(0, 2, 1).copy()


def _largest_balls(normals: Array, limits: Array, smallest: float) -> tuple[Array, Array]:
    count, size, rows = normals.shape
    lifted = np.ones((count, size + 2, rows))
    lifted[:, :size], lifted[:, -1] = normals, limits
    upwards = np.broadcast_to(np.eye(size + 1)[-1], (count, size + 1))
    radii, points = maximise(lifted, upwards, smallest)
    return radii, points[:, :-1]


def _frames(planes: Array, stretch: float) -> Array:
    """For each plane, the map from [t, 1], t its own coordinates over `stretch`, to [y, -1]."""
    normals, size = planes[:, :-1], planes.shape[1] - 1
    mirror = normals + np.copysign(np.eye(size)[-1], normals[:, -1:])  # Householder's
    outer = mirror[:, :, None] * mirror[:, None, :] / np.abs(mirror[:, -1:, None])
    frames = np.zeros((len(planes), size + 1, size))
    frames[:, :-1] = stretch * (np.eye(size) - outer)
    frames[:, :-1, -1], frames[:, -1, -1] = normals * planes[:, -1:], -1.0
    return frames
