"""The default law beside two PDs, the paper's law and a cascade with PX4's gains."""

from __future__ import annotations

import numpy as np

from benchmarks.studies.clipped_pd import as_clipped_pd
from benchmarks.studies.payload_flight import LEGS, figures_of
from benchmarks.studies.runs import print_table, run_seeds
from eddpc_ros.altitude.checks.mission import Step, fly
from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.common import GRAVITY
from eddpc_ros.simulation import SimulatedPlant, as_log
from eddpc_ros.training import train
from eddpc_sim import AltitudePD, Simulator, VehicleParams, collect

PERIOD = 0.025  # s
VEHICLE = VehicleParams(motor_lag=0.05, delay=0.025)
CONTROLLERS = ("default law", "clipped PD", "paper's law", "collecting PD", "PX4 gains")


class Cascade:
    """Altitude P and speed PI with PX4's default gains, limits, ramp and landing speeds."""

    def __init__(self, params: VehicleParams) -> None:
        self._params, self._integral = params, 0.0

    def step(self, t: float, z: float, vz: float, setpoint: float, cos_tilt: float) -> float:
        wanted = min(max(1.0 * (setpoint - z), -1.5), 3.0 * min(t / 3.0, 1.0))
        if setpoint <= 0.0:
            wanted = -0.3 if z < 1.0 else -0.7
        thrust = self._params.mass * (GRAVITY + 4.0 * (wanted - vz) + self._integral) / cos_tilt
        if 0.0 < thrust < self._params.max_thrust:
            self._integral += 2.0 * (wanted - vz) * PERIOD
        return min(max(thrust, 0.0), self._params.max_thrust)


def run(seed: int) -> list[dict[str, float]]:
    flight = collect(VEHICLE, seed)
    facts = {"mass": VEHICLE.mass, "max_thrust": VEHICLE.max_thrust}
    laws = [train([as_log(flight.columns)], Settings(m, **facts)) for m in ("robust", "paper")]
    laws.insert(1, as_clipped_pd(laws[0]))
    steps: list[Step] = [AltitudeController(law, allow_unchecked=True).step for law in laws]
    steps += [AltitudePD(VEHICLE).step, Cascade(VEHICLE).step]
    plants = [SimulatedPlant(Simulator(flight.params, seed=seed + 1)) for _ in steps]
    traces = [fly(step, plant, LEGS, PERIOD) for step, plant in zip(steps, plants, strict=True)]
    return [figures_of(trace, VEHICLE.mass) for trace in traces]


def main() -> None:
    runs = run_seeds(run, __doc__, 11)
    rows = []
    for name in runs[0][0]:
        medians = np.median([[figures[name] for figures in run] for run in runs], axis=0)
        rows.append([name, *(f"{value:.3f}" if value < np.inf else "never" for value in medians)])
    print_table(["median", *CONTROLLERS], rows)


if __name__ == "__main__":
    main()
