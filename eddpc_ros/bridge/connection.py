"""One autopilot, from its first heartbeat until it falls silent or reboots."""

from __future__ import annotations

import math
from collections import deque
from statistics import median
from typing import Any, NamedTuple

from eddpc_ros.bridge.autopilots import Autopilot
from eddpc_ros.bridge.clock import BootClock
from eddpc_ros.bridge.handover import Handover
from eddpc_ros.bridge.origin import Origin
from eddpc_ros.bridge.settings import BridgeSettings
from eddpc_ros.bridge.telemetry import STATUS_TIMEOUT, Command, State, Telemetry
from eddpc_ros.bridge.uplink import Uplink

MOST_UNANSWERED = 3  # odometry messages that wait for the autopilot's own command
ANSWERS = 25  # of the controller, whose median delay counts
LONGEST_ANSWER = 0.5  # s; a command for older odometry is not timed


class Odometry(NamedTuple):
    """The vehicle's state, and when it was measured."""

    stamp_ns: int
    state: State


class PilotThrottle(NamedTuple):
    """The autopilot's own command, 0..1 along the body's axis, under its odometry's stamp."""

    stamp_ns: int
    throttle: float


class PilotTilt(NamedTuple):
    """The autopilot's own roll and pitch command, rad as in ROS, under its odometry's stamp."""

    stamp_ns: int
    roll: float
    pitch: float


class GroundDistance(NamedTuple):
    """The height of the vehicle's feet above whatever its rangefinder sees, m."""

    value: float


class AltitudeAccuracy(NamedTuple):
    """The standard deviation of the odometry's height, m."""

    value: float


class ClimbRate(NamedTuple):
    """What the throttle stick asks for, m/s up."""

    value: float


Reading = PilotTilt | GroundDistance | AltitudeAccuracy | ClimbRate


