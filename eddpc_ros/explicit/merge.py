"""Merge regions that have the same first move, where their union is convex.

Two polytopes on either side of a plane have a convex union exactly if every other facet of each
also bounds the other. The union then has just those facets. Pairs are merged first. Then each
connected group is tried whole, since three or more can be convex together when no two are.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from eddpc_ros.common import Array
from eddpc_ros.explicit.budget import Budget
from eddpc_ros.explicit.polytopes import (
    NONE,
    extreme_points,
    heights,
    inner_balls,
    label_alike,
    pack,
)
from eddpc_ros.explicit.tiling import Tiling
from eddpc_ros.explicit.walk import Cell
from eddpc_ros.law.tree import Indices

_SAME_MAP = 1e-10  # relative to the usual size of the maps
_WITNESSES = 6
_PAIRS_PER_STEP = 20_000


def label_maps(maps: Array) -> Indices:
    """Labels that affine maps share if they differ only by rounding."""
    sizes = np.abs(maps).max(axis=2, keepdims=True, initial=0.0)
    scale = np.maximum(np.sort(sizes, axis=0)[len(maps) * 9 // 10], 1e-6 * sizes.max(axis=0))
    return label_alike((maps / np.where(scale > 0, scale, 1.0)).reshape(len(maps), -1), _SAME_MAP)


def merge_cells(cells: Sequence[Cell], moves: Indices, tolerance: float, budget: Budget) -> Tiling:
    """Merge until no two tiles with the same label in `moves` have a convex union."""
    tiling, points = Tiling.of(cells, tolerance), _inner_points(cells)
    changed = np.ones(len(cells), bool)
    while True:
        leaders = np.array([members[0] for members in tiling.cells])
        pairs = _facing_pairs(tiling.facets, moves[leaders])
        pairs = pairs[changed[pairs[:, :2]].any(axis=1)]
        convex = []
        for step in np.array_split(pairs, 1 + len(pairs) // _PAIRS_PER_STEP):
            budget.spend("merging", len(tiling.cells))
            convex += _convex_pairs(tiling, step, points[:, leaders])[:, :2].tolist()
        if not convex:
            groups = _convex_groups(tiling, moves[leaders], points[0, leaders])
            return _unite(tiling, groups)[0]
        tiling, changed = _unite(tiling, convex)


def _inner_points(cells: Sequence[Cell]) -> Array:
    """`points[k, i]` is in cell i."""
    known = (np.vstack([cell.centre, cell.facet_centres]) for cell in cells)
    return np.stack([each.take(range(_WITNESSES), axis=0, mode="wrap") for each in known], axis=1)


def _facing_pairs(facets: Indices, moves: Indices) -> Indices:
    """Rows [tile, other, facet] of tiles with the same move on the two sides of a plane."""
    tiles, columns = np.nonzero(facets != NONE)
    rows = facets[tiles, columns]
    keys = 2 * (rows.max(initial=0) + 1) * moves[tiles] + rows
    order = np.argsort(keys, kind="stable")
    tiles, rows, keys = tiles[order], rows[order], keys[order]
    starts, ends = (np.searchsorted(keys, keys | 1, side) for side in ("left", "right"))
    counts = np.where(rows % 2 == 0, ends - starts, 0)
    this = np.repeat(np.arange(len(keys)), counts)
    other = np.arange(len(this)) + np.repeat(starts + counts - np.cumsum(counts), counts)
    return np.column_stack([tiles[this], tiles[other], rows[this]])


def _convex_pairs(tiling: Tiling, pairs: Indices, inner_points: Array) -> Indices:
    """The pairs with a convex union. Known points refute most; linear programs decide the rest."""
    overhang = tiling.tolerance / 5

    def questions(pairs: Indices) -> tuple[Indices, Array, Indices]:
        """For each facet but the shared one: its pair, its plane, and the tile it must bound."""
        facets = tiling.facets[pairs[:, :2]]
        pair, side, column = np.nonzero((facets != NONE) & (facets // 2 != pairs[:, 2:, None] // 2))
        return pair, tiling.planes[facets[pair, side, column]], pairs[pair, 1 - side]

    for points in inner_points:
        pair, planes, tiles = questions(pairs)
        pairs = np.delete(pairs, pair[heights(planes, points[tiles]) > overhang], axis=0)
    pair, planes, tiles = questions(pairs)
    limits = planes[:, -1] + overhang
    reach, _ = extreme_points(tiling.planes, tiling.facets[tiles], planes[:, :-1], limits)
    return np.delete(pairs, pair[reach > limits], axis=0)


def _convex_groups(tiling: Tiling, moves: Indices, centres: Array) -> list[list[int]]:
    """Connected tiles of one move whose outer facets enclose all of them and no other tile."""
    pairs, count = _facing_pairs(tiling.facets, moves), len(moves)
    graph = coo_matrix((np.ones(len(pairs)), (pairs[:, 0], pairs[:, 1])), (count, count))
    labels = connected_components(graph, directed=False)[1]
    groups = []
    for label in np.flatnonzero(np.bincount(labels) > 2):
        group = np.flatnonzero(labels == label)
        held = np.setdiff1d(tiling.facets[group], [NONE])
        outer = held[~np.isin(held ^ 1, held)]
        planes = tiling.planes[outer]
        if np.any(centres[group] @ planes[:, :-1].T > planes[:, -1]):
            continue
        members, asked = (
            np.repeat(tiling.facets[group], len(outer), 0),
            np.tile(planes, (len(group), 1)),
        )
        limits = asked[:, -1] + tiling.tolerance / 5
        if np.any(extreme_points(tiling.planes, members, asked[:, :-1], limits)[0] > limits):
            continue
        # An intruder would have to touch the group across one of its inner planes.
        near = np.isin(tiling.facets, np.setdiff1d(held, outer)).any(axis=1) & (labels != label)
        overlaps = np.hstack([tiling.facets[near], np.tile(outer, (near.sum(), 1))])
        if not np.any(inner_balls(tiling.planes, overlaps, 0.0)[0] > tiling.tolerance / 10):
            groups.append(group.tolist())
    return groups


def _unite(tiling: Tiling, groups: Sequence[Sequence[int]]) -> tuple[Tiling, np.ndarray]:
    """The tiling with each group united unless an earlier one overlaps it, and the new tiles."""
    cells = list(tiling.cells)
    into, changed = np.arange(len(cells)), np.zeros(len(cells), bool)
    for group in groups:
        if not changed[group].any():
            into[group], changed[group] = group[0], True
            cells[group[0]] = tuple(cell for tile in group for cell in cells[tile])
    remaining, numbers = np.unique(into, return_inverse=True)
    tiles, columns = np.nonzero(tiling.facets != NONE)
    owners, rows = numbers[tiles], tiling.facets[tiles, columns]
    keys = owners * len(tiling.planes) + rows
    outer = ~(np.isin(keys ^ 1, keys) & changed[tiles])
    facets = pack(owners[outer], rows[outer], len(remaining))
    merged = replace(tiling, facets=facets, cells=[cells[tile] for tile in remaining])
    return merged, changed[remaining]
