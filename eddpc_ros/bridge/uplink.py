"""Everything that the bridge says to one autopilot, and how quickly it is answered."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import Any

from eddpc_ros.bridge.autopilots import Autopilot
from eddpc_ros.bridge.frames import Quaternion
from eddpc_ros.bridge.link import mavlink, message_id

IGNORE_BODY_RATES = 7  # type mask; the bit that ignores thrust would stop PX4's motors
UPKEEP_PERIOD = 2.0  # s
MODE_POLL_PERIOD = 0.1  # s
PING_PERIOD = 0.25  # s
PINGS = 9  # whose median is the round trip: a change shows after about a second
MOST_READS = 8  # parameters asked for at once; ArduCopter drops what does not fit its queue

RATE_WINDOW = 1.0  # s over which a stream's rate is measured
STARVED = 0.7  # of the rate asked for
OVERDUE = 2.5  # periods of silence after which a stream is asked for again: one may be lost
FIRST_RETRY = 0.1  # s; it doubles up to UPKEEP_PERIOD, so as not to flood a narrow link
RECOVERED = 3  # messages on time in a row


class Stream:
    """One message that the autopilot should send at a steady rate.

    A ground station on the same link resets ArduCopter's rates to its own few hertz whenever it
    likes. The controller waits a quarter of a second for odometry, so the repair must be quicker.

    Args:
        wanted: The rate to ask for, Hz.
    """

    def __init__(self, wanted: float) -> None:
        self.wanted = wanted
        self._patience = OVERDUE / wanted
        self._arrivals: deque[float] = deque(maxlen=math.ceil(2 * RATE_WINDOW * wanted) + 2)
        self._asked_at = self._checked_at = -math.inf
        self._retry = FIRST_RETRY
        self._on_time = 0

    def hear(self, now: float) -> None:
        """Count a message."""
        on_time = bool(self._arrivals) and now - self._arrivals[-1] < self._patience
        self._on_time = self._on_time + 1 if on_time else 0
        if self._on_time >= RECOVERED:
            self._retry = FIRST_RETRY
        self._arrivals.append(now)

    def rate(self, now: float) -> float:
        """The rate at which it has lately arrived, Hz. One pause does not make a stream slow."""
        window = max(RATE_WINDOW, 2 / self.wanted)
        recent = [arrival for arrival in self._arrivals if arrival > now - window]
        gaps = sorted(later - earlier for earlier, later in pairwise(recent))[:-1]
        if len(gaps) < RECOVERED or not any(gaps):
            return len(recent) / window
        return len(gaps) / sum(gaps)

    def is_to_be_asked_for(self, now: float) -> bool:
        """Whether to ask for it now, because it is overdue or comes at another rate."""
        if self._arrivals and now - self._arrivals[-1] > self._patience:
            due = now - self._asked_at >= self._retry
            self._retry = min(self._retry * (2 if due else 1), UPKEEP_PERIOD)
        elif due := now - self._checked_at >= UPKEEP_PERIOD:
            self._checked_at = now
            due = abs(self.rate(now) - self.wanted) > max(0.1 * self.wanted, 0.6)
        if due:
            self._asked_at = now
        return due


class Uplink:
    """Sends commands, keeps the streams flowing and the parameters current, and times the link.

    Args:
        codec: pymavlink's encoder.
        target: The autopilot's system and component ids.
        autopilot: Its firmware.
        rate: The rate of state and thrust to ask for, Hz.
        steering: Whether the sticks steer, and so are needed at a higher rate.

    Attributes:
        round_trip: The time that an answer takes, s; NaN until one has come.
        rates: The measured rate of each stream, Hz.
        load: The bytes that arrive in a second, wanted or not.
    """

    def __init__(
        self,
        codec: Any,
        target: tuple[int, int],
        autopilot: Autopilot,
        rate: float,
        steering: bool = False,
    ) -> None:
        self._codec, self._target, self._autopilot = codec, target, autopilot
        wanted = {
            "LOCAL_POSITION_NED": rate,
            "ATTITUDE_QUATERNION": rate,
            "ATTITUDE_TARGET": rate,
            "EXTENDED_SYS_STATE": 10.0,
            autopilot.estimator_message: 10.0,
            "DISTANCE_SENSOR": 10.0,
            "HOME_POSITION": 1.0,
            autopilot.stick_message: 25.0 if steering else 5.0,
        }
        if autopilot.reports_lost_sticks:
            wanted["SYS_STATUS"] = 5.0
        self._streams = {kind: Stream(hertz) for kind, hertz in wanted.items()}
        self.rates: dict[str, float] = {}
        self.round_trip = math.nan
        self.load = 0.0
        self._pings: deque[int] = deque(maxlen=PINGS)  # ns at which each was sent
        self._round_trips: deque[float] = deque(maxlen=PINGS)
        self._received: deque[tuple[float, int]] = deque(maxlen=PINGS)  # time and bytes so far
        self._upkeep_at = self._polled_at = self._pinged_at = -math.inf
        self._turn = 0

    @property
    def state_rate(self) -> float:
        """The rate of the odometry, Hz."""
        return self.rates.get("LOCAL_POSITION_NED", 0.0)

    @property
    def has_settled(self) -> bool:
        """Whether the streams have had time to start, so that their rates mean something."""
        return len(self._received) > RATE_WINDOW / PING_PERIOD

    @property
    def starved(self) -> bool:
        """Whether the state comes, but much slower than it was asked for."""
        return 0 < self.state_rate < STARVED * self._streams["LOCAL_POSITION_NED"].wanted

    def hear(self, message: Any, now: float) -> None:
        """Count a stream's message, or time the answer to a ping."""
        kind = message.get_type()
        if kind in self._streams:
            self._streams[kind].hear(now)
        elif kind == "TIMESYNC" and message.tc1 and message.ts1 in self._pings:
            self._round_trips.append(max(now - message.ts1 / 1e9, 0.0))
            self.round_trip = median(self._round_trips)

    def keep_up(self, now: float) -> bool:
        """Ask for whatever is due. Returns True a few times a second, when the figures are new."""
        for kind, stream in self._streams.items():
            if stream.is_to_be_asked_for(now):
                interval = 1e6 / stream.wanted
                self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, message_id(kind), interval)
        if now - self._upkeep_at >= UPKEEP_PERIOD:
            self._upkeep_at = now
            self._read(self._autopilot.parameters)
        if now - self._pinged_at < PING_PERIOD:
            return False
        self._pinged_at = now
        self._pings.append(round(now * 1e9))
        self._codec.timesync_send(0, self._pings[-1])
        self._measure(now)
        return True

    def read_in_turn(self, names: Sequence[str], missing: Sequence[str]) -> None:
        """Ask for a few of the parameters that are `missing`, or else for the next of `names`."""
        self._turn += 1
        if missing:
            self._read(missing[:MOST_READS])
        elif names:
            self._read([names[self._turn % len(names)]])

    def ask_for_version(self) -> None:
        """Have the autopilot send its AUTOPILOT_VERSION."""
        self._command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION)

    def poll_mode(self, now: float, at_once: bool = False) -> None:
        """PX4 tells its mode once a second, and refuses to stream heartbeats any faster."""
        if at_once or now - self._polled_at >= MODE_POLL_PERIOD:
            self._polled_at = now
            self._command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HEARTBEAT)

    def set_mode(self, name: str) -> None:
        """Ask once for "external" or for a fallback mode."""
        arguments = self._autopilot.mode_arguments(self._autopilot.modes[name])
        self._command(
            mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *arguments
        )

    def arm(self, armed: bool) -> None:
        """Never forced, so the autopilot's own checks apply."""
        self._command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, armed)

    def set_target(self, attitude: Quaternion, thrust: float, now: float) -> None:
        """Send an attitude in MAVLink's convention and a thrust from 0 to 1."""
        milliseconds = round(now * 1000) % 2**32
        self._codec.set_attitude_target_send(
            milliseconds, *self._target, IGNORE_BODY_RATES, attitude, 0.0, 0.0, 0.0, thrust
        )

    def _measure(self, now: float) -> None:
        self.rates = {kind: stream.rate(now) for kind, stream in self._streams.items()}
        self._received.append((now, self._codec.total_bytes_received))
        then, received = self._received[0]
        if now > then:
            self.load = (self._codec.total_bytes_received - received) / (now - then)

    def _read(self, names: Sequence[str]) -> None:
        for name in names:
            self._codec.param_request_read_send(*self._target, name.encode(), -1)

    def _command(self, command: int, *parameters: float) -> None:
        padding = [0.0] * (7 - len(parameters))
        self._codec.command_long_send(*self._target, command, 0, *parameters, *padding)
