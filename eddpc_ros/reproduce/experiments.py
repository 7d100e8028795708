"""Run all of the paper's experiments."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from eddpc_ros.common import Progress, silent
from eddpc_ros.design.learn import learn
from eddpc_ros.law.law import Law
from eddpc_ros.reproduce import benchmark
from eddpc_ros.reproduce.quadcopter import Trial, trial
from eddpc_ros.reproduce.sensitivity import Sweep, sweep

SNR_DB, GAMMA = 20.0, 10.0  # of the paper's single example
DATA_SETS, QUICK_DATA_SETS = 30, 2
GAMMAS, QUICK_GAMMAS = np.logspace(-4, 3, 15), np.logspace(-3, 3, 4)
# The paper does not say how long a set point of its data lasts, so both readings are flown.
TRIALS = (("paper", 1.0), ("paper", 0.0), ("robust", 1.0), ("robust", 0.0))


@dataclass(frozen=True, eq=False)
class Results:
    example: Law
    oracle: Law
    corrected_oracle: Law
    by_noise: tuple[Sweep, ...]
    by_averaging: tuple[Sweep, ...]
    trials: tuple[Trial, ...]


def run_experiments(seed: int = 0, quick: bool = False, progress: Progress = silent) -> Results:
    """Data set i has the seed `seed` + i. `quick` runs few data sets, few γ and one flight."""
    seeds = range(seed, seed + (QUICK_DATA_SETS if quick else DATA_SETS))
    gammas = QUICK_GAMMAS if quick else GAMMAS
    by_noise = {snr: sweep(snr, 1, gammas, seeds, progress) for snr in (40.0, SNR_DB, 10.0)}
    averaged = [sweep(SNR_DB, count, gammas, seeds, progress) for count in (10, 100)]
    progress("quadcopter")
    return Results(
        example=learn(benchmark.problem(), *benchmark.record(seed, SNR_DB), "paper", GAMMA),
        oracle=benchmark.oracle(),
        corrected_oracle=benchmark.oracle(transposed=False),
        by_noise=tuple(by_noise.values()),
        by_averaging=(by_noise[SNR_DB], *averaged),
        trials=tuple(trial(*each, seed) for each in TRIALS[: 1 if quick else None]),
    )
