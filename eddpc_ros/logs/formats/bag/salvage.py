"""Scan MCAP and ROS 1 files whose index a power loss took; rosbags opens neither."""

from __future__ import annotations

import bz2
import struct
from collections.abc import Iterator
from contextlib import suppress
from importlib import import_module
from io import BytesIO
from pathlib import Path
from typing import BinaryIO

from eddpc_ros.logs.formats.bag.storage import MAX_RECORD_BYTES, Channel, Message, zstd

MCAP_MAGIC = b"\x89MCAP0\r\n"
ROS1_MAGIC = b"#ROSBAG V2.0\n"
_MCAP_SCHEMA, _MCAP_CHANNEL, _MCAP_MESSAGE, _MCAP_CHUNK = 3, 4, 5, 6
_ROS1_MESSAGE, _ROS1_CHUNK, _ROS1_CONNECTION = b"\x02", b"\x05", b"\x07"
_DAMAGE = (struct.error, KeyError, ValueError)


def scan_mcap(path: Path) -> Iterator[Message]:
    """Every whole message before the damage, those of a partly written chunk included."""
    schemas: dict[int, tuple[str, str]] = {0: ("", "")}
    channels: dict[int, Channel] = {}
    with open(path, "rb") as file, suppress(*_DAMAGE):
        file.seek(len(MCAP_MAGIC))
        for opcode, record in _mcap_records(file):
            if opcode == _MCAP_SCHEMA:
                (key,) = struct.unpack("<H", record.read(2))
                name, _, definition = (_sized(record).decode() for _ in range(3))
                schemas[key] = name, definition
            elif opcode == _MCAP_CHANNEL:
                key, schema = struct.unpack("<HH", record.read(4))
                topic, encoding = (_sized(record).decode() for _ in range(2))
                channels[key] = Channel(topic, schemas[schema][0], encoding, schemas[schema][1])
            elif opcode == _MCAP_MESSAGE:
                key, _, received_ns, _ = struct.unpack("<HIQQ", record.read(22))
                yield channels[key], received_ns, record.read()


def _mcap_records(file: BinaryIO, in_chunk: bool = False) -> Iterator[tuple[int, BytesIO]]:
    while len(head := file.read(9)) == 9:
        opcode, size = struct.unpack("<BQ", head)
        if opcode == 0 or size > MAX_RECORD_BYTES:
            return
        record = BytesIO(body := file.read(size))
        if opcode == _MCAP_CHUNK and not in_chunk:
            record.seek(28)  # past its time range, size and checksum
            compression = _sized(record).decode()
            yield from _mcap_records(_unpacked(record.read()[8:], compression), in_chunk=True)
        elif len(body) == size:
            yield opcode, record


def scan_ros1(path: Path) -> Iterator[Message]:
    """The same for a ROS 1 bag, such as one still named .bag.active."""
    channels: dict[bytes, Channel] = {}
    with open(path, "rb") as file, suppress(*_DAMAGE):
        file.seek(len(ROS1_MAGIC))
        for header, data in _ros1_records(file):
            if header["op"] == _ROS1_CONNECTION:
                facts = _ros1_fields(data)
                channels[header["conn"]] = Channel(
                    header["topic"].decode(),
                    facts["type"].decode().replace("/", "/msg/"),
                    "ros1",
                    facts["message_definition"].decode(),
                )
            elif header["op"] == _ROS1_MESSAGE:
                seconds, nanoseconds = struct.unpack("<II", header["time"])
                yield channels[header["conn"]], seconds * 10**9 + nanoseconds, data


def _ros1_records(
    file: BinaryIO, in_chunk: bool = False
) -> Iterator[tuple[dict[str, bytes], bytes]]:
    while size_field := file.read(4):
        header = _ros1_fields(_sized(file, size_field))
        if header["op"] == _ROS1_CHUNK and not in_chunk:
            # The size of the chunk being written is still 0.
            size = struct.unpack("<I", file.read(4))[0] or MAX_RECORD_BYTES
            chunk = _unpacked(
                file.read(min(size, MAX_RECORD_BYTES)), header["compression"].decode()
            )
            yield from _ros1_records(chunk, in_chunk=True)
        else:
            yield header, _sized(file)


def _ros1_fields(data: bytes) -> dict[str, bytes]:
    stream, fields = BytesIO(data), {}
    while stream.tell() < len(data):
        name, _, value = _sized(stream).partition(b"=")
        fields[name.decode()] = value
    return fields


def _sized(file: BinaryIO, size_field: bytes = b"") -> bytes:
    (size,) = struct.unpack("<I", size_field or file.read(4))
    data = file.read(min(size, MAX_RECORD_BYTES))
    if len(data) < size:
        raise ValueError("the record is cut short")
    return data


def _unpacked(data: bytes, compression: str) -> BytesIO:
    """As much of a chunk as can be unpacked."""
    if compression in ("", "none"):
        return BytesIO(data)
    decompressor = {
        "zstd": zstd().ZstdDecompressor,
        "lz4": import_module("lz4.frame").LZ4FrameDecompressor,
        "bz2": bz2.BZ2Decompressor,
    }[compression]()
    try:
        return BytesIO(decompressor.decompress(data, MAX_RECORD_BYTES))
    except (zstd().ZstdError, RuntimeError, OSError):
        return BytesIO()
