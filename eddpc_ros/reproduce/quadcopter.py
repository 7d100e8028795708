"""The paper's quadcopter: learn from 20 s under PD control at 30 dB, then take off and land."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.common import Array
from eddpc_ros.law.law import Law
from eddpc_ros.simulation import as_log
from eddpc_ros.training import train
from eddpc_sim import Simulator, VehicleParams, collect

ALTITUDE = 2.0  # m; the paper's text states none
SECONDS = 10.0  # of each manoeuvre
RATE = 40.0  # Hz
BAND = 0.1  # m; settled means staying this close to the set point


@dataclass(frozen=True, eq=False)
class Manoeuvre:
    """True and measured altitudes in metres, and the fastest contact with the ground in m/s."""

    setpoint: float
    t: Array
    z: Array
    measured: Array
    touchdown: float | None

    @property
    def settling_time(self) -> float | None:
        """When the altitude enters the band for good, or None if it ends outside."""
        last_outside = np.flatnonzero(np.abs(self.z - self.setpoint) > BAND)[-1]
        return float(self.t[last_outside + 1]) if last_outside + 1 < len(self.t) else None


@dataclass(frozen=True, eq=False)
class Trial:
    """One law and its flights. `hold` is how long each set point of its data lasted, 0 a sample."""

    method: str
    hold: float
    law: Law
    takeoff: Manoeuvre
    landing: Manoeuvre


def trial(method: str, hold: float, seed: int) -> Trial:
    """Collect, learn, and fly the law whatever its verdict, with the noise of the data."""
    flight = collect(seed=seed, rate=RATE, hold=hold)
    vehicle = flight.params
    settings = Settings(method=method, mass=vehicle.mass, max_thrust=vehicle.max_thrust)
    law = train([as_log(flight.columns)], settings)
    takeoff = _fly(law, vehicle, seed + 1, start=0.0, setpoint=ALTITUDE)
    landing = _fly(law, vehicle, seed + 2, start=ALTITUDE, setpoint=0.0)
    return Trial(method, hold, law, takeoff, landing)


def _fly(law: Law, params: VehicleParams, seed: int, start: float, setpoint: float) -> Manoeuvre:
    vehicle = Simulator(params, RATE, seed, start)
    controller = AltitudeController(law, allow_unchecked=True)
    rows = []
    for _ in range(round(SECONDS * RATE) + 1):
        seen = vehicle.measure()
        rows.append((seen.t, vehicle.z, seen.z))
        vehicle.advance(controller.step(seen.t, seen.z, seen.vz, setpoint, seen.cos_tilt))
    t, z, measured = np.transpose(rows)
    touchdown = max((speed for _, speed in vehicle.touchdowns), default=None)
    return Manoeuvre(setpoint, t, z, measured, touchdown)
