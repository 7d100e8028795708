"""A MAVLink 2 link over UDP or a serial port that reopens itself.

pymavlink encodes and decodes. Its `mavlink_connection` is not used: it shares a UDP port with
whoever holds it, sends to everyone it has ever heard, and runs a name that is a program. Nor is its
parser, which decodes every packet, where most of what an autopilot sends is of no use here.
"""

from __future__ import annotations

import math
import re
import select
import socket
import time
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from ipaddress import IPv4Address
from typing import Any

from eddpc_ros.bridge.signing import Signer
from eddpc_ros.errors import InputError, MissingDependency
from eddpc_ros.optional import require

mavlink = require("pymavlink.dialects.v20.ardupilotmega", "the MAVLink bridge")

REOPEN_PERIOD = 1.0  # s
MOST_READS = 200  # per call, so that a flood cannot starve the rest of the bridge
READ_SIZE = 65535

V1_MARKER, V2_MARKER = 0xFE, 0xFD
MARKER = re.compile(rb"[\xfd\xfe]")
V1_OVERHEAD, V2_OVERHEAD, SIGNATURE = 8, 12, 13  # bytes of a packet around its payload
SIGNED = 1  # the one incompatibility flag that MAVLink 2 defines


def message_id(kind: str) -> int:
    """The number of the MAVLink message with this name."""
    return getattr(mavlink, f"MAVLINK_MSG_ID_{kind}")


# The messages that end a `wait`, because their delay counts, and all those that are decoded.
URGENT = frozenset(map(message_id, ("LOCAL_POSITION_NED", "HEARTBEAT", "TIMESYNC")))
DECODED = URGENT | frozenset(
    message_id(kind)
    for kind in (
        "ATTITUDE_QUATERNION",
        "ATTITUDE_TARGET",
        "AUTOPILOT_VERSION",
        "COMMAND_ACK",
        "DISTANCE_SENSOR",
        "EKF_STATUS_REPORT",
        "ESTIMATOR_STATUS",
        "EXTENDED_SYS_STATE",
        "HOME_POSITION",
        "MANUAL_CONTROL",
        "PARAM_VALUE",
        "RC_CHANNELS",
        "STATUSTEXT",
        "SYS_STATUS",
    )
)


class _Udp:
    def __init__(self, address: tuple[str, int], listens: bool) -> None:
        self._address, self._listens = address, listens
        self.peer = None if listens else address

    def open(self) -> None:
        self._socket = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        try:
            self._socket.setblocking(False)
            (self._socket.bind if self._listens else self._socket.connect)(self._address)
        except OSError:
            self._socket.close()
            raise

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self) -> tuple[bytes, Any]:
        try:
            return self._socket.recvfrom(READ_SIZE)
        except (BlockingIOError, ConnectionRefusedError):
            return b"", None

    def write(self, data: bytes) -> None:
        if self.peer:
            self._socket.sendto(data, self.peer)

    def close(self) -> None:
        self._socket.close()


