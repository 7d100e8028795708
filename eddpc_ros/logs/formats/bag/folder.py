"""Open all the storage files of a bag, by their content and without trusting metadata.yaml."""

from __future__ import annotations

import math
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import yaml

from eddpc_ros.errors import InputError
from eddpc_ros.logs.formats.bag.salvage import MCAP_MAGIC, ROS1_MAGIC, scan_mcap, scan_ros1
from eddpc_ros.logs.formats.bag.storage import (
    ZSTD_MAGIC,
    Storage,
    indexed_storage,
    scanned_storage,
    sqlite_storage,
    zstd,
)
from eddpc_ros.logs.formats.foreign import foreign_reader
from eddpc_ros.optional import require

VEHICLE_KEYS = ("eddpc.mass", "eddpc.max_thrust")  # in the bag's custom data
METADATA = "metadata.yaml"
_SQLITE_MAGIC = b"SQLite format 3\0"
MAGICS = (_SQLITE_MAGIC, MCAP_MAGIC, ROS1_MAGIC, ZSTD_MAGIC)
_STORAGE_NAME = re.compile(r"[^.].*\.(db3|mcap|bag)(\.zstd|\.active)?", re.IGNORECASE)
_SPARE_BYTES = 1 << 28  # left free when a compressed file is unpacked


@dataclass(frozen=True)
class Bag:
    """An open bag: its files in order of time, and notes on those that could not be opened."""

    format: str
    storages: list[Storage]
    notes: list[str]


@contextmanager
def open_bag(path: Path) -> Iterator[Bag]:
    """A bag's folder, or one file of it. Files that need unpacking go to a temporary folder."""
    require("rosbags", "reading a rosbag")
    with ExitStack() as stack:
        opened, failures = [], {}
        for file in _storage_files(path) if path.is_dir() else [path]:
            try:
                with foreign_reader(file, "bag file"):
                    opened.append(_open_storage(file, stack))
            except InputError as error:
                failures[file.name] = error
        if not opened:
            raise next(iter(failures.values()))
        storages = sorted((storage for _, storage in opened), key=lambda s: s.first_ns)
        yield Bag(opened[0][0], storages, [f"skipped: {name} is damaged" for name in failures])


def stated_vehicle(path: Path) -> list[float | None]:
    """The mass and the full thrust in the custom data of the bag at `path`, where they are."""
    stated: list[float | None] = [None] * len(VEHICLE_KEYS)
    metadata = (path if path.is_dir() else path.parent) / METADATA
    with suppress(OSError, ValueError, TypeError, KeyError, RecursionError, yaml.YAMLError):
        text = metadata.read_text("utf-8") if metadata.stat().st_size < 1 << 22 else ""
        if "eddpc." in text and (path.is_dir() or path.name in text):
            custom = yaml.safe_load(text)["rosbag2_bagfile_information"]["custom_data"]
            values = [float(custom[key]) if key in custom else math.nan for key in VEHICLE_KEYS]
            stated = [value if 0 < value < math.inf else None for value in values]
    return stated


def _storage_files(folder: Path) -> list[Path]:
    files = {f.name: f for f in folder.iterdir() if _STORAGE_NAME.fullmatch(f.name) and f.is_file()}
    if not files:
        raise InputError(
            f"{folder} holds no .db3, .mcap or .bag file, nor ulog2csv tables: name the log itself"
        )
    # Playing a compressed bag, or losing power while it is compressed, leaves both forms.
    return [
        file
        for name, file in sorted(files.items())
        if not (name.endswith(".zstd") and name.removesuffix(".zstd") in files)
    ]


def _open_storage(path: Path, stack: ExitStack) -> tuple[str, Storage]:
    scratch = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="eddpc-")))
    if _head(path).startswith(ZSTD_MAGIC):
        path = _unpack(path, scratch / "unpacked")
    head = _head(path)
    if head.startswith(_SQLITE_MAGIC):
        return "rosbag2, sqlite3", sqlite_storage(path, scratch)
    if head.startswith(MCAP_MAGIC):
        name, scan, encoding = "rosbag2, MCAP", scan_mcap, ""
        reader = require("rosbags.rosbag2.storage_mcap", "reading a rosbag").McapReader(path)
    elif head.startswith(ROS1_MAGIC):
        name, scan, encoding = "ROS 1 bag", scan_ros1, "ros1"
        reader = require("rosbags.rosbag1", "reading a rosbag").Reader(path)
    else:
        raise ValueError("it starts like none of sqlite3, MCAP and a ROS 1 bag")
    try:
        reader.open()
    except Exception:  # a lost index shows as any of half a dozen errors
        return name, scanned_storage(partial(scan, path))
    stack.callback(reader.close)
    return name, indexed_storage(reader, encoding)


def _head(path: Path) -> bytes:
    with open(path, "rb") as file:
        return file.read(16)


def _unpack(source: Path, target: Path) -> Path:
    """As much as is there: the storage's own reader notices if that is not all."""
    room = shutil.disk_usage(target.parent).free - _SPARE_BYTES
    with zstd().open(source) as packed, open(target, "wb") as file, suppress(EOFError):
        while block := packed.read1(1 << 20):
            if file.tell() > room:
                raise InputError(f"no room to unpack {source}: point TMPDIR at a larger disk")
            file.write(block)
    return target
