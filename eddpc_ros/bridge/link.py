"""A MAVLink 2 link over UDP or a serial port that never blocks and reopens itself.

pymavlink encodes and parses. Its `mavlink_connection` is not used: it shares a UDP port with
whoever holds it, sends to everyone it has ever heard, and runs a name that is a program.
"""

from __future__ import annotations

import math
import re
import socket
from collections.abc import Iterator
from contextlib import suppress
from ipaddress import IPv4Address
from typing import Any

from eddpc_ros.errors import InputError, MissingDependency
from eddpc_ros.optional import require

mavlink = require("pymavlink.dialects.v20.ardupilotmega", "the MAVLink bridge")

REOPEN_PERIOD = 1.0  # s
MOST_READS = 200  # per call, so that a flood cannot starve the rest of the bridge
READ_SIZE = 65535


class _Udp:
    def __init__(self, address: tuple[str, int], listens: bool) -> None:
        self._address, self._listens = address, listens
        self._sender = self._peer = None if listens else address

    def open(self) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.setblocking(False)
            (self._socket.bind if self._listens else self._socket.connect)(self._address)
        except OSError:
            self._socket.close()
            raise

    def read(self) -> bytes:
        with suppress(BlockingIOError, ConnectionRefusedError):
            data, self._sender = self._socket.recvfrom(READ_SIZE)
            return data
        return b""

    def answer_sender(self) -> None:
        self._peer = self._sender

    def write(self, data: bytes) -> None:
        if self._peer:
            self._socket.sendto(data, self._peer)

    def close(self) -> None:
        self._socket.close()


class _Serial:
    def __init__(self, device: str, baud: int) -> None:
        try:
            self._serial = require("serial", "a serial link")
        except MissingDependency as error:  # on PyPI, "serial" is something else
            raise MissingDependency("a serial link needs pyserial: pip install pyserial") from error
        self._device, self._baud = device, baud

    def open(self) -> None:
        self._port = self._serial.Serial(
            self._device, self._baud, timeout=0, write_timeout=0, exclusive=True
        )

    def read(self) -> bytes:
        return self._port.read(READ_SIZE)

    def answer_sender(self) -> None:
        """A wire has one other end."""

    def write(self, data: bytes) -> None:
        self._port.write(data)

    def close(self) -> None:
        self._port.close()


def _transport(connection: str, baud: int) -> _Udp | _Serial:
    if connection.startswith("/"):
        return _Serial(connection, baud)
    udp = re.fullmatch(r"(udp|udpin|udpout):([^:]+):([0-9]{1,5})", connection)
    if udp and 0 < int(udp[3]) < 65536:
        with suppress(ValueError):  # names are not looked up: that can block for seconds
            host = IPv4Address("127.0.0.1" if udp[2] == "localhost" else udp[2])
            return _Udp((str(host), int(udp[3])), listens=udp[1] != "udpout")
    raise InputError(
        f"the connection is {connection!r}: give udpin:ADDRESS:PORT or udpout:ADDRESS:PORT "
        "with an IPv4 address, or a serial device such as /dev/ttyAMA0"
    )


class Link:
    """`fault` says why the link is closed, and is empty while it is open.

    Raises InputError for a connection that is neither UDP nor the path of a device.
    """

    def __init__(self, connection: str, baud: int) -> None:
        self.connection = connection
        self.fault = f"{connection} is closed"
        self._transport = _transport(connection, baud)
        self._tried_at = -math.inf
        self.codec = mavlink.MAVLink(self, 1, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)
        self.codec.robust_parsing = True  # noise becomes BAD_DATA, not an exception

    def receive(self, now: float) -> Iterator[Any]:
        """Yield the messages that have arrived."""
        if self.fault and now - self._tried_at >= REOPEN_PERIOD:
            self._open(now)
        for _ in range(MOST_READS):
            if not (data := self._read()):
                return
            yield from self.codec.parse_buffer(data) or ()

    def answer_sender(self) -> None:
        """From now on send to where the message just yielded came from."""
        self._transport.answer_sender()

    def write(self, data: bytes) -> None:
        """Called by `codec`. What cannot be sent now is dropped: it would be stale later."""
        if not self.fault:
            with suppress(OSError):
                self._transport.write(data)

    def close(self) -> None:
        if not self.fault:
            self.fault = f"{self.connection} is closed"
            self._transport.close()

    def _open(self, now: float) -> None:
        self._tried_at = now
        try:
            self._transport.open()
            self.fault = ""
        except (OSError, ValueError) as error:  # ValueError: the device refuses the baud rate
            self.fault = f"cannot open {self.connection}: {error}"

    def _read(self) -> bytes:
        try:
            return b"" if self.fault else self._transport.read()
        except OSError as error:
            self.close()
            self.fault = f"lost {self.connection}: {error}"
            return b""
