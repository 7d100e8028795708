"""What the predictive law buys: it beside a clipped PD on the same observer and the same gains."""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from benchmarks.studies.runs import fly_law, print_table, random_vehicle, run_seeds, true_law
from eddpc_ros.altitude.checks.mission import Leg
from eddpc_ros.altitude.design import ACCELERATION
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.axis.kernel import unconstrained_gains
from eddpc_ros.axis.problem import BACK_OFF
from eddpc_ros.common import GRAVITY
from eddpc_ros.law.law import Law

CONTROLLERS = ("predictive law", "clipped PD")
NOTICEABLE = 0.1  # m past the floor or the ceiling


def as_clipped_pd(law: Law) -> Law:
    """The same controller, but with a PD in place of the explicit solution.

    The speed that the error asks for is clipped to the law's speed limits, and the acceleration to
    the law's own. Set points are kept within the floor and the ceiling, as they are for the law.
    """
    envelope = ControllerSpec.of(law).envelope
    to_error, to_speed, _ = unconstrained_gains(law)
    hover = law.locate([0.0, 0.0, 0.0, 0.5 * (law.lower[3] + law.upper[3])])
    far_above = float(law.upper[0])
    calibration = envelope.touchdown_height - envelope.touchdown_speed / envelope.glide_slope

    def lookup(e: float, v: float, d: float, h: float) -> tuple[int, float]:
        descent = envelope.descent_speed
        if e == far_above:  # a landing, whose speed follows from the height
            descent = min(descent, envelope.glide_slope * (h - calibration))
        wanted = -to_error / to_speed * e
        wanted = min(max(wanted, -BACK_OFF * descent), BACK_OFF * envelope.climb_speed)
        return hover, min(to_speed * (v - wanted), ACCELERATION) - d

    baseline = copy.copy(law)
    baseline.lookup = lookup
    return baseline


def run(seed: int) -> list[dict[str, float]]:
    """A random mission between a floor and a ceiling, with a load that takes much of the spare."""
    rng = np.random.default_rng(20_000 + seed)
    params = random_vehicle(rng, (0.02, 0.15))
    spare = rng.uniform(0.15, 0.8)
    params = replace(params, max_thrust=(1.0 + spare) * params.mass * GRAVITY, noise=(0.02, 0.02))
    floor = rng.uniform(0.5, 2.0)
    ceiling = floor + rng.uniform(1.5, 8.0)
    payload = spare * rng.uniform(0.0, 0.85)
    law = true_law(params, Settings(floor=floor, ceiling=ceiling))

    setpoints = np.clip(rng.uniform(floor - 3.0, ceiling + 3.0, 10), floor, ceiling)
    legs = [Leg(ceiling, 12.0), Leg(ceiling, 6.0, payload)]
    legs += [Leg(float(setpoint), rng.uniform(1.0, 7.0), payload) for setpoint in setpoints]
    rows = []
    for flown in (law, as_clipped_pd(law)):
        trace = fly_law(flown, params, legs, seed)
        roaming = trace.leg >= 2
        z, error = trace.z[roaming], (trace.z - trace.setpoint)[roaming]
        rows.append(
            {
                "below the floor, m": max(floor - z.min(), 0.0),
                "above the ceiling, m": max(z.max() - ceiling, 0.0),
                "error, m RMS": float(np.sqrt(np.mean(error**2))),
                "on the ground": float(z.min() <= 0.0),
            }
        )
    return rows


def main() -> None:
    runs = run_seeds(run, __doc__, 60)

    def column(name: str) -> np.ndarray:
        return np.array([[figures[name] for figures in run] for run in runs])

    below, above = column("below the floor, m"), column("above the ceiling, m")
    table = {
        f"missions over {NOTICEABLE} m below the floor": (below > NOTICEABLE).sum(axis=0),
        "worst below the floor, m": below.max(axis=0).round(2),
        "missions that touch the ground": column("on the ground").sum(axis=0).astype(int),
        f"missions over {NOTICEABLE} m above the ceiling": (above > NOTICEABLE).sum(axis=0),
        "worst above the ceiling, m": above.max(axis=0).round(2),
        "median error, m RMS": np.median(column("error, m RMS"), axis=0).round(2),
    }
    print_table([f"of {len(runs)}", *CONTROLLERS], ([name, *row] for name, row in table.items()))


if __name__ == "__main__":
    main()
