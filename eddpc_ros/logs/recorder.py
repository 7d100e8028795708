"""Collect odometry and commands as they arrive, live or from a bag, into one FlightLog."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.logs.flight_log import HORIZONTAL_STATE, TILT_COMMANDS, FlightLog, Signal
from eddpc_ros.logs.stream import Samples, Stream

_PAUSE_NS = 250_000_000  # a pilot that is silent for longer has handed over
_FLIGHT_SPACING_NS = 1_000_000_000
_UNKNOWN = (math.nan,) * len(HORIZONTAL_STATE)
_HORIZONTAL_ADVICE = (
    "record the odometry with tilt_setpoint or pilot/tilt, or with MAVROS's "
    "setpoint_raw/target_attitude"
)


class Recorder:
    """Pairs commands with odometry by stamp, whatever the order in which the topics arrive.

    A looped bag adds nothing the second time round; other data after a jump back in time count as
    a further flight. While commands marked `pilot` come, they are the ones that fly and others
    are ignored.

    Args:
        capacity: How many of the newest messages of each topic are kept.
        mass: The vehicle's, kg, to be passed on to the log.
        max_thrust: Its full thrust, N, likewise.
    """

    def __init__(
        self, capacity: int = 120_000, *, mass: float | None = None, max_thrust: float | None = None
    ) -> None:
        self._capacity, self._mass, self._max_thrust = capacity, mass, max_thrust
        self.clear()

    def clear(self) -> None:
        """Forget everything recorded."""
        self._odometry = Stream(self._capacity, width=4 + len(HORIZONTAL_STATE), compared=3)
        self._controller, self._pilot = _Commander(self._capacity), _Commander(self._capacity)
        self._newest_stamp: int | None = None
        self._arrivals = 0  # of odometry
        self._setpoint = math.nan

    def add_odometry(
        self,
        stamp_ns: int,
        z: float,
        vz: float,
        cos_tilt: float,
        horizontal: Sequence[float] = _UNKNOWN,
    ) -> None:
        """One estimate of the state.

        Args:
            stamp_ns: When it was true.
            z: The altitude, m.
            vz: The upward speed, m/s.
            cos_tilt: The cosine of the tilt.
            horizontal: x, y, vx, vy, roll, pitch and yaw, as `odometry_horizontal` gives them.
        """
        self._arrivals += 1
        self._odometry.add(stamp_ns, self._arrivals, z, vz, cos_tilt, self._setpoint, *horizontal)
        self._newest_stamp = stamp_ns

    def add_thrust(self, stamp_ns: int, newtons: float, *, pilot: bool = False) -> None:
        """A command that holds from its stamp on: usually that of the odometry it answers."""
        commander = self._pilot if pilot else self._controller
        self._add(commander.thrust, stamp_ns, newtons)

    def add_throttle(self, throttle: float, *, pilot: bool = False) -> None:
        """A command in 0..1 with no stamp, taken to answer the newest odometry."""
        commander = self._pilot if pilot else self._controller
        self._add(commander.throttle, None, throttle)

    def add_tilt(
        self,
        roll: float,
        pitch: float,
        stamp_ns: int | None = None,
        *,
        pilot: bool = False,
        yaw: float = math.nan,
    ) -> None:
        """An attitude command in rad, at the vehicle's present heading unless `yaw` gives another.

        Without a stamp it is taken to answer the newest odometry.
        """
        commander = self._pilot if pilot else self._controller
        self._add(commander.tilt, stamp_ns, roll, pitch, yaw)

    def add_setpoint(self, altitude: float) -> None:
        """A set point with no stamp, which holds from the next odometry on."""
        self._setpoint = altitude

    @property
    def pilot_flew(self) -> bool:
        """Whether a pilot's command above zero is among those kept."""
        streams = (self._pilot.thrust.by_stamp, self._pilot.throttle.by_arrival)
        return any(np.any(stream.rows().values > 0) for stream in streams)

    def flight_log(self, source: str = "recording", link_delay: float = 0.0) -> FlightLog:
        """A copy of the record so far, timed from its first odometry, with flights end to end.

        Args:
            source: The log's name.
            link_delay: Seconds by which the controller's commands act later than the pilot's.
                If the pilot flew, they are moved later by that much, so that the whole record is
                of the pilot's loop.

        Returns:
            The log. If nothing usable was recorded, its `problem` says so.
        """
        delay_ns = round(link_delay * 1e9) if link_delay and self.pilot_flew else 0
        flights = self._odometry.passes()
        # A pilot's throttle outranks a controller's thrust, which may be a mere offer.
        stamped = bool(self._pilot.thrust or (self._controller.thrust and not self._pilot.throttle))
        commands, notes = self._applied("thrust" if stamped else "throttle", flights, delay_ns)
        if not any(map(len, commands)):
            absent = "thrust or throttle" if flights else "odometry"
            problem = f"no {absent} was recorded: check the topic names and that it is published"
            return FlightLog(source, "ROS topics", problem=problem)
        if len(flights) > 1:
            notes.add(f"time jumps back: its {len(flights)} flights are laid end to end")
        z, vz, cos_tilt, setpoint, *state = _end_to_end(flights, flights)
        *tilts, heading = _end_to_end(self._applied("tilt", flights, delay_ns)[0], flights)
        names = (*HORIZONTAL_STATE, *TILT_COMMANDS)
        horizontal: dict[str, Any] = dict(zip(names, (*state, *tilts), strict=True))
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
            yaw_command=heading.take(np.isfinite(heading.values)),
            horizontal_advice=_HORIZONTAL_ADVICE,
            **horizontal,
        )

    def _add(self, command: _Command, stamp_ns: int | None, *values: float) -> None:
        if stamp_ns is not None:
            command.by_stamp.add(stamp_ns, self._arrivals, *values)
        if self._newest_stamp is not None:
            command.by_arrival.add(self._newest_stamp, self._arrivals, *values)

    def _applied(
        self, kind: str, flights: list[Samples], delay_ns: int
    ) -> tuple[list[Samples], set[str]]:
        """The commands of one kind that flew, for each flight, and notes on their pairing."""
        pilot, pilot_note = getattr(self._pilot, kind).of_each(flights)
        controller, controller_note = getattr(self._controller, kind).of_each(flights)
        controller = [replace(part, stamps=part.stamps + delay_ns) for part in controller]
        commands = [_pilot_first(*pair) for pair in zip(pilot, controller, strict=True)]
        if len(flights) > 1:
            commands = [_during(*pair) for pair in zip(commands, flights, strict=True)]
        return commands, {f"{kind} {note}" for note in (pilot_note, controller_note) if note}


