"""Read an ArduPilot DataFlash log, binary or text, of Copter 3.x or 4.x."""

from __future__ import annotations

import os
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.logs.flight_log import (
    AUTOPILOT_RATE,
    FlightLog,
    Signal,
    Topic,
    check_sample_count,
    mean_rate,
)
from eddpc_ros.logs.formats.foreign import foreign_reader
from eddpc_ros.optional import require

_TUNING = ("Alt", "CRt", "DAlt", "ThO", "ThrOut")
_FIELDS = {
    "CTUN": _TUNING,
    "QTUN": _TUNING,
    "RATE": ("AOut",),
    "ATT": ("Roll", "Pitch"),
    "EV": ("Id",),
}
# LogEvent in ArduPilot's AP_Logger.h.
_ARMED, _DISARMED, _LAND_COMPLETE, _NOT_LANDED, _EKF_ALT_RESET = 10, 11, 18, 28, 60

_SLOW_THROTTLE = (
    "the throttle is logged no faster than the altitude, which hides up to half a period of lag: "
    "set the fast attitude bit (1) of LOG_BITMASK"
)

Table = dict[str, Array]


def read_dataflash(path: Path, *, binary: bool) -> FlightLog:
    """Times are seconds since the autopilot booted, as ArduPilot's own tools show them."""
    module = require("pymavlink.DFReader", "reading an ArduPilot DataFlash log")
    with foreign_reader(path, "DataFlash log"), _open(module, path, binary) as reader:
        tables = _read_tables(reader, path)
        counts = {
            form.name: reader.counts[key] if binary else reader.counts.get(key, 0)
            for key, form in reader.formats.items()
        }
        log, roles = _flight(FlightLog(str(path), "ArduPilot DataFlash"), tables, reader)
    rates = {name: mean_rate(table["t"]) for name, table in tables.items()}
    topics = (
        Topic(name, "message", count, rates.get(name), roles.get(name, ""))
        for name, count in sorted(counts.items())
        if count
    )
    return replace(log, topics=tuple(topics))


@contextmanager
def _open(module: Any, path: Path, binary: bool) -> Iterator[Any]:
    base = module.DFReader_binary if binary else module.DFReader_text
    # The wall clock is not needed, and without GPS the search for it parses the whole log.
    without_clock = type("Reader", (base,), {"init_clock": lambda self: None})
    # The compiled indexer ends the process when it meets a damaged format record.
    os.environ.setdefault("PYMAVLINK_FAST_INDEX", "0")
    reader = base.__new__(without_clock)
    try:
        reader.__init__(str(path))  # apart, since it leaves the file open when it fails
        yield reader
    finally:
        for name in vars(reader).keys() & {"data_map", "filehandle"}:
            getattr(reader, name).close()


def _read_tables(reader: Any, path: Path) -> dict[str, Table]:
    columns: dict[str, dict[str, list[float]]] = defaultdict(lambda: defaultdict(list))
    now = 0.0  # events of old releases have no stamp, and take that of the message before
    wanted = set(_FIELDS)
    while message := reader.recv_match(type=wanted):
        name, present = message.get_type(), message.fmt.colhash
        if "TimeUS" in present or "TimeMS" in present:
            now = message.TimeUS / 1e6 if "TimeUS" in present else message.TimeMS / 1e3
        table = columns[name]
        table["t"].append(now)
        check_sample_count(len(table["t"]), f"{name} in {path}")
        for field in _FIELDS[name]:
            if field in present:
                table[field].append(getattr(message, field))
    return {
        name: {field: np.array(values, float) for field, values in table.items()}
        for name, table in columns.items()
    }


def _flight(
    log: FlightLog, tables: dict[str, Table], reader: Any
) -> tuple[FlightLog, dict[str, str]]:
    name = next((n for n in ("CTUN", "QTUN") if {"Alt", "CRt"} <= tables.get(n, {}).keys()), None)
    if name is None or not tables[name].keys() & {"ThO", "ThrOut"}:
        problem = (
            "it has no CTUN messages with Alt, CRt and ThO: log a multicopter in flight, with "
            "the control tuning bit (16) of LOG_BITMASK set"
        )
        return replace(log, problem=problem), {}
    tuning, t = tables[name], tables[name]["t"]
    source, throttle = _throttle(tables, name)
    roles = {source: "throttle", name: "altitude, speed" + ", throttle" * (source == name)}
    log = replace(
        log,
        z=Signal(t, tuning["Alt"]),
        vz=Signal(t, tuning["CRt"] * _climb_rate_scale(reader, name)),
        command=throttle,
        notes=(_SLOW_THROTTLE,) if source == name else (),
        setpoint=Signal(t, tuning["DAlt"]) if "DAlt" in tuning else Signal(),
        conventions_known=True,
        point_sampled=True,
        default_rate=AUTOPILOT_RATE,
    )
    if attitude := tables.get("ATT"):
        roles["ATT"] = "tilt"
        roll, pitch = np.radians(attitude["Roll"]), np.radians(attitude["Pitch"])
        log = replace(log, cos_tilt=Signal(attitude["t"], np.cos(roll) * np.cos(pitch)))
    if events := tables.get("EV"):
        roles["EV"] = "landed, resets"
        resets = Signal(events["t"], np.cumsum(events["Id"] == _EKF_ALT_RESET, dtype=float))
        landed = _landed(Signal(events["t"], events["Id"]), t[0]) if name == "CTUN" else Signal()
        log = replace(log, landed=landed, resets=resets)
    return log, roles


def _throttle(tables: dict[str, Table], name: str) -> tuple[str, Signal]:
    """The motors' throttle, after the boost for tilt, from the message that has it most often."""
    tuning, rate = tables[name], tables.get("RATE", {})
    field = "ThO" if "ThO" in tuning else "ThrOut"
    full = 1000 if np.mean(tuning[field] > 1.5) > 0.01 else 1  # 3.3 counts to 1000, 4.x to 1
    if "AOut" in rate and len(rate["t"]) > 1.5 * len(tuning["t"]):
        return "RATE", Signal(rate["t"], rate["AOut"] / full)
    return name, Signal(tuning["t"], tuning[field] / full)


def _climb_rate_scale(reader: Any, name: str) -> float:
    """A 16-bit climb rate is in cm/s. A float is in m/s unless its unit says otherwise."""
    form = next(form for form in reader.formats.values() if form.name == name)
    index = form.colhash["CRt"]
    unit = (getattr(form, "units", None) or [""] * (index + 1))[index]
    return 0.01 if form.format[index] in "hi" or unit == "cm/s" else 1.0


def _landed(events: Signal, start: float) -> Signal:
    """Arming ends the landed state too, in case the log lost the event of the take-off."""
    events = events.take(np.isin(events.values, (_ARMED, _DISARMED, _LAND_COMPLETE, _NOT_LANDED)))
    if not len(events):
        return Signal()
    following = np.append(events.values[1:], 0)
    landed = np.isin(events.values, (_DISARMED, _LAND_COMPLETE))
    landed |= (events.values == _ARMED) & (following == _NOT_LANDED)
    at_first = events.values[0] in (_ARMED, _NOT_LANDED)
    return Signal(
        np.append(min(start, events.t[0]) - 1e-3, events.t), np.append(at_first, landed) * 1.0
    )
