"""Regions that share one table of planes, and their merging.

Regions with the same first move are merged where their union is convex. Two polytopes on either
side of a plane have a convex union exactly if every other facet of each also bounds the other
(Bemporad, Fukuda and Torrisi's envelope). The union then has just those facets. Pairs are merged
first. Then each connected group is tried whole, since three can be convex when no two are.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.explicit.budget import Budget
from eddpc_ros.explicit.polytopes import (
    NONE,
    extreme_points,
    heights,
    inner_balls,
    label_alike,
    label_sides,
    pack,
)
from eddpc_ros.explicit.walk import CriticalRegion
from eddpc_ros.law.tree import Indices

_SAME_MAP = 1e-10  # relative to the usual size of the maps
_WITNESSES = 6  # known points of a region, tried before any linear program
_PAIRS_PER_STEP = 20_000  # bounds memory, and the time between looks at the budget


@dataclass(frozen=True, eq=False)
class Partition:
    """Convex regions that cover a convex part of the cube.

    Attributes:
        planes: half-spaces; `planes[i ^ 1]` is the other side of `planes[i]`.
        facets: for each region, its rows of `planes`, in the form that `polytopes` takes.
        parts: for each region, the critical regions whose union it is.
        tolerance: how far apart neighbours may be, from rounding or a dropped thin region.
    """

    planes: Array
    facets: Indices
    parts: Sequence[tuple[int, ...]]
    tolerance: float

    @classmethod
    def of(cls, polytopes: Sequence[Array], tolerance: float) -> Partition:
        """One region for each array of facets. Of a plane's copies the first is kept."""
        rows, count = np.vstack(polytopes), len(polytopes)
        owners = np.repeat(np.arange(count), [len(facets) for facets in polytopes])
        this_side, other_side = label_sides(rows, tolerance / 10)
        flipped = other_side < this_side
        labels = np.minimum(this_side, other_side)
        _, first, plane = np.unique(labels, return_index=True, return_inverse=True)
        upright = np.where(flipped[first, None], -rows[first], rows[first])
        planes = np.stack([upright, -upright], axis=1).reshape(-1, rows.shape[1])
        facets = pack(owners, 2 * plane + flipped, count)
        return cls(planes, facets, [(index,) for index in range(count)], tolerance)

    def rows(self, region: int) -> Array:
        """The half-spaces of one region."""
        return self.planes[self.facets[region][self.facets[region] != NONE]]

    @property
    def margin(self) -> float:
        """A distance far greater than rounding or a dropped sliver can explain."""
        return 100 * self.tolerance

    @cached_property
    def unshared(self) -> np.ndarray:
        """For each plane, and last for `NONE`: whether it is a facet with no region behind it."""
        used = np.zeros(len(self.planes), bool)
        used[self.facets[self.facets != NONE]] = True
        return np.append(used & ~used[np.arange(len(used)) ^ 1], False)


