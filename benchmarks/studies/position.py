"""Learn a position law from each of many random outdoor vehicles, and fly it on that vehicle."""

from __future__ import annotations

import math
import random
from dataclasses import dataclass, replace

import numpy as np

from benchmarks.studies.runs import print_table, run_seeds
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.errors import EddpcError
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.position.controller import PositionController
from eddpc_ros.position.mission import TURN_RATE, Figures, Leg, fly, measure, position_legs
from eddpc_ros.simulation import SimulatedCoupledPlant, as_log
from eddpc_ros.training import train
from eddpc_sim import Simulator, VehicleParams, collect, outdoor_vehicle

RATE = 50.0  # Hz
SECONDS = 30.0
HALF_WIDTHS = (2.0, 8.0)  # m from the start to each wall of the fence
PAYLOADS = (-0.1, 0.15)  # by which the vehicle that flies differs from the one that was recorded
MAX_PAST_FENCE = 0.5  # m

_FIGURES = {
    "error": "distance from the set point, RMS, m",
    "wind_drift": "drift when the wind sets in, m",
    "overshoot": "overshoot, m",
    "past_fence": "past the fence, m",
    "height_error": "loss or gain of height in level flight, m",
    "speed": "fastest sideways, m/s",
    "touchdown_speed": "touchdown, m/s",
    "touchdown_error": "touchdown from the spot, m",
}


@dataclass(frozen=True)
class Run:
    """One vehicle. `figures` is None if its law was refused, and `reason` then says why."""

    seed: int
    figures: Figures | None = None
    detuned: bool = False
    reason: str = ""

    @property
    def mishap(self) -> str:
        """How the flight crashed, flew away or passed its fence; empty if it did not."""
        if self.figures is None:
            return ""
        if self.figures.past_fence > MAX_PAST_FENCE:
            return f"passes its fence by {self.figures.past_fence:.2f} m"
        return self.figures.accident()


def run(seed: int) -> Run:
    """Record, learn with the default settings and a fence, and fly."""
    params, uniform = outdoor_vehicle(seed), random.Random(seed).uniform
    west, east, south, north = (uniform(*HALF_WIDTHS) for _ in range(4))
    settings = Settings(position=True, fence=(-west, east, -south, north))
    flight = collect(params, seed, SECONDS, RATE, snr_db=None, altitudes=(3.0, 5.0), position=True)
    try:
        law = train([as_log(flight.columns, params.max_thrust)], settings)
    except EddpcError as error:
        return Run(seed, reason=str(error))
    if not Verdict.of(law).passed:
        return Run(seed, reason=Verdict.of(law).reason())
    return fly_across(law, replace(params, payload=uniform(*PAYLOADS)), seed)


def fly_across(law: Law, params: VehicleParams, seed: int) -> Run:
    """The check flight, and before its landing a dash from one corner of the fence to the other."""
    controller = PositionController(law)
    *legs, corner, landing = position_legs(controller)
    x, y, z = corner.setpoint
    # The way back is against the wind, where the tilt limit may allow little more than 1 m/s.
    legs += [corner, Leg((-x, -y, z), 3.0 * corner.seconds), corner, landing]
    simulator = Simulator(params, RATE, seed + 1, heading=random.Random(seed).uniform(0, math.tau))
    start = legs[0].setpoint[:2]
    plant = SimulatedCoupledPlant(simulator, params.max_thrust.__mul__, start, TURN_RATE)
    trace = fly(controller, plant, legs)
    # The fence is held against the truth, and all else against what the estimate lets it know.
    past_fence = measure(replace(trace, drift=0.0 * trace.drift), controller.fence).past_fence
    return Run(seed, replace(measure(trace, None), past_fence=past_fence), controller.detuned)


def main() -> None:
    """Print how many laws were accepted and how they flew, then each refusal and mishap."""
    runs = run_seeds(run, __doc__, 200)
    flown = [run.figures for run in runs if run.figures]
    print(
        f"{len(flown)} of {len(runs)} laws were accepted. Of those, "
        f"{sum(bool(run.mishap) for run in runs)} crashed, flew away or passed the fence by "
        f"{MAX_PAST_FENCE} m, and {sum(run.detuned for run in runs)} went over to the gentler law\n"
    )
    columns = {text: [getattr(each, name) for each in flown] for name, text in _FIGURES.items()}
    print_table(
        ["", "median", "95th percentile", "worst"],
        (
            [text, *(f"{value:.2f}" for value in np.percentile(values, [50, 95, 100]))]
            for text, values in columns.items()
            if values
        ),
    )
    for odd in (run for run in runs if run.reason or run.mishap or run.detuned):
        print(f"seed {odd.seed}: {odd.reason or odd.mishap or 'went over to the gentler law'}")


if __name__ == "__main__":
    main()
