"""Read a PX4 ULog."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eddpc_ros.logs.flight_log import (
    AUTOPILOT_RATE,
    FlightLog,
    Topic,
    check_sample_count,
    mean_rate,
)
from eddpc_ros.logs.formats import px4
from eddpc_ros.logs.formats.foreign import foreign_reader
from eddpc_ros.optional import require


def read_ulog(path: Path) -> FlightLog:
    """Times count from the start of the log. Only the topics that could be used are listed."""
    pyulog = require("pyulog", "reading a PX4 ULog")
    with foreign_reader(path, "ULog"), open(path, "rb") as file:
        ulog = pyulog.ULog(file, list(px4.TOPICS))
        # A second instance belongs to a VTOL's fixed-wing controller, or to a spare estimator.
        datasets = {data.name: data.data for data in ulog.data_list if data.multi_id == 0}
        tables = {name: _table(data, ulog.start_timestamp) for name, data in datasets.items()}
        for name, table in tables.items():
            check_sample_count(len(table["t"]), f"{name} in {path}")
        notes = ("parts of the file are corrupt and were skipped",) if ulog.file_corruption else ()
        log, roles = px4.px4_flight(FlightLog(str(path), "PX4 ULog", notes=notes), tables)
    topics = (
        Topic(name, "uORB", len(table["t"]), mean_rate(table["t"]), roles.get(name, ""))
        for name, table in tables.items()
    )
    return replace(log, topics=tuple(topics), point_sampled=True, default_rate=AUTOPILOT_RATE)


def _table(data: dict[str, Any], start_us: int) -> px4.Table:
    with np.errstate(invalid="ignore"):  # signalling NaNs
        table = {name: values.astype(float) for name, values in data.items()}
    return {**table, "t": (table["timestamp"] - start_us) / 1e6}
