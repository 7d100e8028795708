"""The paper's collection flight under the four PD loops, without ROS."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from eddpc_sim.excitation import ALTITUDES, TILT, random_setpoints
from eddpc_sim.params import VehicleParams, require_at_least
from eddpc_sim.pd import AltitudePD
from eddpc_sim.simulator import Measurement, Simulator

COLUMNS = ("t", "z", "vz", "thrust", "setpoint", "roll", "pitch")


@dataclass(frozen=True)
class Collection:
    """A recorded flight. The thrust in a row was computed from that row's measurement."""

    columns: dict[str, NDArray[np.float64]]  # as in a flight log's CSV
    params: VehicleParams  # with the noise that was used, for later flights
    true_z: NDArray[np.float64]
    true_vz: NDArray[np.float64]


def log_row(seen: Measurement, thrust: float, setpoint: float) -> tuple[float, ...]:
    """The values of COLUMNS, for a measurement and the command that answers it."""
    roll, pitch, _ = seen.euler
    return seen.t, seen.z, seen.vz, thrust, setpoint, roll, pitch


def collect(
    params: VehicleParams | None = None,
    seed: int = 0,
    seconds: float = 20.0,
    rate: float = 40.0,
    hold: float = 1.0,
    snr_db: float | None = 30.0,
    altitudes: tuple[float, float] = ALTITUDES,
    tilt: float = TILT,
) -> Collection:
    """Fly `random_setpoints` from a hover in the middle of `altitudes`: seconds · rate + 1 rows.

    The noise w on each of z and vz is sized so that 10 log₁₀(Σ x² / Σ w²) is `snr_db`, with x from
    the same flight flown without noise. None keeps `params.noise`.
    """
    require_at_least("seconds", seconds, 0.0)
    params = params or VehicleParams()
    if snr_db is not None:
        quiet = replace(params, noise=(0.0, 0.0))
        clean = collect(quiet, seed, seconds, rate, hold, None, altitudes, tilt)
        on_z, on_vz = (
            float(np.sqrt(np.mean(signal**2)) * 10 ** (-snr_db / 20))
            for signal in (clean.true_z, clean.true_vz)
        )
        params = replace(params, noise=(on_z, on_vz))

    vehicle, pd = Simulator(params, rate, seed, sum(altitudes) / 2), AltitudePD(params, rate)
    setpoints = random_setpoints(seed, rate, hold, altitudes, tilt)
    rows = []
    for setpoint, *attitude in islice(setpoints, round(seconds * rate) + 1):
        seen = vehicle.measure()
        thrust = pd.step(seen.t, seen.z, seen.vz, setpoint, seen.cos_tilt)
        rows.append((*log_row(seen, thrust, setpoint), vehicle.z, vehicle.vz))
        vehicle.advance(thrust, *attitude)
    *logged, true_z, true_vz = np.array(rows).T.copy()
    return Collection(dict(zip(COLUMNS, logged, strict=True)), params, true_z, true_vz)
