"""One storage file of a bag, as its topics and a way to stream some of them."""

from __future__ import annotations

import shutil
import sqlite3
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from importlib import import_module
from pathlib import Path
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
        """Take note of one more message."""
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


def sqlite_storage(path: Path, scratch: Path) -> Storage:
    """A sqlite3 file in place, or a copy in `scratch` if a power loss left a journal beside it.

    rosbags ignores such a journal and gives up on a file that is cut short, so this asks SQLite.
    """
    uri = _recovered_copy(path, scratch).absolute().as_uri() + "?mode=ro&immutable=1"

    def read(wanted: Collection[Channel]) -> Iterator[Message]:
        ids = ",".join(str(int(key)) for key, channel in channels.items() if channel in wanted)
        query = (
            f"SELECT topic_id, timestamp, data FROM messages NOT INDEXED WHERE topic_id IN ({ids})"
        )
        with closing(_connect(uri)) as database:
            try:
                for key, received_ns, data in database.execute(query):
                    yield channels[key], received_ns, data
            except sqlite3.DatabaseError:
                storage.cut_short = True

    with closing(_connect(uri)) as database:
        channels = _channels(database)
        storage = Storage(read, dict.fromkeys(channels.values(), 0))
        try:
            for key, received_ns in database.execute("SELECT topic_id, timestamp FROM messages"):
                if key in channels:
                    storage.count(channels[key], received_ns)
        except sqlite3.DatabaseError:
            storage.cut_short = True
    return storage


def _connect(uri: str) -> sqlite3.Connection:
    database = sqlite3.connect(uri, uri=True)
    # Lets SQLite open a file that is shorter than its header says; it stays read-only.
    database.execute("PRAGMA writable_schema = ON")
    return database


def _recovered_copy(path: Path, scratch: Path) -> Path:
    """Replaying a journal writes to the database, so it is done to a copy."""
    journals = [path.with_name(path.name + suffix) for suffix in ("-wal", "-journal")]
    journals = [journal for journal in journals if journal.is_file() and journal.stat().st_size]
    if not journals:
        return path
    for source in (path, *journals):
        shutil.copyfile(source, scratch / source.name)
    with suppress(sqlite3.DatabaseError), closing(sqlite3.connect(scratch / path.name)) as copy:
        copy.execute("PRAGMA journal_mode = DELETE")
    return scratch / path.name


def _channels(database: sqlite3.Connection) -> dict[int, Channel]:
    definitions = {}
    with suppress(sqlite3.DatabaseError):  # bags from before Iron have no such table
        definitions = dict(
            database.execute(
                "SELECT topic_type, encoded_message_definition FROM message_definitions"
            )
        )
    rows = database.execute("SELECT id, name, type, serialization_format FROM topics")
    return {
        key: Channel(name, kind, encoding, definitions.get(kind, ""))
        for key, name, kind, encoding in rows
    }
