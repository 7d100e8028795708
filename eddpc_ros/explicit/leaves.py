"""What is left to test in a branch of the search tree that is cut no further."""

from __future__ import annotations

import numpy as np

from eddpc_ros.explicit.pieces import Pieces
from eddpc_ros.explicit.polytopes import NONE, extreme_points, heights
from eddpc_ros.explicit.tiling import Tiling

Candidates = tuple[tuple[int, tuple[int, ...]], ...]

_PRUNED_TESTS = (5, 50)  # the chains that are worth a linear program for each test


def candidates(tiling: Tiling, pieces: Pieces, facing: np.ndarray) -> list[Candidates]:
    """For each branch, its tiles in the order to try them, each with the facets to test.

    A facet that runs through a branch has either another piece behind it or no tile at all. Where
    it never is the latter, the pieces fill the branch and the last needs no test.
    """
    facets = tiling.facets[pieces.tiles]
    outer = tiling.unshared[facets]
    tested = facing | outer
    if len(tiling.planes):  # a sliver's neighbours may be missing, so its close facets all stay
        middles = pieces.points.mean(axis=1, keepdims=True)
        close = heights(tiling.planes[facets], middles) > -tiling.margin
        tested |= close & (facets != NONE)
    tested &= ~_implied(tiling, pieces, tested)
    sizes, counts = tested.sum(axis=1), pieces.counts()
    planes, ends = facets[tested].tolist(), np.cumsum(sizes).tolist()
    entries = [
        (tile, tuple(planes[end - size : end]))
        for tile, size, end in zip(pieces.tiles.tolist(), sizes.tolist(), ends, strict=True)
    ]
    entries = [entries[index] for index in np.lexsort((sizes, pieces.branches)).tolist()]
    filled = np.bincount(pieces.branches, outer.any(axis=1), len(counts)) == 0
    for end in np.cumsum(counts)[filled & (counts > 0)].tolist():
        entries[end - 1] = (entries[end - 1][0], ())
    spans = zip(counts.tolist(), np.cumsum(counts).tolist(), strict=True)
    return [tuple(entries[end - count : end]) for count, end in spans]


def _implied(tiling: Tiling, pieces: Pieces, tested: np.ndarray) -> np.ndarray:
    """In branches with many tests, those that every state of the branch passes."""
    totals = np.bincount(pieces.branches, tested.sum(axis=1), len(pieces.paths))
    worthwhile = (totals > _PRUNED_TESTS[0]) & (totals <= _PRUNED_TESTS[1])
    asked = tested & worthwhile[pieces.branches, None]
    if not (asked.any() and pieces.paths.size):
        return np.zeros_like(tested)
    planes = tiling.planes[tiling.facets[pieces.tiles][asked]]
    paths = pieces.paths[pieces.branches[np.nonzero(asked)[0]]]
    reach, _ = extreme_points(tiling.planes, paths, planes[:, :-1])
    asked[asked] = np.isfinite(reach) & (reach <= planes[:, -1] + tiling.tolerance)
    return asked
