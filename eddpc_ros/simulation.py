"""The 6-DoF simulator without ROS: its flights as logs, and its vehicle as a plant to fly."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from eddpc_ros.altitude.checks.mission import Leg
from eddpc_ros.altitude.thrust_map import ThrustMap
from eddpc_ros.altitude.vehicle import Vehicle
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.common import GRAVITY, Array
from eddpc_ros.logs.flight_log import HORIZONTAL_STATE, TILT_COMMANDS, FlightLog, Signal
from eddpc_sim import Simulator, VehicleParams
from eddpc_sim.params import Vector

_UNKNOWN_MASS = 1.0  # kg; with thrust and drag in proportion, the flight does not depend on it
_LAG_SHARE = 0.6  # of a second-order attitude loop's latency reads as lag, and the rest as delay
_QUICKEST_ATTITUDE = 0.05  # s; the integrator's step allows no quicker loop


class SimulatedPlant:
    """The simulator as the plant of an altitude law's mission.

    Args:
        simulator: The vehicle.
        to_newtons: From the controller's command to the simulator's.

    Attributes:
        drifts: The altimeter's slow error at each measurement so far, m.
    """

    def __init__(self, simulator: Simulator, to_newtons: Callable[[float], float] = float) -> None:
        self.simulator, self._to_newtons = simulator, to_newtons
        self.drifts: list[float] = []

    @property
    def z(self) -> float:
        """The true altitude, m."""
        return self.simulator.z

    @property
    def vz(self) -> float:
        """The true climb rate, m/s."""
        return self.simulator.vz

    def sense(self) -> tuple[float, float, float]:
        """The measured altitude, climb rate and cosine of the tilt."""
        seen = self.simulator.measure()
        self.drifts.append(self.simulator.drift()[2])
        return seen.z, seen.vz, seen.cos_tilt

    def apply(self, thrust: float, leg: Leg) -> None:
        """Fly one sample, with the payload of `leg`."""
        self.simulator.set_payload(leg.payload)
        self.simulator.advance(self._to_newtons(thrust))


class SimulatedCoupledPlant:
    """The simulator as the plant of a position law's mission.

    Args:
        simulator: The vehicle.
        to_newtons: From the controller's thrust command to the simulator's.
        start: The place at which the simulator's origin lies, east and north, m.
        turn_rate: How fast the heading turns in flight, rad/s.
    """

    def __init__(
        self,
        simulator: Simulator,
        to_newtons: Callable[[float], float] = float,
        start: tuple[float, float] = (0.0, 0.0),
        turn_rate: float = 0.0,
    ) -> None:
        self.simulator, self._to_newtons = simulator, to_newtons
        self._start = simulator.horizontal_offset = start
        self._heading, self._turn = simulator.truth().euler[2], turn_rate * simulator.dt

    @property
    def position(self) -> Vector:
        """The true position, m."""
        _, x, y, z, *_ = self.simulator.truth()
        return x + self._start[0], y + self._start[1], z

    @property
    def velocity(self) -> Vector:
        """The true velocity, m/s."""
        truth = self.simulator.truth()
        return truth.vx, truth.vy, truth.vz

    @property
    def drift(self) -> Vector:
        """The measured position's slow error and the altimeter's offset, m."""
        x, y, z = self.simulator.drift()
        return x, y, z + self.simulator.altitude_offset

    def sense(self) -> tuple[Vector, Vector, Vector]:
        """The measured position, velocity and angles."""
        seen = self.simulator.measure()
        return (seen.x, seen.y, seen.z), (seen.vx, seen.vy, seen.vz), seen.euler

    def set_wind(self, east: float, north: float) -> None:
        """From now on this wind, in m/s, comes on top of the vehicle's own."""
        own = self.simulator.params.wind
        self.simulator.set_wind((own[0] + east, own[1] + north, own[2]))

    def apply(self, thrust: float, roll: float, pitch: float) -> None:
        """Fly one sample. Roll and pitch are in rad, at the measured heading."""
        if not self.simulator.on_ground:
            self._heading += self._turn
        self.simulator.steer(self._to_newtons(thrust), roll, pitch, self._heading)


def look_alike(
    vehicle: Vehicle, predictor: AxisModel, horizontal: AxisModel | None = None
) -> tuple[VehicleParams, Callable[[float], float]]:
    """A simulated vehicle like the one that a law was learned from.

    A thrust in newtons on a straight map acts on the stated mass. Any other command has only the
    learned hover, gain and curve.

    Args:
        vehicle: The law's.
        predictor: Its vertical model.
        horizontal: Its horizontal model, if it has one. The simulator has one drag for all axes,
            and then takes this model's.

    Returns:
        The vehicle, and the function from the law's thrust command to its newtons.
    """
    mass = vehicle.mass or _UNKNOWN_MASS
    thrust_map = ThrustMap(predictor.hover, predictor.gain, predictor.curve)

    def to_newtons(thrust: float) -> float:
        if vehicle.unit == "N" and vehicle.mass and not predictor.curve:
            return thrust
        return mass * max(GRAVITY + thrust_map.acceleration(thrust), 0.0)

    speeding_up = max(predictor.lag - predictor.braking_lag, 0.0)
    params = VehicleParams(
        mass=mass,
        max_thrust=to_newtons(vehicle.max_thrust),
        motor_lag=speeding_up,
        braking_lag=predictor.lag + predictor.braking_lag - speeding_up,
        delay=predictor.delay,
        drag=predictor.drag,
        noise=(predictor.altitude_noise, predictor.speed_noise),
        drift=(predictor.altitude_drift, predictor.speed_drift),
        drift_time=predictor.drift_time or VehicleParams.drift_time,
    )
    if horizontal is not None:
        own = horizontal.latency - predictor.delay
        lag = max(min(own, horizontal.lag / _LAG_SHARE), _QUICKEST_ATTITUDE)
        params = replace(
            params,
            drag=horizontal.drag,
            attitude_lag=lag,
            attitude_delay=max(own - lag, 0.0),
            horizontal_noise=(horizontal.altitude_noise, horizontal.speed_noise),
            horizontal_drift=(horizontal.altitude_drift, horizontal.speed_drift),
        )
    return params, to_newtons


def as_log(columns: Mapping[str, Array], full_thrust: float | None = None) -> FlightLog:
    """The simulator's columns as a log: in newtons, or in throttle if `full_thrust` is given."""
    t = columns["t"]
    sideways: dict[str, Any] = {}
    if "x" in columns:
        sideways = {name: Signal(t, columns[name]) for name in HORIZONTAL_STATE + TILT_COMMANDS}
    return FlightLog(
        "simulator",
        "csv",
        z=Signal(t, columns["z"]),
        vz=Signal(t, columns["vz"]),
        command=Signal(t, columns["thrust"] / (full_thrust or 1.0)),
        unit="throttle" if full_thrust else "N",
        cos_tilt=Signal(t, np.cos(columns["roll"]) * np.cos(columns["pitch"])),
        **sideways,
    )
