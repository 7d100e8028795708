"""Random vehicles with the faults of real ones, for studies and property tests."""

from __future__ import annotations

import math
import random

from eddpc_sim.params import GRAVITY, VehicleParams


def outdoor_vehicle(seed: int) -> VehicleParams:
    """A multirotor of 0.3 to 10 kg in wind, that flies on an autopilot's estimate.

    Every optional effect of `VehicleParams` is drawn, each over the range written below. The
    throttle is curved, so its log is one of throttle: command / max_thrust.

    Args:
        seed: Decides the vehicle.

    Returns:
        The vehicle, with no payload.
    """
    uniform = random.Random(f"vehicle {seed}").uniform
    mass = math.exp(uniform(math.log(0.3), math.log(10.0)))
    motor_lag = uniform(0.015, 0.08)
    braking_lag = motor_lag * uniform(0.0, 1.0)
    attitude_lag = uniform(0.1, 0.25) + motor_lag  # slow rotors get a slow attitude loop
    wind, bearing = uniform(0.0, 6.0), uniform(-math.pi, math.pi)
    return VehicleParams(
        mass=mass,
        max_thrust=uniform(1.6, 4.0) * mass * GRAVITY,
        motor_lag=motor_lag,
        delay=uniform(0.0, 0.04),
        drag=uniform(0.05, 0.4),
        quadratic_drag=uniform(0.0, 0.03),
        wind=(wind * math.cos(bearing), wind * math.sin(bearing), 0.0),
        gust=wind * uniform(0.05, 0.2),
        noise=(uniform(0.0, 0.01), uniform(0.0, 0.01)),
        curve=uniform(0.0, 1.0),
        braking_lag=braking_lag,
        battery_sag=uniform(0.0, 0.03),
        ground_effect=uniform(0.0, 0.2),
        estimate_lag=uniform(0.0, 0.03),
        drift=(uniform(0.01, 0.08), uniform(0.01, 0.05)),
        drift_time=uniform(1.0, 5.0),
        altitude_creep=uniform(-0.002, 0.002),
        horizontal_noise=(uniform(0.0, 0.02), uniform(0.0, 0.02)),
        horizontal_drift=(uniform(0.01, 0.08), uniform(0.01, 0.05)),
        attitude_noise=uniform(0.0, 0.004),
        attitude_lag=attitude_lag,
        attitude_delay=uniform(0.0, 0.03),
    )
