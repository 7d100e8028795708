"""Open branches of a search tree under construction, and the pieces of tiles in each."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.explicit.polytopes import NONE, extreme_points, outline
from eddpc_ros.explicit.tiling import Tiling
from eddpc_ros.law.tree import Indices


@dataclass(frozen=True, eq=False)
class Pieces:
    """A piece is the part of a tile that lies in a branch. Pieces are sorted by branch.

    Attributes:
        paths: for each branch, the half-spaces that lead to it.
        branches, tiles: for each piece, what it lies in.
        points: for each piece, points in it that roughly span it. They guide the choice of planes
            and save linear programs; no answer depends on how good they are.
        shares: for each piece, roughly how much of the covered volume it holds.
    """

    paths: Indices
    branches: Indices
    tiles: Indices
    points: Array
    shares: Array

    @classmethod
    def whole(cls, tiling: Tiling) -> Pieces:
        """The root: every tile, uncut."""
        tiles = np.arange(len(tiling.facets))
        points = outline(tiling.planes, tiling.facets)
        spreads = np.linalg.svd(points - points.mean(axis=1, keepdims=True), compute_uv=False)
        volumes = spreads.prod(axis=1) + 1e-300
        root = np.zeros((1, 0), np.int64)
        return cls(root, np.zeros_like(tiles), tiles, points, volumes / volumes.sum())

    def counts(self) -> Indices:
        """The number of pieces in each branch."""
        return np.bincount(self.branches, minlength=len(self.paths))

    def select(self, chosen: np.ndarray) -> Pieces:
        """Only the branches that the mask `chosen` marks."""
        kept, numbers = chosen[self.branches], np.cumsum(chosen) - 1
        branches = numbers[self.branches[kept]]
        return Pieces(
            self.paths[chosen], branches, self.tiles[kept], self.points[kept], self.shares[kept]
        )

    def batches(self, size: int) -> Iterator[Pieces]:
        """Runs of whole branches with about `size` pieces, in order."""
        ends = np.r_[0, np.cumsum(self.counts())]
        breaks = np.flatnonzero(np.diff(ends[:-1] // size, prepend=-1)).tolist()
        for first, last in pairwise([*breaks, len(self.paths)]):
            own = slice(ends[first], ends[last])
            parts = self.branches[own] - first, self.tiles[own], self.points[own], self.shares[own]
            yield Pieces(self.paths[first:last], *parts)

    def split(self, tiling: Tiling, cuts: Indices) -> Pieces:
        """The next level: branch b becomes 2b below the plane `cuts[b]`, and 2b + 1 above it."""
        sides = np.column_stack([cuts, cuts ^ 1]).ravel()
        paths = np.column_stack([np.repeat(self.paths, 2, axis=0), sides])
        branches = np.concatenate([2 * self.branches, 2 * self.branches + 1])
        order = np.argsort(branches, kind="stable")
        branches, parents = branches[order], order % max(len(self.tiles), 1)
        planes = tiling.planes[cuts[self.branches]]
        levels = (self.points @ planes[:, :-1, None])[:, :, 0] - planes[:, -1:]
        levels = np.vstack([levels, -levels])[order]
        lowest = levels.argmin(axis=1)
        anchors, highest = self.points[parents, lowest], levels.max(axis=1)
        depths = -levels[np.arange(len(levels)), lowest]

        # Where no known point is well on this side, look for one, unless a facet rules it out.
        sliver = tiling.tolerance / 10  # a tile that reaches no further only touches
        facets = tiling.facets[self.tiles[parents]]
        kept = ~(facets == sides[branches, None] ^ 1).any(axis=1)
        unsure = np.flatnonzero(kept & (depths < sliver + 0.05 * np.abs(highest)))
        planes = tiling.planes[sides[branches[unsure]]]
        members = np.hstack([facets[unsure], paths[branches[unsure], :-1]])
        cutoff = np.maximum(depths[unsure], sliver) - planes[:, -1]
        reach, found = extreme_points(tiling.planes, members, -planes[:, :-1], cutoff)
        deeper = reach > cutoff
        anchors[unsure[deeper]] = found[deeper]
        depths[unsure[deeper]] = (reach + planes[:, -1])[deeper]
        kept &= depths > sliver

        parents, levels, lowest = parents[kept], levels[kept], lowest[kept]
        points, each = self.points[parents], np.arange(len(parents))
        points[each, lowest], levels[each, lowest] = anchors[kept], -depths[kept]
        shares = self.shares[parents] * np.maximum(-levels, 0).sum(axis=1) / np.abs(levels).sum(1)
        _pull_below(points, levels, anchors[kept], depths[kept])
        return Pieces(paths, branches[kept], self.tiles[parents], points, shares)

    def facing(self, tiling: Tiling, sides: tuple[Indices, Indices]) -> np.ndarray:
        """Which facets of each piece have a piece of the same branch on their other side.

        `sides` labels each plane and its other side.
        """
        facets = tiling.facets[self.tiles]
        real = facets != NONE
        offsets = np.repeat(self.branches, real.sum(axis=1)) * 2 * len(tiling.planes)
        held, wanted = (offsets + labels[facets[real]] for labels in sides)
        held = np.append(np.sort(held), np.iinfo(np.int64).max)
        real[real] = held[np.searchsorted(held, wanted)] == wanted
        return real


def _pull_below(points: Array, levels: Array, anchors: Array, depths: Array) -> None:
    """Slide each point that is above the plane towards its piece's anchor, until it is on it."""
    piece, point = np.nonzero(levels > 0)
    share = depths[piece] / (depths[piece] + levels[piece, point])
    points[piece, point] = anchors[piece] + share[:, None] * (points[piece, point] - anchors[piece])
