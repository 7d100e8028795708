"""The explicit solution against PPOPT's.

The target is held against the whole of `solve_explicit`, which also merges the regions, builds the
tree and checks the law. PPOPT does none of those, so the time to find the regions is shown as well.

PPOPT runs the algorithms that were its fastest in a race of all of them. They use every core, and
are timed by the wall clock.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from benchmarks import ppopt_peer
from benchmarks.problems import paper_law, two_masses
from benchmarks.table import Row, compared, duration, timed
from eddpc_ros.common import silent
from eddpc_ros.errors import SolverError
from eddpc_ros.explicit.budget import Budget
from eddpc_ros.explicit.qp import LeastDistance, ParametricQP
from eddpc_ros.explicit.solve import MAX_REGIONS, MAX_SECONDS, critical_regions, solve_explicit
from eddpc_ros.explicit.walk import CriticalRegion

_TARGET = 15.0
_FASTEST = ("graph_parallel", "geometric_parallel_exp")


def measure() -> Iterator[Row]:
    yield _row("paper's quadcopter", paper_law().qp, _FASTEST, rounds=5)
    yield _row("two masses, horizon 4", two_masses(4, 1.55), _FASTEST[:1], rounds=2)
    yield _row("two masses, horizon 6", two_masses(6, 2.5), _FASTEST[:1], rounds=1)


def _row(name: str, qp: ParametricQP, algorithms: Sequence[str], rounds: int) -> Row:
    whole = min(timed(partial(solve_explicit, qp))[0] for _ in range(rounds))
    walks = [timed(partial(_regions, qp)) for _ in range(rounds)]
    walking, (problem, regions) = min(seconds for seconds, _ in walks), walks[0][1]
    solutions = problem.Z @ np.array([region.solution for region in regions]) + problem.Z0
    times = {}
    for algorithm in algorithms:
        seconds, solution = timed(partial(ppopt_peer.solve, qp, algorithm))
        if _same_partition(problem, solutions, solution):
            times[algorithm] = seconds
    if not times:
        raise SolverError(f"PPOPT's partition of {name} differs from ours")
    fastest = min(times, key=times.__getitem__)
    theirs = times[fastest]
    return Row(
        f"whole explicit solution, {name}, {len(regions)} regions",
        f"{duration(whole)}; the regions alone {duration(walking)}",
        f"{compared(f'PPOPT {fastest}', theirs, whole)}; {theirs / walking:.1f}× the regions alone",
        f"{_TARGET:g}× PPOPT",
        theirs >= _TARGET * whole,
    )


def _regions(qp: ParametricQP) -> tuple[LeastDistance, list[CriticalRegion]]:
    problem = LeastDistance.of(qp)
    return problem, critical_regions(problem, Budget(MAX_REGIONS, MAX_SECONDS, silent)).regions


def _same_partition(problem: LeastDistance, ours: np.ndarray, theirs: Any) -> bool:
    """Whether the regions pair off one to one by their optimisers, which determine them."""
    maps = np.array([region.A @ problem.X for region in theirs.critical_regions])
    maps[:, :, -1:] += np.array([region.b for region in theirs.critical_regions])
    distances, nearest = KDTree(ours.reshape(len(ours), -1)).query(maps.reshape(len(maps), -1))
    return len(set(nearest)) == len(ours) and distances.max() < 1e-6 * np.abs(ours).max()
