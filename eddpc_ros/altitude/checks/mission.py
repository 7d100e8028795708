"""A standard flight (take off, step up, step down, land), and the figures that judge it."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from eddpc_ros.altitude.spec import Envelope
from eddpc_ros.common import Array

Step = Callable[[float, float, float, float, float], float]  # t, z, vz, set point, cos tilt

MAX_OVERSHOOT = 0.5  # m
MAX_ERROR = 0.25  # m, RMS over the last second at each set point
SPEED_TOLERANCE = (1.1, 0.25)  # a speed limit is broken above this multiple of it, plus these m/s
CRASH_SPEED = 1.5  # m/s at touchdown
ASTRAY = 2.0  # m beyond, or away from, the set point
SETTLED = 0.1  # m
_ON_GROUND = 0.002  # m
_LIFTED = 0.3  # m
_ESCAPED = 30.0  # m above the highest set point; the flight is broken off there


class Plant(Protocol):
    """A vehicle to fly: its true state, its sensors, and one control period of flight."""

    @property
    def z(self) -> float: ...
    @property
    def vz(self) -> float: ...
    def sense(self) -> tuple[float, float, float]: ...  # z, vz, cos tilt
    def apply(self, thrust: float, leg: Leg) -> None: ...


@dataclass(frozen=True)
class Leg:
    """Ask for `setpoint` during `seconds`, carrying `payload` as a share of the mass."""

    setpoint: float
    seconds: float
    payload: float = 0.0


@dataclass(frozen=True, eq=False)
class Trace:
    """The true state and the command at every sample, and the number of the leg flown.

    `drift` is the altimeter's slow error, which no controller can see.
    """

    t: Array
    leg: Array
    setpoint: Array
    z: Array
    vz: Array
    thrust: Array
    drift: Array | float = 0.0


@dataclass(frozen=True)
class Figures:
    """In metres, seconds and m/s. What never happened took infinitely long."""

    settling_time: float  # of the take-off, until within SETTLED for good
    overshoot: float
    error: float
    climb_speed: float
    descent_speed: float
    landing_time: float
    touchdown_speed: float
    idle: bool  # at the end
    struck_ground: bool  # before it was asked to land

    def accident(self, crash_speed: float = CRASH_SPEED) -> str:
        """How the flight crashed or diverged, in words; empty if it did neither."""
        if not max(self.overshoot, self.error) <= ASTRAY:
            return f"strays {max(self.overshoot, self.error):.1f} m from the set point"
        if self.struck_ground:
            return "strikes the ground in flight"
        if self.touchdown_speed > crash_speed:
            return f"hits the ground at {self.touchdown_speed:.1f} m/s"
        return ""

    def broken_limits(self, envelope: Envelope, speed_limited: bool = True) -> list[str]:
        """Each flight limit that these figures break, in words."""
        limits = [
            ("overshoots by", self.overshoot, MAX_OVERSHOOT, "m"),
            ("misses the set point by", self.error, MAX_ERROR, "m"),
        ]
        speeds = [("touches down at", self.touchdown_speed, envelope.touchdown_speed)]
        if speed_limited:
            speeds.append(("climbs at", self.climb_speed, envelope.climb_speed))
            speeds.append(("descends at", self.descent_speed, envelope.descent_speed))
        limits += [(verb, value, speed_limit(limit), "m/s") for verb, value, limit in speeds]
        broken = [
            f"{verb} {value:.2f} {unit} (limit {limit:.2f})"
            for verb, value, limit, unit in limits
            if not value <= limit
        ]
        if math.isinf(self.landing_time):
            broken.append("does not land")
        elif not self.idle:
            broken.append("does not go to idle after landing")
        return ["strikes the ground in flight", *broken] if self.struck_ground else broken


def speed_limit(planned: float) -> float:
    """The speed, in m/s, above which a flight counts as having broken a planned limit."""
    factor, slack = SPEED_TOLERANCE
    return planned * factor + slack


def standard_legs(envelope: Envelope, patience: float = 1.0) -> list[Leg]:
    """2 m above the floor, 4 m, 2 m and down; lower under a low ceiling."""
    room = math.inf if envelope.ceiling is None else envelope.ceiling - envelope.floor
    rise = min(2.0, 0.45 * room)
    low = envelope.floor + rise
    settling = 4.0 * patience
    slow_part = (envelope.flare_height + 0.5) / envelope.touchdown_speed
    return [
        Leg(low, low / envelope.climb_speed + settling + envelope.ramp_time),
        Leg(low + rise, rise / envelope.climb_speed + settling),
        Leg(low, rise / envelope.descent_speed + settling),
        Leg(0.0, low / envelope.descent_speed + slow_part + settling),
    ]


def fly(step: Step, plant: Plant, legs: Sequence[Leg], sample_time: float) -> Trace:
    rows: list[tuple[float, ...]] = []
    highest = max(leg.setpoint for leg in legs)
    for number, leg in enumerate(legs):
        for _ in range(round(leg.seconds / sample_time)):
            t = len(rows) * sample_time
            z, vz, cos_tilt = plant.sense()
            thrust = step(t, z, vz, leg.setpoint, cos_tilt)
            rows.append((t, number, leg.setpoint, plant.z, plant.vz, thrust))
            if plant.z > highest + _ESCAPED:
                return Trace(*np.array(rows).T)
            plant.apply(thrust, leg)
    return Trace(*np.array(rows).T)


def measure(trace: Trace, altitude_offset: float = 0.0) -> Figures:
    """The figures of a flight that starts on the ground and ends with a landing.

    Errors are those of an altimeter that reads `altitude_offset` too high, as a controller's are.
    """
    second = round(1.0 / (trace.t[1] - trace.t[0]))
    error = trace.z + trace.drift + altitude_offset - trace.setpoint
    flying = trace.setpoint > 0.0
    legs = [error[trace.leg == number] for number in np.unique(trace.leg[flying])]
    unsettled = np.flatnonzero(np.abs(legs[0]) > SETTLED)[-1:] + 1
    touching = (trace.z <= _ON_GROUND) & (
        np.maximum.accumulate(trace.z) > min(_LIFTED, trace.setpoint[0] / 2)
    )
    contacts = np.flatnonzero(touching[1:] & ~touching[:-1] & ~flying[1:])
    return Figures(
        settling_time=float(unsettled.sum() / second)
        if unsettled.sum() < len(legs[0])
        else math.inf,
        overshoot=max(
            0.0, *(float((-np.sign(e[0]) * e).max()) for e in legs if abs(e[0]) > SETTLED)
        ),
        error=max(float(np.sqrt(np.mean(e[-second:] ** 2))) for e in legs),
        climb_speed=float(trace.vz.max()),
        descent_speed=float(-trace.vz.min()),
        landing_time=float(trace.t[contacts[0] + 1] - trace.t[~flying][0])
        if contacts.size
        else math.inf,
        touchdown_speed=float(-trace.vz[contacts].min(initial=0.0)),
        idle=bool(trace.thrust[-1] == 0.0),
        struck_ground=bool(np.any(touching & flying)),
    )
