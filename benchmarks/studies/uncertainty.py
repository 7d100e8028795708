"""Does the stated uncertainty hold on flights that are logged as autopilots log them?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from benchmarks.studies.outdoor_flight import LOGGERS, as_logged, fly, random_outdoors
from benchmarks.studies.runs import print_table, run_seeds
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.altitude.thrust_response import identify
from eddpc_ros.errors import EddpcError
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.logs.flight_log import FlightLog
from eddpc_ros.training import prepare, train

# Two flights in three are logged by an autopilot, with its defaults.
KINDS = ("PX4", "ArduCopter", "CSV at 10 Hz", "PX4", "ArduCopter", "CSV at 50 Hz")


@dataclass(frozen=True)
class Run:
    """The errors and stated spreads of the gain (a share) and of the latency (s)."""

    seed: int
    kind: str
    errors: tuple[float, float] = (np.nan, np.nan)
    spreads: tuple[float, float] = (np.nan, np.nan)
    refusal: str = ""

    @property
    def covered(self) -> np.ndarray:
        """Whether each truth lies within twice the stated spread. It does not if there is none."""
        return np.abs(self.errors) <= 2.0 * np.array(self.spreads)


def run(seed: int, design: bool = True) -> Run:
    """Fly, log and learn. Without `design`, only the model is learned, and no law."""
    kind = KINDS[seed % len(KINDS)]
    world = random_outdoors(np.random.default_rng([seed, 1]))
    log = as_logged(fly(world, seed), LOGGERS[kind])
    try:
        learned = identify(prepare([log], Settings()))
    except EddpcError as error:
        return Run(seed, kind, refusal=str(error))
    model = learned.nominal
    return Run(
        seed,
        kind,
        errors=(1.0 - world.gain / model.gain, model.latency - world.latency),
        spreads=(learned.gain_spread, learned.latency_spread),
        refusal=_refusal(log) if design else "",
    )


def _refusal(log: FlightLog) -> str:
    try:
        verdict = Verdict.of(train([log]))
    except EddpcError as error:
        return str(error)
    return "" if verdict.passed else verdict.reason()


def _row(name: str, runs: Sequence[Run]) -> list[object]:
    errors = np.array([run.errors for run in runs]) * (100.0, 1000.0)
    mean, scatter = np.nanmean(errors, axis=0), np.nanstd(errors, axis=0)
    stated = np.nanmedian([run.spreads for run in runs], axis=0) * (100.0, 1000.0)
    return [
        name,
        len(runs),
        f"{mean[0]:+.1f} ± {scatter[0]:.1f}",
        f"{stated[0]:.1f}",
        f"{mean[1]:+.0f} ± {scatter[1]:.0f}",
        f"{stated[1]:.0f}",
        sum(run.covered.all() for run in runs),
        sum(not run.refusal for run in runs),
    ]


def report(runs: Sequence[Run]) -> None:
    """Print the table, and every refusal."""
    groups = {kind: [run for run in runs if run.kind == kind] for kind in KINDS} | {"All": runs}
    errors = ["Gain error, %", "Stated, %", "Lag error, ms", "Stated, ms"]
    print_table(
        ["Log", "Flights", *errors, "Both within twice the stated", "Law accepted"],
        (_row(name, group) for name, group in groups.items() if group),
    )
    for refused in (run for run in runs if run.refusal):
        print(f"seed {refused.seed}, {refused.kind}: {refused.refusal}")


if __name__ == "__main__":
    report(run_seeds(run, __doc__, 200))
