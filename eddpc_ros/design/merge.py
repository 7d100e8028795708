"""Merge regions that have the same first move, where their union is convex.

Two polytopes on either side of a plane have a convex union exactly if every other facet of each
also bounds the other. The union then has just those facets.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.design.budget import Budget
from eddpc_ros.design.polytopes import SAME_PLANE, extreme_points, label_alike, label_sides, pack
from eddpc_ros.design.walk import Cell
from eddpc_ros.law.region import TOLERANCE
from eddpc_ros.law.tree import Indices

_SAME_MAP = 1e-10  # relative to the usual size of the maps
_OVERHANG = TOLERANCE / 5


@dataclass(frozen=True, eq=False)
class Tile:
    """A convex union of `cells`, with its facets as rows of the tiling and some points in it."""

    cells: tuple[int, ...]
    facets: frozenset[int]
    points: Array


@dataclass(frozen=True, eq=False)
class Tiling:
    """Tiles that cover a convex part of the cube. `planes[i ^ 1]` is the other side of `planes[i]`."""

    planes: Array
    tiles: Sequence[Tile]

    def members(self) -> Indices:
        """The facets of each tile, in the form that `polytopes` takes."""
        sizes = [len(tile.facets) for tile in self.tiles]
        facets = np.array([row for tile in self.tiles for row in sorted(tile.facets)], np.int64)
        return pack(np.repeat(np.arange(len(sizes)), sizes), facets, len(sizes))


def label_maps(maps: Array) -> Indices:
    """Labels that affine maps share if they differ only by rounding."""
    sizes = np.abs(maps).max(axis=2, keepdims=True, initial=0.0)
    scale = np.maximum(np.quantile(sizes, 0.9, axis=0), np.finfo(float).tiny)
    return label_alike((maps / scale).reshape(len(maps), -1), _SAME_MAP)


def tile_cells(cells: Sequence[Cell]) -> Tiling:
    """One tile for each cell, with one copy of each plane, so that neighbours meet exactly."""
    rows = np.vstack([cell.facets for cell in cells])
    this_side, other_side = label_sides(rows, SAME_PLANE)
    flipped = other_side < this_side
    _, first, plane = np.unique(np.minimum(this_side, other_side), True, True)
    upright = np.where(flipped[first, None], -rows[first], rows[first])
    planes = np.stack([upright, -upright], axis=1).reshape(-1, rows.shape[1])
    facets = iter((2 * plane + flipped).tolist())
    tiles = [
        Tile(
            (index,),
            frozenset(next(facets) for _ in range(len(cell.facets))),
            np.vstack([cell.centre, cell.facet_centres]),
        )
        for index, cell in enumerate(cells)
    ]
    return Tiling(planes, tiles)


def merge_tiles(tiling: Tiling, moves: Indices, budget: Budget) -> Tiling:
    """Merge until no two tiles whose cells have the same label in `moves` have a convex union."""
    refused: set[tuple[Tile, Tile]] = set()
    while True:
        budget.spend("merging", len(tiling.tiles))
        tiles = tiling.tiles
        pairs = [
            (i, j) for i, j in _facing_pairs(tiles, moves) if (tiles[i], tiles[j]) not in refused
        ]
        merged: dict[int, Tile | None] = {}
        for (i, j), convex in zip(pairs, _are_convex(tiling, pairs), strict=True):
            if not convex:
                refused.add((tiles[i], tiles[j]))
            elif i not in merged and j not in merged:
                merged[i], merged[j] = _union(tiles[i], tiles[j]), None
        if not merged:
            return tiling
        remaining = (merged.get(index, tile) for index, tile in enumerate(tiles))
        tiling = Tiling(tiling.planes, [tile for tile in remaining if tile])


def _facing_pairs(tiles: Sequence[Tile], moves: Indices) -> list[tuple[int, int]]:
    """Tiles with the same move on the two sides of a plane."""
    holders = defaultdict(list)
    pairs = []
    for index, tile in enumerate(tiles):
        move = int(moves[tile.cells[0]])
        for facet in sorted(tile.facets):
            pairs += [(other, index) for other in holders.get((move, facet ^ 1), ())]
            holders[move, facet].append(index)
    return [(i, j) for i, j in pairs if i != j]


def _are_convex(tiling: Tiling, pairs: Sequence[tuple[int, int]]) -> list[bool]:
    """Known points refute most pairs; linear programs decide the rest."""
    convex = np.zeros(len(pairs), bool)
    questions = []
    for number, (i, j) in enumerate(pairs):
        first, second = tiling.tiles[i], tiling.tiles[j]
        facets = _outer_facets(first, second)
        if len(first.facets | second.facets) - len(facets) != 2:
            continue
        rows = tiling.planes[sorted(facets)]
        points = np.concatenate([first.points, second.points])
        if not (points @ rows[:, :-1].T > rows[:, -1] + _OVERHANG).any():
            convex[number] = True
            questions += [(number, i, facet) for facet in facets - first.facets]
            questions += [(number, j, facet) for facet in facets - second.facets]
    if questions:
        numbers, tiles, facets_asked = np.array(questions).T
        rows = tiling.planes[facets_asked]
        limits = rows[:, -1] + _OVERHANG
        reach = extreme_points(tiling.planes, tiling.members()[tiles], rows[:, :-1], limits)[0]
        convex[numbers[reach > limits]] = False
    return convex.tolist()


def _outer_facets(first: Tile, second: Tile) -> frozenset[int]:
    facets = first.facets | second.facets
    return frozenset(facet for facet in facets if facet ^ 1 not in facets)


def _union(first: Tile, second: Tile) -> Tile:
    points = np.vstack([first.points, second.points])
    return Tile(first.cells + second.cells, _outer_facets(first, second), points)
