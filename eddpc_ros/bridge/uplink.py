"""Everything that the bridge says to one autopilot."""

from __future__ import annotations

import math
from collections import Counter
from typing import Any

from eddpc_ros.bridge.autopilots import Autopilot
from eddpc_ros.bridge.frames import Quaternion
from eddpc_ros.bridge.link import mavlink

IGNORE_BODY_RATES = 7  # type mask; the bit that ignores thrust would stop PX4's motors
UPKEEP_PERIOD = 2.0  # s
MODE_POLL_PERIOD = 0.1  # s


class Uplink:
    """Also keeps the streams flowing and the parameters current. `rates` are measured, in Hz."""

    def __init__(
        self, codec: Any, target: tuple[int, int], autopilot: Autopilot, rate: float
    ) -> None:
        self._codec, self._target, self._autopilot = codec, target, autopilot
        self._wanted = {
            "LOCAL_POSITION_NED": rate,
            "ATTITUDE_QUATERNION": rate,
            "ATTITUDE_TARGET": rate,
            "EXTENDED_SYS_STATE": 10.0,
            autopilot.estimator_message: 10.0,
            "HOME_POSITION": 1.0,
        }
        self.rates: dict[str, float] = {}
        self.round_trip = math.nan  # s
        self._slow_periods = 0
        self._counts: Counter[str] = Counter()
        self._upkeep_at = self._polled_at = -math.inf
        self._ping = 0

    @property
    def starved(self) -> bool:
        """Whether the state stays slow although it has been asked for again."""
        return self._slow_periods > 1

    def hear(self, message: Any, now: float) -> None:
        kind = message.get_type()
        if kind in self._wanted:
            self._counts[kind] += 1
        elif kind == "TIMESYNC" and message.tc1 and message.ts1 == self._ping:
            self.round_trip = now - self._upkeep_at

    def keep_up(self, now: float) -> None:
        """Ask again for any stream at the wrong rate: a reboot or a ground station resets them."""
        elapsed = now - self._upkeep_at
        if elapsed < UPKEEP_PERIOD:
            return
        if math.isfinite(elapsed):
            self.rates = {kind: self._counts[kind] / elapsed for kind in self._wanted}
            slow = 0 < self.rates["LOCAL_POSITION_NED"] < 0.7 * self._wanted["LOCAL_POSITION_NED"]
            self._slow_periods = self._slow_periods + 1 if slow else 0
        self._counts.clear()
        self._upkeep_at, self._ping = now, round(now * 1e9)
        self._codec.timesync_send(0, self._ping)
        for kind, rate in self._wanted.items():
            if abs(self.rates.get(kind, 0.0) - rate) > max(0.1 * rate, 0.6):
                number = getattr(mavlink, f"MAVLINK_MSG_ID_{kind}")
                self._command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, 1e6 / rate)
        for name in self._autopilot.parameters:
            self._codec.param_request_read_send(*self._target, name.encode(), -1)

    def poll_mode(self, now: float, at_once: bool = False) -> None:
        """PX4 tells its mode once a second, and refuses to stream heartbeats any faster."""
        if at_once or now - self._polled_at >= MODE_POLL_PERIOD:
            self._polled_at = now
            self._command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HEARTBEAT)

    def set_mode(self, name: str) -> None:
        arguments = self._autopilot.mode_arguments(self._autopilot.modes[name])
        self._command(
            mavlink.MAV_CMD_DO_SET_MODE, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED, *arguments
        )

    def arm(self, armed: bool) -> None:
        """Never forced, so the autopilot's own checks apply."""
        self._command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, armed)

    def set_target(self, attitude: Quaternion, thrust: float, now: float) -> None:
        milliseconds = round(now * 1000) % 2**32
        self._codec.set_attitude_target_send(
            milliseconds, *self._target, IGNORE_BODY_RATES, attitude, 0.0, 0.0, 0.0, thrust
        )

    def _command(self, command: int, *parameters: float) -> None:
        padding = [0.0] * (7 - len(parameters))
        self._codec.command_long_send(*self._target, command, 0, *parameters, *padding)
