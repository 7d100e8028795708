"""What the readers of autopilots' logs share: from tables of messages to a FlightLog."""

from __future__ import annotations

from array import array
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.logs.flight_log import (
    AUTOPILOT_RATE,
    MAX_SAMPLES,
    FlightLog,
    Signal,
    Topic,
    check_sample_count,
    mean_rate,
)
from eddpc_ros.logs.kinematics import euler_angles, from_ned, upward_acceleration

Table = Mapping[str, Array]  # one kind of message: its fields by name, and "t" in seconds
Fields = Mapping[str, tuple[str, float]]  # for a signal, its field and the factor into SI

ANGLES = ("roll", "pitch", "yaw")
DEGREE = np.pi / 180

# How a listing calls the signals; the others go unnamed.
_ROLES = {
    "z": "altitude",
    "vz": "speed",
    "command": "throttle",
    "x": "position",
    "roll": "tilt",
    "roll_command": "tilt command",
    "acceleration": "accelerometer",
    "setpoint": "set point",
    "landed": "landed",
}


class TableBuilder:
    """Collects messages one by one. It stops at the limit on samples, and one message more."""

    def __init__(self) -> None:
        self._columns: dict[str, dict[str, array[float]]] = defaultdict(dict)

    def add(self, name: str, values: Mapping[str, float]) -> None:
        """One message of the kind `name`, which always has the same fields."""
        columns = self._columns[name]
        if len(columns.get("t", ())) <= MAX_SAMPLES:
            for field, value in values.items():
                columns.setdefault(field, array("d")).append(value)

    def tables(self) -> dict[str, Table]:
        """Each kind of message so far."""
        return {
            name: {field: np.array(values) for field, values in columns.items()}
            for name, columns in self._columns.items()
        }


class Signals:
    """The signals of a FlightLog in an autopilot's own frames, and the table that each is from.

    Those frames are north, east, down and forward, right, down. A later signal replaces an
    earlier one of its name.
    """

    def __init__(self, tables: Mapping[str, Table]) -> None:
        self.tables = tables
        self.found: dict[str, Signal] = {}
        self.sources: dict[str, str] = {}

    def put(self, table: str, **values: Array) -> None:
        """Signals with the stamps of `table`."""
        for name, column in values.items():
            self.found[name] = Signal(self.tables[table]["t"], column)
            self.sources[name] = table

    def having(self, tables: Iterable[str], fields: Iterable[str]) -> str | None:
        """The first of `tables` that the log holds with all these fields."""
        needed = set(fields)
        return next((name for name in tables if needed <= self.tables.get(name, {}).keys()), None)

    def take(self, tables: Iterable[str], fields: Fields) -> str | None:
        """Signals from the first of `tables` that has all their fields. Returns its name."""
        if name := self.having(tables, (field for field, _ in fields.values())):
            table = self.tables[name]
            self.put(
                name, **{key: factor * table[field] for key, (field, factor) in fields.items()}
            )
        return name

    def take_quaternion(self, table: str, field: str, suffix: str = "") -> None:
        """Roll, pitch and yaw, named with `suffix`, from the array (w, x, y, z) in `field`."""
        parts = [f"{field}[{index}]" for index in range(4)]
        if self.having([table], parts):
            angles = euler_angles(*(self.tables[table][part] for part in parts))
            self.put(table, **{a + suffix: v for a, v in zip(ANGLES, angles, strict=True)})

    def take_accelerometer(self, table: str, axes: tuple[str, ...]) -> None:
        """The upward acceleration, if the attitude has been found."""
        if self.having([table], axes) and "roll" in self.found:
            imu = self.tables[table]
            roll, pitch = self.found["roll"], self.found["pitch"]
            upward = upward_acceleration(imu["t"], [imu[axis] for axis in axes], roll, pitch)
            self.put(table, acceleration=upward)

    def into(self, log: FlightLog, **facts: Any) -> FlightLog:
        """`log` with these signals in REP 103's frames, and with further `facts`.

        Raises:
            InputError: The altitude or the command is past the limit on samples.
        """
        for name in self.found.keys() & {"z", "command"}:
            check_sample_count(len(self.found[name]), f"{self.sources[name]} in {log.source}")
        signals = from_ned(self.found)
        if "roll" in signals:
            roll, pitch = signals["roll"], signals["pitch"]
            with np.errstate(invalid="ignore"):
                signals["cos_tilt"] = Signal(roll.t, np.cos(roll.values) * np.cos(pitch.values))
        usual = {"conventions_known": True, "point_sampled": True, "default_rate": AUTOPILOT_RATE}
        fields: dict[str, Any] = usual | signals | facts
        return replace(log, **fields)

    def roles(self) -> dict[str, str]:
        """What was taken from each table, in words."""
        roles = defaultdict(list)
        for name, role in _ROLES.items():
            if name in self.sources:
                roles[self.sources[name]].append(role)
        return {table: ", ".join(words) for table, words in roles.items()}


def listing(
    counts: Mapping[str, int], kind: str, tables: Mapping[str, Table], roles: Mapping[str, str]
) -> tuple[Topic, ...]:
    """The kinds of message in a log, with the rates of those that were read."""
    rates = {name: mean_rate(table["t"]) for name, table in tables.items()}
    return tuple(
        Topic(name, kind, count, rates.get(name), roles.get(name, ""))
        for name, count in sorted(counts.items())
        if count
    )
