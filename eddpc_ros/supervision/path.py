"""A moving set point: one point of a stream, or a timed list of points."""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

from eddpc_ros.errors import InputError
from eddpc_ros.supervision.odometry_guard import PLAUSIBLE_DISTANCE, PLAUSIBLE_SPEED

Vector = tuple[float, float, float]

AT_REST: Vector = (0.0, 0.0, 0.0)
STREAM_TIMEOUT = 0.5  # s for which one point of a stream is carried forward
MAX_POINTS = 2_000  # reading and checking more would hold up the control loop for many samples
PLAUSIBLE_ACCELERATION = 100.0  # m/s²
SHORTEST_INTERVAL = 1e-4  # s between two points; interpolation divides by its square


class Waypoint(NamedTuple):
    """One point of a trajectory, in the odometry's frame.

    Attributes:
        time: Seconds from now at which the vehicle should be there.
        position: x, y and z, m.
        velocity: m/s, or None.
        acceleration: m/s², or None.
        heading: Radians from east towards north, or None to keep the present one.
    """

    time: float
    position: Vector
    velocity: Vector | None = None
    acceleration: Vector | None = None
    heading: float | None = None


class Reference(NamedTuple):
    """Where the vehicle should be now: m, m/s, m/s² and rad. An altitude of 0 means land."""

    position: Vector
    velocity: Vector = AT_REST
    acceleration: Vector = AT_REST
    heading: float | None = None


def check_points(points: Sequence[Waypoint], max_altitude: float) -> None:
    """Raise InputError, naming the point, unless the whole trajectory can be flown."""
    if len(points) > MAX_POINTS:
        raise InputError(f"the trajectory is refused: send at most {MAX_POINTS} points at a time")
    for number, point in enumerate(points):
        if problem := _problem(point, max_altitude):
            raise InputError(f"the trajectory is refused: point {number} {problem}")
    for number, (before, after) in enumerate(pairwise(points), 1):
        if after.time - before.time < SHORTEST_INTERVAL:
            raise InputError(f"the trajectory is refused: point {number} is no later than the last")


def _problem(point: Waypoint, max_altitude: float) -> str:
    plausible = (
        math.isfinite(point.time + (point.heading or 0.0))
        and math.hypot(*point.position) <= PLAUSIBLE_DISTANCE
        and math.hypot(*(point.velocity or AT_REST)) <= PLAUSIBLE_SPEED
        and math.hypot(*(point.acceleration or AT_REST)) <= PLAUSIBLE_ACCELERATION
    )
    if not plausible:
        return "is not finite or not plausible"
    return f"is above max_altitude, {max_altitude:g} m" if point.position[2] > max_altitude else ""


class Path:
    """Interpolates waypoints.

    Between two points that both have a velocity it is the cubic Hermite curve, and otherwise a
    straight line at constant speed. One point alone is part of a stream: it is carried forward
    as p + v·τ + a·τ²/2 until the next should have come.

    Args:
        points: At least one, as `check_points` accepts them.
        start: The present reference, from which a first point in the future is approached.

    Attributes:
        last: The last point, which is held afterwards.
        duration: Seconds from now until the path is over; negative if it already is.
    """

    def __init__(self, points: Sequence[Waypoint], start: Reference) -> None:
        self._points = list(points)
        if points[0].time > STREAM_TIMEOUT:
            lead_in = Waypoint(0.0, start.position, start.velocity, None, start.heading)
            self._points.insert(0, lead_in)
        self._times = [point.time for point in self._points]
        self.last = points[-1]
        self.duration = self.last.time + (STREAM_TIMEOUT if len(self._points) == 1 else 0.0)

    def at(self, seconds: float) -> Reference:
        """The reference this long after the path was given, up to its duration."""
        later = bisect_right(self._times, seconds)
        if later == 0:
            return _carried(self._points[0], seconds)
        if later == len(self._points):
            return _carried(self.last, seconds)
        return _between(self._points[later - 1], self._points[later], seconds)


def _carried(point: Waypoint, seconds: float) -> Reference:
    age = seconds - point.time
    speeds, accelerations = point.velocity or AT_REST, point.acceleration or AT_REST
    axes = [
        (p + (v + 0.5 * a * age) * age, v + a * age, a)
        for p, v, a in zip(point.position, speeds, accelerations, strict=True)
    ]
    return _from_axes(axes, point.heading)


def _between(before: Waypoint, after: Waypoint, seconds: float) -> Reference:
    span, age = after.time - before.time, seconds - before.time
    axes = []
    for axis in range(3):
        start = before.position[axis]
        slope = (after.position[axis] - start) / span
        first = last = slope
        if before.velocity and after.velocity:
            first, last = before.velocity[axis], after.velocity[axis]
        square = (3.0 * slope - 2.0 * first - last) / span
        cube = (first + last - 2.0 * slope) / span**2
        position = start + age * (first + age * (square + age * cube))
        speed = first + age * (2.0 * square + 3.0 * age * cube)
        acceleration = 2.0 * square + 6.0 * age * cube
        if before.acceleration and after.acceleration:  # the curve's own magnifies any rounding
            change = after.acceleration[axis] - before.acceleration[axis]
            acceleration = before.acceleration[axis] + change * age / span
        axes.append((position, speed, acceleration))
    heading = after.heading
    if before.heading is not None and heading is not None:
        turn = math.remainder(heading - before.heading, math.tau)
        heading = math.remainder(before.heading + turn * age / span, math.tau)
    return _from_axes(axes, heading)


def _from_axes(axes: Sequence[Vector], heading: float | None) -> Reference:
    position, velocity, acceleration = zip(*axes, strict=True)
    return Reference(position, velocity, acceleration, heading)
