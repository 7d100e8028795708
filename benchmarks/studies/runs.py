"""What the studies share: a random vehicle, its log, a flight, and a table."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from typing import TypeVar

import numpy as np

from eddpc_ros.altitude.checks.mission import Leg, Trace, fly
from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.altitude.design import design_robust
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.altitude.vehicle import Vehicle
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.common import GRAVITY
from eddpc_ros.law.law import Law
from eddpc_ros.simulation import SimulatedPlant
from eddpc_sim import Simulator, VehicleParams

Result = TypeVar("Result")


def random_vehicle(rng: np.random.Generator, latency: tuple[float, float]) -> VehicleParams:
    """30 g to 5 kg, thrust-to-weight 1.5 to 4, and a latency split at random into lag and delay."""
    mass = float(np.exp(rng.uniform(np.log(0.03), np.log(5.0))))
    total, share = rng.uniform(*latency), rng.random()
    return VehicleParams(
        mass=mass,
        max_thrust=rng.uniform(1.5, 4.0) * mass * GRAVITY,
        motor_lag=total * share,
        delay=total * (1.0 - share),
        drag=rng.uniform(0.0, 0.5),
    )


def random_link(rng: np.random.Generator) -> tuple[float, float | None]:
    """A delay that the log had not, and what the learner is told of it.

    A third each are a short link untold, any link told, and a slow link untold.
    """
    low, high, told = [(0.0, 0.04, False), (0.0, 0.15, True), (0.08, 0.13, False)][rng.integers(3)]
    delay = rng.uniform(low, high)
    return delay, delay if told else None


def true_law(params: VehicleParams, settings: Settings | None = None) -> Law:
    """The default law at 40 Hz, designed from the simulator's own linear terms."""
    hover, gain = params.hover_thrust, 1.0 / params.mass
    truth = AxisModel(gain, hover, params.drag, params.motor_lag, params.delay, *params.noise)
    vehicle = Vehicle("", "N", params.max_thrust, params.mass, hover, gain)
    return design_robust(truth, vehicle, 1.0 / 40.0, settings or Settings())


def fly_law(law: Law, params: VehicleParams, legs: Sequence[Leg], seed: int) -> Trace:
    """From the ground, whatever the law's verdict. Errors are those of the altimeter's reading."""
    controller = AltitudeController(law, allow_unchecked=True)
    controller.reset(airborne=False)
    full_thrust = params.max_thrust if controller.vehicle.unit == "throttle" else 1.0
    simulator = Simulator(params, 1.0 / controller.sample_time, seed)
    plant = SimulatedPlant(simulator, lambda command: command * full_thrust)
    trace = fly(controller.step, plant, legs, controller.sample_time)
    return replace(trace, drift=np.array(plant.drifts))


def run_seeds(run: Callable[[int], Result], description: str, count: int) -> list[Result]:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--runs", type=int, default=count)
    parser.add_argument("--first-seed", type=int, default=0)
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.runs)
    with ProcessPoolExecutor() as pool:
        return list(pool.map(run, seeds))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("| " + " | ".join(map(str, row)) + " |")
