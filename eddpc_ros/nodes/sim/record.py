"""What the simulator's mission leaves on disk."""

from __future__ import annotations

import os
from collections.abc import Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
from rclpy.logging import get_logger
from rclpy.serialization import serialize_message

from eddpc_ros.errors import InputError, MissingDependency
from eddpc_ros.logs.formats.bag.writer import BagWriter
from eddpc_ros.logs.formats.csv.writer import write_csv
from eddpc_ros.nodes.sim.parameters import FLIGHT_BAG, RECORDED
from eddpc_sim import VehicleParams
from eddpc_sim.collection import COLUMNS


class FlightRecord:
    """Writes into `folder`, over nothing that is there. With no folder it writes nothing."""

    def __init__(self, folder: str, params: VehicleParams) -> None:
        self._folder = _prepared(folder) if folder else None
        self._closing = ExitStack()
        self._bag: BagWriter | None = None
        if self._folder:
            facts = {"mass": params.mass, "max_thrust": params.max_thrust}
            try:
                self._bag = self._closing.enter_context(
                    BagWriter(self._folder / FLIGHT_BAG, **facts)
                )
            except MissingDependency as error:
                get_logger("eddpc_sim").warning(f"recording no bag: {error}")

    def add_message(self, topic: str, message: Any, stamp_ns: int) -> None:
        if self._bag:
            package = type(message).__module__.partition(".")[0]
            kind = f"{package}/msg/{type(message).__name__}"
            self._bag.write(topic, kind, stamp_ns, serialize_message(message))

    def close_bag(self) -> None:
        self._bag = None
        self._closing.close()

    def write_rows(self, name: str, rows: Sequence[Sequence[float]]) -> None:
        if self._folder and rows:
            write_csv(self._folder / name, dict(zip(COLUMNS, np.transpose(rows), strict=True)))


def _prepared(folder: str) -> Path:
    path = Path(folder).expanduser()
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot record in {folder}: {error.strerror}") from error
    if taken := [name for name in RECORDED if os.path.lexists(path / name)]:
        raise InputError(f"{folder} already holds {taken[0]}: record in another folder")
    return path
