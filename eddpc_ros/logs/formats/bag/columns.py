"""Decode the chosen topics of a bag into columns of numbers, and nothing else of it."""

from __future__ import annotations

import math
from array import array
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.errors import DataError
from eddpc_ros.frames import odometry_state, stamp_ns
from eddpc_ros.logs.flight_log import check_sample_count
from eddpc_ros.logs.formats import px4
from eddpc_ros.logs.formats.bag import choice
from eddpc_ros.logs.formats.bag.decoder import Decoders
from eddpc_ros.logs.formats.bag.storage import Channel, Storage

_IGNORE_THRUST = 64  # in AttitudeTarget.type_mask
_TOLERATED_FAILURES = 0.05  # a larger share means a wrong definition, not a damaged message


@dataclass(frozen=True, eq=False)
class Columns:
    """One topic. `order` is each message's place among all that were read; times are in ns."""

    order: np.ndarray
    received: np.ndarray
    stamps: np.ndarray
    values: dict[str, Array]


def read_columns(
    storages: list[Storage], channels: Collection[Channel], decoders: Decoders
) -> dict[Channel, Columns]:
    """Raises DataError if a definition is missing or does not fit."""
    decode = {channel: decoders.for_channel(channel) for channel in channels}
    if unknown := sorted({channel.type for channel in channels if decode[channel] is None}):
        raise DataError(
            f"it holds no definition of {', '.join(unknown)}: add --msg FOLDER, with the .msg "
            "files of the version that was flown"
        )
    builders = {channel: _Builder(channel, decode[channel]) for channel in channels}
    messages = (message for storage in storages for message in storage.read(builders))
    for order, (channel, received_ns, data) in enumerate(messages):
        builders[channel].add(order, received_ns, data)
    return {channel: builder.columns() for channel, builder in builders.items()}


class _Builder:
    def __init__(self, channel: Channel, decode: Any) -> None:
        self._channel, self._decode, self._extract = channel, decode, _extractor(channel)
        self._times, self._values = array("q"), array("d")
        self._names: list[str] = []
        self._failures = 0

    def add(self, order: int, received_ns: int, data: bytes) -> None:
        try:
            message = self._decode(data)
            times = array("q", (order, received_ns, _stamp(message)))
            values = self._extract(message)
        except Exception:  # bytes that do not fit a definition raise errors of many kinds
            self._failures += 1
            return
        self._names = list(values)
        self._times.extend(times)
        self._values.extend(values.values())
        check_sample_count(len(self._times) // 3, self._channel.topic)

    def columns(self) -> Columns:
        order, received, stamps = np.array(self._times, np.int64).reshape(-1, 3).T
        if not len(order) or self._failures > 1 + _TOLERATED_FAILURES * len(order):
            raise DataError(
                f"the messages on {self._channel.topic} do not fit the definition of "
                f"{self._channel.type}: point --msg at the version that was flown"
            )
        values = np.array(self._values).reshape(len(order), len(self._names)).T
        return Columns(order, received, stamps, dict(zip(self._names, values, strict=True)))


def _stamp(message: Any) -> int:
    if hasattr(message, "header"):
        return stamp_ns(message)
    return 1000 * int(getattr(message, "timestamp", 0))


def _extractor(channel: Channel) -> Callable[[Any], dict[str, float]]:
    if choice.uorb_name(channel):
        return _px4_fields
    if channel.type == choice.ODOMETRY:
        return _global_odometry if channel.topic.endswith(choice.MAVROS_GLOBAL) else _odometry
    if channel.type in choice.POSES:
        return _pose
    return _twist if channel.type in choice.TWISTS else _command


def _px4_fields(message: Any) -> dict[str, float]:
    values = {}
    for name in px4.FIELDS:
        value = getattr(message, name, None)
        if isinstance(value, np.ndarray):
            values.update({f"{name}[{i}]": item for i, item in enumerate(value.tolist())})
        elif value is not None:
            values[name] = value
    return values


def _odometry(message: Any) -> dict[str, float]:
    return dict(zip(("z", "vz", "cos_tilt"), odometry_state(message), strict=True))


def _global_odometry(message: Any) -> dict[str, float]:
    return {**_odometry(message), "vz": -message.twist.twist.linear.z}


def _pose(message: Any) -> dict[str, float]:
    pose = getattr(message.pose, "pose", message.pose)
    q = pose.orientation
    return {"z": pose.position.z, "qx": q.x, "qy": q.y, "qz": q.z, "qw": q.w}


def _twist(message: Any) -> dict[str, float]:
    v = getattr(message.twist, "twist", message.twist).linear
    frame = message.header.frame_id
    return {"vx": v.x, "vy": v.y, "vz": v.z, "in_body": "base_link" in frame or "body" in frame}


def _command(message: Any) -> dict[str, float]:
    if hasattr(message, "wrench"):
        return {"value": message.wrench.force.z}
    if getattr(message, "type_mask", 0) & _IGNORE_THRUST:
        return {"value": math.nan}
    return {"value": message.thrust if hasattr(message, "thrust") else message.data}
