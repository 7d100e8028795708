"""A small, quick form of a law with one input, which finds the input but not the region.

Such a law is continuous, so where a few of its affine maps meet it is their minimum or maximum, or
a nest of the two, as in min(a, max(b, c)). A shallow tree leads to a branch in which one short nest
is the whole law. The planes between the maps of a nest need not be stored, and regions that share
a map need not be told apart. Where the input saturates, one last clip does the work.

Linear programs prove each nest equal to the law over all of its branch.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.errors import OutsideDomain
from eddpc_ros.explicit.branches import Branches
from eddpc_ros.explicit.partition import Partition, label_maps
from eddpc_ros.explicit.polytopes import NONE, label_sides, largest_values
from eddpc_ros.explicit.slivers import NEGLIGIBLE
from eddpc_ros.law.law import Law
from eddpc_ros.law.region import TOLERANCE
from eddpc_ros.law.tree import Indices

# A nest, from the inside out. Each entry is a map, and whether it joins by a maximum.
Nest = tuple[tuple[int, bool], ...]

_MAX_PARAMETERS, _MAX_REGIONS = 5, 3000  # beyond these, the form takes minutes to build
_MAX_DEPTH = 60  # far more than a law of `_MAX_REGIONS` needs
_GAP = 100 * TOLERANCE  # the most that the solver leaves between neighbours
_STEP = 1e-5  # past a region's extreme point, in half-widths of the domain
_EXACT = 1e-8  # a difference between maps that is rounding, as a share of the input's range
# A nest may be long, to save memory, while its path evaluates no more planes and maps than this
# many times the base 2 logarithm of the number of maps. The deepest branches need that many anyway.
_PATH_LENGTH = 1.8
_SHORT_NEST = 5  # one this short takes hardly more evaluations than a tree would
_OPTIONS = 1000  # planes tried for a cut
_FRAGMENT_WEIGHT = 0.05  # of a map, in how hard a branch is to finish
_GROWTH = 6.0  # a branch's cost is that hardness to this power, which favours even cuts


@dataclass(frozen=True, eq=False)
class MinMaxForm:
    """A tree of planes whose leaves are nests of minima and maxima of affine maps.

    Attributes:
        planes: rows [a, b] for the tests ax ≤ b.
        nodes: rows [plane, link if the test holds, link otherwise]. A link is the index of a later
            node, or -1 - nest.
        root: the first link.
        maps: rows [gain, offset].
        nests: the leaves.
        least, most: the result of a nest is clipped to these.
    """

    planes: Array
    nodes: Indices
    root: int
    maps: Array
    nests: tuple[Nest, ...]
    least: float
    most: float

    def __call__(self, states: Array) -> Array:
        """The input at each of `states`, which must lie in the domain."""
        links = np.full(len(states), self.root)
        while (moving := np.flatnonzero(links >= 0)).size:
            plane, below, above = self.nodes[links[moving]].T
            products = np.einsum("pn,pn->p", self.planes[plane, :-1], states[moving])
            links[moving] = np.where(products <= self.planes[plane, -1], below, above)
        inputs = np.empty(len(states))
        for link in np.unique(links).tolist():
            nest, here = self.nests[-1 - link], links == link
            maps = self.maps[[index for index, _ in nest]]
            values = maps[:, :-1] @ states[here].T + maps[:, -1:]
            inputs[here] = values[0]
            for value, (_, is_max) in zip(values, nest, strict=True):
                inputs[here] = (np.maximum if is_max else np.minimum)(inputs[here], value)
        return inputs.clip(self.least, self.most)

    @property
    def evaluations(self) -> int:
        """The most planes and maps that any state needs."""
        costs = {-1 - index: len(nest) for index, nest in enumerate(self.nests)}
        for index, (_, below, above) in reversed(list(enumerate(self.nodes.tolist()))):
            costs[index] = 1 + max(costs[below], costs[above])
        return costs[self.root]


def min_max_form(law: Law) -> MinMaxForm | None:
    """The form of `law`, checked against it at every region's extreme points and all over.

    Returns:
        None unless the law has one input, an answer in all of its domain and a modest size.
    """
    size = len(law.lower)
    if len(law.regions[0].offset) > 1 or size > _MAX_PARAMETERS or len(law.regions) > _MAX_REGIONS:
        return None
    try:
        builder = _Builder(law)
    except _Unbounded:
        return None
    points = builder.sample_points()
    states = (points * builder.radius + builder.middle).clip(law.lower, law.upper)
    try:
        inputs = np.array([law.lookup(*state)[1] for state in states.tolist()])
    except OutsideDomain:
        return None
    # Beside an absorbed sliver the law jumps, and rounding decides which side a state is on.
    form = builder.build()
    if form is None or np.abs(form(states) - inputs).max() > builder.jump:
        return None
    return form


class _Unbounded(Exception):
    """A region's input has no bound, so no tolerance could be derived from the inputs' range."""


class _Builder:
    """The law on the cube [-1, 1]ⁿ, as regions that each have one of the distinct `maps`."""

    def __init__(self, law: Law) -> None:
        self.radius, self.middle = (law.upper - law.lower) / 2, (law.upper + law.lower) / 2
        polytopes = []
        for region in law.regions:
            rows = np.column_stack([region.H * self.radius, region.k - region.H @ self.middle])
            lengths = np.linalg.norm(rows[:, :-1], axis=1)
            polytopes.append(rows[lengths > 0] / lengths[lengths > 0, None])
        self.partition = Partition.of(polytopes, _GAP)
        self.root = Branches.root(self.partition)

        moves = np.array([np.append(region.gain, region.offset) for region in law.regions])
        gains = moves[:, :-1]
        on_cube = np.column_stack([gains * self.radius, gains @ self.middle + moves[:, -1]])
        labels = label_maps(on_cube[:, None])
        _, first, self.labels = np.unique(labels, return_index=True, return_inverse=True)
        self.maps_in_state, self.maps = moves[first], on_cube[first]

        planes, facets = self.partition.planes, self.partition.facets
        highest, lowest = (
            largest_values(planes, facets, on_cube),
            -largest_values(planes, facets, -on_cube),
        )
        if not np.isfinite([highest, lowest]).all():
            raise _Unbounded
        extent = max(highest.max() - lowest.min(), np.abs(on_cube[:, -1]).min())
        self.exact, self.jump = _EXACT * extent, NEGLIGIBLE * extent
        is_flat = highest - lowest <= self.exact
        self.most, self.at_most = _saturation(highest, is_flat, self.exact, self.jump)
        bottom, self.at_least = _saturation(-lowest, is_flat, self.exact, self.jump)
        self.least = -bottom
        self.unsaturated = ~self.at_most & ~self.at_least

    def sample_points(self) -> Array:
        """Points in each region, at and just beyond its extremes, and all over the cube."""
        points = self.root.points
        middles = points.mean(axis=1, keepdims=True)
        beyond = points + _STEP * np.sign(points - middles)
        spread = np.random.default_rng(0).uniform(-1.1, 1.1, (len(points) * 4, points.shape[2]))
        near = np.concatenate([middles, (points + middles) / 2, beyond], axis=1)
        return np.vstack([*near, spread]).clip(-1.0, 1.0)

    def build(self) -> MinMaxForm | None:
        """Cut level by level. None if that does not end."""
        branches, cuts, links = self.root, list[int](), list[int]()
        numbers: dict[Nest, int] = {}
        sides = label_sides(self.partition.planes, self.partition.margin)
        generator = np.random.default_rng(0)
        evaluations = round(_PATH_LENGTH * np.log2(len(self.maps)))
        for depth in range(_MAX_DEPTH):
            nests = self._nests(branches, max(evaluations - depth, _SHORT_NEST))
            facing, known = branches.facing(self.partition, sides), len(cuts)
            for branch, span in enumerate(branches.spans()):
                if not nests[branch]:
                    cut = self._cut(branches, span, facing[span], generator)
                    if cut == NONE:  # neighbours that rounding set apart share no plane
                        cut = self._cut(branches, span, None, generator)
                    if cut != NONE:
                        links.append(len(cuts))
                        cuts.append(cut)
                        continue
                    # No facet parts the regions, so they overlap, and each holds the whole branch.
                    largest = branches.regions[span][branches.shares[span].argmax()]
                    nests[branch] = ((int(self.labels[largest]), True),)
                links.append(-1 - numbers.setdefault(nests[branch], len(numbers)))
            if len(cuts) == known:
                return self._form(cuts, links, tuple(numbers))
            unfinished = branches.select(np.array([not nest for nest in nests]))
            branches = unfinished.split(self.partition, np.array(cuts[known:]))
        return None

    def _nests(self, branches: Branches, longest: int) -> list[Nest]:
        """For each branch, a nest that is the law there, or an empty one.

        The known points rule out most branches. Linear programs then replace what they suggest.
        """
        nests: list[Nest] = [()] * len(branches.paths)
        hopeful, questions = [], []
        for branch, span in enumerate(branches.spans()):
            regions = branches.regions[span]
            used = np.unique(self.labels[regions])
            needed = self.labels[regions[self.unsaturated[regions]]]
            if len(set(needed.tolist())) > longest:
                continue
            differences = self.maps[used] - self.maps[self.labels[regions], None]
            values = differences[:, :, :-1] @ branches.points[span].transpose(0, 2, 1)
            excess = np.stack([values.max(axis=2), -values.min(axis=2)])
            excess += np.stack([differences[:, :, -1], -differences[:, :, -1]])
            holds = excess <= self.exact
            if 0 < len(self._nest(used, regions, holds)) <= longest:
                asked = holds & differences.any(axis=2)
                signed = np.stack([differences, -differences])[asked]
                questions.append((span.start + np.nonzero(asked)[1], signed))
                hopeful.append((branch, used, regions, holds, asked))
        if not hopeful:
            return nests
        fragments, maps = map(np.concatenate, zip(*questions, strict=True))
        proved = largest_values(self.partition.planes, branches.bounds[fragments], maps)
        answers = iter((proved <= self.exact).tolist())
        for branch, used, regions, holds, asked in hopeful:
            holds[asked] = [next(answers) for _ in range(asked.sum())]
            nest = self._nest(used, regions, holds)
            nests[branch] = nest if len(nest) <= longest else ()
        return nests

    def _nest(self, used: Indices, regions: Indices, holds: np.ndarray) -> Nest:
        """Peel maps off from the outside, or return nothing if that gets stuck.

        `holds[0, f, j]` says that map j is nowhere above the law in fragment f, and `holds[1]` that
        it is nowhere below. The nest must be both, but for where the clip sees to one. A map that
        is nowhere above can join by a maximum, and settles the other half wherever it is not below.
        """
        unsettled = np.stack([~self.at_most[regions], ~self.at_least[regions]])
        outside_in: list[tuple[int, bool]] = []
        while True:
            can_join = (holds | ~unsettled[:, :, None]).all(axis=1)
            left = (~holds & unsettled[:, :, None]).sum(axis=1)[::-1]
            settled = unsettled.sum(axis=1)[::-1, None] - left
            merit = can_join * np.where(left == 0, len(regions) + 1, settled)
            side, index = divmod(int(merit.argmax()), len(used))
            if not merit[side, index]:
                return ()
            outside_in.append((int(used[index]), side == 0))
            if not left[side, index]:
                return ((int(used[index]), True), *outside_in[-2::-1])
            unsettled[1 - side] &= ~holds[1 - side, :, index]

    def _cut(
        self,
        branches: Branches,
        span: slice,
        among: np.ndarray | None,
        generator: np.random.Generator,
    ) -> int:
        """The facet that leaves the fewest distinct maps on its two sides, or `NONE`."""
        regions, points = branches.regions[span], branches.points[span]
        facets = self.partition.facets[regions]
        options = np.unique(facets[facets != NONE if among is None else among] & ~1)
        if len(options) > _OPTIONS:
            options = generator.choice(options, _OPTIONS, replace=False)
        planes = self.partition.planes[options]
        levels = points @ planes[:, :-1].T - planes[:, -1]
        touching = self.partition.tolerance / 10
        reaches = np.stack([levels.min(axis=1) < -touching, levels.max(axis=1) > touching])
        matters = self.unsaturated[regions]
        has_map = (np.unique(self.labels[regions])[:, None] == self.labels[regions]) & matters
        maps = (has_map.astype(float) @ reaches > 0).sum(axis=1)
        costs = ((maps + _FRAGMENT_WEIGHT * reaches.sum(axis=1)) ** _GROWTH).sum(axis=0)
        dividing = np.flatnonzero(reaches.any(axis=1).all(axis=0))
        return int(options[dividing[costs[dividing].argmin()]]) if len(dividing) else NONE

    def _form(self, cuts: list[int], links: list[int], nests: tuple[Nest, ...]) -> MinMaxForm:
        used, indices = np.unique(np.array(cuts, np.int64), return_inverse=True)
        normals = self.partition.planes[used, :-1] / self.radius
        planes = np.column_stack([normals, self.partition.planes[used, -1] + normals @ self.middle])
        nodes = np.column_stack([indices, links[1::2], links[2::2]]).astype(np.int64)
        return MinMaxForm(planes, nodes, links[0], self.maps_in_state, nests, self.least, self.most)


def _saturation(
    highest: Array, is_flat: np.ndarray, exact: float, jump: float
) -> tuple[float, np.ndarray]:
    """The input's upper bound and the regions that lie on it, from each region's highest input.

    An absorbed sliver may pass the bound by as much as `jump`. The clip takes that back.
    """
    level = highest[is_flat].max(initial=-np.inf)
    if highest.max() > level + jump:
        return float(highest.max()), np.zeros_like(is_flat)
    return float(level), is_flat & (highest >= level - exact)
