"""A standard flight on all axes, and the figures that judge it."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from eddpc_ros.altitude.checks.mission import (
    ASTRAY,
    CRASH_SPEED,
    MAX_OVERSHOOT,
    speed_limit,
    standard_legs,
)
from eddpc_ros.common import Array
from eddpc_ros.position.controller import PositionController
from eddpc_ros.position.predicted_plant import LEAST_WIND_DRAG, Vector

DASH = (4.0, 3.0)  # m east and north, if the fence leaves that much
FAR_WALL = 8.0  # m; a fence that is further from the start is not flown at
BEYOND = 5.0  # m by which a set point lies outside the fence
WIND = 5.0  # m/s, at once and from behind the dash, where it hinders braking most
WIND_SHARE = 0.3  # of the tilt limit at most is spent on it
SETTLING = 4.0  # s at briskness 1
LEAST_PACE = 0.2  # of briskness 1; a gentler law gets no more time
TURN_RATE = 0.3  # rad/s of the heading, throughout

MAX_ERROR = 0.3  # m, RMS over the last second at each set point
MAX_PAST_FENCE = 0.3  # m
MAX_HEIGHT_ERROR = 0.5  # m, in a level move
MAX_SLIDE = 0.5  # m/s sideways at touchdown

_ON_GROUND = 0.002  # m
_LIFTED = 0.1  # m
_ESCAPED = 50.0  # m from the set point; the flight is broken off there


class Plant(Protocol):
    """A vehicle to fly on all axes: its true state, its sensors, and one control period."""

    @property
    def position(self) -> Vector: ...
    @property
    def velocity(self) -> Vector: ...
    @property
    def drift(self) -> Vector: ...  # the position's slow error, which no controller can see
    def sense(self) -> tuple[Vector, Vector, Vector]: ...  # position, velocity, angles
    def set_wind(self, east: float, north: float) -> None: ...
    def apply(self, thrust: float, roll: float, pitch: float) -> None: ...


@dataclass(frozen=True)
class Leg:
    """Ask for `setpoint` (m) during `seconds`. A `wind` (m/s) sets in at the start, and stays."""

    setpoint: Vector
    seconds: float
    wind: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Trace:
    """One row for each sample of a flight, in SI units.

    Attributes:
        t, leg: The time, and the number of the leg.
        target: The set point within the fence, (N, 3).
        position, velocity: The truth, (N, 3).
        drift: The position's slow error, (N, 3).
        command: Thrust, roll and pitch, (N, 3).
        detuned: Whether an axis went over to its gentler law.
    """

    t: Array
    leg: Array
    target: Array
    position: Array
    velocity: Array
    drift: Array
    command: Array
    detuned: bool = False

    @property
    def tilt(self) -> Array:
        """The commanded angle between the thrust and the vertical, rad."""
        return np.asarray(np.arccos(np.cos(self.command[:, 1]) * np.cos(self.command[:, 2])))


@dataclass(frozen=True)
class Figures:
    """The worst of a flight, in m, m/s and rad. What never happened is infinite.

    Attributes:
        error: The distance from a set point, RMS over the last second there.
        overshoot: Past a set point, along the way to it.
        wind_drift: From a set point that stands, when the wind sets in.
        past_fence: Outside the fence, apart from that drift, which no law can prevent.
        height_error: From the set altitude, while that stays the same.
        speed: Sideways, apart from that drift too.
        tilt: As commanded.
        touchdown_speed, touchdown_slide: Downwards and sideways.
        touchdown_error: The distance from the landing place.
        struck_ground: Before it was asked to land.
    """

    error: float
    overshoot: float
    wind_drift: float
    past_fence: float
    height_error: float
    speed: float
    tilt: float
    touchdown_speed: float
    touchdown_slide: float
    touchdown_error: float
    struck_ground: bool

    def accident(self) -> str:
        """How the flight crashed or flew away, in words; empty if it did neither."""
        if self.struck_ground:
            return "strikes the ground in flight"
        if not max(self.error, self.overshoot) <= ASTRAY:
            return f"strays {max(self.error, self.overshoot):.1f} m from the set point"
        if math.isinf(self.touchdown_speed):
            return "does not land"
        if (speed := math.hypot(self.touchdown_speed, self.touchdown_slide)) > CRASH_SPEED:
            return f"hits the ground at {speed:.1f} m/s"
        return ""

    def broken_limits(self, speed: float) -> list[str]:
        """Each limit that these figures break, in words, for a law that keeps to `speed` m/s."""
        if accident := self.accident():
            return [accident]
        limits = (
            ("misses the set point by", self.error, MAX_ERROR, "m"),
            ("overshoots by", self.overshoot, MAX_OVERSHOOT, "m"),
            ("passes the fence by", self.past_fence, MAX_PAST_FENCE, "m"),
            ("leaves its altitude by", self.height_error, MAX_HEIGHT_ERROR, "m"),
            ("flies at", self.speed, speed_limit(speed), "m/s"),
            ("touches down sliding at", self.touchdown_slide, MAX_SLIDE, "m/s"),
        )
        return [
            f"{verb} {value:.2f} {unit} (limit {limit:.2f})"
            for verb, value, limit, unit in limits
            if not value <= limit
        ]


def start_of(controller: PositionController) -> tuple[float, float]:
    """Where the standard flight starts, in m: near the fence's north-east corner, if it has one."""
    if controller.fence is None:
        return 0.0, 0.0
    west, east, south, north = controller.fence
    return max(0.5 * (west + east), east - FAR_WALL), max(0.5 * (south + north), north - FAR_WALL)


