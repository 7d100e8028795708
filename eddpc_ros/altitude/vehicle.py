"""The vehicle that a law was learned for."""

from __future__ import annotations

from dataclasses import dataclass

from eddpc_ros.flight_data import ThrustUnit
from eddpc_ros.law.schema import Positive


@dataclass(frozen=True)
class Vehicle:
    """Thrusts are in `unit`, and `gain` is in m/s² per unit.

    Gravity is compensated as thrust = hover + acceleration / gain.
    """

    name: str
    unit: ThrustUnit
    max_thrust: Positive
    mass: Positive | None
    hover: Positive
    gain: Positive

    @property
    def weight(self) -> float:
        """The acceleration that hover thrust is worth, in m/s²."""
        return self.gain * self.hover

    def acceleration(self, upward_thrust: float) -> float:
        """The acceleration in m/s² that this much upward thrust commands."""
        return self.gain * (upward_thrust - self.hover)
