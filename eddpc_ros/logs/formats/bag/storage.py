"""One storage file of a bag, as its topics and a way to stream some of them."""

from __future__ import annotations

import sys
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field, replace
from importlib import import_module
from types import ModuleType
from typing import Any

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
MAX_RECORD_BYTES = 1 << 29  # of one chunk or message, unpacked


@dataclass(frozen=True)
class Channel:
    """A topic of one type. `definition` is the type's text, where the bag holds it."""

    topic: str
    type: str
    encoding: str = field(default="cdr", compare=False)
    definition: str = field(default="", compare=False)


Message = tuple[Channel, int, bytes]  # with the time of receipt in ns


@dataclass
class Storage:
    """`read` streams the messages of the given channels in the order they were received."""

    read: Callable[[Collection[Channel]], Iterator[Message]]
    counts: dict[Channel, int] = field(default_factory=dict)
    first_ns: int = sys.maxsize
    last_ns: int = 0
    cut_short: bool = False

    def count(self, channel: Channel, received_ns: int) -> None:
        self.counts[channel] = self.counts.get(channel, 0) + 1
        self.first_ns = min(self.first_ns, received_ns)
        self.last_ns = max(self.last_ns, received_ns)


def zstd() -> ModuleType:
    """The module that rosbags brings with it."""
    return import_module("compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd")


def indexed_storage(reader: Any, encoding: str = "") -> Storage:
    """An intact file, through an open reader of rosbags."""
    channels = {
        c.id: Channel(c.topic, c.msgtype, encoding or c.ext.serialization_format, c.msgdef.data)
        for c in reader.connections
    }

    def read(wanted: Collection[Channel]) -> Iterator[Message]:
        if connections := [c for c in reader.connections if channels[c.id] in wanted]:
            for connection, received_ns, data in reader.messages(connections):
                yield channels[connection.id], received_ns, data

    span = getattr(reader, "metadata", reader)
    storage = Storage(read, first_ns=span.start_time, last_ns=span.end_time)
    for connection in reader.connections:
        channel = channels[connection.id]
        storage.counts[channel] = storage.counts.get(channel, 0) + connection.msgcount
    return storage


def scanned_storage(scan: Callable[[], Iterator[Message]]) -> Storage:
    """A file that has lost its index, through a scan from its start."""
    storage = Storage(lambda wanted: (message for message in scan() if message[0] in wanted))
    for channel, received_ns, _ in scan():
        storage.count(channel, received_ns)
    return replace(storage, cut_short=True)
