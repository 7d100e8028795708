"""One autopilot, from its first heartbeat until it falls silent or reboots."""

from __future__ import annotations

from typing import Any, NamedTuple

from eddpc_ros.bridge.autopilots import Autopilot
from eddpc_ros.bridge.clock import BootClock
from eddpc_ros.bridge.handover import Handover
from eddpc_ros.bridge.settings import BridgeSettings
from eddpc_ros.bridge.telemetry import STATUS_TIMEOUT, State, Telemetry
from eddpc_ros.bridge.uplink import Uplink


class Odometry(NamedTuple):
    stamp_ns: int
    state: State


class PilotThrottle(NamedTuple):
    """The autopilot's own command, 0..1 along the body's axis, under its odometry's stamp."""

    stamp_ns: int
    throttle: float


class Connection:
    def __init__(
        self, codec: Any, target: tuple[int, int], autopilot: Autopilot, settings: BridgeSettings
    ) -> None:
        self.target = target
        self.vehicle = Telemetry(autopilot)
        self.uplink = Uplink(codec, target, autopilot, settings.rate)
        self.handover = Handover(self.vehicle, self.uplink, settings)
        self._clock = BootClock()
        self._unanswered: list[Odometry] = []

    def hear(self, message: Any, now: float, clock_ns: int) -> list[Odometry | PilotThrottle]:
        """Take in a message, and return what it gives to publish."""
        self.uplink.hear(message, now)
        if state := self.vehicle.hear(message, now):
            odometry = Odometry(self._clock.stamp(state.boot_ms, clock_ns, now), state)
            self._unanswered = [*self._unanswered[-2:], odometry]
            return [odometry, *self._answers()]
        return [*self._answers()]

    def loss(self, now: float) -> str:
        """Why the connection is over, or nothing."""
        if self.vehicle.rebooted:
            return "the autopilot rebooted"
        silent = now - self.vehicle.heard_at("HEARTBEAT") > STATUS_TIMEOUT
        return "the link was lost" if silent and self.vehicle.fault(now) else ""

    def _answers(self) -> list[PilotThrottle]:
        """Answer each odometry with the first throttle that the autopilot set at or after it."""
        vehicle, waiting = self.vehicle, self._unanswered
        if self.handover.in_control:
            waiting.clear()
        off = vehicle.on_ground and not vehicle.armed  # news of arming can be a second late
        due = [each for each in waiting if off or each.state.boot_ms <= vehicle.throttle_ms]
        del waiting[: len(due)]
        return [PilotThrottle(each.stamp_ns, 0.0 if off else vehicle.throttle) for each in due]
