"""The models of all axes as one vehicle, whose thrust and tilt act on each other's axes."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from itertools import repeat

import numpy as np

from eddpc_ros.altitude.thrust_map import ThrustMap
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.common import GRAVITY
from eddpc_ros.position.tilt_map import to_acceleration, to_attitude

Vector = tuple[float, float, float]

LEAST_WIND_DRAG = 0.2  # 1/s; a log may show less drag, and the wind must still push
_BATCH = 512  # samples of the estimate's errors that are drawn at once


class CoupledPlant:
    """A point mass that is pushed along its thrust axis. It starts on the ground, at rest.

    The thrust follows the vertical model and the tilt the horizontal one. A tilt costs lift, and
    a climb strengthens the push of a tilt, which neither model knows by itself.

    Args:
        vertical: From the thrust command to the climb.
        horizontal: From g·tan(tilt) to the sideways motion.
        sample_time: Seconds between commands.
        seed: Of the estimate's white noise; None for an exact estimate.
        start: Where it stands, east and north, in m.
        turn_rate: How fast its heading turns, rad/s.

    Attributes:
        position, velocity: The truth, in m and m/s.
        drift: Zeros. A slow error of the estimate moves any law alike, so it tells nothing of one.
    """

    def __init__(
        self,
        vertical: AxisModel,
        horizontal: AxisModel,
        sample_time: float,
        seed: int | None = None,
        start: tuple[float, float] = (0.0, 0.0),
        turn_rate: float = 0.0,
    ) -> None:
        self._vertical, self._horizontal, self._period = vertical, horizontal, sample_time
        self._map = ThrustMap(vertical.hover, vertical.gain, vertical.curve)
        self._turn, self._yaw = turn_rate * sample_time, 0.0
        self._errors: Iterator[list[float]] = repeat([0.0] * 6)
        if seed is not None:
            self._errors = _errors((horizontal, horizontal, vertical), seed)
        self.drift = (0.0, 0.0, 0.0)
        self.place((*start, 0.0), (0.0, 0.0, 0.0), (0.0, 0.0, -self._map.weight), (0.0, 0.0, 0.0))

    def place(self, position: Vector, velocity: Vector, commanded: Vector, push: Vector) -> None:
        """Put it into a state.

        Args:
            position, velocity: In m and m/s.
            commanded: The acceleration that has been commanded for long, m/s².
            push: A constant disturbance, m/s².
        """
        self.position, self.velocity, self._push = position, velocity, push
        east, north = (part / self._horizontal.gain for part in commanded[:2])
        force = (self._map.weight + commanded[2]) * math.hypot(east, north, GRAVITY) / GRAVITY
        self._east = _Actuator(self._horizontal, self._period, east)
        self._north = _Actuator(self._horizontal, self._period, north)
        self._force = _Actuator(self._vertical, self._period, force)

    def set_wind(self, east: float, north: float) -> None:
        """From now on the wind blows like this, in m/s."""
        drag = max(self._horizontal.drag, LEAST_WIND_DRAG)
        self._push = (drag * east, drag * north, 0.0)

    def sense(self) -> tuple[Vector, Vector, Vector]:
        """The measured position, velocity and angles."""
        (x, y, z), (vx, vy, vz), errors = self.position, self.velocity, next(self._errors)
        return (
            (x + errors[0], y + errors[1], z + errors[2]),
            (vx + errors[3], vy + errors[4], vz + errors[5]),
            (*to_attitude(self._east.output, self._north.output, self._yaw, GRAVITY), self._yaw),
        )

    def apply(self, thrust: float, roll: float, pitch: float) -> None:
        """Fly one sample under a thrust in the law's unit, and a roll and pitch in rad."""
        weight, h = self._map.weight, self._period
        east, north = to_acceleration(roll, pitch, self._yaw, GRAVITY)
        east, north = self._east.follow(east), self._north.follow(north)
        force = self._force.follow(weight + self._map.acceleration(thrust))
        lift = force * GRAVITY / math.hypot(east, north, GRAVITY)
        gain, drag = self._horizontal.gain * lift / weight, self._horizontal.drag
        (x, y, z), (vx, vy, vz), push = self.position, self.velocity, self._push
        # The trapezoid rule, which is stable for any drag.
        dvx = h * (gain * east + push[0] - drag * vx) / (1.0 + 0.5 * h * drag)
        dvy = h * (gain * north + push[1] - drag * vy) / (1.0 + 0.5 * h * drag)
        drag = self._vertical.drag
        dvz = h * (lift - weight + push[2] - drag * vz) / (1.0 + 0.5 * h * drag)
        z += h * (vz + 0.5 * dvz)
        if z > 0.0:
            self.position = (x + h * (vx + 0.5 * dvx), y + h * (vy + 0.5 * dvy), z)
            self.velocity = (vx + dvx, vy + dvy, vz + dvz)
            self._yaw += self._turn
        else:
            self.position, self.velocity = (x, y, 0.0), (0.0, 0.0, 0.0)


class _Actuator:
    """A model's dead time and lag, for an input that is held over each sample."""

    def __init__(self, model: AxisModel, sample_time: float, output: float) -> None:
        whole, rest = model.split_delay(sample_time)
        self.output, self._older_share = output, rest / sample_time
        self._inputs = deque([output] * (whole + 2), maxlen=whole + 2)
        self._rising = _decay(model.lag - model.braking_lag, sample_time)
        self._falling = _decay(model.lag + model.braking_lag, sample_time)

    def follow(self, wanted: float) -> float:
        """Advance one sample, and return the mean output over it."""
        inputs = self._inputs
        inputs.append(wanted)
        arrived = inputs[1] + self._older_share * (inputs[0] - inputs[1])
        error = self.output - arrived
        left, mean_left = self._falling if error > 0.0 else self._rising
        self.output = arrived + left * error
        return arrived + mean_left * error


def _decay(lag: float, seconds: float) -> tuple[float, float]:
    """The share of an error that is left after `seconds`, and its mean over them."""
    if lag <= 0.0:
        return 0.0, 0.0
    closed = -math.expm1(-seconds / lag)
    return 1.0 - closed, closed * lag / seconds


def _errors(models: tuple[AxisModel, ...], seed: int) -> Iterator[list[float]]:
    """For each sample, the white noise on the position and on the velocity."""
    source = np.random.default_rng(seed)
    sizes = [model.altitude_noise for model in models] + [model.speed_noise for model in models]
    while True:
        yield from (source.normal(size=(_BATCH, 6)) * sizes).tolist()
