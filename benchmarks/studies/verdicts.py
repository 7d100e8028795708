"""Hold the verdict, and the paper's test alone, against flights on the true simulator."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from benchmarks.studies.payload_flight import LEGS, meets_limits
from benchmarks.studies.runs import (
    fly_law,
    print_table,
    random_link,
    random_vehicle,
    run_seeds,
)
from eddpc_ros.altitude.checks.flights import legs_for
from eddpc_ros.altitude.checks.mission import measure
from eddpc_ros.altitude.settings import METHODS, Settings
from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.certify.lmi import paper_tests
from eddpc_ros.errors import EddpcError
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.simulation import as_log
from eddpc_ros.training import train
from eddpc_sim import collect
from eddpc_sim.outdoor import outdoor_vehicle

FAULTS = ("lag", "little excitation", "wrong sign", "wrong units", "heavy noise")
KINDS = (*FAULTS, *["ordinary"] * 5)
MEETS, MISSES, ACCIDENT = OUTCOMES = ("meets the limits", "misses a limit", "crashes or diverges")


@dataclass(frozen=True)
class Run:
    """`outcome` is empty where the data were refused before there was any law."""

    seed: int
    kind: str
    method: str
    outcome: str = ""
    passed: bool = False
    passed_paper_test: bool = False
    reason: str = ""


def is_outdoors(seed: int) -> bool:
    """Of every 1,000 seeds, the first 200 are indoors, by either method in turn."""
    return seed % 1000 >= 200


def run(seed: int) -> Run:
    rng = np.random.default_rng(10_000 + seed)
    kind, outside = KINDS[seed // 2 % len(KINDS)], is_outdoors(seed)
    method = METHODS[0 if outside else seed % 2]
    params = random_vehicle(rng, (0.15, 0.6) if kind == "lag" else (0.0, 0.15))
    plan: dict[str, Any] = {"hold": rng.choice([0.0, 1.0]), "snr_db": rng.uniform(20.0, 40.0)}
    link, told = 0.0, None
    if outside:
        late = params.delay if kind == "lag" else 0.0
        params = outdoor_vehicle(10_000 + seed)
        params = replace(params, delay=params.delay + late)
        plan = {"snr_db": None, "tilt": 0.0}
        link, told = random_link(rng)
    if kind == "heavy noise":
        plan["snr_db"] = rng.uniform(0.0, 15.0)
    elif kind == "little excitation":
        span = float(np.exp(rng.uniform(np.log(0.005), np.log(0.3))))
        plan |= {"snr_db": None, "altitudes": (2.0, 2.0 + span), "seconds": rng.uniform(6.0, 20.0)}
    flight = collect(params, seed, **plan)
    columns = dict(flight.columns)
    if kind == "wrong sign":
        _flip(columns, rng, params.command_for(params.hover_thrust))
    elif kind == "wrong units":
        _rescale(columns, rng)
    settings = Settings(
        method=method, mass=params.mass, max_thrust=params.max_thrust, link_delay=told
    )
    try:
        law = train([as_log(columns, params.max_thrust if outside else None)], settings)
    except EddpcError as error:
        return Run(seed, kind, method, reason=str(error))
    linked = replace(flight.params, delay=params.delay + link)
    trace = fly_law(law, linked, LEGS, seed + 1)
    unladen = fly_law(law, linked, legs_for(law), seed + 1)
    if measure(trace).accident() or measure(unladen).accident():
        outcome = ACCIDENT
    elif outside:  # no law holds a drifting altimeter to centimetres
        outcome = (
            MISSES if measure(unladen).broken_limits(ControllerSpec.of(law).envelope) else MEETS
        )
    else:
        outcome = MEETS if meets_limits(trace, params.mass) else MISSES
    verdict = Verdict.of(law)
    return Run(
        seed,
        kind,
        method,
        outcome,
        verdict.passed,
        method == "paper" and any(test.figures["feasible"] for test in paper_tests(law)),
        verdict.reason(),
    )


def _flip(columns: dict[str, Any], rng: np.random.Generator, hover: float) -> None:
    choice = rng.integers(3)
    if choice == 0:
        columns["thrust"] = np.maximum(2.0 * hover - columns["thrust"], 0.0)
    else:
        columns["vz"] = -columns["vz"]
        columns["z"] = 5.0 - columns["z"] if choice == 1 else columns["z"]


def _rescale(columns: dict[str, Any], rng: np.random.Generator) -> None:
    feet, per_rotor, kilograms, half = 3.281, 0.25, 0.102, 0.5
    names, factor = [
        (("z", "vz"), feet),
        (("vz",), feet),
        (("thrust",), per_rotor),
        (("thrust",), kilograms),
        (("z", "vz"), half),
    ][rng.integers(5)]
    for name in names:
        columns[name] = factor * columns[name]


def _passing(runs: Sequence[Run], test: Callable[[Run], bool]) -> str:
    return f"{sum(map(test, runs))} of {len(runs)}"


def main() -> None:
    runs = run_seeds(run, __doc__, 480)
    laws = [run for run in runs if run.outcome]
    faulty = sum(run.kind in FAULTS for run in laws)
    print(f"{len(runs)} flights gave {len(laws)} laws, {faulty} of them from a faulty flight\n")
    groups = {
        (outcome, method, "outdoors" if outside else "indoors"): [
            run
            for run in laws
            if (run.outcome, run.method, is_outdoors(run.seed)) == (outcome, method, outside)
        ]
        for outcome in OUTCOMES
        for method, outside in (("robust", False), ("robust", True), ("paper", False))
    }
    print_table(
        [
            "on the simulator the law",
            "method",
            "vehicle",
            "passes the verdict",
            "passes the paper's test",
        ],
        (
            [
                *key,
                _passing(group, lambda r: r.passed),
                _passing(group, lambda r: r.passed_paper_test) if "paper" in key else "",
            ]
            for key, group in groups.items()
        ),
    )
    for odd in (run for run in laws if run.outcome == (ACCIDENT if run.passed else MEETS)):
        print(f"seed {odd.seed}, {odd.kind}, {odd.method}, {odd.outcome}: {odd.reason}")


if __name__ == "__main__":
    main()
