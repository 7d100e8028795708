"""Decode a topic by the user's definitions, the bag's own, or the standard ones, in that order."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from eddpc_ros.errors import InputError
from eddpc_ros.logs.formats.bag.storage import MAX_RECORD_BYTES, ZSTD_MAGIC, Channel, zstd
from eddpc_ros.optional import require
from eddpc_ros.text_input import detect_encoding

# Bags from Humble hold no definitions, and MAVROS has kept these fields since ROS 1.
_MAVROS = {
    "mavros_msgs/msg/Thrust": "std_msgs/Header header\nfloat32 thrust",
    "mavros_msgs/msg/AttitudeTarget": (
        "std_msgs/Header header\nuint8 type_mask\ngeometry_msgs/Quaternion orientation\n"
        "geometry_msgs/Vector3 body_rate\nfloat32 thrust"
    ),
}


class Decoders:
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