def position_legs(controller: PositionController) -> list[Leg]:
    """Take off, meet a sudden wind, dash on a diagonal, head for the fence, return and land."""
    spec = controller.horizontal.spec
    pace = min(max(spec.briskness, LEAST_PACE), 1.0)
    take_off, _, _, landing = standard_legs(controller.vertical.spec.envelope, 1.0 / pace)
    (x, y), z = start_of(controller), take_off.setpoint
    wind = min(WIND, WIND_SHARE * spec.most / max(spec.model.drag, LEAST_WIND_DRAG))
    east, north = (wind * part / math.hypot(*DASH) for part in DASH)

    def seconds(there: Sequence[float]) -> float:
        distance = math.dist((x, y), controller.horizontal.limit(*there))
        braked = 2.0 * math.sqrt(distance / (0.5 * spec.most))
        return max(distance / spec.speed, braked) + SETTLING / pace

    place = (x + DASH[0], y + DASH[1])
    if spec.fence is not None:
        place = (spec.fence[1] + BEYOND, spec.fence[3] + BEYOND)
    return [
        Leg((x, y, z), take_off.seconds),
        Leg((x, y, z), SETTLING / pace, (east, north)),
        Leg((*place, z), seconds(place)),
        Leg((x, y, 0.0), seconds(place) + landing.seconds),
    ]


def fly(controller: PositionController, plant: Plant, legs: Sequence[Leg]) -> Trace:
    """Fly `legs` from the ground, until the last is over or has ended in idle."""
    controller.reset(airborne=False)
    period, rows = controller.sample_time, list[tuple[float, ...]]()
    for number, leg in enumerate(legs):
        if leg.wind is not None:
            plant.set_wind(*leg.wind)
        target = (*controller.horizontal.limit(*leg.setpoint[:2]), leg.setpoint[2])
        reach = math.dist(plant.position, target) + _ESCAPED
        for _ in range(round(leg.seconds / period)):
            t = len(rows) * period
            command = controller.step(t, *plant.sense(), leg.setpoint)
            position = plant.position
            rows.append((t, number, *target, *position, *plant.velocity, *plant.drift, *command))
            if not math.dist(position, target) < reach or (target[2] <= 0.0 and not command[0]):
                return _as_trace(rows, controller.detuned)
            plant.apply(*command)
    return _as_trace(rows, controller.detuned)


def measure(trace: Trace, fence: Sequence[float] | None) -> Figures:
    """The figures of a flight that starts on the ground and ends with a landing.

    Errors are those of the estimate without its white noise, as a controller's are.
    """
    second = round(1.0 / (trace.t[1] - trace.t[0]))
    seen = trace.position + trace.drift
    offset, flying = seen - trace.target, trace.target[:, 2] > 0.0
    error = overshoot = wind_drift = height_error = 0.0
    before, blown = None, np.zeros(len(seen), bool)
    for number in np.unique(trace.leg):
        rows = trace.leg == number
        sideways, target = offset[rows, :2], trace.target[rows][0]
        if flying[rows][0]:
            error = max(error, math.sqrt(np.square(offset[rows][-second:]).sum(axis=1).mean()))
        if before is not None:
            way = target[:2] - before[:2]
            if way.any():
                overshoot = max(overshoot, (sideways @ way).max() / np.hypot(*way))
            else:
                wind_drift = max(wind_drift, np.hypot(*sideways.T).max())
                blown |= rows
            if target[2] == before[2]:
                height_error = max(height_error, abs(offset[rows, 2]).max())
        before = target

    past_fence = 0.0
    if fence is not None:
        outside = np.maximum(np.subtract(fence[::2], seen[:, :2]), seen[:, :2] - fence[1::2])
        past_fence = outside[~blown].max(initial=0.0)
    height = trace.position[:, 2]
    touching = (height <= _ON_GROUND) & (np.maximum.accumulate(height) > _LIFTED)
    last_aloft = np.flatnonzero(touching[1:] & ~touching[:-1] & ~flying[1:])
    sideways_speed = np.hypot(*trace.velocity[:, :2].T)

    def at_touchdown(values: Array) -> float:
        return float(values[last_aloft].max()) if last_aloft.size else math.inf

    return Figures(
        error=float(error),
        overshoot=float(overshoot),
        wind_drift=float(wind_drift),
        past_fence=float(past_fence),
        height_error=float(height_error),
        speed=float(sideways_speed[~blown].max()),
        tilt=float(trace.tilt.max()),
        touchdown_speed=at_touchdown(-trace.velocity[:, 2]),
        touchdown_slide=at_touchdown(sideways_speed),
        touchdown_error=at_touchdown(np.hypot(*offset[:, :2].T)),
        struck_ground=bool(np.any(touching & flying)),
    )


def _as_trace(rows: list[tuple[float, ...]], detuned: bool) -> Trace:
    table = np.array(rows)
    target, position, velocity, drift, command = np.hsplit(table[:, 2:], 5)
    return Trace(table[:, 0], table[:, 1], target, position, velocity, drift, command, detuned)
