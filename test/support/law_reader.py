"""A reader of law files that follows docs/law-format.md and imports nothing of the package."""

import hashlib
import struct


def evaluate(document, x):
    """The input, or None where the law has no answer."""
    domain, tree = document["domain"], document["tree"]
    bounds = list(zip(domain["lower"], x, domain["upper"], strict=True))
    if not all(a - 5e-11 * (c - a) <= b <= c + 5e-11 * (c - a) for a, b, c in bounds):
        return None
    x = [min(max(b, a), c) for a, b, c in bounds]
    link = tree["root"]
    while link >= 0:
        plane, below, above = tree["nodes"][link]
        *a, b = tree["planes"][plane]
        link = below if dot(a, x) <= b else above
    return None if link == -1 else move(document["regions"][-2 - link], x)


def scan(document, x, tolerance=1e-10):
    """The numbers of all the regions that hold a state of the domain."""
    return [
        number
        for number, region in enumerate(document["regions"])
        if all(dot(a, x) <= b + tolerance for a, b in zip(region["H"], region["k"], strict=True))
    ]


def move(region, x):
    return [dot(row, x) + c for row, c in zip(region["gain"], region["offset"], strict=True)]


def dot(row, x):
    total = row[0] * x[0]
    for a, b in zip(row[1:], x[1:], strict=True):
        total += a * b
    return total


def checksum(document):
    rest = {key: value for key, value in document.items() if key != "checksum"}
    return "sha256:" + hashlib.sha256(encode(rest)).hexdigest()


def encode(value):
    if value is None or isinstance(value, bool):
        return {None: b"n", True: b"t", False: b"f"}[value]
    if isinstance(value, int | float):
        return b"d" + struct.pack(">d", value or 0.0)
    if isinstance(value, str):
        return b"s" + len(value.encode()).to_bytes(4, "big") + value.encode()
    count = len(value).to_bytes(4, "big")
    if isinstance(value, dict):
        keys = sorted(value, key=str.encode)
        return b"o" + count + b"".join(encode(key) + encode(value[key]) for key in keys)
    items = [encode(item) for item in value]
    if all(item.startswith(b"d") for item in items):
        return b"v" + count + b"".join(item[1:] for item in items)
    return b"a" + count + b"".join(items)
