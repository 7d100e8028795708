"""Collect odometry and commands as they arrive, live or from a bag, into one FlightLog."""

from __future__ import annotations

import math

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.logs.flight_log import FlightLog, Signal
from eddpc_ros.logs.stream import Samples, Stream

_PAUSE_NS = 250_000_000  # a pilot that is silent for longer has handed over
_FLIGHT_SPACING_NS = 1_000_000_000


class Recorder:
    """Pairs commands with odometry by stamp, whatever the order in which the topics arrive.

    It keeps the newest `capacity` messages of each topic. A looped bag adds nothing the second
    time round; other data after a jump back in time count as a further flight. While commands
    marked `pilot` come, they are the ones that fly and others are ignored. `mass` (kg) and
    `max_thrust` (N) are passed on to the log.
    """

    def __init__(
        self, capacity: int = 120_000, *, mass: float | None = None, max_thrust: float | None = None
    ) -> None:
        self._capacity, self._mass, self._max_thrust = capacity, mass, max_thrust
        self.clear()

    def clear(self) -> None:
        """Forget everything recorded."""
        self._odometry = Stream(self._capacity, width=4, compared=3)
        self._controller, self._pilot = _Commander(self._capacity), _Commander(self._capacity)
        self._newest_stamp: int | None = None
        self._arrivals = 0  # of odometry
        self._setpoint = math.nan

    def add_odometry(self, stamp_ns: int, z: float, vz: float, cos_tilt: float) -> None:
        self._arrivals += 1
        self._odometry.add(stamp_ns, self._arrivals, z, vz, cos_tilt, self._setpoint)
        self._newest_stamp = stamp_ns

    def add_thrust(self, stamp_ns: int, newtons: float, *, pilot: bool = False) -> None:
        """A command that holds from its stamp on: usually that of the odometry it answers."""
        commander = self._pilot if pilot else self._controller
        commander.thrust.add(stamp_ns, self._arrivals, newtons)
        if self._newest_stamp is not None:
            commander.thrust_by_arrival.add(self._newest_stamp, self._arrivals, newtons)

    def add_throttle(self, throttle: float, *, pilot: bool = False) -> None:
        """A command in 0..1 with no stamp, taken to answer the newest odometry."""
        if self._newest_stamp is not None:
            commander = self._pilot if pilot else self._controller
            commander.throttle.add(self._newest_stamp, self._arrivals, throttle)

    def add_setpoint(self, altitude: float) -> None:
        """A set point with no stamp, which holds from the next odometry on."""
        self._setpoint = altitude

    def flight_log(self, source: str = "recording") -> FlightLog:
        """A copy of the record so far, timed from its first odometry, flights end to end."""
        flights = self._odometry.passes()
        # A pilot's throttle outranks a controller's thrust, which may be a mere offer.
        stamped = bool(self._pilot.thrust or (self._controller.thrust and not self._pilot.throttle))
        notes: set[str] = set()
        pilot = self._pilot.commands(flights, stamped, notes)
        controller = self._controller.commands(flights, stamped, notes)
        commands = [_applied(*pair) for pair in zip(pilot, controller, strict=True)]
        if not any(map(len, commands)):
            absent = "thrust or throttle" if flights else "odometry"
            problem = f"no {absent} was recorded: check the topic names and that it is published"
            return FlightLog(source, "ROS topics", problem=problem)
        if len(flights) > 1:
            notes.add(f"time jumps back: its {len(flights)} flights are laid end to end")
            commands = [_during(*pair) for pair in zip(commands, flights, strict=True)]
        z, vz, cos_tilt, setpoint = _end_to_end(flights, flights)
        max_thrust = self._max_thrust or self._pilot.full_thrust() or self._controller.full_thrust()
        # A node that knows no newtons sends the throttle on both topics.
        in_newtons = stamped and (max_thrust != 1.0 or self._mass is not None)
        return FlightLog(
            source,
            "ROS topics",
            z=z,
            vz=vz,
            command=_end_to_end(commands, flights)[0],
            unit="N" if in_newtons else "throttle",
            cos_tilt=cos_tilt,
            setpoint=setpoint.take(np.isfinite(setpoint.values)),
            mass=self._mass,
            max_thrust=max_thrust if in_newtons or max_thrust != 1.0 else None,
            notes=tuple(sorted(notes)),
        )


