"""Do a law's regions and its search tree describe one function, with no holes?

A proof reads the regions, and the vehicle flies the tree. A file holds both, so they can differ.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from eddpc_ros.certify.lyapunov import area
from eddpc_ros.common import Array
from eddpc_ros.errors import OutsideDomain, ProblemTooLarge
from eddpc_ros.explicit.slices import clip_polygon
from eddpc_ros.law.law import Law
from eddpc_ros.law.region import TOLERANCE, Region
from eddpc_ros.law.tree import OUTSIDE, leaf

MAX_TESTS = 30_000_000  # of a vertex against a plane; a learned law needs about 10,000
SAMPLES = 500  # states tried in the whole domain

# In half-widths of the domain. A badly conditioned law's tree reaches 1e-8 past its regions.
_PAST_A_FACET = 1e-6
# Of how much the two regions' inputs change over the domain. The solver absorbs steep slivers into
# a neighbour, which moves the input there by up to 1e-4 of its range.
_SAME_INPUT = 5e-4
_NO_OVERLAP = 1e-9  # of the area
_ROUNDING = TOLERANCE / 100  # as `clip_polygon` has it

_Polygon = list[list[float]]


def disagreement_on(
    law: Law, origin: Array, basis: Array, polygon: Array, sections: Sequence[tuple[int, Array]]
) -> str:
    """Check every state x = origin + basis @ y, for y in a polygon, and not only samples.

    The polygon is cut along the tree into the parts that end in one leaf. If each lies in the
    region that its leaf names, and no regions overlap, the two agree. But a part may reach past
    the tip of a thin region, where the tolerances of two facets add up. Then each region is cut
    likewise, and must give the inputs that the tree does. All these conditions are affine, so a
    part's vertices decide them.

    Args:
        law: Any law.
        origin, basis: The plane, of shapes (n,) and (n, 2).
        polygon: Convex and within the domain; its vertices in y, counter-clockwise.
        sections: The law's regions in that plane, from `explicit.slices.slice_polygons`.

    Returns:
        The first fault, in words, or "" if there is none.
    """
    cutter = _Cutter(law, origin, basis)
    edges = np.roll(polygon, -1, axis=0) - polygon
    outwards = np.column_stack([edges[:, 1], -edges[:, 0]]) / np.hypot(*edges.T)[:, None]
    limits = np.sum(outwards * polygon, axis=1)
    within = [(index, clip_polygon(section, outwards, limits)) for index, section in sections]
    in_doubt = sum(area(part) for _, part in within) > (1.0 + _NO_OVERLAP) * area(polygon)
    try:
        for link, states in cutter.leaves(polygon).items():
            if link == OUTSIDE:
                return _no_answer(states[:3].mean(axis=0))
            region = law.regions[leaf(link)]
            strays = states[_beyond(law, region, states)]
            if fault := _misnamed(law, region, strays):
                return fault
            in_doubt = in_doubt or len(strays) > 0
        if not in_doubt:
            return ""
        for index, part in within:
            for link, states in cutter.leaves(part).items():
                named = law.regions[index if link == OUTSIDE else leaf(link)]
                if (differing := _differing(law, law.regions[index], named, states)).any():
                    return f"two regions give different inputs at {_shown(states[differing][0])}"
    except ProblemTooLarge as error:
        return str(error)
    return ""


def sampled_disagreement(law: Law) -> str:
    """Try states all over the domain of a law that should have an answer everywhere.

    Returns:
        The first fault, in words, or "" if each state has the answer of a region that holds it.
    """
    held = defaultdict(list)
    states = np.random.default_rng(0).uniform(law.lower, law.upper, (SAMPLES, len(law.lower)))
    for state in states.tolist():
        try:
            held[law.lookup(*state)[0]].append(state)
        except OutsideDomain:
            return _no_answer(state)
    for index, listed in held.items():
        region, states = law.regions[index], np.array(listed)
        if fault := _misnamed(law, region, states[_beyond(law, region, states)]):
            return fault
    return ""


class _Cutter:
    """Sends whole polygons of one plane down a law's tree. They are tiny, so in plain floats."""

    def __init__(self, law: Law, origin: Array, basis: Array) -> None:
        normals, limits = law.tree.planes[:, :-1], law.tree.planes[:, -1]
        lines = np.column_stack([normals @ basis, limits - normals @ origin])
        self._lines = (lines / _lengths(law, normals)[:, None]).tolist()
        self._nodes, self._root = law.tree.nodes.tolist(), law.tree.root
        self._origin, self._basis = origin, basis
        self._tests = 0

    def leaves(self, polygon: Array) -> dict[int, Array]:
        """For each last link, the vertices of the parts that end in it, as states.

        Raises:
            ProblemTooLarge: The tree cuts the polygon into too many parts.
        """
        reached: dict[int, _Polygon] = defaultdict(list)
        waiting = [(self._root, polygon.tolist())] if len(polygon) else []
        while waiting:
            link, vertices = waiting.pop()
            while link >= 0:
                self._tests += len(vertices)
                if self._tests > MAX_TESTS:
                    raise ProblemTooLarge("the search tree is too intricate to be checked")
                plane, below, above = self._nodes[link]
                a, b, limit = self._lines[plane]
                heights = [a * x + b * y - limit for x, y in vertices]
                if max(heights) <= _ROUNDING:
                    link = below
                    continue
                if min(heights) < -_ROUNDING:
                    lower_part, vertices = _split(vertices, heights)
                    waiting.append((below, lower_part))
                link = above
            reached[link] += vertices
        return {link: self._origin + np.array(y) @ self._basis.T for link, y in reached.items()}


