"""Tell a log's format from its content, and hand it to that format's reader."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from pathlib import Path

from eddpc_ros.errors import InputError
from eddpc_ros.logs.flight_log import FlightLog
from eddpc_ros.logs.formats.bag.folder import MAGICS, METADATA
from eddpc_ros.logs.formats.bag.reader import read_bag
from eddpc_ros.logs.formats.csv.reader import read_csv
from eddpc_ros.logs.formats.dataflash import read_dataflash
from eddpc_ros.logs.formats.ulog import read_ulog
from eddpc_ros.logs.options import LogOptions
from eddpc_ros.text_input import detect_encoding

MAX_FILE_BYTES = 2 * 1024**3  # of a CSV, ULog or DataFlash file; bags are streamed at any size

_DATAFLASH_FORMAT = b"\xa3\x95\x80"  # starts each record that describes a message
_NOT_LOGS = {
    b"PK\x03\x04": "a zip archive or a workbook: unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
    b"\x1f\x8b": "compressed with gzip: unpack it first",
    b"version https://git-lfs": "a Git LFS pointer: get the log with `git lfs pull`",
    b"ULogEnc": "an encrypted ULog: decrypt it first",
}


def read_log(path: str | os.PathLike[str], options: LogOptions = LogOptions()) -> FlightLog:  # noqa: B008
    """Read a log of any supported format without changing it or anything beside it.

    Raises InputError if it cannot be opened. One that opens but holds no flight is returned
    with its topics and a `problem`, which `prepare_flight` raises.
    """
    try:
        log = _read(Path(path), options)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from error
    if options.point_sampled is not None:
        log = replace(log, point_sampled=options.point_sampled)
    outside = (log.z.t < options.start) | (log.z.t > options.end)
    if len(outside) and outside.all():
        return replace(log, problem="nothing lies between --start and --end: widen them")
    same_rows = len(log.vz) == len(log.z)
    return replace(log, z=log.z.take(~outside), vz=log.vz.take(~outside) if same_rows else log.vz)


def _read(path: Path, options: LogOptions) -> FlightLog:
    if path.is_dir():
        return read_bag(path, options)
    if path.name == METADATA and path.is_file():
        return read_bag(path.parent, options)
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file: save the log to one first")
    with open(path, "rb") as file:
        head = file.read(4096)
    if not head:
        raise InputError(f"{path} is empty: record the flight again")
    if head.startswith(MAGICS):
        return read_bag(path, options)
    for magic, what in _NOT_LOGS.items():
        if head.startswith(magic):
            raise InputError(f"{path} is {what}")
    if path.stat().st_size > MAX_FILE_BYTES:
        raise InputError(f"{path} is over {MAX_FILE_BYTES >> 30} GB: cut out the flight first")
    if head.startswith(b"ULog\x01\x12\x35"):
        return read_ulog(path)
    if head.startswith(_DATAFLASH_FORMAT) or _DATAFLASH_FORMAT + b"\x80\x59FMT" in head:
        return read_dataflash(path, binary=True)
    if re.search(rb"^FMT, ?\d+, ?\d+,", head, re.MULTILINE):
        return read_dataflash(path, binary=False)
    if _is_text(head):
        return read_csv(path, options)
    raise InputError(f"{path} is not a rosbag, a PX4 ULog, an ArduPilot DataFlash log or a CSV")


def _is_text(head: bytes) -> bool:
    text = head.decode(detect_encoding(head), "replace").rstrip("\0")
    return sum(c < " " and c not in "\t\r\n" for c in text) <= len(text) / 100
