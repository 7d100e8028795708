"""The explicit solution against PPOPT's.

PPOPT returns the critical regions, so the target compares the time to find those. The whole of
`solve_explicit`, which also merges them, builds the tree and checks the law, is shown beside it.

All of PPOPT's algorithms race on the smallest problem, and the fastest go on to the next. Those
that use several cores are timed by the wall clock, and the rest by processor time.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from benchmarks import ppopt_peer
from benchmarks.problems import paper_law, two_masses
from benchmarks.table import Row, duration, timed
from eddpc_ros.common import silent
from eddpc_ros.errors import SolverError
from eddpc_ros.explicit.budget import Budget
from eddpc_ros.explicit.qp import LeastDistance, ParametricQP
from eddpc_ros.explicit.solve import MAX_REGIONS, MAX_SECONDS, critical_regions, solve_explicit
from eddpc_ros.explicit.walk import CriticalRegion


def measure() -> Iterator[Row]:
    algorithms: Sequence[str] = ppopt_peer.ALGORITHMS
    for name, qp, racing, rounds in (
        ("paper's quadcopter", paper_law().qp, len(algorithms), 5),
        ("two masses, horizon 4", two_masses(4, 1.55), 6, 3),
        ("two masses, horizon 6", two_masses(6, 2.5), 1, 1),
    ):
        whole = min(timed(partial(solve_explicit, qp), time.process_time)[0] for _ in range(rounds))
        walks = [timed(partial(_regions, qp), time.process_time) for _ in range(rounds)]
        ours, (problem, cells) = min(seconds for seconds, _ in walks), walks[0][1]
        solutions = problem.Z @ np.array([cell.solution for cell in cells]) + problem.Z0
        times = {}
        for algorithm in algorithms[:racing]:
            clock = time.perf_counter if "parallel" in algorithm else time.process_time
            seconds, solution = timed(partial(ppopt_peer.solve, qp, algorithm), clock)
            if _same_partition(problem, solutions, solution):
                times[algorithm] = seconds
        if not times:
            raise SolverError(f"PPOPT's partition of {name} differs from ours")
        algorithms = sorted(times, key=times.__getitem__)
        theirs = times[algorithms[0]]
        yield Row(
            f"explicit solution, {name}, {len(cells)} regions",
            f"{duration(ours)}; with merging, tree and check {duration(whole)}",
            f"PPOPT {algorithms[0]} {duration(theirs)} "
            f"({theirs / ours:.1f}×; {theirs / whole:.1f}× the whole)",
            "10× PPOPT for the same partition",
            theirs >= 10 * ours,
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
