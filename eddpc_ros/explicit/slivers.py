"""Find the regions of no width, and the neighbours that absorb them.

Nearly dependent constraints leave regions a ten-millionth of the domain wide, across which the
input changes by next to nothing but with a huge gain. No state stays in one, yet whatever looks at
a law's gains is misled by it. A thin region with an ordinary gain misleads nobody, and stays, so
that the law stays exact there.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.explicit.partition import Partition
from eddpc_ros.explicit.polytopes import NONE, extreme_points, heights, inner_balls

NO_WIDTH = 1e-6  # the radius, in half-widths of the domain, of the largest ball in a sliver
STEEP = 2.0  # a sliver's gain is at least this many times that of any wider region
REACH = 10 * NO_WIDTH  # how far a neighbour's facets may move out to take a sliver in
NEGLIGIBLE = 1e-4  # the most that this may change an input by, as a share of the input's range


@dataclass(frozen=True, eq=False)
class Sliver:
    """A region of no width, which takes the input of its neighbour `host`.

    Attributes:
        region, host: their indices in the partition.
        facets: the sliver's half-spaces.
        error: the most that each input changes by within the sliver.
        overhang: how far each facet of the host must move out to hold the sliver. None if that is
            beyond `REACH`: the sliver then lies along several regions, and keeps its own place.
    """

    region: int
    host: int
    facets: Array
    error: Array
    overhang: Array | None


def find_slivers(partition: Partition, moves: Array, centres: Array, radii: Array) -> list[Sliver]:
    """The regions that are so thin, and matter so little, that a neighbour can stand in.

    Args:
        partition: the merged regions.
        moves: for each region, its inputs as a map of [y, 1].
        centres, radii: for each region, a ball within it.
    """
    planes, facets = partition.planes, partition.facets
    slopes = np.abs(moves[:, :, :-1]).sum(axis=2)
    steep = slopes > STEEP * slopes[radii >= NO_WIDTH].max(axis=0, initial=0.0)
    thin = np.flatnonzero(steep.any(axis=1))
    if len(thin):  # a merged region may hold a larger ball than any of its parts
        thin = thin[inner_balls(planes, facets[thin], 0.0)[0] < NO_WIDTH]
    if not len(thin):
        return []
    inputs = np.einsum("rin,rn->ri", moves[:, :, :-1], centres) + moves[:, :, -1]
    allowed = NEGLIGIBLE * np.ptp(inputs, axis=0)

    pairs = []
    for region in thin.tolist():
        passed = np.append(heights(planes, centres[region]) <= REACH, True)  # last for `NONE`
        near = np.setdiff1d(np.flatnonzero(passed[facets].all(axis=1)), thin)
        pairs += [(region, host) for host in near.tolist()]
    if not pairs:
        return []
    regions, hosts = np.transpose(pairs)

    def largest(maps: Array) -> Array:
        """The largest value of each pair's affine maps over the pair's sliver."""
        members = np.repeat(facets[regions], maps.shape[1], axis=0)
        rows = maps.reshape(-1, maps.shape[2])
        lengths = np.linalg.norm(rows[:, :-1], axis=1) + np.finfo(float).tiny
        reach = extreme_points(planes, members, rows[:, :-1] / lengths[:, None])[0]
        values = np.where(np.isfinite(reach), reach * lengths + rows[:, -1], np.inf)
        return values.reshape(maps.shape[:2])

    difference = moves[regions] - moves[hosts]
    errors = np.maximum(largest(difference), largest(-difference))
    excess = planes[facets[hosts]] * np.append(np.ones(centres.shape[1]), -1.0)
    overhangs = np.where(facets[hosts] != NONE, largest(excess).clip(min=0.0), 0.0)
    furthest = overhangs.max(axis=1)

    found: dict[int, Sliver] = {}
    for pair in np.argsort(furthest, kind="stable").tolist():
        region, host = pairs[pair]
        if region not in found and np.all(errors[pair] <= allowed):
            overhang = overhangs[pair, facets[host] != NONE] if furthest[pair] <= REACH else None
            found[region] = Sliver(region, host, partition.rows(region), errors[pair], overhang)
    return list(found.values())
