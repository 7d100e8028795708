"""Build the tree that finds a state's region, breadth first and many branches at a time.

Each branch is cut along the facet that best halves its fragments, until few are left. Those are
then tried one after another, each by only the facets that can matter within the branch.
"""

from __future__ import annotations

from collections import deque

import numpy as np

from eddpc_ros.explicit.branches import Branches
from eddpc_ros.explicit.budget import Budget
from eddpc_ros.explicit.partition import Partition
from eddpc_ros.explicit.polytopes import NONE, extreme_points, heights, label_sides
from eddpc_ros.law.tree import Indices, Tree, chain

# The regions of a branch that is cut no further, in order, each with the facets to test.
Candidates = tuple[tuple[int, tuple[int, ...]], ...]

_FEW_FRAGMENTS = 2  # a branch with no more is not cut
_EFFORT, _EFFORT_PER_REGION = 10_000_000, 6000  # fragments handled, times parameters squared
_MAX_OPEN_FRAGMENTS = 600_000  # bounds memory
_COARSE_COPIES = 8  # fragments for each region in the tree that replaces one too dear
_VOLUME_WEIGHT = 3.0  # puts large regions, where most states fall, nearer the root
_GROWTH = 2.5  # a side's cost is its fragments to this power, which favours even cuts
_TRIALS = 100_000  # fragments times planes tried, in a step
_LEAST_OPTIONS = 8  # planes tried for a branch
_FRAGMENTS_PER_STEP = 10_000  # bounds memory, and the time between looks at the budget
_PRUNED_TESTS = (5, 50)  # the chains that are worth a linear program for each test


def build_tree(partition: Partition, budget: Budget) -> Tree:
    """The tree over the cube. Tests of a region's facets pass within tolerance; cuts are exact.

    In many dimensions most cuts run through most regions, and the full tree is out of reach. A
    coarse one, with long chains of tests, then takes its place.

    Raises:
        ProblemTooLarge: the budget is spent.
    """
    root = Branches.root(partition)
    try:
        return _grow(partition, root, budget, np.inf)
    except _TooDear:
        return _grow(partition, root, budget, _COARSE_COPIES * len(root.regions))


class _TooDear(Exception):
    pass


def _grow(partition: Partition, root: Branches, budget: Budget, most_fragments: float) -> Tree:
    sides = label_sides(partition.planes, partition.margin)
    waiting, generator = deque([root]), np.random.default_rng(0)
    links: list[int | Candidates] = []  # the root, then below and above for each cut
    cuts: list[int] = []
    effort = _EFFORT + _EFFORT_PER_REGION * len(root.regions)
    while waiting:
        budget.spend("building the search tree", len(root.regions))
        open_fragments = sum(len(each.regions) for each in waiting)
        branches = waiting.popleft()
        effort -= len(branches.regions) * branches.points.shape[2] ** 2
        if most_fragments == np.inf and (effort < 0 or open_fragments > _MAX_OPEN_FRAGMENTS):
            raise _TooDear
        if open_fragments > most_fragments:
            most_fragments = 0  # for good: finish every branch as it is
        facing = branches.facing(partition, sides)
        chosen = np.full(len(branches.paths), NONE)
        crowded = (branches.counts() > _FEW_FRAGMENTS) & (most_fragments > 0)
        if crowded.any():
            options = facing[crowded[branches.owners]]
            chosen[crowded] = _best_cuts(partition, branches.select(crowded), options, generator)
        done = chosen == NONE
        leaves = []
        if done.any():
            leaves = _candidates(partition, branches.select(done), facing[done[branches.owners]])
        finished = iter(leaves)
        for cut in chosen.tolist():
            if cut == NONE:
                links.append(next(finished))
            else:
                links.append(len(cuts))
                cuts.append(cut)
        if not done.all():
            children = branches.select(~done).split(partition, chosen[~done])
            waiting += children.batches(_FRAGMENTS_PER_STEP)
    return _link(partition, cuts, links)


