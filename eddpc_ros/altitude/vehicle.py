"""The vehicle that a law was learned for."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

from eddpc_ros.altitude.thrust_map import ThrustMap
from eddpc_ros.flight_data import ThrustUnit
from eddpc_ros.law.schema import Positive, Range


@dataclass(frozen=True)
class Vehicle:
    """The `vehicle` entry of a law file.

    Attributes:
        name: The user's name for it, or empty.
        unit: The unit of every thrust: newtons or throttle.
        max_thrust: Full thrust.
        mass: In kg, if it was stated.
        hover, gain, curve: The thrust map's numbers; see `ThrustMap`.
    """

    name: str
    unit: ThrustUnit
    max_thrust: Positive
    mass: Positive | None
    hover: Positive
    gain: Positive
    curve: Annotated[float, Range(0.0, 1.0)] = 0.0

    @cached_property
    def thrust_map(self) -> ThrustMap:
        """Between this vehicle's thrusts and its accelerations."""
        return ThrustMap(self.hover, self.gain, self.curve)

    @property
    def weight(self) -> float:
        """The acceleration that hover thrust is worth, in m/s²."""
        return self.thrust_map.weight

    def acceleration(self, upward_thrust: float) -> float:
        """The acceleration in m/s² that this much thrust gives the level vehicle."""
        return self.thrust_map.acceleration(upward_thrust)
