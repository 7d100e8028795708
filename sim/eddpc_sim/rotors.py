"""Four rotors in an X: front left, rear left, rear right, front right."""

from __future__ import annotations

import math

from eddpc_sim.params import Vector, VehicleParams

Thrusts = tuple[float, float, float, float]


class Rotors:
    """The mixer, each rotor's limits and lag, and the force and torque that they make."""

    def __init__(self, params: VehicleParams, thrust: float) -> None:
        self._limit = params.max_thrust / 4
        self._lag = params.motor_lag
        self._arm, self._yaw_arm = params.arm, params.yaw_arm
        each = min(thrust / 4, self._limit)
        self.thrusts: Thrusts = (each, each, each, each)

    def mix(self, thrust: float, torque: Vector) -> Thrusts:
        """Share thrust (N) and torque (N m) among the rotors, within their limits.

        Roll and pitch may lower the total thrust but never raise it, so zero thrust means zero.
        Yaw gets the room that is left.
        """
        limit = self._limit
        share = min(max(thrust / 4, 0.0), limit)
        roll, pitch = torque[0] / (4 * self._arm), torque[1] / (4 * self._arm)
        spread, room = abs(roll) + abs(pitch), min(share, limit / 2)
        if spread > room:
            roll, pitch, spread = roll * room / spread, pitch * room / spread, room
        share = min(share, limit - spread)
        spare = max(min(share, limit - share) - spread, 0.0)
        yaw = min(max(torque[2] / (4 * self._yaw_arm), -spare), spare)
        return (
            share + roll - pitch - yaw,
            share + roll + pitch + yaw,
            share - roll + pitch - yaw,
            share - roll - pitch + yaw,
        )

    def spin(self, wanted: Thrusts, seconds: float) -> tuple[float, Vector]:
        """Follow τ ḟ = wanted − f exactly; return the mean thrust and torque over `seconds`."""
        closed = -math.expm1(-seconds / self._lag) if self._lag else 1.0
        left, mean_left = 1 - closed, closed * self._lag / seconds
        w1, w2, w3, w4 = wanted
        f1, f2, f3, f4 = self.thrusts
        e1, e2, e3, e4 = f1 - w1, f2 - w2, f3 - w3, f4 - w4
        self.thrusts = (w1 + left * e1, w2 + left * e2, w3 + left * e3, w4 + left * e4)
        f1, f2 = w1 + mean_left * e1, w2 + mean_left * e2
        f3, f4 = w3 + mean_left * e3, w4 + mean_left * e4
        return f1 + f2 + f3 + f4, (
            self._arm * (f1 + f2 - f3 - f4),
            self._arm * (f2 + f3 - f1 - f4),
            self._yaw_arm * (f2 + f4 - f1 - f3),
        )
