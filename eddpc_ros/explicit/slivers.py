"""Find the regions of no width, and the neighbours that absorb them.

Nearly dependent constraints leave regions a ten-millionth of the domain wide, across which the
input changes by next to nothing but with a huge gain. No state stays in one, yet whatever looks at
a law's gains is misled by it. Such a sliver takes a neighbour's solution, and merges with it where
their union is convex. No facet moves, so the regions still neither overlap nor leave a gap. A thin
region with an ordinary gain misleads nobody, and stays exact.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.explicit.partition import Partition
from eddpc_ros.explicit.polytopes import heights, largest_values

NO_WIDTH = 1e-6  # the radius, in half-widths of the domain, of the largest ball in a sliver
STEEP = 2.0  # a sliver's gain is at least this many times that of any wider region
NEGLIGIBLE = 1e-4  # the most that absorbing may change an input by, as a share of its range
_NEIGHBOURING = 10 * NO_WIDTH  # the furthest that a host may be from a sliver's centre


@dataclass(frozen=True, eq=False)
class Sliver:
    """A region of no width, which takes the solution of its neighbour `host`.

    Attributes:
        region, host: their indices in the partition.
        facets: the sliver's half-spaces.
        error: the most that each input changes by within the sliver.
    """

    region: int
    host: int
    facets: Array
    error: Array


def find_slivers(partition: Partition, moves: Array, centres: Array, radii: Array) -> list[Sliver]:
    """The regions that are so thin, and matter so little, that a neighbour can stand in.

    Args:
        partition: the critical regions.
        moves: for each region, its inputs as a map of [y, 1].
        centres, radii: for each region, the largest ball within it.
    """
    planes, facets = partition.planes, partition.facets
    slopes = np.abs(moves[:, :, :-1]).sum(axis=2)
    is_steep = (slopes > STEEP * slopes[radii >= NO_WIDTH].max(axis=0, initial=0.0)).any(axis=1)
    inputs = np.einsum("rin,rn->ri", moves[:, :, :-1], centres) + moves[:, :, -1]
    allowed = NEGLIGIBLE * np.ptp(inputs, axis=0)

    slivers = []
    for region in np.flatnonzero(is_steep).tolist():
        passed = np.append(heights(planes, centres[region]) <= _NEIGHBOURING, True)  # and `NONE`
        hosts = np.flatnonzero(passed[facets].all(axis=1) & ~is_steep)
        differences = (moves[hosts] - moves[region]).reshape(-1, moves.shape[2])
        members = np.tile(facets[region], (2 * len(differences), 1))
        largest = largest_values(planes, members, np.vstack([differences, -differences]))
        errors = largest.reshape(2, len(hosts), len(allowed)).max(axis=0)
        fitting = np.flatnonzero((errors <= allowed).all(axis=1))
        if len(fitting):
            # The flattest comes first, so that a saturated input is not carried past its limit.
            best = fitting[slopes[hosts[fitting]].sum(axis=1).argmin()]
            slivers.append(Sliver(region, int(hosts[best]), partition.rows(region), errors[best]))
    return slivers
