"""Learn from a random vehicle's flight, then fly it with a mass that is off by up to 25 %."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from benchmarks.studies.runs import (
    fly_law,
    print_table,
    random_vehicle,
    run_seeds,
)
from eddpc_ros.altitude.checks.flights import legs_for
from eddpc_ros.altitude.checks.mission import Figures, Trace, measure
from eddpc_ros.altitude.design import design_robust
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.altitude.vehicle import Vehicle
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.axis.tuning import BANDWIDTH, SPEED_WEIGHT
from eddpc_ros.common import GRAVITY, Array
from eddpc_ros.errors import EddpcError
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.simulation import as_log
from eddpc_ros.training import train
from eddpc_sim import VehicleParams, collect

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
    rng = np.random.default_rng(seed)
    params = random_vehicle(rng, (0.0, 0.15))
    flight = collect(params, seed, rate=RATE, hold=seed % 2, snr_db=rng.uniform(20.0, 40.0))
    stated_error, flown_error = rng.uniform(-0.25, 0.25, 2)
    settings = Settings(mass=params.mass * (1.0 + stated_error), max_thrust=params.max_thrust)
    try:
        law = train([as_log(flight.columns)], settings)
    except EddpcError as error:
        return Run(seed, str(error))
    verdict = Verdict.from_dict(law.metadata["verdict"])
    if not verdict.passed:
        return Run(seed, verdict.reason())
    legs = [replace(leg, payload=flown_error) for leg in legs_for(law)]
    learned, oracle = (
        fly_law(flown, flight.params, legs, seed + 1) for flown in (law, true_law(flight.params))
    )
    mass = params.mass * (1.0 + flown_error)
    whole, held = costs(learned, mass) / costs(oracle, mass)
    return Run(seed, "", measure(learned), whole, held)


def true_law(params: VehicleParams) -> Law:
    """The same controller, designed from the simulator's own linear terms."""
    hover, gain = params.hover_thrust, 1.0 / params.mass
    truth = AxisModel(gain, hover, params.drag, params.motor_lag, params.delay, *params.noise)
    vehicle = Vehicle("", "N", params.max_thrust, params.mass, hover, gain)
    return design_robust(truth, vehicle, 1.0 / RATE, Settings())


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
    flown = [run.figures for run in runs if run.figures]
    accidents = sum(bool(figures.accident()) for figures in flown)
    print(f"{len(flown)} of {len(runs)} laws accepted; {accidents} crash or fly away\n")
    columns = {
        name: [getattr(figures, name) for figures in flown]
        for name in ("settling_time", "overshoot", "error", "descent_speed", "touchdown_speed")
    }
    for name in ("cost_ratio", "holding_cost_ratio"):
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


if __name__ == "__main__":
    main()