def _split(vertices: _Polygon, heights: list[float]) -> tuple[_Polygon, _Polygon]:
    """The parts of a convex polygon below and above a line, from its vertices' heights over it."""
    below, above = [], []
    for k, (vertex, height) in enumerate(zip(vertices, heights, strict=True)):
        before = heights[k - 1]
        if before * height < 0.0:
            share = before / (before - height)
            (x0, y0), (x1, y1) = vertices[k - 1], vertex
            crossing = [x0 + share * (x1 - x0), y0 + share * (y1 - y0)]
            below.append(crossing)
            above.append(crossing)
        if height <= 0.0:
            below.append(vertex)
        if height >= 0.0:
            above.append(vertex)
    return below, above


def _lengths(law: Law, rows: Array) -> Array:
    """How much each row's product changes over one half-width of the domain."""
    return np.maximum(np.linalg.norm(rows * (law.upper - law.lower), axis=1) / 2, 1e-100)


def _beyond(law: Law, region: Region, states: Array) -> np.ndarray:
    """Which of the states lie outside the region."""
    excess = states @ region.H.T - region.k
    return np.any(excess > _PAST_A_FACET * _lengths(law, region.H), axis=1)


def _misnamed(law: Law, named: Region, strays: Array) -> str:
    """The fault at the first of these states where no region that holds it agrees with `named`."""
    for region in law.regions:
        if not len(strays):
            return ""
        inside = ~_beyond(law, region, strays)
        if inside.any():
            strays = strays[~inside | _differing(law, region, named, strays)]
    return _wrong_region(strays[0]) if len(strays) else ""


def _differing(law: Law, one: Region, other: Region, states: Array) -> np.ndarray:
    """At which of the states two regions give different inputs."""
    difference = states @ (one.gain - other.gain).T + one.offset - other.offset
    scale = _lengths(law, one.gain) + _lengths(law, other.gain) + np.abs(one.offset)
    return np.any(np.abs(difference) > _SAME_INPUT * scale, axis=1)


def _shown(state: Iterable[float]) -> str:
    return f"({', '.join(f'{value:.3g}' for value in state)})"


def _no_answer(state: Iterable[float]) -> str:
    return f"the law has no answer at {_shown(state)}"


def _wrong_region(state: Iterable[float]) -> str:
    return f"at {_shown(state)} the search tree names a region that does not hold that state"
