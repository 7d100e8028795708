"""A rigid body with six degrees of freedom, in moving air, above flat ground at z = 0."""

from __future__ import annotations

import math

from eddpc_sim.params import GRAVITY, Vector, VehicleParams
from eddpc_sim.rotation import Quaternion, from_euler, to_euler, turned

ROTATIONAL_DRAG = 1.0  # 1/s
AT_REST = NO_TORQUE = (0.0, 0.0, 0.0)


class RigidBody:
    """m v̇ = thrust · R e₃ − m g e₃ + drag, and J ω̇ = torque − ω × J ω − ROTATIONAL_DRAG · J ω.

    The midpoint rule integrates both. The ground stops the body dead and sets it level.
    """

    def __init__(self, params: VehicleParams, altitude: float, heading: float = 0.0) -> None:
        self._params, self._inertia = params, params.inertia
        self.mass = params.mass * (1 + params.payload)
        self.position: Vector = (0.0, 0.0, altitude)
        self.velocity: Vector = AT_REST
        self.attitude: Quaternion = from_euler(0.0, 0.0, heading)
        self.rates: Vector = AT_REST
        self.on_ground = altitude == 0

    def move(self, thrust: float, torque: Vector, wind: Vector, seconds: float) -> float | None:
        """Advance by a few milliseconds; return the speed of impact if the body lands in them."""
        if self.on_ground and thrust <= self.mass * GRAVITY:
            return None
        was_flying, self.on_ground = not self.on_ground, False
        height, climb = self.position[2], self.velocity[2]
        is_steady = torque is NO_TORQUE and self.rates == AT_REST
        halfway = self.attitude if is_steady else self._rotate(torque, seconds)
        self._translate(thrust, halfway, wind, seconds)
        if self.position[2] > 0:
            return None
        acceleration = (self.velocity[2] - climb) / seconds
        self._settle()
        return math.sqrt(max(climb * climb - 2 * acceleration * height, 0)) if was_flying else None

    def _rotate(self, torque: Vector, h: float) -> Quaternion:
        """Advance attitude and rates, and return the attitude halfway."""
        jx, jy, jz = self._inertia
        ax, ay, az = torque[0] / jx, torque[1] / jy, torque[2] / jz
        gyroscopic, half = (jz - jx) / jx, h / 2  # jx == jy, so yaw has no such term
        p0, q0, r0 = self.rates
        p = p0 + half * (ax - gyroscopic * q0 * r0 - ROTATIONAL_DRAG * p0)
        q = q0 + half * (ay + gyroscopic * p0 * r0 - ROTATIONAL_DRAG * q0)
        r = r0 + half * (az - ROTATIONAL_DRAG * r0)
        self.rates = (
            p0 + h * (ax - gyroscopic * q * r - ROTATIONAL_DRAG * p),
            q0 + h * (ay + gyroscopic * p * r - ROTATIONAL_DRAG * q),
            r0 + h * (az - ROTATIONAL_DRAG * r),
        )
        halfway = turned(self.attitude, half * p, half * q, half * r)
        self.attitude = turned(halfway, half * p, half * q, half * r)
        return halfway

    def _translate(self, thrust: float, attitude: Quaternion, wind: Vector, h: float) -> None:
        w, x, y, z = attitude
        push, half = thrust / self.mass, h / 2
        ax, ay = push * 2 * (x * z + w * y), push * 2 * (y * z - w * x)
        az = push * (1 - 2 * (x * x + y * y)) - GRAVITY
        vx, vy, vz = self.velocity
        ux, uy, uz = vx - wind[0], vy - wind[1], vz - wind[2]
        params = self._params
        linear, quadratic = params.drag, params.quadratic_drag
        # Deceleration per unit of airspeed. A payload adds mass, and no surface.
        k = (linear + quadratic * math.hypot(ux, uy, uz)) * params.mass / self.mass
        ux, uy, uz = ux + half * (ax - k * ux), uy + half * (ay - k * uy), uz + half * (az - k * uz)
        k = (linear + quadratic * math.hypot(ux, uy, uz)) * params.mass / self.mass
        ax, ay, az = ax - k * ux, ay - k * uy, az - k * uz
        px, py, pz = self.position
        self.position = (
            px + h * (vx + half * ax),
            py + h * (vy + half * ay),
            pz + h * (vz + half * az),
        )
        self.velocity = (vx + h * ax, vy + h * ay, vz + h * az)

    def _settle(self) -> None:
        self.position = (self.position[0], self.position[1], 0.0)
        self.velocity = self.rates = AT_REST
        self.attitude = from_euler(0.0, 0.0, to_euler(self.attitude)[2])
        self.on_ground = True
