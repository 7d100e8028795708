"""Take off to 2 m, pick up a quarter of the mass, climb to 4 m and land; and the limits for it."""

from __future__ import annotations

import numpy as np

from eddpc_ros.altitude.checks.mission import Leg, Trace, measure
from eddpc_ros.common import GRAVITY, Array

LEGS = (Leg(2.0, 10.0), Leg(2.0, 10.0, 0.25), Leg(4.0, 8.0, 0.25), Leg(0.0, 14.0, 0.25))

LIMITS = {
    "take-off settles, s": 1.8,
    "take-off overshoot, m": 0.05,
    "hover error, m RMS": 0.02,
    "thrust chatter, m/s²": 0.4,
    "dip under +25 % mass, m": 0.3,
    "offset under it, m": 0.02,
    "fastest descent, m/s": 1.7,
    "landing from 4 m, s": 4.5,
    "touchdown, m/s": 0.5,
}


def figures_of(trace: Trace, mass: float) -> dict[str, float]:
    """For a flight that was not broken off."""

    def end_of(leg: int, values: Array) -> Array:
        during = trace.leg == leg
        return values[during & (trace.t > trace.t[during][-1] - 3.0)]

    whole, error = measure(trace), trace.z - trace.setpoint
    limited = (
        whole.settling_time,
        max(error[trace.t < 4.0].max(), 0.0),
        np.sqrt(np.mean(end_of(0, error) ** 2)),
        end_of(0, trace.thrust).std() / mass,
        -error[trace.leg == 1].min(),
        abs(end_of(1, error).mean()),
        whole.descent_speed,
        whole.landing_time,
        whole.touchdown_speed,
    )
    peak = trace.thrust[trace.leg == 0].max() / (mass * GRAVITY)
    return dict(zip(LIMITS, limited, strict=True)) | {"peak take-off thrust, × weight": peak}


def meets_limits(trace: Trace, mass: float) -> bool:
    figures = figures_of(trace, mass)
    return all(figures[name] <= limit for name, limit in LIMITS.items())
