"""What the vehicle's state estimator reports: the truth with lag, slow errors and white noise."""

from __future__ import annotations

import math
import random
from typing import NamedTuple

from eddpc_sim.params import Vector, VehicleParams
from eddpc_sim.rotation import Quaternion, to_body, to_euler, turned

State = tuple[float, ...]  # x, y, z, vx, vy, vz


class Measurement(NamedTuple):
    """The state in east-north-up and SI units. The rates are always exact."""

    t: float
    x: float
    y: float
    z: float
    vx: float
    vy: float
    vz: float
    attitude: Quaternion  # w, x, y, z
    rates: Vector  # about the body's axes

    @property
    def cos_tilt(self) -> float:
        _, x, y, _ = self.attitude
        return 1 - 2 * (x * x + y * y)

    @property
    def euler(self) -> Vector:
        """Roll, pitch and yaw."""
        return to_euler(self.attitude)

    @property
    def body_velocity(self) -> Vector:
        return to_body(self.attitude, (self.vx, self.vy, self.vz))


class Sensors:
    """The estimate of position, velocity and attitude, renewed once in each period.

    The slow errors are independent Ornstein-Uhlenbeck processes, stationary from the start. Each
    kind of error has a random source of its own, so switching one on leaves the others alone.

    Args:
        params: The sizes of the errors.
        period: Seconds between two calls of `update`.
        seed: Decides all errors.
        truth: The position and velocity at the start.
    """

    def __init__(self, params: VehicleParams, period: float, seed: int, truth: State) -> None:
        self._params = params
        self._vertical = random.Random(f"sensor {seed}")
        self._horizontal = random.Random(f"horizontal sensor {seed}")
        self._angles = random.Random(f"attitude sensor {seed}")
        self._slow = random.Random(f"drift {seed}")

        (on_xy, on_vxy), (on_z, on_vz) = params.horizontal_drift, params.drift
        deviations = (on_xy, on_xy, on_z, on_vxy, on_vxy, on_vz)
        self._memory = math.exp(-period / params.drift_time)
        renewed = math.sqrt(1 - self._memory**2)
        self._kicks = [(i, size * renewed) for i, size in enumerate(deviations) if size]
        self._drift = [self._slow.gauss(0.0, size) for size in deviations]

        # The lag's exact step for a truth that moves in a straight line over the period.
        closed = -math.expm1(-period / params.estimate_lag) if params.estimate_lag else 1.0
        self._left, self._trail = 1 - closed, closed * params.estimate_lag / period
        self._truth, self._behind = truth, [0.0] * 6

        self._errors = self._drift
        self._twist: Vector | None = None
        self._draw_noise()

    def update(self, truth: State) -> None:
        """Move on by one period, at whose end the position and velocity are `truth`."""
        if self._trail:
            self._behind = [
                self._left * behind - self._trail * (now - before)
                for behind, now, before in zip(self._behind, truth, self._truth, strict=True)
            ]
            self._truth = truth
        for index, kick in self._kicks:
            self._drift[index] = self._slow.gauss(self._memory * self._drift[index], kick)
        self._draw_noise()

    def read(self, truth: Measurement, offset: Vector) -> Measurement:
        """The estimate of `truth`, whose position is off by `offset` metres as well."""
        t, x, y, z, vx, vy, vz, attitude, rates = truth
        on_x, on_y, on_z, on_vx, on_vy, on_vz = self._errors
        return Measurement(
            t,
            x + offset[0] + on_x,
            y + offset[1] + on_y,
            z + offset[2] + on_z + self._params.altitude_creep * t,
            vx + on_vx,
            vy + on_vy,
            vz + on_vz,
            turned(attitude, *self._twist) if self._twist else attitude,
            rates,
        )

    def slow_error(self, t: float) -> Vector:
        """The part of the position's error at time `t` that no filter could remove, in m."""
        on_x, on_y, on_z, *_ = self._drift
        return on_x, on_y, on_z + self._params.altitude_creep * t

    def _draw_noise(self) -> None:
        params = self._params
        if self._trail:
            errors = [slow + late for slow, late in zip(self._drift, self._behind, strict=True)]
        else:
            errors = self._drift.copy()
        errors[2] += self._vertical.gauss(0.0, params.noise[0])
        errors[5] += self._vertical.gauss(0.0, params.noise[1])
        on_position, on_speed = params.horizontal_noise
        if on_position or on_speed:
            for axis in (0, 1):
                errors[axis] += self._horizontal.gauss(0.0, on_position)
                errors[axis + 3] += self._horizontal.gauss(0.0, on_speed)
        self._errors = errors
        if size := params.attitude_noise:
            gauss = self._angles.gauss
            self._twist = (gauss(0.0, size), gauss(0.0, size), gauss(0.0, size))
