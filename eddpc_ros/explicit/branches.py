"""The open branches of a tree under construction: which regions reach each, and where to cut it.

The method is that of Tøndel, Johansen and Bemporad, "Evaluation of piecewise affine control via
binary search tree". Here sample points choose the cuts, and a linear program is solved only where
they leave it open whether a region reaches across one.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.explicit.partition import Partition
from eddpc_ros.explicit.polytopes import NONE, extreme_points, outline
from eddpc_ros.law.tree import Indices

_SHALLOW = 0.05  # of a fragment's extent; a point no deeper past a cut is worth improving on


@dataclass(frozen=True, eq=False)
class Branches:
    """Branches and their fragments. A fragment is the part of a region that lies in a branch.

    Attributes:
        paths: for each branch, the half-spaces that lead to it.
        owners: for each fragment, its branch. Fragments are sorted by it.
        regions: for each fragment, its region.
        bounds: for each fragment, its region's facets and the cuts that ran through it.
        points: for each fragment, points in it that roughly span it. They guide the choice of
            cuts and save linear programs; no answer depends on how good they are.
        shares: for each fragment, roughly how much of the covered volume it holds.
    """

    paths: Indices
    owners: Indices
    regions: Indices
    bounds: Indices
    points: Array
    shares: Array

    @classmethod
    def root(cls, partition: Partition) -> Branches:
        """One branch with every region, uncut."""
        regions = np.arange(len(partition.facets))
        points = outline(partition.planes, partition.facets)
        spreads = np.linalg.svd(points - points.mean(axis=1, keepdims=True), compute_uv=False)
        volumes = spreads.prod(axis=1) + np.finfo(float).tiny
        path, shares = np.zeros((1, 0), np.int64), volumes / volumes.sum()
        return cls(path, np.zeros_like(regions), regions, partition.facets, points, shares)

    def counts(self) -> Indices:
        """The number of fragments in each branch."""
        return np.bincount(self.owners, minlength=len(self.paths))

    def spans(self) -> list[slice]:
        """The fragments of each branch."""
        return [slice(*ends) for ends in pairwise([0, *np.cumsum(self.counts()).tolist()])]

    def select(self, chosen: np.ndarray) -> Branches:
        """Only the branches that the mask `chosen` marks."""
        if chosen.all():
            return self
        kept, numbers = chosen[self.owners], np.cumsum(chosen) - 1
        return self._part(self.paths[chosen], numbers[self.owners[kept]], kept)

    def batches(self, size: int) -> Iterator[Branches]:
        """Runs of whole branches with about `size` fragments, in order."""
        ends = np.r_[0, np.cumsum(self.counts())]
        breaks = np.flatnonzero(np.diff(ends[:-1] // size, prepend=-1)).tolist()
        for first, last in pairwise([*breaks, len(self.paths)]):
            own = slice(ends[first], ends[last])
            yield self._part(self.paths[first:last], self.owners[own] - first, own)

    def split(self, partition: Partition, cuts: Indices) -> Branches:
        """The next level: branch b becomes 2b below the plane `cuts[b]`, and 2b + 1 above it."""
        sides = np.column_stack([cuts, cuts ^ 1]).ravel()
        paths = np.column_stack([np.repeat(self.paths, 2, axis=0), sides])

        # Until they are sorted, the children are all fragments below their cut, then all above.
        count = len(self.regions)
        parents = np.tile(np.arange(count), 2)
        owners = np.concatenate([2 * self.owners, 2 * self.owners + 1])
        planes = partition.planes[cuts[self.owners]]
        levels = (self.points @ planes[:, :-1, None])[:, :, 0] - planes[:, -1:]
        levels = np.vstack([levels, -levels])
        lowest = levels.argmin(axis=1)
        anchors = self.points[parents, lowest]
        depths = -levels[np.arange(2 * count), lowest]

        # Where no known point is well on this side, look for one, unless a facet rules it out.
        touching = partition.tolerance / 10
        kept = ~(self.bounds[parents] == sides[owners, None] ^ 1).any(axis=1)
        shallow = depths < touching + _SHALLOW * np.abs(np.roll(depths, count))
        unsure = np.flatnonzero(kept & shallow)
        planes = partition.planes[sides[owners[unsure]]]
        cutoff = np.maximum(depths[unsure], touching) - planes[:, -1]
        reach, found = extreme_points(
            partition.planes, self.bounds[parents[unsure]], -planes[:, :-1], cutoff
        )
        deeper = reach > cutoff
        anchors[unsure[deeper]] = found[deeper]
        depths[unsure[deeper]] = (reach + planes[:, -1])[deeper]
        kept &= depths > touching

        children = np.flatnonzero(kept)
        children = children[np.argsort(owners[children], kind="stable")]
        is_cut = np.roll(kept, count)[children]
        parents, owners, levels = parents[children], owners[children], levels[children]
        anchors, depths = anchors[children], depths[children]
        points, deepest = self.points[parents], (np.arange(len(children)), lowest[children])
        points[deepest], levels[deepest] = anchors, -depths
        shares = self.shares[parents] * np.maximum(-levels, 0).sum(1) / np.abs(levels).sum(1)
        _pull_below(points, levels, anchors, depths)
        bounds = _with_bound(self.bounds[parents], np.flatnonzero(is_cut), sides[owners[is_cut]])
        return Branches(paths, owners, self.regions[parents], bounds, points, shares)

    def facing(self, partition: Partition, sides: tuple[Indices, Indices]) -> np.ndarray:
        """Which facets of each fragment have a fragment of the same branch on their other side.

        `sides` labels each plane and its other side.
        """
        facets = partition.facets[self.regions]
        real = facets != NONE
        offsets = np.repeat(self.owners, real.sum(axis=1)) * 2 * len(partition.planes)
        held, wanted = (offsets + labels[facets[real]] for labels in sides)
        held = np.append(np.sort(held), np.iinfo(np.int64).max)
        real[real] = held[np.searchsorted(held, wanted)] == wanted
        return real

    def _part(self, paths: Indices, owners: Indices, kept: np.ndarray | slice) -> Branches:
        regions, bounds = self.regions[kept], self.bounds[kept]
        return Branches(paths, owners, regions, bounds, self.points[kept], self.shares[kept])


def _with_bound(bounds: Indices, rows: Indices, planes: Indices) -> Indices:
    """`bounds` with each of `planes` in the first free column of its row."""
    columns = np.count_nonzero(bounds[rows] != NONE, axis=1)
    if columns.max(initial=-1) == bounds.shape[1]:
        bounds = np.column_stack([bounds, np.full(len(bounds), NONE)])
    bounds[rows, columns] = planes
    return bounds


def _pull_below(points: Array, levels: Array, anchors: Array, depths: Array) -> None:
    """Slide each point that is above the plane towards its fragment's anchor, until it is on it."""
    fragment, point = np.nonzero(levels > 0)
    share = depths[fragment] / (depths[fragment] + levels[fragment, point])
    towards = points[fragment, point] - anchors[fragment]
    points[fragment, point] = anchors[fragment] + share[:, None] * towards
