"""The facts of a simulated vehicle, of its sensors and of the air around it."""

from __future__ import annotations

import math
from dataclasses import dataclass

GRAVITY = 9.81  # m/s²

Vector = tuple[float, float, float]


@dataclass(frozen=True)
class VehicleParams:
    """The defaults are the paper's vehicle: thrust / mass − g spans [−9.81, 9.564] m/s².

    Drag is −mass · (drag + quadratic_drag · |v|) · v, with v relative to the air. Size and inertia
    follow from the mass. Raises ValueError for a value that no vehicle can have.
    """

    mass: float = 0.5  # kg, without payload
    max_thrust: float = 9.687  # N, all four rotors
    motor_lag: float = 0.02  # s, time constant of each rotor's thrust
    delay: float = 0.0  # s, from a command to the flight controller; any fraction of a period
    drag: float = 0.1  # 1/s
    quadratic_drag: float = 0.02  # 1/m
    payload: float = 0.0  # extra mass as a share of `mass`, carried at the centre
    wind: Vector = (0.0, 0.0, 0.0)  # m/s: east, north, up
    gust: float = 0.0  # m/s, standard deviation on each axis
    noise: tuple[float, float] = (0.068, 0.038)  # σ of z (m) and vz (m/s); 30 dB in `collect`
    altitude_offset: float = 0.0  # m, by which the measured altitude is too high

    def __post_init__(self) -> None:
        for name in ("mass", "max_thrust"):
            require_above(name, getattr(self, name), 0.0)
        for name in ("motor_lag", "delay", "drag", "quadratic_drag", "gust"):
            require_at_least(name, getattr(self, name), 0.0)
        require_above("payload", self.payload, -1.0)
        if len(self.noise) != 2 or len(self.wind) != 3:
            raise ValueError("noise takes 2 numbers (z, vz) and wind takes 3 (east, north, up)")
        for deviation in self.noise:
            require_at_least("noise", deviation, 0.0)
        if not all(map(math.isfinite, (*self.wind, self.altitude_offset))):
            raise ValueError("wind and altitude_offset must be finite")

    @property
    def hover_thrust(self) -> float:
        """The weight in newtons, payload included."""
        return self.mass * (1 + self.payload) * GRAVITY

    @property
    def arm(self) -> float:
        """Each rotor's distance from the roll and the pitch axis, m, scaled at equal density."""
        return 0.12 * math.pow(self.mass / 0.5, 1 / 3)

    @property
    def inertia(self) -> Vector:
        """The principal moments in kg m², those of a flat body."""
        in_plane = self.mass * (0.55 * self.arm) ** 2
        return in_plane, in_plane, 2 * in_plane

    @property
    def yaw_arm(self) -> float:
        """A rotor's reaction torque per newton of its thrust, m."""
        return 0.13 * self.arm


def require_above(name: str, value: float, low: float) -> None:
    if not low < value < math.inf:
        raise ValueError(f"{name} is {value!r}: give a finite number above {low:g}")


def require_at_least(name: str, value: float, low: float) -> None:
    if not low <= value < math.inf:
        raise ValueError(f"{name} is {value!r}: give a finite number, at least {low:g}")
