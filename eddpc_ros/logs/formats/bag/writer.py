"""Write serialised ROS 2 messages as a standard rosbag2, with no ROS installed."""

from __future__ import annotations

import os
from typing import Any

from eddpc_ros.errors import InputError
from eddpc_ros.logs.formats.bag.folder import VEHICLE_KEYS
from eddpc_ros.optional import require


class BagWriter:
    """A new sqlite3 bag in `folder`, to be used in a `with` block.

    `mass` (kg) and `max_thrust` (N) go into the bag's custom data, where `read_log` finds them.
    """

    def __init__(
        self,
        folder: str | os.PathLike[str],
        *,
        mass: float | None = None,
        max_thrust: float | None = None,
    ) -> None:
        rosbag2 = require("rosbags.rosbag2", "writing a rosbag")
        typesys = require("rosbags.typesys", "writing a rosbag")
        if os.path.lexists(folder):
            raise InputError(f"{folder} exists already: move it away or choose another name")
        self._types = typesys.get_typestore(typesys.Stores.ROS2_JAZZY)
        self._writer = rosbag2.Writer(folder, version=8)
        self._connections: dict[str, Any] = {}
        for key, value in zip(VEHICLE_KEYS, (mass, max_thrust), strict=True):
            if value is not None:
                self._writer.set_custom_data(key, repr(float(value)))

    def __enter__(self) -> BagWriter:
        self._writer.open()
        return self

    def __exit__(self, *_: object) -> None:
        self._writer.close()  # also after an error: the flight so far is worth keeping

    def write(self, topic: str, type_name: str, stamp_ns: int, cdr: bytes) -> None:
        """Add one message of a standard type, such as `nav_msgs/msg/Odometry`."""
        if topic not in self._connections:
            self._connections[topic] = self._writer.add_connection(
                topic, type_name, typestore=self._types
            )
        self._writer.write(self._connections[topic], stamp_ns, cdr)
