"""The facts of a simulated vehicle, of its sensors and of the air around it."""

from __future__ import annotations

import math
from dataclasses import dataclass

GRAVITY = 9.81  # m/s²

Vector = tuple[float, float, float]

_NOT_NEGATIVE = (
    "motor_lag",
    "delay",
    "drag",
    "quadratic_drag",
    "gust",
    "braking_lag",
    "ground_effect",
    "estimate_lag",
    "attitude_noise",
    "attitude_lag",
    "attitude_delay",
)


@dataclass(frozen=True)
class VehicleParams:
    """A vehicle, its sensors and the air. The defaults are the paper's vehicle.

    For it, thrust / mass − g spans [−9.81, 9.564] m/s². Size and inertia follow from the mass.
    Every effect from `curve` on is off by default.

    Attributes:
        mass: Without payload, in kg.
        max_thrust: Of all four rotors on a full battery, in N.
        motor_lag: Time constant of each rotor's thrust, in s.
        delay: From a command to the flight controller, in s; any fraction of a period.
        drag: Deceleration per unit of airspeed, in 1/s.
        quadratic_drag: Deceleration per unit of airspeed squared, in 1/m.
        payload: Extra mass as a share of `mass`, carried at the centre.
        wind: East, north and up, in m/s.
        gust: Standard deviation of the wind on each axis, in m/s.
        noise: Standard deviations of the white noise on z (m) and vz (m/s). The default gives
            30 dB in `collect`.
        altitude_offset: By how much the measured altitude is too high, in m.
        curve: With the throttle s = command / max_thrust, the rotors give
            max_thrust·((1 − curve)·s + curve·s²).
        braking_lag: By how much a rotor's time constant exceeds `motor_lag` as it slows, in s.
        battery_sag: The share of its thrust that a command loses in each minute of hovering.
        ground_effect: The share of thrust gained on the ground. A quarter of it is left at a
            height of twice `arm`.
        estimate_lag: Time constant with which the measured position and velocity follow the
            truth, in s.
        drift: Standard deviations of the slow errors of z (m) and vz (m/s).
        drift_time: Correlation time of all slow errors, in s.
        altitude_creep: The steady rate at which the measured altitude runs away, in m/s.
        horizontal_noise: As `noise`, for each of x and y.
        horizontal_drift: As `drift`, for each of x and y.
        attitude_noise: Standard deviation of the white noise on each angle, in rad.
        attitude_lag: By how long roll and pitch trail a ramp, in s. 0 lets it follow from the
            motors.
        attitude_delay: By how much later an attitude set point acts than a thrust, in s.

    Raises:
        ValueError: For a value that no vehicle can have.
    """

    mass: float = 0.5
    max_thrust: float = 9.687
    motor_lag: float = 0.02
    delay: float = 0.0
    drag: float = 0.1
    quadratic_drag: float = 0.02
    payload: float = 0.0
    wind: Vector = (0.0, 0.0, 0.0)
    gust: float = 0.0
    noise: tuple[float, float] = (0.068, 0.038)
    altitude_offset: float = 0.0
    curve: float = 0.0
    braking_lag: float = 0.0
    battery_sag: float = 0.0
    ground_effect: float = 0.0
    estimate_lag: float = 0.0
    drift: tuple[float, float] = (0.0, 0.0)
    drift_time: float = 2.0
    altitude_creep: float = 0.0
    horizontal_noise: tuple[float, float] = (0.0, 0.0)
    horizontal_drift: tuple[float, float] = (0.0, 0.0)
    attitude_noise: float = 0.0
    attitude_lag: float = 0.0
    attitude_delay: float = 0.0

    def __post_init__(self) -> None:
        for name in ("mass", "max_thrust", "drift_time"):
            require_above(name, getattr(self, name), 0.0)
        for name in _NOT_NEGATIVE:
            require_at_least(name, getattr(self, name), 0.0)
        require_above("payload", self.payload, -1.0)
        for name in ("curve", "battery_sag"):
            if not 0.0 <= getattr(self, name) <= 1.0:
                raise ValueError(f"{name} is {getattr(self, name)!r}: give a number from 0 to 1")
        for name in ("noise", "drift", "horizontal_noise", "horizontal_drift"):
            if len(getattr(self, name)) != 2:
                raise ValueError(f"{name} takes 2 numbers: on the position, and on the speed")
            for deviation in getattr(self, name):
                require_at_least(name, deviation, 0.0)
        require_wind(self.wind)
        if not math.isfinite(self.altitude_offset + self.altitude_creep):
            raise ValueError("altitude_offset and altitude_creep must be finite")

    @property
    def hover_thrust(self) -> float:
        """The weight in newtons, payload included."""
        return self.mass * (1 + self.payload) * GRAVITY

    def thrust_of(self, command: float) -> float:
        """The newtons that a command from 0 to `max_thrust` gives, on a full battery."""
        if not self.curve:
            return command
        throttle = min(max(command / self.max_thrust, 0.0), 1.0)
        return self.max_thrust * throttle * (1.0 - self.curve + self.curve * throttle)

    def command_for(self, thrust: float) -> float:
        """The command that gives `thrust` newtons: the inverse of `thrust_of`."""
        if not self.curve or thrust <= 0.0:
            return thrust
        straight = 1.0 - self.curve
        root = math.sqrt(straight**2 + 4.0 * self.curve * thrust / self.max_thrust)
        return 2.0 * thrust / (straight + root)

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
    """Raise ValueError unless `value` is finite and above `low`."""
    if not low < value < math.inf:
        raise ValueError(f"{name} is {value!r}: give a finite number above {low:g}")


def require_at_least(name: str, value: float, low: float) -> None:
    """Raise ValueError unless `value` is finite and at least `low`."""
    if not low <= value < math.inf:
        raise ValueError(f"{name} is {value!r}: give a finite number, at least {low:g}")


def require_wind(wind: Vector) -> None:
    """Raise ValueError unless `wind` is three finite numbers."""
    if len(wind) != 3 or not all(map(math.isfinite, wind)):
        raise ValueError("wind takes 3 finite numbers: east, north and up")