class _Commander:
    """The commands of one sender."""

    def __init__(self, capacity: int) -> None:
        self.thrust = Stream(capacity)
        self.thrust_by_arrival = Stream(capacity, borrowed=True)
        self.throttle = Stream(capacity, borrowed=True)

    def commands(self, flights: list[Samples], stamped: bool, notes: set[str]) -> list[Samples]:
        """Those of each flight."""
        stream = self.thrust if stamped else self.throttle
        if not stamped:
            notes.add("throttle has no stamps: each is paired with the odometry before it")
        elif len(stream) and flights and not _same_clock(stream.rows(), flights):
            notes.add("thrust is not stamped by the odometry's clock: paired by order of arrival")
            stream = self.thrust_by_arrival
        parts = stream.passes()
        if len(parts) == len(flights):
            return parts
        result = [stream.rows()[:0]] * len(flights)
        for part in parts if flights else ():
            arrival = np.median(part.arrivals)
            index = int(np.argmin([abs(flight.arrivals - arrival).min() for flight in flights]))
            result[index] = result[index].merged(part[~np.isin(part.stamps, result[index].stamps)])
        return result

    def full_thrust(self) -> float | None:
        return _common_ratio(self.thrust.rows().values[:, 0], self.throttle.rows().values[:, 0])


def _same_clock(commands: Samples, flights: list[Samples]) -> bool:
    is_constant = len(commands) > 2 and commands.stamps.min() == commands.stamps.max()
    return not is_constant and any(map(commands.overlaps, flights))


def _applied(pilot: Samples, controller: Samples) -> Samples:
    if not len(pilot):
        return controller
    stamps = np.concatenate([[-(2**61)], pilot.stamps, [2**62]])
    before = stamps[np.searchsorted(stamps, controller.stamps, side="right") - 1]
    after = stamps[np.searchsorted(stamps, controller.stamps, side="left")]
    return pilot.merged(controller[after - before > _PAUSE_NS])


def _during(commands: Samples, flight: Samples) -> Samples:
    first, last = flight.stamps[0] - _PAUSE_NS, flight.stamps[-1] + _PAUSE_NS
    return commands[(first <= commands.stamps) & (commands.stamps <= last)]


def _end_to_end(parts: list[Samples], flights: list[Samples]) -> list[Signal]:
    """One signal a column, with each part shifted like its flight."""
    stamps, start = [], 0
    for part, flight in zip(parts, flights, strict=True):
        stamps.append(part.stamps - flight.stamps[0] + start)
        start += flight.stamps[-1] - flight.stamps[0] + _FLIGHT_SPACING_NS
    t = np.concatenate(stamps) / 1e9
    return [Signal(t, column) for column in np.concatenate([part.values for part in parts]).T]


def _common_ratio(thrust: Array, throttle: Array) -> float | None:
    """The factor that turns most throttles into one of the thrusts, if there is one."""
    thrust, throttle = (np.unique(x[np.isfinite(x) & (x > 0)]) for x in (thrust, throttle))
    if min(len(thrust), len(throttle)) < 10:
        return None
    for ratio in np.outer(thrust[-8:], 1 / throttle[-8:]).ravel()[::-1]:
        scaled = ratio * throttle
        above = thrust[np.searchsorted(thrust, scaled * (1 - 1e-12)).clip(max=len(thrust) - 1)]
        if np.mean(abs(above - scaled) <= 1e-12 * scaled) > 0.5:
            return float(f"{ratio:.12g}")
    return None
