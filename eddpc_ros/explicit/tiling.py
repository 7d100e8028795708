"""Regions as tiles that share one table of planes, so that neighbours meet exactly."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.explicit.polytopes import NONE, label_sides, pack
from eddpc_ros.explicit.walk import Cell
from eddpc_ros.law.tree import Indices


@dataclass(frozen=True, eq=False)
class Tiling:
    """Convex tiles that cover a convex part of the cube.

    Attributes:
        planes: half-spaces; `planes[i ^ 1]` is the other side of `planes[i]`.
        facets: for each tile, its rows of `planes`, in the form that `polytopes` takes.
        cells: for each tile, the critical regions whose union it is.
        tolerance: how far apart neighbours may be, from rounding or a dropped thin region.
    """

    planes: Array
    facets: Indices
    cells: Sequence[tuple[int, ...]]
    tolerance: float

    @classmethod
    def of(cls, cells: Sequence[Cell], tolerance: float) -> Tiling:
        """One tile for each cell. Of a plane's copies the first is kept."""
        rows = np.vstack([cell.facets for cell in cells])
        owners = np.repeat(np.arange(len(cells)), [len(cell.facets) for cell in cells])
        this_side, other_side = label_sides(rows, tolerance / 10)
        flipped = other_side < this_side
        labels = np.minimum(this_side, other_side)
        _, first, plane = np.unique(labels, return_index=True, return_inverse=True)
        upright = np.where(flipped[first, None], -rows[first], rows[first])
        planes = np.stack([upright, -upright], axis=1).reshape(-1, rows.shape[1])
        facets = pack(owners, 2 * plane + flipped, len(cells))
        return cls(planes, facets, [(index,) for index in range(len(cells))], tolerance)

    @property
    def margin(self) -> float:
        """A distance far greater than rounding or a dropped sliver can explain."""
        return 100 * self.tolerance

    @cached_property
    def unshared(self) -> np.ndarray:
        """For each plane, and last for `NONE`: whether it is a facet with no tile behind it."""
        used = np.zeros(len(self.planes), bool)
        used[self.facets[self.facets != NONE]] = True
        return np.append(used & ~used[np.arange(len(used)) ^ 1], False)
