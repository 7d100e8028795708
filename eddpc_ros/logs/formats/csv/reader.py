"""Read a CSV or TSV log: the product's own columns, or foreign ones by a mapping."""

from __future__ import annotations

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.errors import InputError
from eddpc_ros.logs.flight_log import (
    HORIZONTAL_STATE,
    TILT_COMMANDS,
    FlightLog,
    Signal,
    Topic,
    mean_rate,
)
from eddpc_ros.logs.formats import motors
from eddpc_ros.logs.formats.csv.cells import unit_factor
from eddpc_ros.logs.formats.csv.table import Column, Layout, find_layout, read_columns
from eddpc_ros.logs.kinematics import euler_angles, from_ned
from eddpc_ros.logs.options import COLUMNS, VERTICAL_COLUMNS, LogOptions
from eddpc_ros.text_input import nearest

_SYNONYMS = {"t": ("time", "timestamp"), "z": ("altitude",), "setpoint": ("set point", "set_point")}
_COMMANDS = ("thrust", "throttle")
_QUATERNION = ("qw", "qx", "qy", "qz")
_WITH_UNIT = re.compile(r"(.*?)\s*[\[(](?!\d+[\])])([^\[\]()]*)[\])]")  # q[0] is a name
_CLOCK_TIME = 1e6  # s; later stamps are a date, so time is counted from the first row instead
_SPARSE = 0.3  # a column with more blanks than this is a slower signal, not a faulty one
_HORIZONTAL_ADVICE = (
    "add those columns, or name them with --column NAME=HEADER; a unit other than m, m/s and rad "
    "needs --scale"
)

Places = dict[str, list[int]]  # of each name among the headers; a command may have several


def read_csv(path: Path, options: LogOptions) -> FlightLog:
    """Read a table with a header. Times are its own, unless they are dates.

    A fault in a column that only a position law needs makes that column absent, and nothing more.

    Raises:
        InputError: The file holds no table, or a cell that is needed is not a number.
    """
    wanted = {*VERTICAL_COLUMNS}
    for header in options.columns.values():
        wanted.update((header.lower(), *_listed(header.lower())))
    layout = find_layout(
        path, lambda cell: not wanted.isdisjoint((cell.lower(), _name_and_unit(cell)[0]))
    )
    found = _find_columns(path, layout, options)
    if problem := _missing(found, layout, options):
        headers = tuple(Topic(header, "column", 0) for header in layout.header if header)
        return FlightLog(str(path), "CSV", topics=headers, problem=problem)

    columns = _read(path, layout, found)
    applied, notes = _to_si(columns, layout, found, options)
    t = columns.pop("t").values
    stamped = t[np.isfinite(t)]
    if len(stamped) and abs(stamped[0]) > _CLOCK_TIME:
        t -= stamped[0]
    signals = {name: _signal(t, column) for name, column in columns.items()}
    command = "thrust" if "thrust" in found else "throttle"
    if len(found[command]) > 1:
        notes.append(motors.NOTE)
    cos_tilt = _tilt(t, columns)
    if not np.isfinite(cos_tilt.values).any():
        cos_tilt = Signal()
        notes.append("no roll and pitch: the vehicle is taken to be level")
    roles = {index: name for name in (*columns, "t") for index in found[name]}
    rate = mean_rate(stamped)
    return FlightLog(
        str(path),
        "CSV",
        z=signals["z"],
        vz=signals.get("vz", Signal()),
        command=signals[command],
        unit="N" if command == "thrust" else "throttle",
        cos_tilt=cos_tilt,
        setpoint=signals.get("setpoint", Signal()),
        topics=tuple(
            Topic(header, "column", len(t), rate, roles.get(index, ""))
            for index, header in enumerate(layout.header)
            if header
        ),
        notes=tuple(notes),
        horizontal_advice=_HORIZONTAL_ADVICE,
        point_sampled=None,
        options=applied,
        **_horizontal(t, columns, options.ned),
    )


def _name_and_unit(header: str) -> tuple[str, str]:
    text = " ".join(header.lower().split())
    match = _WITH_UNIT.fullmatch(text)
    return (match[1], match[2].strip()) if match else (text, "")


def _listed(headers: str) -> list[str]:
    return [header.strip() for header in headers.split(",")]


def _matches(layout: Layout, header: str) -> list[int]:
    """Where a header that the user named stands: as spelt, in any case, or without its unit."""
    spellings = (
        (header, layout.header),
        (header.lower(), [cell.lower() for cell in layout.header]),
        (header.lower(), [_name_and_unit(cell)[0] for cell in layout.header]),
    )
    places = ([k for k, cell in enumerate(cells) if cell == word] for word, cells in spellings)
    return next(filter(None, places), [])


def _headers_meant(layout: Layout, name: str, mapped: str) -> list[str]:
    is_list = name in _COMMANDS and not _matches(layout, mapped)
    return _listed(mapped) if is_list else [mapped]