def label_maps(maps: Array) -> Indices:
    """Labels that affine maps share if they differ only by rounding."""
    sizes = np.abs(maps).max(axis=2, keepdims=True, initial=0.0)
    scale = np.maximum(np.sort(sizes, axis=0)[len(maps) * 9 // 10], 1e-6 * sizes.max(axis=0))
    return label_alike((maps / np.where(scale > 0, scale, 1.0)).reshape(len(maps), -1), _SAME_MAP)


def merge_regions(
    partition: Partition, critical: Sequence[CriticalRegion], moves: Indices, budget: Budget
) -> Partition:
    """Merge the `critical` regions until no two with one label in `moves` have a convex union."""
    points = _inner_points(critical)
    changed = np.ones(len(critical), bool)
    while True:
        leaders = np.array([members[0] for members in partition.parts])
        pairs = _facing_pairs(partition.facets, moves[leaders])
        pairs = pairs[changed[pairs[:, :2]].any(axis=1)]
        convex = []
        for step in np.array_split(pairs, 1 + len(pairs) // _PAIRS_PER_STEP):
            budget.spend("merging", len(partition.parts))
            convex += _convex_pairs(partition, step, points[:, leaders])[:, :2].tolist()
        if not convex:
            groups = _convex_groups(partition, moves[leaders], points[0, leaders])
            return _unite(partition, groups)[0]
        partition, changed = _unite(partition, convex)


def _inner_points(critical: Sequence[CriticalRegion]) -> Array:
    """`points[k, i]` is in critical region i."""
    known = np.concatenate(
        [rows for each in critical for rows in (each.centre[None], each.facet_centres)]
    )
    counts = np.array([1 + len(region.facets) for region in critical])
    return known[np.cumsum(counts) - counts + np.arange(_WITNESSES)[:, None] % counts]


def _facing_pairs(facets: Indices, moves: Indices) -> Indices:
    """Rows [region, other, facet] of regions with the same move on the two sides of a plane."""
    regions, columns = np.nonzero(facets != NONE)
    rows = facets[regions, columns]
    keys = 2 * (rows.max(initial=0) + 1) * moves[regions] + rows
    order = np.argsort(keys, kind="stable")
    regions, rows, keys = regions[order], rows[order], keys[order]
    starts, ends = (np.searchsorted(keys, keys | 1, side) for side in ("left", "right"))
    counts = np.where(rows % 2 == 0, ends - starts, 0)
    this = np.repeat(np.arange(len(keys)), counts)
    other = np.arange(len(this)) + np.repeat(starts + counts - np.cumsum(counts), counts)
    return np.column_stack([regions[this], regions[other], rows[this]])


def _convex_pairs(partition: Partition, pairs: Indices, inner_points: Array) -> Indices:
    """The pairs with a convex union. Known points refute most; linear programs decide the rest."""
    overhang = partition.tolerance / 5

    def questions(pairs: Indices) -> tuple[Indices, Array, Indices]:
        """For each facet but the shared one: its pair, its plane, and the region it must bound."""
        facets = partition.facets[pairs[:, :2]]
        pair, side, column = np.nonzero((facets != NONE) & (facets // 2 != pairs[:, 2:, None] // 2))
        return pair, partition.planes[facets[pair, side, column]], pairs[pair, 1 - side]

    for points in inner_points:
        pair, planes, regions = questions(pairs)
        pairs = np.delete(pairs, pair[heights(planes, points[regions]) > overhang], axis=0)
    pair, planes, regions = questions(pairs)
    limits = planes[:, -1] + overhang
    reach, _ = extreme_points(partition.planes, partition.facets[regions], planes[:, :-1], limits)
    return np.delete(pairs, pair[reach > limits], axis=0)


def _convex_groups(partition: Partition, moves: Indices, centres: Array) -> list[list[int]]:
    """Connected regions of one move whose outer facets enclose all of them and no other region."""
    pairs, count = _facing_pairs(partition.facets, moves), len(moves)
    labels = np.arange(count)
    while np.any(labels[pairs[:, 0]] != labels[pairs[:, 1]]):  # each group spreads its least index
        np.minimum.at(labels, pairs[:, :2], labels[pairs[:, 1::-1]])
    groups = []
    for label in np.flatnonzero(np.bincount(labels) > 2):
        group = np.flatnonzero(labels == label)
        held = np.setdiff1d(partition.facets[group], [NONE])
        outer = held[~np.isin(held ^ 1, held)]
        planes = partition.planes[outer]
        if np.any(centres[group] @ planes[:, :-1].T > planes[:, -1]):
            continue
        members, asked = (
            np.repeat(partition.facets[group], len(outer), 0),
            np.tile(planes, (len(group), 1)),
        )
        limits = asked[:, -1] + partition.tolerance / 5
        if np.any(extreme_points(partition.planes, members, asked[:, :-1], limits)[0] > limits):
            continue
        # An intruder would have to touch the group across one of its inner planes.
        near = np.isin(partition.facets, np.setdiff1d(held, outer)).any(axis=1) & (labels != label)
        overlaps = np.hstack([partition.facets[near], np.tile(outer, (near.sum(), 1))])
        if not np.any(inner_balls(partition.planes, overlaps, 0.0)[0] > partition.tolerance / 10):
            groups.append(group.tolist())
    return groups


def _unite(partition: Partition, groups: Sequence[Sequence[int]]) -> tuple[Partition, np.ndarray]:
    """Unite each group that no earlier one overlaps. The mask tells which regions are new."""
    parts = list(partition.parts)
    into, changed = np.arange(len(parts)), np.zeros(len(parts), bool)
    for group in groups:
        if not changed[group].any():
            into[group], changed[group] = group[0], True
            parts[group[0]] = tuple(part for region in group for part in parts[region])
    remaining, numbers = np.unique(into, return_inverse=True)
    regions, columns = np.nonzero(partition.facets != NONE)
    owners, rows = numbers[regions], partition.facets[regions, columns]
    keys = owners * len(partition.planes) + rows
    outer = ~(np.isin(keys ^ 1, keys) & changed[regions])
    facets = pack(owners[outer], rows[outer], len(remaining))
    merged = replace(partition, facets=facets, parts=[parts[region] for region in remaining])
    return merged, changed[remaining]
