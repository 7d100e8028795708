"""Read an ArduPilot DataFlash log, binary or text, of Copter 3.x or 4.x."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eddpc_ros.logs.flight_log import FlightLog, Signal
from eddpc_ros.logs.formats.autopilot import ANGLES, DEGREE, Signals, Table, TableBuilder, listing
from eddpc_ros.logs.formats.foreign import foreign_reader
from eddpc_ros.optional import require

_TUNING = ("CTUN", "QTUN")  # of a Copter, and of a QuadPlane
_ESTIMATORS = ("XKF1", "NKF1", "EKF1")  # the newest first
_ATTITUDES = ("ANG", "ATT")  # the first is logged at the loop's rate, by the releases that have it
_POSITION = {"x": ("PN", 1.0), "y": ("PE", 1.0), "vx": ("VN", 1.0), "vy": ("VE", 1.0)}
_ACCELEROMETER = ("AccX", "AccY", "AccZ")
_FIELDS = {
    **dict.fromkeys(_TUNING, ("Alt", "CRt", "DAlt", "ThO", "ThrOut")),
    **dict.fromkeys(_ESTIMATORS, ("PN", "PE", "VN", "VE")),
    **dict.fromkeys(_ATTITUDES, ("Roll", "Pitch", "Yaw", "DesRoll", "DesPitch", "DesYaw")),
    "RATE": ("AOut",),
    "IMU": _ACCELEROMETER,
    "EV": ("Id",),
}
_INSTANCES = ("I", "C")  # fields that number the sensors, and the estimator's cores
# LogEvent in ArduPilot's AP_Logger.h.
_ARMED, _DISARMED, _LAND_COMPLETE, _NOT_LANDED = 10, 11, 18, 28
_RESETS = {"resets": 60, "horizontal_resets": 62}  # of the altitude, and of the yaw
_MUCH_FASTER = 1.5
_USUAL_SHAPING = 0.15  # s; the default of ATC_INPUT_TC, for a log that does not hold it

_SLOW_THROTTLE = (
    "the throttle is logged no faster than the altitude, which leaves the lag less certain: for "
    "the next flight set bit 0 of LOG_BITMASK (fast attitude; it adds 1)"
)
_HORIZONTAL_ADVICE = "set bit 1 of LOG_BITMASK (attitude; it adds 2), and fly in Loiter"
_OTHER_VEHICLE = re.compile(r"(ArduPlane|ArduRover|APM:Rover|ArduSub|AntennaTracker|Blimp) V")


def read_dataflash(path: Path, *, binary: bool) -> FlightLog:
    """Read a log. Times are seconds since the autopilot booted, as its own tools show them.

    Args:
        path: The file.
        binary: Whether it is as the autopilot wrote it, or was turned into text.

    Raises:
        InputError: The file is damaged beyond reading.
    """
    module = require("pymavlink.DFReader", "reading an ArduPilot DataFlash log")
    with foreign_reader(path, "DataFlash log"), _open(module, path, binary) as reader:
        tables, parameters, vehicle = _read_messages(reader)
        counts = {
            form.name: reader.counts[key] if binary else reader.counts.get(key, 0)
            for key, form in reader.formats.items()
        }
        log, signals = FlightLog(str(path), "ArduPilot DataFlash"), Signals(tables)
        state = ("Alt", "CRt")
        name = signals.having(_TUNING, (*state, "ThO")) or signals.having(
            _TUNING, (*state, "ThrOut")
        )
        if name is None:
            log = replace(log, problem=_why_no_tuning(counts, vehicle))
        else:
            log = _flight(log, signals, name, _climb_rate_scale(reader, name))
    topics = listing(counts, "message", tables, signals.roles())
    return replace(log, topics=topics, tilt_shaping=input_shaping(parameters))


def input_shaping(parameters: Mapping[str, float]) -> float:
    """The time constant, s, by which ArduPilot's attitude target trails the command it was given.

    See `input_quaternion` in ArduPilot's AC_AttitudeControl.cpp.
    """
    for prefix in ("ATC_", "Q_A_"):
        if f"{prefix}INPUT_TC" in parameters:
            is_shaped = parameters.get(f"{prefix}RATE_FF_ENAB", 1.0)
            return parameters[f"{prefix}INPUT_TC"] if is_shaped else 0.0
    return _USUAL_SHAPING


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


def _read_messages(reader: Any) -> tuple[dict[str, Table], dict[str, float], str]:
    """The tables, the parameters, and the firmware's name if it is not a multicopter's."""
    builder, parameters, vehicle = TableBuilder(), {}, ""
    now = 0.0  # events of old releases have no stamp, and take that of the message before
    wanted = {*_FIELDS, "PARM", "MSG"}
    while message := reader.recv_match(type=wanted):
        name, present = message.get_type(), message.fmt.colhash
        if name == "PARM":
            parameters[getattr(message, "Name", "")] = getattr(message, "Value", 0.0)
        elif name == "MSG":
            if banner := _OTHER_VEHICLE.match(str(getattr(message, "Message", ""))):
                vehicle = banner[1]
        elif not any(getattr(message, field) for field in _INSTANCES if field in present):
            if "TimeUS" in present or "TimeMS" in present:
                now = message.TimeUS / 1e6 if "TimeUS" in present else message.TimeMS / 1e3
            fields = (field for field in _FIELDS[name] if field in present)
            builder.add(name, {"t": now, **{field: getattr(message, field) for field in fields}})
    return builder.tables(), parameters, vehicle


def _why_no_tuning(counts: Mapping[str, int], vehicle: str) -> str:
    if vehicle:
        return f"it is from {vehicle}, and holds no flight on lifting rotors: log a multicopter"
    if counts.get("LPOS"):
        return "it is in PX4's old sdlog2 format: log with a release that writes ULog"
    if counts.get("CTUN"):
        return (
            "its CTUN messages lack the estimator's Alt and CRt, as in Copter 3.0 and in other "
            "vehicles' firmware: log with Copter 3.3 or later"
        )
    return (
        "it has no CTUN messages: log a multicopter in flight, with bit 4 of LOG_BITMASK set "
        "(control tuning; it adds 16)"
    )


def _flight(log: FlightLog, signals: Signals, name: str, climb_scale: float) -> FlightLog:
    signals.take([name], {"z": ("Alt", -1.0), "vz": ("CRt", -climb_scale)})
    signals.take([name], {"setpoint": ("DAlt", -1.0)})
    signals.take(_ESTIMATORS, _POSITION)
    for angles in (ANGLES[:2], ANGLES[2:]):
        signals.take(_ATTITUDES, {angle: (angle.title(), DEGREE) for angle in angles})
    signals.take(_ATTITUDES, {f"{a}_command": (f"Des{a.title()}", DEGREE) for a in ANGLES})
    signals.take_accelerometer("IMU", _ACCELEROMETER)
    _take_throttle(signals, name)
    if signals.having(["EV"], ["Id"]):
        events = Signal(signals.tables["EV"]["t"], signals.tables["EV"]["Id"])
        for signal, event in _RESETS.items():
            signals.put("EV", **{signal: np.cumsum(events.values == event, dtype=float)})
        if name == "CTUN":
            signals.found["landed"] = _landed(events, signals.found["z"].t[0])
            signals.sources["landed"] = "EV"
    notes = (_SLOW_THROTTLE,) if signals.sources["command"] == name else ()
    return signals.into(log, notes=notes, horizontal_advice=_HORIZONTAL_ADVICE)


def _take_throttle(signals: Signals, name: str) -> None:
    """The motors' throttle, after the boost for tilt, from the message that has it most often."""
    tuning, rate = signals.tables[name], signals.tables.get("RATE", {})
    field = "ThO" if "ThO" in tuning else "ThrOut"
    full = 1000 if np.mean(tuning[field] > 1.5) > 0.01 else 1  # 3.3 counts to 1000, 4.x to 1
    if "AOut" in rate and len(rate["t"]) > _MUCH_FASTER * len(tuning["t"]):
        name, field = "RATE", "AOut"
    signals.take([name], {"command": (field, 1 / full)})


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
