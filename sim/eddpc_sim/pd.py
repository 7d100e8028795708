"""The four PD loops: altitude, roll, pitch and yaw. Their gains follow from the vehicle."""

from __future__ import annotations

import math

from eddpc_sim.params import GRAVITY, Vector, VehicleParams
from eddpc_sim.rotation import Quaternion

DAMPING = 0.85


class AltitudePD:
    """thrust = m (g + kp (setpoint − z) − kd vz) / cos_tilt, within the vehicle's range.

    It is trimmed for the mass and payload in `params`, and knows of no later change. Its natural
    frequency is 2.5 rad/s, or less where lag, delay, a low rate or little spare thrust demand it.
    """

    def __init__(self, params: VehicleParams, rate: float = 40.0) -> None:
        self._mass, self._max_thrust = params.hover_thrust / GRAVITY, params.max_thrust
        latency = params.motor_lag + params.delay + 0.5 / rate
        spare = max(params.max_thrust / self._mass - GRAVITY, 0.1)
        frequency = min(2.5, 0.35 / latency, math.sqrt(spare))
        self.kp, self.kd = frequency**2, 2 * DAMPING * frequency

    def step(self, t: float, z: float, vz: float, setpoint: float, cos_tilt: float = 1.0) -> float:
        """The thrust in newtons, from seconds, metres and m/s."""
        acceleration = self.kp * (setpoint - z) - self.kd * vz
        thrust = self._mass * (GRAVITY + acceleration) / max(cos_tilt, 0.5)
        return min(max(thrust, 0.0), self._max_thrust)


class AttitudePD:
    """One PD loop about each body axis, on the true attitude; yaw is half as fast."""

    def __init__(self, params: VehicleParams) -> None:
        frequency = 0.3 / max(params.motor_lag, 0.04)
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
