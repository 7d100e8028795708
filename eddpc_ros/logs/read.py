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
from eddpc_ros.logs.formats.tlog import is_tlog, read_tlog
from eddpc_ros.logs.formats.ulog import read_topic_files, read_ulog, topic_files
from eddpc_ros.logs.options import LogOptions
from eddpc_ros.text_input import detect_encoding

MAX_FILE_BYTES = 2 * 1024**3  # of any log but a bag, which is streamed at any size

_HEAD_BYTES = 4096
_DATAFLASH_FORMAT = b"\xa3\x95\x80"  # starts each record that describes a message
_PANDAS = "convert it with pandas.read_{}(FILE).to_csv('flight.csv')"
_AS_CSV = "save its time, altitude, speed and thrust as CSV"
# How other well-known files start, what they are, and the way from there to a log.
_NOT_LOGS = {
    rb"PK\x03\x04": "a zip archive or a workbook: unpack it, or save the sheet as CSV",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook: save the sheet as CSV",
    rb"\x1f\x8b": "compressed with gzip: unpack it first",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!\x1a|.{257}ustar": "an archive: unpack it first",
    rb"version https://git-lfs": "a Git LFS pointer: get the log with `git lfs pull`",
    rb"ULogEnc": "an encrypted ULog: decrypt it first",
    rb"PAR1": f"a Parquet table: {_PANDAS.format('parquet')}",
    rb"ARROW1": f"an Arrow or Feather table: {_PANDAS.format('feather')}",
    rb"MATLAB \d\.\d MAT": f"a MAT file: {_AS_CSV} with MATLAB's writetable",
    rb"\x89HDF": f"an HDF5 file: read it with h5py, and {_AS_CSV}",
    rb"\x93NUMPY": f"a NumPy array: {_AS_CSV} with numpy.savetxt, under a header",
    rb"\xbc[\x01\x02]\x00": (
        "a Crazyflie's uSD log: decode it with cfusdlog.py, from tools/usdlog in the Crazyflie's "
        f"firmware, and {_AS_CSV}"
    ),
    rb"H Product:Blackbox": (
        "a Blackbox log of Betaflight or INAV: convert it to CSV with blackbox_decode, and name "
        "the altitude and the motors with --column"
    ),
    rb"\x00+\Z": (
        "all zero bytes at its start, as after a power cut or a failed copy: copy it from the "
        "vehicle again"
    ),
}


def read_log(path: str | os.PathLike[str], options: LogOptions = LogOptions()) -> FlightLog:  # noqa: B008
    """Read a log of any supported format, without changing it or anything beside it.

    Args:
        path: A CSV, a bag, a ULog, a folder from `ulog2csv`, a DataFlash log or a tlog.
        options: What the log does not say itself, and the stretch to use.

    Returns:
        Its signals. A log that opens but holds no flight is returned with its topics and a
        `problem`, which `prepare_flight` raises.

    Raises:
        InputError: It cannot be opened, or is of another format.
        MissingDependency: The package that reads its format is not installed.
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
    is_mapped = options.columns and not path.is_dir()
    if not is_mapped and not (path / METADATA).exists() and (files := topic_files(path)):
        return read_topic_files(path, files)
    if path.is_dir():
        return read_bag(path, options)
    if path.name == METADATA and path.is_file():
        return read_bag(path.parent, options)
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not a regular file: save the log to one first")
    with open(path, "rb") as file:
        head = file.read(_HEAD_BYTES)
    if not head:
        raise InputError(f"{path} is empty: record the flight again")
    if head.startswith(MAGICS):
        return read_bag(path, options)
    for start, what in _NOT_LOGS.items():
        if re.match(start, head, re.DOTALL):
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
    if is_tlog(head):
        return read_tlog(path, options)
    raise InputError(
        f"{path} is not a rosbag, a PX4 ULog, an ArduPilot DataFlash log, a MAVLink tlog or a "
        f"CSV: {_AS_CSV}"
    )


def _is_text(head: bytes) -> bool:
    text = head.decode(detect_encoding(head), "replace").rstrip("\0")
    return sum(c < " " and c not in "\t\r\n" for c in text) <= len(text) / 100
