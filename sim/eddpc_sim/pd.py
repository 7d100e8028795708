"""The vehicle's own PD loops: altitude, position and attitude. Their gains follow from it."""

from __future__ import annotations

import math

from eddpc_sim.body import ROTATIONAL_DRAG
from eddpc_sim.params import GRAVITY, Vector, VehicleParams
from eddpc_sim.rotation import Quaternion
from eddpc_sim.sensors import Measurement

DAMPING = 0.85
LATENCY_PHASE = 0.35  # rad that a loop's latency may cost at its natural frequency
MOST_TILT = 0.45  # rad that the position loop commands
LAG_RATIO = 3.5  # of the attitude's lag to the rotors'; with less, a PD loop alone would ring


class AltitudePD:
    """thrust = m (g + kp (setpoint − z) − kd vz) / cos_tilt, within the vehicle's range.

    It is trimmed for the mass and payload in `params`, and knows of no later change. Its natural
    frequency is 2.5 rad/s, or less where lag, delay, a low rate or little spare thrust demand it.
    """

    def __init__(self, params: VehicleParams, rate: float = 40.0) -> None:
        self._mass, self._max_thrust = params.hover_thrust / GRAVITY, params.max_thrust
        self._command_for = params.command_for
        latency = _mean_lag(params) + params.delay + params.estimate_lag + 0.5 / rate
        spare = max(params.max_thrust / self._mass - GRAVITY, 0.1)
        frequency = min(2.5, LATENCY_PHASE / latency, math.sqrt(spare))
        self.kp, self.kd = frequency**2, 2 * DAMPING * frequency

    def step(self, t: float, z: float, vz: float, setpoint: float, cos_tilt: float = 1.0) -> float:
        """The command in newtons, from seconds, metres and m/s. It allows for the curve."""
        acceleration = self.kp * (setpoint - z) - self.kd * vz
        thrust = self._mass * (GRAVITY + acceleration) / max(cos_tilt, 0.5)
        return self._command_for(min(max(thrust, 0.0), self._max_thrust))


class PositionPD:
    """Leans towards a point: g · tan(tilt) = kp (setpoint − position) − kd velocity.

    Its natural frequency is 1.5 rad/s, or less where the attitude loop's latency demands it. It
    has no integrator, so wind leaves an offset.
    """

    def __init__(self, params: VehicleParams, rate: float = 40.0) -> None:
        delays = params.delay + params.attitude_delay + params.estimate_lag + 0.5 / rate
        latency = 2 * DAMPING / _attitude_frequency(params) + delays
        frequency = min(1.5, LATENCY_PHASE / latency)
        self.kp, self.kd = frequency**2, 2 * DAMPING * frequency

    def step(self, seen: Measurement, x: float, y: float) -> tuple[float, float]:
        """Roll and pitch in rad, at the measured heading, towards the point (x, y) in metres."""
        east = self.kp * (x - seen.x) - self.kd * seen.vx
        north = self.kp * (y - seen.y) - self.kd * seen.vy
        tilt = min(math.atan2(math.hypot(east, north), GRAVITY), MOST_TILT)
        bearing = math.atan2(north, east) - seen.euler[2]
        roll = -math.asin(math.sin(tilt) * math.sin(bearing))
        return roll, math.atan(math.tan(tilt) * math.cos(bearing))


class AttitudePD:
    """One PD loop about each body axis, on the true attitude; yaw is half as fast.

    Attributes:
        boost: The gain of a feedback of the torque, which quickens rotors that are too slow for
            `attitude_lag`, as the derivative term of an autopilot's rate loop does.
    """

    def __init__(self, params: VehicleParams) -> None:
        frequency = _attitude_frequency(params)
        slowness = LAG_RATIO * _mean_lag(params) / (params.attitude_lag or math.inf)
        self.boost = max(slowness - 1.0, 0.0)
        tilt_inertia, _, yaw_inertia = params.inertia
        self._tilt = (tilt_inertia * frequency**2, tilt_inertia * 2 * DAMPING * frequency)
        self._yaw = (yaw_inertia * frequency**2 / 4, yaw_inertia * DAMPING * frequency)

    def torque(self, wanted: Quaternion, attitude: Quaternion, rates: Vector) -> Vector:
        """N m about the body's axes. The error is twice the vector part of attitude⁻¹ · wanted."""
        a, b, c, d = wanted
        w, x, y, z = attitude
        shorter_way = math.copysign(2.0, w * a + x * b + y * c + z * d)
        (kp, kd), (yaw_kp, yaw_kd) = self._tilt, self._yaw
        return (
            kp * shorter_way * (w * b - x * a - y * d + z * c) - kd * rates[0],
            kp * shorter_way * (w * c - y * a - z * b + x * d) - kd * rates[1],
            yaw_kp * shorter_way * (w * d - z * a - x * c + y * b) - yaw_kd * rates[2],
        )

    def boosted(self, wanted: Vector, acting: Vector) -> Vector:
        """The torque to ask of the rotors, so that `acting` reaches `wanted` sooner."""
        x, y, z = (w + self.boost * (w - a) for w, a in zip(wanted, acting, strict=True))
        return x, y, z


def _mean_lag(params: VehicleParams) -> float:
    return params.motor_lag + params.braking_lag / 2


def _attitude_frequency(params: VehicleParams) -> float:
    """The natural frequency of roll and pitch, in rad/s."""
    if not params.attitude_lag:
        return 0.3 / max(_mean_lag(params), 0.04)
    # The root of lag = (2·DAMPING·ω + ROTATIONAL_DRAG) / ω².
    root = math.sqrt(DAMPING**2 + params.attitude_lag * ROTATIONAL_DRAG)
    return (DAMPING + root) / params.attitude_lag
