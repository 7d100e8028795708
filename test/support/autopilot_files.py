"""Write small ULog, DataFlash and tlog files, from their formats' descriptions."""

import struct
from importlib import import_module

import numpy as np
from scipy.spatial.transform import Rotation

BOOT = 100.0  # s on the autopilot's clock when the log starts
_DATAFLASH_TYPES = {"Q": "Q", "I": "I", "f": "f", "h": "h", "B": "B", "c": "h", "N": "16s"}


def frd_quaternions(columns):
    """(w, x, y, z) from the body to NED, with a heading that must not matter."""
    angles = np.column_stack([0.7 + 0 * columns["t"], columns["pitch"], columns["roll"]])
    return Rotation.from_euler("ZYX", angles).as_quat()[:, [3, 0, 1, 2]]


def pulse_widths(columns):
    """Eight outputs in µs: six motors, of which two pull against each other; a gimbal; and none."""
    t, motor = columns["t"], 1000 + 1000 * columns["throttle"]
    lean, gimbal = 20 * np.sin(t), 1500 + 400 * np.sin(0.1 * t + 4)
    outputs = [motor + lean, motor, motor, motor, motor - lean, motor, gimbal, 0 * t]
    return np.column_stack(outputs).round().astype(np.uint16)


def write_tlog(path, messages, version=2, system=1):
    """`messages` are (seconds, name, fields); a radio delays each by up to 80 ms. Appends."""
    dialect = import_module("pymavlink.dialects.v20.common")
    link, rng = dialect.MAVLink(None, srcSystem=system), np.random.default_rng(0)
    with open(path, "ab") as file:
        for t, name, fields in sorted(messages, key=lambda message: message[0]):
            kind = getattr(dialect, f"MAVLink_{name}_message")
            known = {"time_boot_ms": round(1e3 * (BOOT + t))} | fields
            message = kind(**{field: known.get(field, 0) for field in kind.fieldnames})
            received = round(1e6 * (1.7e9 + t + rng.uniform(0, 0.08)))
            file.write(struct.pack(">Q", received) + message.pack(link, version == 1))
    return path


def write_ulog(path, topics):
    """`topics` maps a name to its columns: "t" in seconds, and floats or rows of floats."""

    def record(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    formats, subscriptions, data = [], [], []
    for key, (name, columns) in enumerate(topics.items()):
        fields = {field: np.asarray(v, "<f4") for field, v in columns.items() if field != "t"}
        declared = "".join(
            f"float{f'[{v.shape[1]}]' if v.ndim > 1 else ''} {field};"
            for field, v in fields.items()
        )
        formats.append(record("F", f"{name}:uint64_t timestamp;{declared}".encode()))
        subscriptions.append(record("A", struct.pack("<BH", 0, key) + name.encode()))
        for t, row in zip(columns["t"], np.column_stack(list(fields.values())), strict=True):
            body = struct.pack("<HQ", key, round((BOOT + t) * 1e6)) + row.tobytes()
            data.append((t, record("D", body)))
    header = b"ULog\x01\x12\x35\x01" + struct.pack("<Q", round(BOOT * 1e6))
    path.write_bytes(b"".join([header, *formats, *subscriptions, *(r for _, r in sorted(data))]))
    return path


def write_dataflash(path, messages, text=False):
    """`messages` maps a name to (format characters, labels, rows); a row starts with its time."""
    formats, data = [], []
    for key, (name, (kinds, labels, rows)) in enumerate(messages.items(), 1):
        layout = struct.Struct("<" + "".join(_DATAFLASH_TYPES[kind] for kind in kinds))
        facts = (key, layout.size + 3, name.encode(), kinds.encode(), labels.encode())
        formats.append(
            f"FMT, {key}, {layout.size + 3}, {name}, {kinds}, {labels}\n".encode()
            if text
            else b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", *facts)
        )
        for when, *row in rows:
            values = [x if k in "fcN" else round(x) for k, x in zip(kinds, row, strict=True)]
            stored = [round(100 * x) if k == "c" else x for k, x in zip(kinds, values, strict=True)]
            stored = [x.encode() if isinstance(x, str) else x for x in stored]
            line = ", ".join([name, *map(str, values)]).encode() + b"\n"
            data.append((when, line if text else b"\xa3\x95" + bytes([key]) + layout.pack(*stored)))
    data.sort(key=lambda entry: entry[0])
    path.write_bytes(b"".join([*formats, *(record for _, record in data)]))
    return path
