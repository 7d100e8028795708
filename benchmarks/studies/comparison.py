"""The default law beside the paper's law, the collecting PD and a cascade with PX4's gains."""

from __future__ import annotations

import numpy as np

from benchmarks.studies.runs import print_table, run_seeds
from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.altitude.mission import Leg, Step, Trace, fly, measure
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.common import GRAVITY
from eddpc_ros.simulation import SimulatedPlant, as_log
from eddpc_ros.training import train
from eddpc_sim import AltitudePD, Simulator, VehicleParams, collect

PERIOD = 0.025  # s
VEHICLE = VehicleParams(motor_lag=0.05, delay=0.025)
CONTROLLERS = ("default law", "paper's law", "collecting PD", "PX4 gains")
LEGS = (Leg(2.0, 10.0), Leg(2.0, 10.0, 0.25), Leg(4.0, 8.0, 0.25), Leg(0.0, 12.0, 0.25))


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


def figures_of(trace: Trace) -> dict[str, float]:
    def end_of(leg: int, values: np.ndarray) -> np.ndarray:
        return values[trace.leg == leg][-round(3.0 / PERIOD) :]

    whole, error = measure(trace), trace.z - trace.setpoint
    flying = trace.thrust[trace.leg == 0]
    return {
        "take-off settles, s": whole.settling_time,
        "take-off overshoot, m": max(error[trace.leg == 0].max(), 0.0),
        "hover error, m RMS": np.sqrt(np.mean(end_of(0, error) ** 2)),
        "thrust chatter, m/s²": end_of(0, trace.thrust).std() / VEHICLE.mass,
        "peak take-off thrust, × weight": flying.max() / VEHICLE.hover_thrust,
        "dip under +25 % mass, m": -error[trace.leg == 1].min(),
        "offset under it, m": abs(end_of(1, error).mean()),
        "fastest descent, m/s": whole.descent_speed,
        "landing from 4 m, s": whole.landing_time,
        "touchdown, m/s": whole.touchdown_speed,
    }


def run(seed: int) -> list[dict[str, float]]:
    flight = collect(VEHICLE, seed)
    facts = {"mass": VEHICLE.mass, "max_thrust": VEHICLE.max_thrust}
    laws = [train([as_log(flight.columns)], Settings(m, **facts)) for m in ("robust", "paper")]
    steps: list[Step] = [AltitudeController(law, allow_unchecked=True).step for law in laws]
    steps += [AltitudePD(VEHICLE).step, Cascade(VEHICLE).step]
    return [
        figures_of(fly(step, SimulatedPlant(Simulator(flight.params, seed=seed + 1)), LEGS, PERIOD))
        for step in steps
    ]


def main() -> None:
    runs = run_seeds(run, __doc__, 11)
    rows = []
    for name in runs[0][0]:
        medians = np.median([[figures[name] for figures in run] for run in runs], axis=0)
        rows.append([name, *(f"{value:.3f}" if value < np.inf else "never" for value in medians)])
    print_table(["median", *CONTROLLERS], rows)


if __name__ == "__main__":
    main()
