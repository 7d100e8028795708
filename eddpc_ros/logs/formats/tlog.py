"""Read a ground station's log of MAVLink telemetry: packets, each after its time of receipt."""

from __future__ import annotations

import mmap
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from eddpc_ros.errors import DataError
from eddpc_ros.logs import timeline
from eddpc_ros.logs.flight_log import FlightLog, Signal
from eddpc_ros.logs.formats import motors
from eddpc_ros.logs.formats.autopilot import ANGLES, Signals, TableBuilder, listing
from eddpc_ros.logs.formats.dataflash import input_shaping
from eddpc_ros.logs.options import LogOptions
from eddpc_ros.optional import require

_STAMP_BYTES = 8  # big-endian µs since 1970, whose first byte stays 0 for two thousand years
_RECORD_START = re.compile(rb"\x00.{7}[\xfd\xfe]", re.DOTALL)
_VERSION_1, _SIGNED = 0xFE, 1
_OVERHEAD_1, _OVERHEAD_2, _SIGNATURE = 8, 12, 13  # bytes of a packet beside its payload

_LOCAL, _GLOBAL, _TARGET = "LOCAL_POSITION_NED", "GLOBAL_POSITION_INT", "ATTITUDE_TARGET"
_OUTPUTS = {number: f"servo{number}_raw" for number in range(1, 17)}
_FIELDS = {
    _LOCAL: ("x", "y", "z", "vx", "vy", "vz"),
    _GLOBAL: ("relative_alt", "vz"),
    _TARGET: ("thrust",),
    "ATTITUDE": ANGLES,
    "VFR_HUD": ("throttle",),
    "SERVO_OUTPUT_RAW": tuple(_OUTPUTS.values()),
    "EXTENDED_SYS_STATE": ("landed_state",),
}
_ARDUPILOT, _ON_GROUND = 3, 1  # in MAV_AUTOPILOT, and in MAV_LANDED_STATE
_OTHER_VEHICLES = {10: "rover", 11: "boat", 12: "submarine"}  # in MAV_TYPE
_MUCH_FASTER = 1.5
_STREAMS = (
    f"use the autopilot's own log, or have it stream {_LOCAL}, ATTITUDE and {_TARGET} at 10 Hz "
    "or more"
)


@dataclass
class _Sender:
    """What one system has sent so far. `now` is the newest time on its own clock, s."""

    builder: TableBuilder = field(default_factory=TableBuilder)
    parameters: dict[str, float] = field(default_factory=dict)
    is_ardupilot: bool = False
    other_vehicle: str = ""
    now: float | None = None

    def add(self, name: str, message: Any) -> None:
        if name == "HEARTBEAT":
            self.is_ardupilot |= message.autopilot == _ARDUPILOT
            self.other_vehicle = _OTHER_VEHICLES.get(message.type, self.other_vehicle)
        elif name == "PARAM_VALUE":
            self.parameters[message.param_id] = message.param_value
        elif hasattr(message, "time_boot_ms"):
            self.now = message.time_boot_ms / 1e3
        # A radio delays packets unevenly, so one without a stamp takes that of the one before.
        if name in _FIELDS and self.now is not None and not getattr(message, "port", 0):
            values = {key: getattr(message, key) for key in _FIELDS[name]}
            values.update((f"q[{i}]", part) for i, part in enumerate(getattr(message, "q", ())))
            self.builder.add(name, {"t": self.now, **values})


def is_tlog(head: bytes) -> bool:
    """Whether a file that starts with `head` has three records in a row."""
    starts = {}
    for match in _RECORD_START.finditer(head):
        starts[match.start()] = _packet(head, match.end() - 1)[1]
    return any(starts.get(end) in starts for end in starts.values())


def read_tlog(path: Path, options: LogOptions) -> FlightLog:
    """Read a log. Times are seconds since the autopilot booted.

    Args:
        path: The file.
        options: Among several vehicles, `topics` names the system's id. Where the motors' outputs
            are the command, `pwm` and the column "throttle" apply.
    """
    dialect = require("pymavlink.dialects.v20.common", "reading a MAVLink tlog")
    counts: Counter[str] = Counter()
    senders: dict[str, _Sender] = defaultdict(_Sender)
    for name, message in _messages(path, dialect):
        counts[name] += 1
        if message is not None:
            senders[str(message.get_srcSystem())].add(name, message)
    log, signals = FlightLog(str(path), "MAVLink tlog"), Signals({})
    try:
        sender = _vehicle(senders, options.topics)
        signals = Signals(sender.builder.tables())
        log = _flight(log, signals, sender, options)
    except DataError as error:
        log = replace(log, problem=str(error))
    return replace(log, topics=listing(counts, "message", signals.tables, signals.roles()))


