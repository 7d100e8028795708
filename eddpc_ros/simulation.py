"""The 6-DoF simulator without ROS: its flights as logs, and its vehicle as a plant to fly."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from eddpc_ros.altitude.checks.mission import Leg
from eddpc_ros.altitude.vehicle import Vehicle
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.common import GRAVITY, Array
from eddpc_ros.logs.flight_log import HORIZONTAL_STATE, TILT_COMMANDS, FlightLog, Signal
from eddpc_sim import Simulator, VehicleParams

_UNKNOWN_MASS = 1.0  # kg; with thrust and drag in proportion, the flight does not depend on it


class SimulatedPlant:
    """The simulator as a mission's plant. `to_newtons` converts the controller's command."""

    def __init__(self, simulator: Simulator, to_newtons: Callable[[float], float] = float) -> None:
        self.simulator, self._to_newtons = simulator, to_newtons

    @property
    def z(self) -> float:
        return self.simulator.z

    @property
    def vz(self) -> float:
        return self.simulator.vz

    def sense(self) -> tuple[float, float, float]:
        seen = self.simulator.measure()
        return seen.z, seen.vz, seen.cos_tilt

    def apply(self, thrust: float, leg: Leg) -> None:
        self.simulator.set_payload(leg.payload)
        self.simulator.advance(self._to_newtons(thrust))


def look_alike(
    vehicle: Vehicle, predictor: AxisModel
) -> tuple[VehicleParams, Callable[[float], float]]:
    """A simulated vehicle like the one that a law was learned from, and its thrust in newtons.

    A thrust in newtons acts on the stated mass. A throttle has only the learned hover and gain.
    """
    mass = vehicle.mass or _UNKNOWN_MASS

    def to_newtons(thrust: float) -> float:
        if vehicle.unit == "N" and vehicle.mass:
            return thrust
        return mass * max(GRAVITY + predictor.gain * (thrust - predictor.hover), 0.0)

    params = VehicleParams(mass, to_newtons(vehicle.max_thrust), predictor.lag, predictor.delay)
    noise = predictor.altitude_noise, predictor.speed_noise
    return replace(params, drag=predictor.drag, noise=noise), to_newtons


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