class _Command:
    """One command topic, by its own stamps and by those of the odometry that came before it."""

    def __init__(self, capacity: int, width: int = 1) -> None:
        self.by_stamp = Stream(capacity, width=width, compared=width)
        self.by_arrival = Stream(capacity, width=width, compared=width, borrowed=True)

    def __len__(self) -> int:
        return len(self.by_stamp) or len(self.by_arrival)

    def of_each(self, flights: list[Samples]) -> tuple[list[Samples], str]:
        """The commands of each flight, and how they were paired with it if not by their stamps."""
        stream, note = self.by_arrival, ""
        if not len(self.by_stamp):
            note = "has no stamps: each is paired with the odometry before it" if self else ""
        elif flights and not _same_clock(self.by_stamp.rows(), flights):
            note = "is not stamped by the odometry's clock: paired by order of arrival"
        else:
            stream = self.by_stamp
        parts = stream.passes()
        if len(parts) == len(flights):
            return parts, note
        result = [stream.rows()[:0]] * len(flights)
        for part in parts if flights else ():
            arrival = np.median(part.arrivals)
            index = int(np.argmin([abs(flight.arrivals - arrival).min() for flight in flights]))
            result[index] = result[index].merged(part[~np.isin(part.stamps, result[index].stamps)])
        return result, note


class _Commander:
    """The commands of one sender."""

    def __init__(self, capacity: int) -> None:
        self.thrust = _Command(capacity)
        self.throttle = _Command(capacity)
        self.tilt = _Command(capacity, width=3)

    def full_thrust(self) -> float | None:
        thrust, throttle = self.thrust.by_stamp.rows(), self.throttle.by_arrival.rows()
        return _common_ratio(thrust.values[:, 0], throttle.values[:, 0])


def _same_clock(commands: Samples, flights: list[Samples]) -> bool:
    is_constant = len(commands) > 2 and commands.stamps.min() == commands.stamps.max()
    return not is_constant and any(map(commands.overlaps, flights))


def _pilot_first(pilot: Samples, controller: Samples) -> Samples:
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