def _best_cuts(
    partition: Partition, branches: Branches, facing: np.ndarray, generator: np.random.Generator
) -> Indices:
    """For each branch, the best of some of its facets, or `NONE` if none clearly divides it."""
    if not facing.any():
        return np.full(len(branches.paths), NONE)
    counts = branches.counts()
    most_options = 2 * counts.max() + _LEAST_OPTIONS
    width = int(np.clip(_TRIALS // len(branches.regions), _LEAST_OPTIONS, most_options))
    options = _sample_planes(partition, branches, facing, width, generator)
    planes = partition.planes[options].transpose(0, 2, 1)[branches.owners]
    products = np.empty((branches.points.shape[1], len(planes), width))
    np.matmul(branches.points, planes[:, :-1], out=products.transpose(1, 0, 2))
    reaches_below = products.min(axis=0) < planes[:, -1] - partition.margin
    reaches_above = products.max(axis=0) > planes[:, -1] + partition.margin
    weights = 1.0 + _VOLUME_WEIGHT * len(partition.parts) * branches.shares[:, None]
    starts = np.cumsum(counts) - counts
    below = np.add.reduceat(weights * reaches_below, starts)
    above = np.add.reduceat(weights * reaches_above, starts)
    costs = np.where(np.minimum(below, above) > 0, below**_GROWTH + above**_GROWTH, np.inf)
    best = options[np.arange(len(options)), costs.argmin(axis=1)]
    return np.where(np.isfinite(costs.min(axis=1)), best, NONE)


def _sample_planes(
    partition: Partition,
    branches: Branches,
    facing: np.ndarray,
    width: int,
    generator: np.random.Generator,
) -> Indices:
    """`width` planes for each branch. One that many regions share tends to cut few, so it leads."""
    owners = np.repeat(branches.owners, facing.sum(axis=1))
    keys = owners * len(partition.planes) + (partition.facets[branches.regions][facing] & ~1)
    keys, shared = np.unique(keys, return_counts=True)
    owners, planes = np.divmod(keys, len(partition.planes))
    planes = planes[np.argsort(owners + generator.uniform(0.2, 1.0, len(keys)) / shared)]
    ends = np.searchsorted(owners, np.arange(len(branches.paths) + 1))
    return planes[np.minimum(ends[:-1, None] + np.arange(width), ends[1:, None] - 1)]


def _candidates(partition: Partition, branches: Branches, facing: np.ndarray) -> list[Candidates]:
    """What is left to test in each branch.

    A facet that runs through a branch has either another fragment behind it or no region at all.
    Where it never is the latter, the fragments fill the branch and the last needs no test.
    """
    facets = partition.facets[branches.regions]
    outer = partition.unshared[facets]
    tested = facing | outer
    if len(partition.planes):  # a sliver's neighbours may be missing, so its close facets all stay
        middles = branches.points.mean(axis=1, keepdims=True)
        close = heights(partition.planes[facets], middles) > -partition.margin
        tested |= close & (facets != NONE)
    tested &= ~_implied(partition, branches, tested)
    sizes, counts = tested.sum(axis=1), branches.counts()
    planes, ends = facets[tested].tolist(), np.cumsum(sizes).tolist()
    entries = [
        (region, tuple(planes[end - size : end]))
        for region, size, end in zip(branches.regions.tolist(), sizes.tolist(), ends, strict=True)
    ]
    entries = [entries[index] for index in np.lexsort((sizes, branches.owners)).tolist()]
    filled = np.bincount(branches.owners, outer.any(axis=1), len(counts)) == 0
    for end in np.cumsum(counts)[filled & (counts > 0)].tolist():
        entries[end - 1] = (entries[end - 1][0], ())
    return [tuple(entries[span]) for span in branches.spans()]


def _implied(partition: Partition, branches: Branches, tested: np.ndarray) -> np.ndarray:
    """In branches with many tests, those that every state of the branch passes."""
    totals = np.bincount(branches.owners, tested.sum(axis=1), len(branches.paths))
    worthwhile = (totals > _PRUNED_TESTS[0]) & (totals <= _PRUNED_TESTS[1])
    asked = tested & worthwhile[branches.owners, None]
    if not (asked.any() and branches.paths.size):
        return np.zeros_like(tested)
    planes = partition.planes[partition.facets[branches.regions][asked]]
    paths = branches.paths[branches.owners[np.nonzero(asked)[0]]]
    reach, _ = extreme_points(partition.planes, paths, planes[:, :-1])
    asked[asked] = np.isfinite(reach) & (reach <= planes[:, -1] + partition.tolerance)
    return asked


def _link(partition: Partition, cuts: list[int], links: list[int | Candidates]) -> Tree:
    """Number the chains of tests after the cuts. Equal chains are shared."""
    tests: list[list[int]] = []
    entries: dict[Candidates, int] = {}
    numbered = []
    for link in links:
        if isinstance(link, tuple):
            if link not in entries:
                entries[link], added = chain(link, len(cuts) + len(tests))
                tests += added
            link = entries[link]
        numbered.append(link)
    cutting = np.column_stack([cuts, numbered[1::2], numbered[2::2]]).astype(np.int64)
    nodes = np.vstack([cutting, np.array(tests, np.int64).reshape(-1, 3)])
    nodes[len(cuts) :, 0] += len(partition.planes)
    widened = partition.planes + partition.tolerance * np.eye(partition.planes.shape[1])[-1]
    used, nodes[:, 0] = np.unique(nodes[:, 0], return_inverse=True)
    return Tree(np.vstack([partition.planes, widened])[used], nodes, numbered[0])
