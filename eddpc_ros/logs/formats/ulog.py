"""Read a PX4 ULog, or the tables that `ulog2csv` made of one."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from eddpc_ros.errors import InputError
from eddpc_ros.logs.flight_log import FlightLog
from eddpc_ros.logs.formats import px4
from eddpc_ros.logs.formats.autopilot import Table, listing
from eddpc_ros.logs.formats.csv.table import find_layout, read_columns
from eddpc_ros.logs.formats.foreign import foreign_reader
from eddpc_ros.optional import require

# A second instance belongs to a VTOL's fixed-wing controller, or to a spare estimator.
_TOPIC_FILE = re.compile(rf"(?:(.*)_)?({'|'.join(px4.TOPICS)})_0\.csv")


def read_ulog(path: Path) -> FlightLog:
    """Read a ULog. Times count from its start. Only the topics that could be used are listed.

    Raises:
        InputError: The file is damaged beyond reading.
    """
    pyulog = require("pyulog", "reading a PX4 ULog")
    with foreign_reader(path, "ULog"), open(path, "rb") as file:
        ulog = pyulog.ULog(file, list(px4.TOPICS))
        topics = {data.name: data.data for data in ulog.data_list if data.multi_id == 0}
        notes = ("parts of the file are corrupt and were skipped",) if ulog.file_corruption else ()
        return _flight(FlightLog(str(path), "PX4 ULog", notes=notes), topics, ulog.start_timestamp)


def topic_files(path: Path) -> dict[str, Path]:
    """The file of each topic, if `path` is a folder from `ulog2csv` or one of the files in it.

    Raises:
        InputError: The folder holds the tables of several logs.
    """
    named = _TOPIC_FILE.fullmatch(path.name)
    if not (path.is_dir() or (named and path.is_file())):
        return {}
    logs: dict[str | None, dict[str, Path]] = defaultdict(dict)
    for file in sorted((path if path.is_dir() else path.parent).iterdir()):
        if (match := _TOPIC_FILE.fullmatch(file.name)) and not file.name.startswith("."):
            logs[match[1]][match[2]] = file
    if named and path.is_file():
        return logs[named[1]]
    if len(logs) > 1:
        example = next(iter(next(iter(logs.values())).values()))
        raise InputError(
            f"{path} holds the tables of {len(logs)} logs: name one file of the log that is "
            f"meant, such as {example}"
        )
    return next(iter(logs.values()), {})


def read_topic_files(path: Path, files: Mapping[str, Path]) -> FlightLog:
    """Read what `topic_files` found. Times count from the first altitude.

    Raises:
        InputError: A table that is needed cannot be read.
    """
    topics, notes = {}, []
    for topic, file in files.items():
        try:
            topics[topic] = _read_table(file)
        except InputError:
            if topic in px4.STATE_TOPICS:
                raise
            notes.append(f"{file.name} holds no table of numbers with a timestamp, and was skipped")
    # A topic that is seldom published may begin with a message from long before the log.
    stamps = [topics[name]["timestamp"] for name in px4.STATE_TOPICS if name in topics]
    log = FlightLog(str(path), "PX4 ULog, from ulog2csv", notes=tuple(notes))
    return _flight(log, topics, np.nanmin(stamps[0]) if stamps else 0.0)


def _read_table(path: Path) -> Table:
    fields = {"timestamp", *px4.FIELDS, *px4.ACCELEROMETERS.values()}

    def is_wanted(header: str) -> bool:
        return header.partition("[")[0] in fields

    layout = find_layout(path, is_wanted, narrowest=2)
    names = sorted(filter(is_wanted, layout.header), key=lambda name: name != "timestamp")
    if len(names) < 2 or names[0] != "timestamp":
        raise InputError(f"{path} lacks the columns that ulog2csv writes: convert the ULog again")
    columns = read_columns(path, layout, [layout.header.index(name) for name in names])
    return {name: column.values for name, column in zip(names, columns, strict=True)}


def _flight(log: FlightLog, topics: Mapping[str, Table], start_us: float) -> FlightLog:
    tables = {}
    for name, data in topics.items():
        with np.errstate(invalid="ignore"):  # signalling NaNs
            table = {field: values.astype(float) for field, values in data.items()}
        tables[name] = table | {"t": (table["timestamp"] - start_us) / 1e6}
    log, roles = px4.px4_flight(log, tables)
    counts = {name: len(table["t"]) for name, table in tables.items()}
    return replace(log, topics=listing(counts, "uORB", tables, roles))
