"""The benchmark's cost against γ, over many data sets."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from eddpc_ros.common import Array, Progress
from eddpc_ros.design.learn import learn
from eddpc_ros.reproduce import benchmark


@dataclass(frozen=True, eq=False)
class Sweep:
    """Costs at one noise level: the paper's law by γ and data set, the others by data set."""

    snr_db: float
    experiments: int
    gammas: Array
    paper: Array
    least_squares: Array
    robust: Array

    @property
    def best(self) -> int:
        """The index of the γ with the least mean cost."""
        return int(self.paper.mean(axis=1).argmin())


def sweep(
    snr_db: float, experiments: int, gammas: Array, seeds: range, progress: Progress
) -> Sweep:
    """Learn a law from each data set with each γ, and run each law's noise-free test."""
    problem, paper = benchmark.problem(), []
    sets = [benchmark.record(seed, snr_db, experiments) for seed in seeds]
    for gamma in gammas:
        progress(f"benchmark at {snr_db:g} dB, N = {experiments}, gamma = {gamma:g}")
        paper.append([benchmark.cost(learn(problem, *data, "paper", gamma)) for data in sets])
    plain = [benchmark.cost(benchmark.least_squares_law(*data)) for data in sets]
    robust = [benchmark.cost(learn(problem, *data)) for data in sets]
    return Sweep(snr_db, experiments, gammas, *map(np.array, (paper, plain, robust)))
