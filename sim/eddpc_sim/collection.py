"""A collection flight under the vehicle's own PD loops, without ROS."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from eddpc_sim.excitation import ALTITUDES, REACH, TILT, TURN_RATE, random_places, random_setpoints
from eddpc_sim.params import VehicleParams, require_at_least
from eddpc_sim.pd import AltitudePD, PositionPD
from eddpc_sim.simulator import Measurement, Simulator

COLUMNS = ("t", "z", "vz", "thrust", "setpoint", "roll", "pitch")
HORIZONTAL_COLUMNS = ("x", "y", "vx", "vy", "yaw", "roll_command", "pitch_command")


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


def horizontal_row(seen: Measurement, roll: float, pitch: float) -> tuple[float, ...]:
    """The values of HORIZONTAL_COLUMNS, for a measurement and the tilt that answers it."""
    return seen.x, seen.y, seen.vx, seen.vy, seen.euler[2], roll, pitch


def collect(
    params: VehicleParams | None = None,
    seed: int = 0,
    seconds: float = 20.0,
    rate: float = 40.0,
    hold: float = 1.0,
    snr_db: float | None = 30.0,
    altitudes: tuple[float, float] = ALTITUDES,
    tilt: float = TILT,
    position: bool = False,
    reach: float = REACH,
    turn_rate: float = TURN_RATE,
) -> Collection:
    """Fly to random set points, from a hover in the middle of `altitudes`.

    Args:
        params: The vehicle; the paper's if None.
        seed: Decides the set points, the noise and the gusts.
        seconds: Length of the flight.
        rate: Samples per second.
        hold: Seconds for which each altitude is kept; 0 redraws it at every sample.
        snr_db: The noise w on each of z and vz is sized so that 10 log₁₀(Σ x² / Σ w²) is this,
            with x from the same flight flown without noise. None keeps `params.noise`.
        altitudes: The range of the altitude's set points, in m.
        tilt: Without `position`, roll, pitch and yaw wander within ± this, in rad.
        position: Fly to random places as well, and record HORIZONTAL_COLUMNS too.
        reach: The places lie within ± this of the start, in m.
        turn_rate: With `position`, how fast the heading turns, in rad/s.

    Returns:
        The flight, with seconds · rate + 1 rows.
    """
    require_at_least("seconds", seconds, 0.0)
    params = params or VehicleParams()
    if snr_db is not None:
        quiet = replace(params, noise=(0.0, 0.0))
        plan = (altitudes, tilt, position, reach, turn_rate)
        clean = collect(quiet, seed, seconds, rate, hold, None, *plan)
        on_z, on_vz = (
            float(np.sqrt(np.mean(signal**2)) * 10 ** (-snr_db / 20))
            for signal in (clean.true_z, clean.true_vz)
        )
        params = replace(params, noise=(on_z, on_vz))

    vehicle, pd = Simulator(params, rate, seed, sum(altitudes) / 2), AltitudePD(params, rate)
    setpoints = random_setpoints(seed, rate, hold, altitudes, tilt)
    places, steering = random_places(seed, rate, reach, turn_rate), PositionPD(params, rate)
    fly, rows = vehicle.steer if position else vehicle.advance, []
    for setpoint, roll, pitch, yaw in islice(setpoints, round(seconds * rate) + 1):
        seen = vehicle.measure()
        thrust = pd.step(seen.t, seen.z, seen.vz, setpoint, seen.cos_tilt)
        row = log_row(seen, thrust, setpoint)
        if position:
            x, y, yaw = next(places)
            roll, pitch = steering.step(seen, x, y)
            row += horizontal_row(seen, roll, pitch)
        rows.append((*row, vehicle.z, vehicle.vz))
        fly(thrust, roll, pitch, yaw)
    *logged, true_z, true_vz = np.array(rows).T.copy()
    names = COLUMNS + HORIZONTAL_COLUMNS if position else COLUMNS
    return Collection(dict(zip(names, logged, strict=True)), params, true_z, true_vz)
