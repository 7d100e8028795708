"""Decode the chosen topics of a bag into columns of numbers, and nothing else of it."""

from __future__ import annotations

import math
import re
from array import array
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.errors import DataError, InputError
from eddpc_ros.frames import odometry_horizontal, odometry_state, stamp_ns
from eddpc_ros.logs.flight_log import HORIZONTAL_STATE, check_sample_count
from eddpc_ros.logs.formats import px4
from eddpc_ros.logs.formats.bag import choice
from eddpc_ros.logs.formats.bag.storage import MAX_RECORD_BYTES, ZSTD_MAGIC, Channel, Storage, zstd
from eddpc_ros.optional import require
from eddpc_ros.text_input import detect_encoding

_IGNORE_THRUST, _IGNORE_ATTITUDE = 64, 128  # in AttitudeTarget.type_mask
_OUTPUT_COUNT = 16
_TOLERATED_FAILURES = 0.05  # a larger share means a wrong definition, not a damaged message
# Bags from Humble hold no definitions, and MAVROS has kept these fields since ROS 1.
_MAVROS = {
    choice.OUTPUTS: "std_msgs/Header header\nuint16[] channels",
    "mavros_msgs/msg/Thrust": "std_msgs/Header header\nfloat32 thrust",
    "mavros_msgs/msg/AttitudeTarget": (
        "std_msgs/Header header\nuint8 type_mask\ngeometry_msgs/Quaternion orientation\n"
        "geometry_msgs/Vector3 body_rate\nfloat32 thrust"
    ),
}


@dataclass(frozen=True, eq=False)
class Columns:
    """One topic. `order` is each message's place among all that were read; times are in ns."""

    order: np.ndarray
    received: np.ndarray
    stamps: np.ndarray
    values: dict[str, Array]


def read_columns(
    storages: list[Storage],
    channels: Collection[Channel],
    decoders: Decoders,
    optional: Collection[Channel] = (),
) -> dict[Channel, Columns]:
    """The numbers in `channels`. Those that are `optional` are left out if they do not decode.

    Raises:
        DataError: A definition is missing, or does not fit.
    """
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
    return {
        channel: builder.columns()
        for channel, builder in builders.items()
        if builder.fits() or channel not in optional
    }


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

    def fits(self) -> bool:
        count = len(self._times) // 3
        return count > 0 and self._failures <= 1 + _TOLERATED_FAILURES * count

    def columns(self) -> Columns:
        order, received, stamps = np.array(self._times, np.int64).reshape(-1, 3).T
        if not self.fits():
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
    if channel.type == choice.OUTPUTS:
        return _outputs
    if "Vector3" in channel.type:
        return _tilt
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
    values = (*odometry_state(message), *odometry_horizontal(message))
    return dict(zip(("z", "vz", "cos_tilt", *HORIZONTAL_STATE), values, strict=True))


def _global_odometry(message: Any) -> dict[str, float]:
    v = message.twist.twist.linear
    return _odometry(message) | {"vx": v.x, "vy": v.y, "vz": v.z}


def _pose(message: Any) -> dict[str, float]:
    pose = getattr(message.pose, "pose", message.pose)
    point = pose.position
    return {"x": point.x, "y": point.y, "z": point.z, **_quaternion(pose.orientation)}


def _quaternion(orientation: Any) -> dict[str, float]:
    return {f"q{part}": getattr(orientation, part, math.nan) for part in "wxyz"}


def _twist(message: Any) -> dict[str, float]:
    v = getattr(message.twist, "twist", message.twist).linear
    frame = message.header.frame_id
    return {"vx": v.x, "vy": v.y, "vz": v.z, "in_body": "base_link" in frame or "body" in frame}


def _tilt(message: Any) -> dict[str, float]:
    vector = getattr(message, "vector", message)
    return {"roll": vector.x, "pitch": vector.y}


