"""Build the search tree of a tiling, breadth first and many branches at a time.

Each branch is cut along the facet that best halves its pieces, until few are left. Those are then
tried one after another, each by only the facets that can matter within the branch.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from eddpc_ros.explicit.budget import Budget
from eddpc_ros.explicit.leaves import Candidates, candidates
from eddpc_ros.explicit.pieces import Pieces
from eddpc_ros.explicit.polytopes import NONE, label_sides
from eddpc_ros.explicit.tiling import Tiling
from eddpc_ros.law.tree import Indices, Tree, chain

_FEW_PIECES = 2
_EFFORT, _EFFORT_PER_TILE = 10_000_000, 6000  # pieces handled, times parameters squared
_MAX_OPEN_PIECES = 600_000
_COARSE_COPIES = 8  # pieces for each tile in the tree that replaces one too dear
_VOLUME_WEIGHT = 3.0  # puts large regions, where most states fall, nearer the root
_TRIALS = 100_000  # pieces times candidate planes, in a step
_PIECES_PER_STEP = 10_000


def build_tree(tiling: Tiling, budget: Budget) -> Tree:
    """The tree over the cube. Tests of a piece's facets pass within tolerance; cuts are exact.

    In many dimensions most cuts run through most pieces, and the full tree is out of reach. A
    coarse one, with long chains of tests, then takes its place.
    """
    whole = Pieces.whole(tiling)
    try:
        return _grow(tiling, whole, budget, np.inf)
    except _TooDear:
        return _grow(tiling, whole, budget, _COARSE_COPIES * len(whole.tiles))


class _TooDear(Exception):
    pass


def _grow(tiling: Tiling, whole: Pieces, budget: Budget, most_pieces: float) -> Tree:
    sides = label_sides(tiling.planes, tiling.margin)
    waiting, generator = deque([whole]), np.random.default_rng(0)
    links: list[int | Candidates] = []  # the root, then below and above for each cut
    cuts: list[int] = []
    effort = _EFFORT + _EFFORT_PER_TILE * len(whole.tiles)
    while waiting:
        budget.spend("building the search tree", len(whole.tiles))
        open_pieces, pieces = sum(len(each.tiles) for each in waiting), waiting.popleft()
        effort -= len(pieces.tiles) * pieces.points.shape[2] ** 2
        if most_pieces == np.inf and (effort < 0 or open_pieces > _MAX_OPEN_PIECES):
            raise _TooDear
        if open_pieces > most_pieces:
            most_pieces = 0  # for good: finish every branch as it is
        facing = pieces.facing(tiling, sides)
        chosen = np.full(len(pieces.paths), NONE)
        crowded = (pieces.counts() > _FEW_PIECES) & (most_pieces > 0)
        if crowded.any():
            options = facing[crowded[pieces.branches]]
            chosen[crowded] = _best_cuts(tiling, pieces.select(crowded), options, generator)
        done = chosen == NONE
        leaves = iter(candidates(tiling, pieces.select(done), facing[done[pieces.branches]]))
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
    starts = np.cumsum(pieces.counts()) - pieces.counts()
    weights = 1.0 + _VOLUME_WEIGHT * len(tiling.cells) * pieces.shares[:, None]
    below = np.add.reduceat(
        weights * (products.min(axis=0) < planes[:, -1] - tiling.margin), starts
    )
    above = np.add.reduceat(
        weights * (products.max(axis=0) > planes[:, -1] + tiling.margin), starts
    )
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


def _link(tiling: Tiling, cuts: list[int], links: list[int | Candidates]) -> Tree:
    """Number the chains of tests after the cuts. Equal chains are shared."""
    tests: list[list[int]] = []
    entries: dict[Candidates, int] = {}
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
