"""One level of a search tree under construction: its branches, and the pieces of tiles in each."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.design.polytopes import NONE, extreme_points, heights, outline
from eddpc_ros.design.tiling import Tiling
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

    def split(self, tiling: Tiling, cuts: Indices) -> Pieces:
        """The next level: branch b becomes 2b below the plane `cuts[b]`, and 2b + 1 above it."""
        sliver = tiling.tolerance / 10  # a tile that reaches no further only touches the branch
        sides = np.column_stack([cuts, cuts ^ 1]).ravel()
        paths = np.column_stack([np.repeat(self.paths, 2, axis=0), sides])
        branches = np.concatenate([2 * self.branches, 2 * self.branches + 1])
        order = np.argsort(branches, kind="stable")
        branches, parents = branches[order], order % len(self.tiles)
        facets, planes = tiling.facets[self.tiles[parents]], tiling.planes[sides[branches]]
        points = self.points[parents]
        levels = (points @ planes[:, :-1, None])[:, :, 0] - planes[:, -1:]

        # Where no known point is well on this side, look for one, unless a facet already rules it out.
        possible = ~(facets == sides[branches, None] ^ 1).any(axis=1)
        barely = sliver + 0.05 * np.abs(levels).max(axis=1, initial=0.0)
        unsure = np.flatnonzero(possible & (levels.min(axis=1) > -barely))
        members = np.hstack([facets[unsure], self.paths[self.branches[parents[unsure]]]])
        cutoff = sliver - planes[unsure, -1]
        depth, found = extreme_points(tiling.planes, members, -planes[unsure, :-1], cutoff)
        possible[unsure] = depth > cutoff
        nearest = levels[unsure].argmin(axis=1)
        points[unsure, nearest], levels[unsure, nearest] = found, heights(planes[unsure], found)

        levels, parents = levels[possible], parents[possible]
        depths, rises = (np.maximum(sign * levels, 0.0).sum(axis=1) for sign in (-1, 1))
        shares = self.shares[parents] * depths / (depths + rises)
        points = _pull_below(points[possible], levels)
        return Pieces(paths, branches[possible], self.tiles[parents], points, shares)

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


def _pull_below(points: Array, levels: Array) -> Array:
    """Slide each point that is above the plane towards the piece's lowest, until it is on it."""
    cut = np.flatnonzero(levels.max(axis=1, initial=0.0) > 0)
    lowest = levels[cut].argmin(axis=1)
    anchors, depths = points[cut, lowest, None], -levels[cut, lowest, None]
    share = depths / (depths + np.maximum(levels[cut], 0.0))
    points[cut] = anchors + share[:, :, None] * (points[cut] - anchors)
    return points
