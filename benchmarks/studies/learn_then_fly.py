"""Learn from a random vehicle's flight, then fly it with a mass that is off by up to 25 %."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.studies.runs import (
    fly_law,
    print_table,
    random_link,
    random_vehicle,
    run_seeds,
    true_law,
)
from eddpc_ros.altitude.checks.flights import legs_for
from eddpc_ros.altitude.checks.mission import Figures, Trace, measure
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.axis.tuning import BANDWIDTH, SPEED_WEIGHT
from eddpc_ros.common import GRAVITY, Array
from eddpc_ros.errors import EddpcError
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.simulation import as_log
from eddpc_ros.training import train
from eddpc_sim import collect
from eddpc_sim.outdoor import outdoor_vehicle

RATE = 40.0  # Hz


@dataclass(frozen=True)
class Run:
    """The figures exist where the law was accepted; otherwise `refusal` says why."""

    seed: int
    refusal: str = ""
    figures: Figures | None = None
    cost_ratio: float = np.nan
    holding_cost_ratio: float = np.nan


def run(seed: int) -> Run:
    """Of every 200 seeds, the first half are indoors and the second outdoors."""
    return outdoors(seed) if is_outdoors(seed) else indoors(seed)


def is_outdoors(seed: int) -> bool:
    return seed % 200 >= 100


def outdoors(seed: int) -> Run:
    rng, params = np.random.default_rng(seed), outdoor_vehicle(seed)
    link, told = random_link(rng)
    flight = collect(params, seed, 30.0, 50.0, snr_db=None, tilt=0.0)
    try:
        law = train([as_log(flight.columns, params.max_thrust)], Settings(link_delay=told))
    except EddpcError as error:
        return Run(seed, str(error))
    if not (verdict := Verdict.of(law)).passed:
        return Run(seed, verdict.reason())
    payload = rng.uniform(-0.25, 0.25)
    legs = [replace(leg, payload=payload) for leg in legs_for(law)]
    linked = replace(params, delay=params.delay + link)
    return Run(seed, "", measure(fly_law(law, linked, legs, seed + 1)))


def indoors(seed: int) -> Run:
    rng = np.random.default_rng(seed)
    params = random_vehicle(rng, (0.0, 0.15))
    flight = collect(params, seed, rate=RATE, hold=seed % 2, snr_db=rng.uniform(20.0, 40.0))
    stated_error, flown_error = rng.uniform(-0.25, 0.25, 2)
    settings = Settings(mass=params.mass * (1.0 + stated_error), max_thrust=params.max_thrust)
    try:
        law = train([as_log(flight.columns)], settings)
    except EddpcError as error:
        return Run(seed, str(error))
    verdict = Verdict.of(law)
    if not verdict.passed:
        return Run(seed, verdict.reason())
    legs = [replace(leg, payload=flown_error) for leg in legs_for(law)]
    learned, oracle = (
        fly_law(flown, flight.params, legs, seed + 1) for flown in (law, true_law(flight.params))
    )
    mass = params.mass * (1.0 + flown_error)
    whole, held = costs(learned, mass) / costs(oracle, mass)
    return Run(seed, "", measure(learned), whole, held)


def costs(trace: Trace, mass: float) -> Array:
    """The default stage cost on the true state: until the landing, and while holding still."""
    stage = (
        BANDWIDTH**4 * (trace.z - trace.setpoint) ** 2
        + SPEED_WEIGHT * BANDWIDTH**2 * trace.vz**2
        + (trace.thrust / mass - GRAVITY) ** 2
    )
    legs = [stage[trace.leg == leg] for leg in np.unique(trace.leg[trace.setpoint > 0.0])]
    return np.sum([(leg.sum(), leg[-round(2.0 * RATE) :].sum()) for leg in legs], axis=0)


def main() -> None:
    runs = run_seeds(run, __doc__, 200)
    for place, outside in (("indoors", False), ("outdoors", True)):
        if chosen := [run for run in runs if is_outdoors(run.seed) == outside]:
            print(f"\n{place}: ", end="")
            summarise(chosen, () if outside else ("cost_ratio", "holding_cost_ratio"))


def summarise(runs: list[Run], ratios: tuple[str, ...]) -> None:
    flown = [run.figures for run in runs if run.figures]
    accidents = sum(bool(figures.accident()) for figures in flown)
    print(f"{len(flown)} of {len(runs)} laws accepted; {accidents} crash or fly away\n")
    columns = {
        name: [getattr(figures, name) for figures in flown]
        for name in ("settling_time", "overshoot", "error", "descent_speed", "touchdown_speed")
    }
    for name in ratios:
        columns[name] = [getattr(run, name) for run in runs if run.figures]
    print_table(
        ["figure", "median", "95th percentile", "worst"],
        (
            [name, *(f"{q:.3f}" for q in np.quantile(values, [0.5, 0.95, 1.0], method="higher"))]
            for name, values in columns.items()
        ),
    )
    for refused in (run for run in runs if run.refusal):
        print(f"seed {refused.seed}: {refused.refusal}")
    for crashed in (run for run in runs if run.figures and run.figures.accident()):
        print(f"seed {crashed.seed}: {crashed.figures}")


if __name__ == "__main__":
    main()