def _packet(data: bytes | mmap.mmap, start: int) -> tuple[int, int]:
    """The message's id, and the end, of the packet at `start`."""
    head = data[start : start + 10].ljust(10, b"\0")
    if head[0] == _VERSION_1:
        return head[5], start + head[1] + _OVERHEAD_1
    signature = _SIGNATURE if head[2] & _SIGNED else 0
    return int.from_bytes(head[7:], "little"), start + head[1] + _OVERHEAD_2 + signature


def _messages(path: Path, dialect: Any) -> Iterator[tuple[str, Any]]:
    """The name of each common message, and the message if it is of use. Damage is skipped."""
    parser, wanted = dialect.MAVLink(None), {*_FIELDS, "HEARTBEAT", "PARAM_VALUE"}
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        position = 0
        while match := _RECORD_START.search(data, position):
            start = match.start() + _STAMP_BYTES
            key, end = _packet(data, start)
            name = dialect.mavlink_map[key].msgname if key in dialect.mavlink_map else ""
            position = match.start() + 1  # unless the packet proves whole
            if name in wanted:
                try:
                    yield name, parser.decode(bytearray(data[start:end]))
                except dialect.MAVError:
                    continue
                position = end
            elif end == len(data) or _RECORD_START.match(data, end):
                yield name or "others", None
                position = end


def _vehicle(senders: dict[str, _Sender], asked: tuple[str, ...]) -> _Sender:
    flying = sorted(
        key for key, s in senders.items() if s.builder.tables().keys() & {_LOCAL, _GLOBAL}
    )
    if not flying:
        raise DataError(f"it has no altitude: {_STREAMS}")
    chosen = [key for key in flying if key in asked] or flying
    if len(chosen) > 1:
        raise DataError(f"it holds the systems {' and '.join(chosen)}: choose one with --topic ID")
    return senders[chosen[0]]


def _flight(log: FlightLog, signals: Signals, sender: _Sender, options: LogOptions) -> FlightLog:
    if sender.other_vehicle:
        raise DataError(f"it is from a {sender.other_vehicle}: log a multicopter")
    signals.take([_LOCAL], {name: (name, 1.0) for name in _FIELDS[_LOCAL]})
    if _quickest(signals, (_LOCAL, _GLOBAL)) == _GLOBAL:
        signals.take([_GLOBAL], {"z": ("relative_alt", -1e-3), "vz": ("vz", 0.01)})
    signals.take(["ATTITUDE"], {angle: (angle, 1.0) for angle in ANGLES})
    signals.take_quaternion(_TARGET, "q", "_command")
    if state := signals.tables.get("EXTENDED_SYS_STATE"):
        signals.put("EXTENDED_SYS_STATE", landed=1.0 * (state["landed_state"] == _ON_GROUND))
    notes = _take_throttle(signals, sender.is_ardupilot, options)
    shaping = input_shaping(sender.parameters) if sender.is_ardupilot else 0.0
    return signals.into(log, notes=notes, tilt_shaping=shaping, horizontal_advice=_STREAMS)


def _quickest(signals: Signals, names: tuple[str, ...]) -> str | None:
    """The first of these messages that is not much slower than another."""
    counts = {name: len(signals.tables[name]["t"]) for name in names if name in signals.tables}
    return next((n for n in counts if counts[n] >= max(counts.values()) / _MUCH_FASTER), None)


def _take_throttle(signals: Signals, is_ardupilot: bool, options: LogOptions) -> tuple[str, ...]:
    """Returns notes. The outputs come last, since they are not the throttle that a law sends."""
    tables = signals.tables
    throttles = {_TARGET: ("thrust", 1.0), "VFR_HUD": ("throttle", 0.01)}
    filled = [
        name for name in throttles if name in tables and tables[name][throttles[name][0]].any()
    ]
    name = _quickest(signals, tuple(filled))
    if (name is None or "throttle" in options.columns) and "SERVO_OUTPUT_RAW" in tables:
        outputs = {number: tables["SERVO_OUTPUT_RAW"][key] for number, key in _OUTPUTS.items()}
        throttle, notes = motors.collective(outputs, options)
        signals.put("SERVO_OUTPUT_RAW", command=throttle)
        return notes
    if name is None:
        raise DataError(f"its thrust is absent, or zero throughout: {_STREAMS}")
    signals.take([name], {"command": throttles[name]})
    if name == _TARGET and is_ardupilot and "roll" in signals.found:
        # ArduCopter reports this throttle before its boost for tilt.
        roll, pitch = signals.found["roll"], signals.found["pitch"]
        cos_tilt = Signal(roll.t, np.cos(roll.values) * np.cos(pitch.values))
        upward = timeline.interpolated(timeline.in_order(cos_tilt)[0], tables[name]["t"])
        signals.put(name, command=tables[name]["thrust"] / upward.clip(0.5))
    return ()