def _outputs(message: Any) -> dict[str, float]:
    widths = [*message.channels.tolist(), *[0] * _OUTPUT_COUNT]
    return {str(index + 1): widths[index] for index in range(_OUTPUT_COUNT)}


def _command(message: Any) -> dict[str, float]:
    if hasattr(message, "wrench"):
        return {"value": message.wrench.force.z}
    if not hasattr(message, "thrust"):
        return {"value": message.data}
    ignored = getattr(message, "type_mask", 0)
    attitude = None if ignored & _IGNORE_ATTITUDE else getattr(message, "orientation", None)
    thrust = math.nan if ignored & _IGNORE_THRUST else message.thrust
    return {"value": thrust, **_quaternion(attitude)}


class Decoders:
    """Decodes a topic by the user's definitions, the bag's own or the standard ones, in that order.

    `msg_paths` are the user's `.msg` files, or folders of them.
    """

    def __init__(self, msg_paths: Sequence[str]) -> None:
        self._typesys = require("rosbags.typesys", "reading a rosbag")
        self._files: dict[str, Path] = {}
        for path in map(Path, msg_paths):
            files = sorted(path.rglob("*.msg")) if path.is_dir() else [path]
            if not files or not path.exists():
                raise InputError(f"--msg {path}: there is no .msg file there")
            self._files.update({file.stem: file for file in reversed(files)})

    def for_channel(self, channel: Channel) -> Callable[[bytes], Any] | None:
        """A function from bytes to message, or None if the type's definition is not to be had."""
        if channel.encoding not in ("cdr", "ros1"):
            raise InputError(f"{channel.topic} is encoded as {channel.encoding}: record it as CDR")
        types = self._parse(self._definition(channel), channel.type)
        if not _is_complete(types, channel.type):
            standard = self._typesys.get_typestore(self._typesys.Stores.ROS2_JAZZY)
            types = _needed({**standard.fielddefs, **types}, channel.type)
        if not _is_complete(types, channel.type):
            return None
        store = self._typesys.get_typestore(self._typesys.Stores.EMPTY)
        store.register(types)
        if channel.encoding == "ros1":
            return lambda data: store.deserialize_ros1(data, channel.type)
        return lambda data: store.deserialize_cdr(_unpacked(data), channel.type)

    def _definition(self, channel: Channel) -> str:
        if file := self._files.get(channel.type.rpartition("/")[2]):
            raw = file.read_bytes()
            return raw.decode(detect_encoding(raw), "replace").replace("\r\n", "\n")
        return channel.definition or _MAVROS.get(channel.type, "")

    def _parse(self, definition: str, name: str) -> dict[str, Any]:
        try:
            if idl := re.split(r"^={80}\nIDL: .*\n", definition, flags=re.MULTILINE)[1:]:
                parsed = map(self._typesys.get_types_from_idl, idl)
                return {key: value for types in parsed for key, value in types.items()}
            return self._typesys.get_types_from_msg(definition, name) if definition.strip() else {}
        except self._typesys.TypesysError:
            raise InputError(
                f"the definition of {name} cannot be parsed: point --msg at its .msg file"
            ) from None


def _needed(types: dict[str, Any], name: str) -> dict[str, Any]:
    """The definitions of `name` and of the types in it; None for each that is absent."""
    needed: dict[str, Any] = {}
    waiting = [name]
    while waiting:
        if (name := waiting.pop()) not in needed:
            needed[name] = types.get(name)
            waiting += re.findall(r"\w+/msg/\w+", repr(types[name][1])) if name in types else []
    return needed


def _is_complete(types: dict[str, Any], name: str) -> bool:
    return all(_needed({key: value for key, value in types.items() if value}, name).values())


def _unpacked(data: bytes) -> bytes:
    """CDR starts with a zero byte, so a compressed message shows itself without the metadata."""
    if data[:4] != ZSTD_MAGIC:
        return data
    return bytes(zstd().ZstdDecompressor().decompress(data, MAX_RECORD_BYTES))
