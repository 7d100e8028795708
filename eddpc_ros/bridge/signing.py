"""MAVLink 2 message signing with a shared key.

A signed packet ends with a link id (1 byte), a timestamp (6 bytes) and the first 6 bytes of the
SHA-256 of the key and all that precedes them. pymavlink signs what is sent. What arrives is checked
here, because pymavlink keeps a packet's timestamp even when the signature is wrong, after which it
refuses the true sender.
"""

from __future__ import annotations

import hashlib
import hmac
import re
import time
from pathlib import Path
from typing import Any

from eddpc_ros.errors import InputError

EPOCH = 1_420_070_400  # s: timestamps count from 1 January 2015
TICKS = 100_000  # of a timestamp in a second
OLDEST_FIRST_PACKET = 60 * TICKS  # as the protocol has it
LONGEST_FILE = 4096  # bytes that are read of a key file


def read_key(path: str) -> bytes:
    """Read a key from a file whose first word is 64 hexadecimal digits, as sha256sum prints.

    Args:
        path: The file.

    Returns:
        The key's 32 bytes.

    Raises:
        InputError: The file cannot be read or holds no key. The message never quotes the file.
    """
    try:
        file = Path(path).expanduser()
        if not file.is_file():
            raise InputError(f"the signing_key_file {path} is not a file")
        with file.open("rb") as opened:
            start = opened.read(LONGEST_FILE)
    except (OSError, RuntimeError) as error:  # RuntimeError: no such user after ~
        raise InputError(f"cannot read the signing_key_file {path}: {error}") from error
    digits = re.match(rb"(?:\xef\xbb\xbf)?\s*([0-9a-fA-F]{64})(?!\S)", start)
    if not digits or not int(digits[1], 16):  # to an autopilot, all zeros mean no signing
        raise InputError(
            f"the signing_key_file {path} holds no key: it must begin with 64 hexadecimal digits, "
            "not all zero, such as sha256sum prints for the passphrase"
        )
    return bytes.fromhex(digits[1].decode())


class Signer:
    """Has a codec sign what it sends, and judges the packets that arrive.

    Args:
        codec: pymavlink's encoder.
        key: The 32 bytes that the autopilot has too.
    """

    def __init__(self, codec: Any, key: bytes) -> None:
        self._key, self._outgoing = key, codec.signing
        self._outgoing.secret_key, self._outgoing.sign_outgoing = key, True
        self._newest: dict[tuple[int, int, int], int] = {}
        self.follow_clock()

    def follow_clock(self) -> None:
        """Keep the timestamp up with the system clock. It never goes back, though the clock may."""
        ticks = round((time.time() - EPOCH) * TICKS)
        self._outgoing.timestamp = max(self._outgoing.timestamp, ticks)

    def is_genuine(self, packet: bytes) -> bool:
        """Whether a packet that carries a signature was signed with the key."""
        expected = hashlib.sha256(self._key + packet[:-6]).digest()[:6]
        return hmac.compare_digest(expected, packet[-6:])

    def is_new(self, packet: bytes) -> bool:
        """Whether a genuine packet is newer than its sender's last, and so not a repeat."""
        sender = (packet[5], packet[6], packet[-13])  # system, component and link
        timestamp = int.from_bytes(packet[-12:-6], "little")
        if timestamp <= self._newest.get(sender, self._outgoing.timestamp - OLDEST_FIRST_PACKET):
            return False
        self._newest[sender] = timestamp
        self._outgoing.timestamp = max(self._outgoing.timestamp, timestamp)
        return True
