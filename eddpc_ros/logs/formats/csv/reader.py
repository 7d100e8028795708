"""Read a CSV or TSV log: the product's own columns, or foreign ones by a mapping."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from eddpc_ros.errors import InputError
from eddpc_ros.logs.flight_log import FlightLog, Signal, Topic, mean_rate
from eddpc_ros.logs.formats.csv.table import Column, Layout, find_layout, read_columns
from eddpc_ros.logs.formats.csv.units import unit_factor
from eddpc_ros.logs.options import COLUMNS, LogOptions
from eddpc_ros.text_input import nearest

_SYNONYMS = {"t": ("time", "timestamp"), "z": ("altitude",), "setpoint": ("set point", "set_point")}
_WITH_UNIT = re.compile(r"(.*?)\s*[\[(](?!\d+[\])])([^\[\]()]*)[\])]")  # q[0] is a name
_CLOCK_TIME = 1e6  # s; later stamps are a date, so time is counted from the first row instead
_SPARSE = 0.3  # a column with more blanks than this is a slower signal, not a faulty one


def read_csv(path: Path, options: LogOptions) -> FlightLog:
    wanted = {*COLUMNS, *(header.lower() for header in options.columns.values())}
    layout = find_layout(
        path, lambda cell: not wanted.isdisjoint((cell.lower(), _name_and_unit(cell)[0]))
    )
    found = _find_columns(path, layout, options)
    if problem := _missing(found, layout, options):
        headers = tuple(Topic(header, "column", 0) for header in layout.header if header)
        return FlightLog(str(path), "CSV", topics=headers, problem=problem)
    columns = dict(zip(found, read_columns(path, layout, list(found.values())), strict=True))
    notes = []
    for name, column in columns.items():
        unit = _stated_unit(layout, found[name])
        stated = unit_factor(name, unit)
        if stated is None and name not in options.scales:
            notes.append(f"{name} is taken as SI: if {unit!r} is another unit, add --scale")
        if name == "throttle" and not np.any(column.values > 1):  # its cells had percent signs
            stated = 1.0
        column.values[:] *= options.factor(name, stated or 1.0)
    t = columns.pop("t").values
    stamped = t[np.isfinite(t)]
    if len(stamped) and abs(stamped[0]) > _CLOCK_TIME:
        t -= stamped[0]
    signals = {name: _signal(t, column) for name, column in columns.items()}
    roles = {index: name for name, index in found.items()}
    rate = mean_rate(stamped)
    cos_tilt = _tilt(t, columns)
    if not np.isfinite(cos_tilt.values).any():
        cos_tilt = Signal()
        notes.append("no roll and pitch: the vehicle is taken to be level")
    return FlightLog(
        str(path),
        "CSV",
        z=signals["z"],
        vz=signals["vz"],
        command=signals["thrust" if "thrust" in signals else "throttle"],
        unit="N" if "thrust" in signals else "throttle",
        cos_tilt=cos_tilt,
        setpoint=signals.get("setpoint", Signal()),
        topics=tuple(
            Topic(header, "column", len(t), rate, roles.get(index, ""))
            for index, header in enumerate(layout.header)
            if header
        ),
        notes=tuple(notes),
    )


def _name_and_unit(header: str) -> tuple[str, str]:
    text = " ".join(header.lower().split())
    match = _WITH_UNIT.fullmatch(text)
    return (match[1], match[2].strip()) if match else (text, "")


def _find_columns(path: Path, layout: Layout, options: LogOptions) -> dict[str, int]:
    """Each name's position among the headers, time first."""
    spellings = (
        layout.header,
        [header.lower() for header in layout.header],
        [_name_and_unit(header)[0] for header in layout.header],
    )
    found = {}
    for name in COLUMNS:
        mapped = options.columns.get(name)
        words = (mapped, mapped.lower()) if mapped else (name, *_SYNONYMS.get(name, ()))
        for word, headers in ((w, h) for w in words for h in spellings[0 if mapped else 2 :]):
            matches = [index for index, header in enumerate(headers) if header == word]
            if len(matches) > 1:
                raise InputError(
                    f"{path}: columns {' and '.join(str(index + 1) for index in matches)} could "
                    f"each be {name}; rename one, or choose with --column {name}=HEADER"
                )
            if matches:
                found[name] = matches[0]
                break
    if "throttle" in options.columns:
        found.pop("thrust", None)
    elif "thrust" in found:
        found.pop("throttle", None)
    if {"roll", "pitch"} <= found.keys() and "qx" not in options.columns:
        found = {name: index for name, index in found.items() if name not in ("qx", "qy")}
    return found


def _missing(found: dict[str, int], layout: Layout, options: LogOptions) -> str:
    for name, header in options.columns.items():
        if name not in found:
            return f"it has no column {header!r}; the nearest is {nearest(header, layout.header)!r}"
    absent = [name for name in ("t", "z", "vz") if name not in found]
    if not found.keys() & {"thrust", "throttle"}:
        absent.append("throttle")
    if absent:
        names = ", ".join(absent).replace("throttle", "throttle (0..1) or thrust (N)")
        flags = " ".join(f"--column {name}=HEADER" for name in absent)
        return f"it has no column for {names}: add {flags} (`eddpc inspect` lists the headers)"
    for name in options.scales.keys() - found.keys():
        return f"--scale names {name}, which is not read from it: add --column {name}=HEADER"
    return ""


def _stated_unit(layout: Layout, index: int) -> str:
    """The unit in or under a column's header, if any."""
    return _name_and_unit(layout.header[index])[1] or "".join(layout.units[index : index + 1])


def _signal(t: np.ndarray, column: Column) -> Signal:
    signal = Signal(t, column.values)
    return signal.take(~column.blank) if column.blank.mean() > _SPARSE else signal


def _tilt(t: np.ndarray, columns: dict[str, Column]) -> Signal:
    with np.errstate(invalid="ignore", over="ignore"):
        if {"qx", "qy"} <= columns.keys():
            x, y = columns["qx"], columns["qy"]
            return _signal(t, Column(1 - 2 * (x.values**2 + y.values**2), x.blank | y.blank))
        if {"roll", "pitch"} <= columns.keys():
            roll, pitch = columns["roll"], columns["pitch"]
            cosine = np.cos(roll.values) * np.cos(pitch.values)
            return _signal(t, Column(cosine, roll.blank | pitch.blank))
    return Signal()