class Connection:
    """Joins what is heard from one autopilot with what is said to it.

    Args:
        codec: pymavlink's encoder.
        target: The autopilot's system and component ids.
        autopilot: Its firmware.
        settings: The bridge's.
        origin: The origin from before a loss of the link, if the flight is still the same.

    Attributes:
        readings: What there is to publish besides odometry and throttle. The reader empties it.
        link_delay: The delay, s, that the law's loop has and the autopilot's own has not; None
            until it is measured.
    """

    def __init__(
        self,
        codec: Any,
        target: tuple[int, int],
        autopilot: Autopilot,
        settings: BridgeSettings,
        origin: Origin | None = None,
    ) -> None:
        self.target, self._settings = target, settings
        self.vehicle = Telemetry(autopilot, origin)
        self.uplink = Uplink(codec, target, autopilot, settings.rate, settings.sticks)
        self.handover = Handover(self.vehicle, self.uplink, settings)
        self.readings: list[Reading] = []
        self.link_delay: float | None = None
        self._clock = BootClock()
        self._unanswered: deque[Odometry] = deque(maxlen=MOST_UNANSWERED)
        self._commands: deque[Command] = deque([self.vehicle.command], MOST_UNANSWERED)
        # The stamp of each recent odometry, and when it came.
        self._arrivals: deque[tuple[int, float]] = deque(
            maxlen=math.ceil(LONGEST_ANSWER * settings.rate)
        )
        self._answer_times: deque[float] = deque(maxlen=ANSWERS)
        self._ranged_at = -math.inf

    def hear(
        self, message: Any, now: float, clock_ns: int, lead_ns: int = 0
    ) -> list[Odometry | PilotThrottle]:
        """Take in a message, and return what it gives to publish.

        Args:
            message: From the autopilot.
            now: The time on a steady clock, s.
            clock_ns: The time on the clock that the stamps keep pace with.
            lead_ns: Added to every stamp.
        """
        self.uplink.hear(message, now)
        if state := self.vehicle.hear(message, now):
            odometry = Odometry(self._clock.stamp(state.boot_ms, clock_ns, now) + lead_ns, state)
            self._unanswered.append(odometry)
            self._arrivals.append((odometry.stamp_ns, now))
            return [odometry, *self._answers()]
        if self.vehicle.command is self._commands[-1]:
            return []
        self._commands.append(self.vehicle.command)
        return [*self._answers()]

    def update(self, now: float) -> None:
        """Act on what has been heard, and on the time that has passed."""
        vehicle, handover = self.vehicle, self.handover
        handover.update(now)
        if self.uplink.keep_up(now):
            self._measure_delay()
            self._ask_about_sticks(now)
            if accuracy := vehicle.altitude_accuracy:
                self.readings.append(AltitudeAccuracy(accuracy))
        if (ranged_at := vehicle.heard_at("DISTANCE_SENSOR")) > self._ranged_at:
            self._ranged_at = ranged_at
            self.readings.append(GroundDistance(vehicle.ground_distance))
        if self._settings.sticks and handover.in_control:
            self.readings.append(ClimbRate(handover.steering.climb_rate(now)))

    def time_answer(self, stamp_ns: int | None, now: float) -> None:
        """Note that the controller has answered the odometry with this stamp, or the newest."""
        for stamp, arrival in reversed(self._arrivals):
            if stamp_ns is None or abs(stamp - stamp_ns) < 1000:  # it may have been a float
                self._answer_times.append(now - arrival)
                return

    def loss(self, now: float) -> str:
        """Why the connection is over, or nothing."""
        if self.vehicle.rebooted:
            return "the autopilot rebooted"
        silent = now - self.vehicle.heard_at("HEARTBEAT") > STATUS_TIMEOUT
        return "the link was lost" if silent and self.vehicle.fault(now) else ""

    def _measure_delay(self) -> None:
        """The sum of what the autopilot's own loop is spared.

        That is the way to the companion and back, the controller's time to answer, half a period
        for holding each command where the autopilot's thrust moved smoothly, and any filter on a
        direct thrust. The filter on the autopilot's own thrust is already in `PilotThrottle`.
        """
        uplink, autopilot = self.uplink, self.vehicle.autopilot
        if uplink.state_rate and not math.isnan(uplink.round_trip):
            self.link_delay = (
                uplink.round_trip
                + median(self._answer_times or [0.0])
                + 0.5 / self._settings.rate
                + autopilot.throttle_lag(autopilot.modes["external"], self.vehicle.parameters)
            )

    def _ask_about_sticks(self, now: float) -> None:
        vehicle = self.vehicle
        if now - vehicle.heard_at(vehicle.autopilot.stick_message) < STATUS_TIMEOUT:
            names = vehicle.autopilot.stick_parameters(vehicle.parameters)
            missing = [name for name in names if name not in vehicle.parameters]
            self.uplink.read_in_turn(names, missing)
        if self._settings.sticks and vehicle.version is None:
            self.uplink.ask_for_version()

    def _answers(self) -> list[PilotThrottle]:
        """Answer each odometry with the command that the autopilot had at that moment."""
        vehicle, waiting = self.vehicle, self._unanswered
        if self.handover.in_control:
            waiting.clear()
        off = vehicle.on_ground and not vehicle.armed  # news of arming can be a second late
        answers = []
        while waiting and (off or waiting[0].state.boot_ms <= vehicle.throttle_ms):
            stamp_ns, state = waiting.popleft()
            throttle, roll, pitch = (0.0, 0.0, 0.0) if off else self._command_at(state.boot_ms)
            answers.append(PilotThrottle(stamp_ns, throttle))
            if math.isfinite(roll + pitch):
                self.readings.append(PilotTilt(stamp_ns, roll, pitch))
        return answers

    def _command_at(self, boot_ms: int) -> list[float]:
        """Interpolated, as the next command alone would hide up to a period of delay."""
        before = self._commands[0]
        for after in self._commands:
            if after.boot_ms >= boot_ms:
                break
            before = after
        if before is after or before.boot_ms < 0:
            return list(after[1:])
        share = (boot_ms - before.boot_ms) / (after.boot_ms - before.boot_ms)
        return [old + share * (new - old) for old, new in zip(before[1:], after[1:], strict=True)]