def _find_columns(path: Path, layout: Layout, options: LogOptions) -> Places:
    """The names that the table has, time first."""
    names = [_name_and_unit(header)[0] for header in layout.header]
    found = {}
    for name in COLUMNS:
        if mapped := options.columns.get(name):
            groups = [_matches(layout, header) for header in _headers_meant(layout, name, mapped)]
        else:
            words = (name, name.replace("_", " "), *_SYNONYMS.get(name, ()))
            places = ([k for k, cell in enumerate(names) if cell == word] for word in words)
            groups = [next(filter(None, places), [])]
        twins = max(groups, key=len)
        if len(twins) > 1 and (mapped or name in VERTICAL_COLUMNS):
            raise InputError(
                f"{path}: columns {' and '.join(str(index + 1) for index in twins)} could "
                f"each be {name}; rename one, or choose with --column {name}=HEADER"
            )
        if all(len(group) == 1 for group in groups):
            found[name] = [group[0] for group in groups]
    if "throttle" in options.columns or (options.pwm and "throttle" in found):
        found.pop("thrust", None)
    elif "thrust" in found:
        found.pop("throttle", None)
    return found


def _missing(found: Places, layout: Layout, options: LogOptions) -> str:
    for name, mapped in options.columns.items():
        for header in _headers_meant(layout, name, mapped):
            if not _matches(layout, header):
                closest = nearest(header, layout.header)
                return f"it has no column {header!r}; the nearest is {closest!r}"
    absent = [name for name in ("t", "z") if name not in found]
    if not found.keys() & _COMMANDS:
        absent.append("throttle")
    if absent:
        names = ", ".join(absent).replace("throttle", "throttle (0..1) or thrust (N)")
        flags = " ".join(f"--column {name}=HEADER" for name in absent)
        speed = "" if "vz" in found else ", and --column vz=HEADER if it has a speed"
        return (
            f"it has no column for {names}: add {flags}{speed} (`eddpc inspect` lists the headers)"
        )
    for name in [*options.scales, *["throttle"] * bool(options.pwm)]:
        if name not in found:
            return f"{name} is to be scaled, but is not read from it: add --column {name}=HEADER"
    return ""


def _read(path: Path, layout: Layout, found: Places) -> dict[str, Column]:
    """Each name's column. Several motors give the sum of their thrusts, or their mean throttle."""
    has_angles = {"roll", "pitch"} <= found.keys()
    needed = [n for n in found if n in VERTICAL_COLUMNS and not (has_angles and n in _QUATERNION)]
    strict = [index for name in needed for index in found[name]]
    optional = [index for name in found if name not in needed for index in found[name]]
    read = dict(zip(strict + optional, read_columns(path, layout, strict, optional), strict=True))
    columns = {}
    for name, places in found.items():
        with np.errstate(invalid="ignore", over="ignore"):
            total = np.sum([read[index].values for index in places], axis=0)
        blank = np.any([read[index].blank for index in places], axis=0)
        columns[name] = Column(total / len(places) if name == "throttle" else total, blank)
    return columns


def _to_si(
    columns: dict[str, Column], layout: Layout, found: Places, options: LogOptions
) -> tuple[LogOptions, list[str]]:
    """Convert `columns` in place. Returns the options with every factor used, and notes."""
    scales, notes = {}, []
    for name, column in list(columns.items()):
        if name == "throttle" and options.pwm:
            column.values[:] = motors.from_pulses(column.values, options.pwm)
            continue
        unit = _stated_unit(layout, found[name][0])
        stated = unit_factor(name, unit)
        if stated is None and name not in options.scales:
            if name not in VERTICAL_COLUMNS:
                del columns[name]
                continue
            notes.append(f"{name} is taken as SI: if {unit!r} is another unit, add --scale")
        if name == "throttle" and not np.any(column.values > 1):  # its cells had percent signs
            stated = 1.0
        scales[name] = options.scales.get(name, stated or 1.0)
        column.values[:] *= options.factor(name, scales[name])
    if "qx" in options.columns:
        columns.pop("roll", None)
        columns.pop("pitch", None)
    return replace(options, scales=scales), notes


def _stated_unit(layout: Layout, index: int) -> str:
    """The unit in or under a column's header, if any."""
    return _name_and_unit(layout.header[index])[1] or "".join(layout.units[index : index + 1])


def _signal(t: Array, column: Column) -> Signal:
    signal = Signal(t, column.values)
    return signal.take(~column.blank) if column.blank.mean() > _SPARSE else signal


def _tilt(t: Array, columns: dict[str, Column]) -> Signal:
    with np.errstate(invalid="ignore", over="ignore"):
        if {"roll", "pitch"} <= columns.keys():
            roll, pitch = columns["roll"], columns["pitch"]
            cosine = np.cos(roll.values) * np.cos(pitch.values)
            return _signal(t, Column(cosine, roll.blank | pitch.blank))
        if {"qx", "qy"} <= columns.keys():
            x, y = columns["qx"], columns["qy"]
            return _signal(t, Column(1 - 2 * (x.values**2 + y.values**2), x.blank | y.blank))
    return Signal()


def _horizontal(t: Array, columns: dict[str, Column], ned: bool) -> dict[str, Any]:
    """The FlightLog's horizontal signals, as far as the table has them."""
    if columns.keys() >= set(_QUATERNION):
        angles = euler_angles(*(columns[name].values for name in _QUATERNION))
        named = zip(("roll", "pitch", "yaw"), angles, strict=True)
        columns = {name: Column(values, columns["qw"].blank) for name, values in named} | columns
    names = (*HORIZONTAL_STATE, *TILT_COMMANDS)
    signals = {name: _signal(t, columns[name]) for name in names if name in columns}
    return from_ned(signals) if ned else signals
