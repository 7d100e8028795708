"""Build the search tree of a tiling, breadth first and many branches at a time.

Each branch is cut along the facet that best halves its pieces, until few are left. Those are then
tried one after another, each by only the facets that can matter within the branch.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from eddpc_ros.design.budget import Budget
from eddpc_ros.design.pieces import Pieces
from eddpc_ros.design.polytopes import NONE, extreme_points, heights, label_sides
from eddpc_ros.design.tiling import Tiling
from eddpc_ros.law.tree import Indices, Tree, chain

_Candidates = tuple[tuple[int, tuple[int, ...]], ...]

_FEW_PIECES, _FEW_TESTS = 2, 5
_MAX_TESTS, _MAX_TESTS_PER_TILE = 1_500_000, 1000  # bound memory and file size
_VOLUME_WEIGHT = 3.0  # puts large regions, where most states fall, nearer the root
_CLEARLY = 100  # tolerances: far more than rounding or a dropped sliver can explain
_TRIALS = 100_000  # pieces times candidate planes, in a step
_PIECES_PER_STEP = 10_000


def build_tree(tiling: Tiling, budget: Budget) -> Tree:
    """The tree over the cube. Tests of a piece's facets pass within tolerance; cuts are exact."""
    sides = label_sides(tiling.planes, _CLEARLY * tiling.tolerance)
    waiting, generator = deque([Pieces.whole(tiling)]), np.random.default_rng(0)
    links: list[int | _Candidates] = []  # the root, then below and above for each cut
    cuts: list[int] = []
    affordable = min(_MAX_TESTS, _MAX_TESTS_PER_TILE * len(tiling.cells))
    finished = 0
    while waiting:
        budget.spend("building the search tree", len(tiling.cells))
        open_pieces, pieces = sum(len(each.tiles) for each in waiting), waiting.popleft()
        facing = pieces.facing(tiling, sides)
        tests_left = facing.sum() * open_pieces / max(len(pieces.tiles), 1)
        chosen = np.full(len(pieces.paths), NONE)
        crowded = (pieces.counts() > _FEW_PIECES) & (finished + tests_left < affordable)
        if crowded.any():
            options = facing[crowded[pieces.branches]]
            chosen[crowded] = _best_cuts(tiling, pieces.select(crowded), options, generator)
        done = chosen == NONE
        finished += facing[done[pieces.branches]].sum() // 2
        leaves = iter(_candidates(tiling, pieces.select(done), facing[done[pieces.branches]]))
        for cut in chosen.tolist():
            links.append(next(leaves) if cut == NONE else len(cuts))
            cuts += [] if cut == NONE else [cut]
        if not done.all():
            waiting += pieces.select(~done).split(tiling, chosen[~done]).batches(_PIECES_PER_STEP)
    return _link(tiling, cuts, links)


def _best_cuts(
    tiling: Tiling, pieces: Pieces, facing: np.ndarray, generator: np.random.Generator
) -> Indices:
    """For each branch, the best of some of its facets, or `NONE` if none clearly divides it."""
    if not facing.any():
        return np.full(len(pieces.paths), NONE)
    width = int(np.clip(_TRIALS // len(pieces.tiles), 8, 2 * pieces.counts().max() + 8))
    options = _sample_planes(tiling, pieces, facing, width, generator)
    planes = tiling.planes[options].transpose(0, 2, 1)[pieces.branches]
    products = np.empty((pieces.points.shape[1], len(planes), width))
    np.matmul(pieces.points, planes[:, :-1], out=products.transpose(1, 0, 2))
    margin = _CLEARLY * tiling.tolerance
    starts = np.cumsum(pieces.counts()) - pieces.counts()
    weights = 1.0 + _VOLUME_WEIGHT * len(tiling.cells) * pieces.shares[:, None]
    below = np.add.reduceat(weights * (products.min(axis=0) < planes[:, -1] - margin), starts)
    above = np.add.reduceat(weights * (products.max(axis=0) > planes[:, -1] + margin), starts)
    costs = np.where(np.minimum(below, above) > 0, below**2.5 + above**2.5, np.inf)
    best = options[np.arange(len(options)), costs.argmin(axis=1)]
    return np.where(np.isfinite(costs.min(axis=1)), best, NONE)


def _sample_planes(
    tiling: Tiling, pieces: Pieces, facing: np.ndarray, width: int, generator: np.random.Generator
) -> Indices:
    """`width` planes for each branch. One that many pieces share tends to cut few, so it leads."""
    owners = np.repeat(pieces.branches, facing.sum(axis=1))
    keys = owners * len(tiling.planes) + (tiling.facets[pieces.tiles][facing] & ~1)
    keys, shared = np.unique(keys, return_counts=True)
    owners, planes = np.divmod(keys, len(tiling.planes))
    planes = planes[np.argsort(owners + generator.uniform(0.2, 1.0, len(keys)) / shared)]
    ends = np.searchsorted(owners, np.arange(len(pieces.paths) + 1))
    return planes[np.minimum(ends[:-1, None] + np.arange(width), ends[1:, None] - 1)]


def _candidates(tiling: Tiling, pieces: Pieces, facing: np.ndarray) -> list[_Candidates]:
    """For each branch, its tiles in the order to try them, each with the facets to test.

    A facet that runs through a branch has either another piece behind it or no tile at all. Where
    it never is the latter, the pieces fill the branch and the last needs no test.
    """
    facets = tiling.facets[pieces.tiles]
    outer = tiling.unshared[facets]
    tested = facing | outer
    if len(tiling.planes):  # a sliver's neighbours may be missing, so its close facets all stay
        middles = pieces.points.mean(axis=1, keepdims=True)
        close = heights(tiling.planes[facets], middles) > -_CLEARLY * tiling.tolerance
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
    asked = tested & (totals[pieces.branches, None] > _FEW_TESTS)
    if not (asked.any() and pieces.paths.size):
        return np.zeros_like(tested)
    planes = tiling.planes[tiling.facets[pieces.tiles][asked]]
    paths = pieces.paths[pieces.branches[np.nonzero(asked)[0]]]
    reach, _ = extreme_points(tiling.planes, paths, planes[:, :-1])
    asked[asked] = np.isfinite(reach) & (reach <= planes[:, -1] + tiling.tolerance)
    return asked


def _link(tiling: Tiling, cuts: list[int], links: list[int | _Candidates]) -> Tree:
    """Number the chains of tests after the cuts. Equal chains are shared."""
    tests: list[list[int]] = []
    entries: dict[_Candidates, int] = {}
    for link in links:
        if isinstance(link, tuple) and link not in entries:
            entries[link], added = chain(link, len(cuts) + len(tests))
            tests += added
    root, *children = (entries[link] if isinstance(link, tuple) else link for link in links)
    cutting = [list(node) for node in zip(cuts, children[::2], children[1::2], strict=True)]
    nodes = np.array(cutting + tests, np.int64).reshape(-1, 3)
    nodes[len(cuts) :, 0] += len(tiling.planes)
    widened = tiling.planes + tiling.tolerance * np.eye(tiling.planes.shape[1])[-1]
    used, nodes[:, 0] = np.unique(nodes[:, 0], return_inverse=True)
    return Tree(np.vstack([tiling.planes, widened])[used], nodes, root)
