"""The search tree that finds a state's region, as flat arrays.

The idea is Tøndel, Johansen and Bemporad's: each test of a plane rules out about half the regions.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from eddpc_ros.common import Array
from eddpc_ros.errors import InputError
from eddpc_ros.law.region import Region, widen

Indices = NDArray[np.int64]


OUTSIDE = -1


def leaf(code: int) -> int:
    """The link that ends in region `code`, and the region in which the link `code` ends."""
    return -2 - code


@dataclass(frozen=True, eq=False)
class Tree:
    """Binary tests that lead a state of the domain from `root` to its region.

    A row of `planes` is [a, b]. A row of `nodes` is [plane, below, above]: follow the link `below`
    if ax ≤ b, else `above`. A link is the index of a later node, `OUTSIDE`, or -2 - region.
    Branches may share nodes.
    """

    planes: Array
    nodes: Indices
    root: int

    @cached_property
    def depth(self) -> int:
        """The most tests that any state needs."""
        heights: dict[int, int] = {}
        for index, (_, below, above) in reversed(list(enumerate(self.nodes.tolist()))):
            heights[index] = 1 + max(heights.get(below, 0), heights.get(above, 0))
        return heights.get(self.root, 0)

    def follow(self, x: Array) -> int:
        """The link in which the state `x` ends: `OUTSIDE`, or -2 - region."""
        link = self.root
        while link >= 0:
            plane, below, above = self.nodes[link].tolist()
            link = below if self.planes[plane, :-1] @ x <= self.planes[plane, -1] else above
        return link

    def validate(self, regions: int) -> None:
        """Raise `InputError` unless every path ends, and ends outside or in one of `regions`."""
        plane, links = self.nodes[:, 0], self.nodes[:, 1:]
        if np.any((plane < 0) | (plane >= len(self.planes))):
            raise InputError("the tree names a plane that does not exist")
        lowest, highest = links.min(initial=0), links.max(initial=OUTSIDE)
        if min(lowest, self.root) <= leaf(regions) or max(highest, self.root) >= len(links):
            raise InputError("the tree names a node or a region that does not exist")
        if np.any((links >= 0) & (links <= np.arange(len(links))[:, None])):
            raise InputError("the tree links a node to itself or to an earlier one")


def chain(
    candidates: Sequence[tuple[int, Sequence[int]]], first: int
) -> tuple[int, list[list[int]]]:
    """The entry link and the nodes, numbered from `first`, that try regions one after another.

    A candidate is a region and the planes that a state must be below to belong to it.
    """
    nodes: list[list[int]] = []
    total = first + sum(len(planes) for _, planes in candidates)
    entry = OUTSIDE
    for region, planes in reversed(candidates):
        otherwise, entry = entry, leaf(region)
        for plane in reversed(planes):
            nodes.append([plane, entry, otherwise])
            entry = total - len(nodes)
    return entry, nodes[::-1]


def scan_tree(regions: Sequence[Region], lower: Array, upper: Array) -> Tree:
    """The tree that tries every region in order. It suits any regions, with gaps or overlaps."""
    planes = np.vstack([np.column_stack([region.H, region.k]) for region in regions])
    ends = np.cumsum([0, *(len(region.k) for region in regions)]).tolist()
    root, nodes = chain([(i, range(ends[i], ends[i + 1])) for i in range(len(regions))], 0)
    return Tree(widen(planes, lower, upper), np.array(nodes, np.int64).reshape(-1, 3), root)
