"""The controller of all three axes, free of ROS: the altitude first, then the tilt."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from math import cos, hypot

from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.altitude.phase import TAKEOFF, Phase
from eddpc_ros.altitude.sections import StoredPredictors
from eddpc_ros.law.law import Law
from eddpc_ros.position.horizontal import MAX_ANGLE, HorizontalController
from eddpc_ros.position.predicted_plant import CoupledPlant

STANDING = (0.0, 0.0, 0.0)
OVER_THE_SPOT = 0.3  # m; a landing begins once the vehicle is that near to its place
SLOW_ENOUGH = 1.0  # m/s; and is not just passing over it
LEAST_CLEARANCE = 0.5  # m; the way to a landing place is flown no lower
PROGRESS = 0.1  # m; a vehicle that gains less on that place within PATIENCE lands where it is
PATIENCE = 5.0  # s
PATH_STEP = 0.1  # s between the points of a predicted path


class PositionController:
    """Flies one position law. Call `step` with each measurement, at any rate.

    Args:
        law: A law from `eddpc learn --position`.
        tilt_compensation: Overrides the law's own setting.
        allow_unchecked: Fly a law that failed its checks, or has none.

    Attributes:
        law: As given.
        vertical, horizontal: The two parts. `step` is `vertical.step` on `altitude_setpoint`,
            and then `horizontal.step`.
        sample_time: Seconds between the law's samples.
        fence: The least and most x, then y, in m; or None.
        link_delay: The link's delay that the law was designed for, s.
        delay_budget: The most link delay, plus half the odometry's period, that leaves every
            axis a margin, s.

    Raises:
        LawFileError: It is no position law, or it is malformed.
        ChecksFailed: It did not pass its checks, and `allow_unchecked` is not set.
    """

    def __init__(
        self, law: Law, *, tilt_compensation: bool | None = None, allow_unchecked: bool = False
    ) -> None:
        self.law = law
        self.vertical = vertical = AltitudeController(
            law, tilt_compensation=tilt_compensation, allow_unchecked=allow_unchecked
        )
        self.horizontal = HorizontalController(vertical)
        self.sample_time, self.link_delay = vertical.sample_time, vertical.link_delay
        self.fence = self.horizontal.fence
        self.delay_budget = min(vertical.delay_budget, self.horizontal.delay_budget)
        self._approach: _Approach | None = None
        self._shadow: PositionController | None = None

    @classmethod
    def from_file(
        cls, path: str | os.PathLike[str], *, allow_unchecked: bool = False
    ) -> PositionController:
        """The controller of the law file at `path`. Takes and raises as the class does."""
        return cls(Law.load(path), allow_unchecked=allow_unchecked)

    def step(
        self,
        t: float,
        position: Sequence[float],
        velocity: Sequence[float],
        angles: Sequence[float],
        setpoint: Sequence[float],
        setpoint_speed: Sequence[float] = STANDING,
        setpoint_acceleration: Sequence[float] = STANDING,
    ) -> tuple[float, float, float]:
        """Answer one measurement. Each vector is east, north and up.

        A horizontal measurement that is not finite gives level flight, and the altitude is still
        held. `AltitudeController.step` says what an unusable vertical one gives.

        Args:
            t: The measurement's time in seconds, on any clock.
            position, velocity: In m and m/s. The ground is at z = 0.
            angles: Roll, pitch and yaw about the fixed x, y and z axes, rad.
            setpoint: The place to fly to, m. With a z of 0 or less, it flies there and lands.
            setpoint_speed, setpoint_acceleration: How it moves, in m/s and m/s².

        Returns:
            The thrust in the law's unit, and the roll and pitch at the measured heading in rad.
            A positive pitch accelerates forwards, and a positive roll to the right.
        """
        roll, pitch = angles[0], angles[1]
        cos_tilt = cos(roll) * cos(pitch) if hypot(roll, pitch) < MAX_ANGLE else 1.0
        altitude = setpoint[2]
        if altitude <= 0.0 or self._approach:
            altitude = self.altitude_setpoint(t, setpoint)
        thrust = self.vertical.step(
            t,
            position[2],
            velocity[2],
            altitude,
            cos_tilt,
            setpoint_speed[2],
            setpoint_acceleration[2],
        )
        roll, pitch = self.horizontal.step(
            t, position, velocity, angles, setpoint, setpoint_speed, setpoint_acceleration
        )
        return thrust, roll, pitch

    def altitude_setpoint(self, t: float, setpoint: Sequence[float]) -> float:
        """The altitude to fly to now, so that a landing waits until the vehicle is over its place.

        It does not wait without a horizontal estimate, or once the vehicle gets no nearer.

        Args:
            t: The time, s.
            setpoint: As for `step`.
        """
        vertical, horizontal = self.vertical, self.horizontal
        (x, y, z), approach = setpoint, self._approach
        if math.isfinite(z) and z > 0.0:
            self._approach = approach = None
        if approach is None and not -math.inf < z <= 0.0:
            return z
        place = horizontal.limit(x, y) if math.isfinite(x + y) else horizontal.target
        steered = horizontal.tracking and math.isfinite(t)
        if place is None or not steered or vertical.grounded or vertical.phase is TAKEOFF:
            return 0.0
        if approach is None or math.dist(place, approach.place) > OVER_THE_SPOT:
            approach = self._approach = _Approach(max(vertical.altitude, LEAST_CLEARANCE), t)
        approach.place = place
        distance = math.dist(place, horizontal.position)
        if distance < approach.nearest - PROGRESS:
            approach.nearest, approach.since = distance, t
        arrived = distance < OVER_THE_SPOT and hypot(*horizontal.velocity) < SLOW_ENOUGH
        if arrived or abs(t - approach.since) > PATIENCE - 0.5 * self.sample_time:
            approach.altitude = 0.0
        return approach.altitude

    def reset(
        self, airborne: bool | None = None, thrust: float | None = None, hover: float | None = None
    ) -> None:
        """Start afresh at the next step. The arguments are those of `AltitudeController.reset`.

        In the air, the tilt starts from the one that is measured, without a jump.
        """
        self.vertical.reset(airborne, thrust, hover)
        self.horizontal.reset()
        self._approach = None

    def take_over(self, other: PositionController | AltitudeController) -> None:
        """Go on from where `other` is, in its phase and without a jump in thrust or tilt."""
        if isinstance(other, PositionController):
            self.vertical.take_over(other.vertical)
            self.horizontal.take_over(other.horizontal)
            self._approach = other._approach and replace(other._approach)
        else:
            self.vertical.take_over(other)
            self.horizontal.reset()
            self._approach = None

    def shift(self, east: float, north: float, up: float) -> None:
        """From now on, positions read that many metres more, although nothing has moved."""
        self.vertical.shift(up)
        self.horizontal.shift(east, north)
        if self._approach and self._approach.altitude:
            self._approach.altitude += up

    def predicted_path(
        self, setpoint: Sequence[float] | None = None, seconds: float = 2.0
    ) -> list[tuple[float, float, float]]:
        """Where the law would fly its own model from here, in the wind that it has observed.

        It flies a copy, and so takes as long as `step` does over those seconds.

        Args:
            setpoint: The place to fly to, taken to stand still; None for the last one.
            seconds: How far to look ahead.

        Returns:
            The position now and every 0.1 s, in m; nothing without a horizontal estimate.
        """
        vertical, horizontal = self.vertical, self.horizontal
        if not horizontal.tracking:
            return []
        shadow = self._shadow = self._shadow or PositionController(self.law, allow_unchecked=True)
        shadow.take_over(self)
        plant = CoupledPlant(
            vertical.spec.flown(StoredPredictors.of(self.law).nominal),
            horizontal.spec.flown(self.link_delay).nominal,
            self.sample_time,
        )
        plant.place(
            (*horizontal.position, vertical.altitude),
            (*horizontal.velocity, vertical.speed),
            (*horizontal.acceleration, vertical.acceleration),
            (*horizontal.disturbance, vertical.disturbance),
        )
        wanted = setpoint if setpoint is not None else (math.nan,) * 3
        path, stride = [plant.position], max(round(PATH_STEP / self.sample_time), 1)
        for sample in range(1, round(seconds / self.sample_time) + 1):
            t = horizontal.clock + sample * self.sample_time
            plant.apply(*shadow.step(t, *plant.sense(), wanted))
            if sample % stride == 0:
                path.append(plant.position)
        return path

    @property
    def phase(self) -> Phase:
        """Idle, take-off, hold or land."""
        return self.vertical.phase

    @property
    def detuned(self) -> bool:
        """Whether an axis found itself oscillating, and flies its gentler law until a reset."""
        return self.vertical.detuned or self.horizontal.detuned

    @property
    def oscillating(self) -> bool:
        """Whether an axis oscillates on its gentler law too, so that someone else should fly."""
        return self.vertical.oscillating or self.horizontal.oscillating


@dataclass(slots=True)
class _Approach:
    """The way to a landing place.

    Attributes:
        altitude: The one that is held meanwhile, m; 0 once the descent has begun.
        since, nearest: When the vehicle last gained on the place, and its distance then.
        place: The place, m.
    """

    altitude: float
    since: float
    nearest: float = math.inf
    place: tuple[float, float] = (0.0, 0.0)
