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
        self._slowing_lag = params.motor_lag + params.braking_lag
        self._seconds = 0.0  # the step for which the two decays below hold
        self._rising = self._slowing = (0.0, 0.0)
        self._arm, self._yaw_arm = params.arm, params.yaw_arm
        each = min(thrust / 4, self._limit)
        self.thrusts: Thrusts = (each, each, each, each)

    def mix(self, thrust: float, torque: Vector) -> Thrusts:
        """Share thrust (N) and torque (N m) among the rotors, within their limits.

        Roll and pitch may lower the total thrust but never raise it, so zero thrust means zero.
        Yaw gets the room that is left.
        """
        # Comparisons stand in for min and max, whose calls would be most of this method's time.
        limit, share = self._limit, thrust / 4
        if not 0.0 <= share <= limit:
            share = 0.0 if share < 0.0 else limit
        roll, pitch = torque[0] / (4 * self._arm), torque[1] / (4 * self._arm)
        spread = abs(roll) + abs(pitch)
        room = share if share < limit / 2 else limit / 2
        if spread > room:
            roll, pitch, spread = roll * room / spread, pitch * room / spread, room
        if share > limit - spread:
            share = limit - spread
        spare = (share if share < limit - share else limit - share) - spread
        yaw = torque[2] / (4 * self._yaw_arm)
        if abs(yaw) > spare:
            yaw = math.copysign(max(spare, 0.0), yaw)
        return (
            share + roll - pitch - yaw,
            share + roll + pitch + yaw,
            share - roll + pitch - yaw,
            share - roll - pitch + yaw,
        )

    def spin(self, wanted: Thrusts, seconds: float) -> tuple[float, Vector]:
        """Follow τ ḟ = wanted − f exactly; return the mean thrust and torque over `seconds`."""
        if seconds != self._seconds:
            self._set_step(seconds)
        rising, slowing = self._rising, self._slowing
        w1, w2, w3, w4 = wanted
        f1, f2, f3, f4 = self.thrusts
        e1, e2, e3, e4 = f1 - w1, f2 - w2, f3 - w3, f4 - w4
        left1, mean1 = slowing if e1 > 0.0 else rising
        left2, mean2 = slowing if e2 > 0.0 else rising
        left3, mean3 = slowing if e3 > 0.0 else rising
        left4, mean4 = slowing if e4 > 0.0 else rising
        self.thrusts = (w1 + left1 * e1, w2 + left2 * e2, w3 + left3 * e3, w4 + left4 * e4)
        f1, f2, f3, f4 = w1 + mean1 * e1, w2 + mean2 * e2, w3 + mean3 * e3, w4 + mean4 * e4
        return f1 + f2 + f3 + f4, (
            self._arm * (f1 + f2 - f3 - f4),
            self._arm * (f2 + f3 - f1 - f4),
            self._yaw_arm * (f2 + f4 - f1 - f3),
        )

    @property
    def are_even(self) -> bool:
        """Whether all four give the same thrust, and so no torque."""
        f1, f2, f3, f4 = self.thrusts
        return f1 == f2 == f3 == f4

    def spin_evenly(self, thrust: float, seconds: float) -> float:
        """`mix` and `spin` at a fraction of the cost, for even rotors and no torque."""
        if seconds != self._seconds:
            self._set_step(seconds)
        wanted = thrust / 4
        if not 0.0 <= wanted <= self._limit:
            wanted = 0.0 if wanted < 0.0 else self._limit
        error = self.thrusts[0] - wanted
        left, mean_left = self._slowing if error > 0.0 else self._rising
        self.thrusts = (wanted + left * error,) * 4
        mean = wanted + mean_left * error
        return mean + mean + mean + mean  # rounds as `spin` does

    def _set_step(self, seconds: float) -> None:
        self._seconds = seconds
        self._rising = _decay(self._lag, seconds)
        self._slowing = _decay(self._slowing_lag, seconds)


def _decay(lag: float, seconds: float) -> tuple[float, float]:
    """The share of an error that is left after `seconds`, and its mean over them."""
    closed = -math.expm1(-seconds / lag) if lag else 1.0
    return 1 - closed, closed * lag / seconds