class _Serial:
    peer = None  # a wire has one other end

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

    def fileno(self) -> int:
        return self._port.fileno()

    def read(self) -> tuple[bytes, Any]:
        return self._port.read(READ_SIZE), None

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
    """Carries messages to and from the autopilot. Only `wait` ever blocks.

    One thread may `wait` while another sends. No other calls may overlap.

    Args:
        connection: udpin:ADDRESS:PORT, udpout:ADDRESS:PORT or the path of a serial device.
        baud: The speed of a serial device, bit/s.
        component_id: The MAVLink component that it sends as.
        key: With a key it signs what it sends, and takes only what was signed with that key.

    Attributes:
        codec: pymavlink's encoder, whose `*_send` methods write to the link. Its
            `total_bytes_received` and `signing.reject_count` are kept current.
        fault: Why the link is closed; empty while it is open.

    Raises:
        InputError: The connection is neither UDP nor the path of a device.
    """

    def __init__(
        self, connection: str, baud: int, component_id: int = 191, key: bytes | None = None
    ) -> None:
        self.connection = connection
        self.fault = f"{connection} is closed"
        self.codec = mavlink.MAVLink(self, 1, component_id)
        self._decode = mavlink.MAVLink(None).decode
        self._signer = Signer(self.codec, key) if key else None
        self._transport = _transport(connection, baud)
        self._tried_at = -math.inf
        self._partial = b""  # the start of a packet whose end is still to come
        self._packets: deque[tuple[bytes, Any]] = deque()  # each with its sender
        self._sender: Any = None
        self._urgent = False
        self._error: OSError | None = None

    def wait(self, seconds: float) -> None:
        """Block until a message has come that should not wait, or for `seconds` at most."""
        if self.fault:
            time.sleep(seconds)
            return
        deadline = time.monotonic() + seconds
        descriptors = [self._transport.fileno()]
        while seconds > 0 and not (self._urgent or self._error):
            if select.select(descriptors, (), (), seconds)[0]:
                self._read()
            seconds = deadline - time.monotonic()

    def receive(self, now: float) -> Iterator[Any]:
        """Yield the messages in `DECODED` that have arrived. `now` is on a steady clock, s."""
        if self.fault and now - self._tried_at >= REOPEN_PERIOD:
            self._open(now)
        for _ in range(MOST_READS):
            if self.fault or not self._read():
                break
        if self._error:
            self.close()
            self.fault, self._error = f"lost {self.connection}: {self._error}", None
        self._urgent = False
        while self._packets:
            packet, self._sender = self._packets.popleft()
            try:
                message = self._decode(bytearray(packet))
            except mavlink.MAVError:  # noise on the line
                continue
            if not self._signer or self._admit(packet, self._signer):
                yield message

    def answer_sender(self) -> None:
        """From now on send to where the message just yielded came from."""
        self._transport.peer = self._sender

    def write(self, data: bytes) -> None:
        """Called by `codec`. What cannot be sent now is dropped: it would be stale later."""
        if self._signer:
            self._signer.follow_clock()
        if not self.fault:
            with suppress(OSError):
                self._transport.write(data)

    def close(self) -> None:
        """Close the port or the device. A later `receive` opens it again."""
        if not self.fault:
            self.fault = f"{self.connection} is closed"
            self._transport.close()

    def _open(self, now: float) -> None:
        self._tried_at = now
        try:
            self._transport.open()
            self.fault, self._partial = "", b""
        except (OSError, ValueError) as error:  # ValueError: the device refuses the baud rate
            self.fault = f"cannot open {self.connection}: {error}"

    def _read(self) -> bool:
        """Read once, and return whether there was anything."""
        try:
            data, sender = self._transport.read()
        except OSError as error:
            self._error = error
            return False
        if data:
            self.codec.total_bytes_received += len(data)
            self._partial = self._split(self._partial + data, sender)
        return bool(data)

    def _split(self, data: bytes, sender: Any) -> bytes:
        """Queue the packets that are worth decoding, and return what is left over."""
        start = 0
        while marker := MARKER.search(data, start):
            start = marker.start()
            header = data[start : start + 10]
            if len(header) < 10:
                return header
            if header[0] == V1_MARKER:
                number, end = header[5], start + V1_OVERHEAD + header[1]
            elif header[2] <= SIGNED:
                number = int.from_bytes(header[7:], "little")
                end = start + V2_OVERHEAD + header[1] + SIGNATURE * header[2]
            else:
                start += 1
                continue
            if end > len(data):
                return data[start:]
            if number in DECODED:
                self._packets.append((data[start:end], sender))
                self._urgent |= number in URGENT
            start = end
        return b""

    def _admit(self, packet: bytes, signer: Signer) -> bool:
        if packet[0] != V2_MARKER or packet[2] != SIGNED or not signer.is_genuine(packet):
            self.codec.signing.reject_count += 1
            return False
        # An autopilot without GPS lags in time until it hears ours, so it must be answered.
        self._transport.peer = self._transport.peer or self._sender
        return signer.is_new(packet)
