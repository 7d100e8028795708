"""Read a rosbag2 sqlite3 file in place, or from a copy if a power loss left a journal beside it.

rosbags ignores such a journal and gives up on a file that is cut short, so this asks SQLite itself.
"""

from __future__ import annotations

import shutil
import sqlite3
from collections.abc import Collection, Iterator
from contextlib import closing, suppress
from pathlib import Path

from eddpc_ros.logs.formats.bag.storage import Channel, Message, Storage


def sqlite_storage(path: Path, scratch: Path) -> Storage:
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
