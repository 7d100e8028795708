"""Who flies: the autopilot, or the commands that come through the bridge.

    standby --engage()--> engaging --the autopilot switches--> engaged
       ^                      |                                   |
       +----- releasing <-----+------- anything is wrong ---------+

Only `engage` leaves standby, and a change of mode by anyone else returns there at once. Nothing is
streamed in standby, because a stream alone would bring PX4 back from its failsafe into Offboard.
"""

from __future__ import annotations

import math
from enum import Enum

from eddpc_ros.bridge import readiness
from eddpc_ros.bridge.settings import BridgeSettings
from eddpc_ros.bridge.steering import Steering
from eddpc_ros.bridge.telemetry import STATE_TIMEOUT, STATUS_TIMEOUT, Telemetry
from eddpc_ros.bridge.uplink import Uplink
from eddpc_ros.supervision.mode import Mode

IDLE = 0.02  # throttle up to which a command means "motors idle"
AT_REST = 1.0  # m/s; wide, because the estimate runs off after a touchdown
RETRY = 0.25  # s between requests for a mode, besides the link's round trip
NEWS_PATIENCE = 0.05  # s to wait for the present mode before handing back
ENGAGE_PATIENCE = 2.0  # s for the autopilot to enter its external mode
FALLBACK_TRIES = 2  # requests for the fallback mode, before Land is asked for
LARGEST_JUMP = 0.4  # of the autopilot's throttle, by which the first command may differ from it
SMALL_JUMP = 0.1  # of full throttle, by which it always may


class Stage(Enum):
    """The states of the diagram above."""

    STANDBY = "standby"
    ENGAGING = "engaging"
    ENGAGED = "engaged"
    RELEASING = "releasing"


class Handover:
    """Takes control from the autopilot and gives it back. Times are seconds on a steady clock.

    Args:
        vehicle: What the autopilot has said.
        uplink: What is said to it.
        settings: The bridge's.

    Attributes:
        reason: Why control last went back.
        alarming: Whether that was a fault.
        controller_mode: As the controller last published it, if it has.
        steering: Gives the attitude that goes with each thrust.
    """

    def __init__(self, vehicle: Telemetry, uplink: Uplink, settings: BridgeSettings) -> None:
        self._vehicle, self._uplink, self._settings = vehicle, uplink, settings
        self.stage, self.reason, self.alarming = Stage.STANDBY, "", False
        self.controller_mode: Mode | None = None
        self.steering = Steering(vehicle, settings)
        self._since = self._asked_at = self._commanded_at = self._moving_at = -math.inf
        self._throttle = 0.0
        self._first_mode = vehicle.mode
        self._fallback, self._fallback_tries = settings.fallback, 0
        self._longest_gap = max(settings.command_timeout / 3, 2.5 / settings.rate)
        self._coasting = False
        self._was_armed = self._has_flown = False

    @property
    def streaming(self) -> bool:
        """Whether commands are passed on."""
        return self.stage in (Stage.ENGAGING, Stage.ENGAGED)

    @property
    def in_control(self) -> bool:
        """Whether they drive the motors."""
        return self.stage is Stage.ENGAGED and self._vehicle.armed

    @property
    def idle(self) -> bool:
        """Whether the last command was for no thrust."""
        return self._throttle <= IDLE

    def command_age(self, now: float) -> float:
        """Seconds since the last finite command."""
        return now - self._commanded_at

    def engage(self, now: float, unfitness: str = "") -> str:
        """Start to take over, or return why not. `unfitness` is a reason that the caller has."""
        if self.streaming:
            return ""
        if refusal := self._obstacle(now) or unfitness or self._jump(now):
            return refusal
        self._enter(Stage.ENGAGING, now)
        self.reason, self.alarming = "", False
        self._first_mode, self._asked_at = self._vehicle.mode, -math.inf
        self._was_armed, self._has_flown = self._vehicle.armed, False
        self.steering.reset()
        return ""

    def release(self, now: float, reason: str, alarming: bool = True, land: bool = False) -> None:
        """Stop streaming; `update` then asks for the fallback mode, or for Land on the ground."""
        if self.streaming:
            self._coast(now)
            grounded = self._vehicle.on_ground or self._resting
            if self.stage is Stage.ENGAGED:
                self._asked_at = -math.inf
            self._enter(Stage.RELEASING, now)
            self.reason, self.alarming = reason, alarming
            self._fallback, self._fallback_tries = "land", FALLBACK_TRIES
            if not (land or grounded):
                self._fallback = readiness.fallback_mode(self._vehicle, self._settings, now)
                if self._fallback != self._settings.fallback:
                    self._announce("cannot be entered")
            self._uplink.poll_mode(now, at_once=True)

    def command(self, throttle: float, roll: float, pitch: float, now: float) -> None:
        """Pass on a throttle along the body's axis, if engaged. Angles as ROS counts them."""
        # Judged before it counts as fresh: after a stall the autopilot may have taken over.
        if self.streaming and (obstacle := self._obstacle(now)):
            self.release(now, obstacle)
        if not math.isfinite(throttle):
            return
        self._throttle, self._commanded_at = throttle, now
        if self.streaming and (obstacle := self._obstacle(now)):
            self.release(now, obstacle)
        if self.streaming:
            self._coasting = False
            self._send(throttle, roll, pitch, now)

    def update(self, now: float) -> None:
        """Move on from stage to stage, by what the autopilot has said."""
        if self.stage is Stage.ENGAGING:
            self._update_engaging(now)
        if self.stage is Stage.ENGAGED:
            self._update_engaged(now)
        if self.stage is Stage.RELEASING:
            self._update_releasing(now)
        if self.stage is not Stage.STANDBY:
            self._uplink.poll_mode(now)

    @property
    def _resting(self) -> bool:
        return self.idle and abs(self._vehicle.climb) < AT_REST

    def _send(self, throttle: float, roll: float, pitch: float, now: float) -> None:
        vehicle = self._vehicle
        if vehicle.on_ground or self.stage is Stage.ENGAGING:
            self.steering.hold_heading()
        thrust = min(max(throttle / vehicle.boost, 0.0), 1.0)
        if not vehicle.armed or (vehicle.on_ground and self.idle):
            roll = pitch = thrust = 0.0  # on ArduCopter any more starts a take-off
        self._uplink.set_target(self.steering.attitude(roll, pitch, now), thrust, now)

    def _coast(self, now: float) -> None:
        """Leave the autopilot a level hover to hold, in place of a command that may be extreme."""
        hover = self._vehicle.hover
        # After a stall, even one set point would bring PX4 back from its failsafe.
        timely = self.command_age(now) <= self._settings.command_timeout
        if hover and timely and self.in_control and not (self._coasting or self._resting):
            self._coasting = True
            self._send(hover, 0.0, 0.0, now)

    def _obstacle(self, now: float) -> str:
        vehicle = self._vehicle
        if problem := vehicle.fault(now) or vehicle.autopilot.refusal(vehicle.parameters):
            return problem
        if not self._told_mode_after(now - STATUS_TIMEOUT):
            return "no heartbeat arrives, so a change of mode would go unseen: check the link"
        if self.command_age(now) > self._settings.command_timeout:
            return "no commands arrive on thrust: is the controller running and enabled?"
        if not -0.001 <= self._throttle <= 1.001:
            return (
                f"the command is {self._throttle:.3g} times full thrust: "
                "give the bridge and the controller the same max_thrust"
            )
        return "the controller is in failsafe" if self.controller_mode is Mode.FAILSAFE else ""

    def _jump(self, now: float) -> str:
        vehicle = self._vehicle
        if vehicle.armed and now - vehicle.heard_at("ATTITUDE_TARGET") > STATE_TIMEOUT:
            return "the autopilot does not report its thrust: fly in a mode that holds altitude"
        own = vehicle.throttle if vehicle.armed else 0.0
        if abs(self._throttle - own) > max(SMALL_JUMP, LARGEST_JUMP * own):
            return (
                f"the throttle would jump from {own:.2f} to {self._throttle:.2f}: "
                "start from pilot/thrust, and check max_thrust"
            )
        return ""

    def _update_engaging(self, now: float) -> None:
        vehicle, autopilot = self._vehicle, self._vehicle.autopilot
        waited = now - self._since - autopilot.priming
        self._was_armed |= vehicle.armed
        if self._was_armed and not vehicle.armed:  # the order was for the flight that has ended
            self.release(now, "the vehicle has disarmed", alarming=False, land=True)
        elif vehicle.external and self._told_mode_after(self._since):
            self.steering.hold_heading()
            self._enter(Stage.ENGAGED, now)
        elif obstacle := self._obstacle(now):
            self.release(now, obstacle)
        elif not self._settings.switch_mode or vehicle.external:
            return
        elif vehicle.mode != self._first_mode:
            self._yield(now)
        elif waited > ENGAGE_PATIENCE:
            self.release(now, f"{autopilot.name} did not enter {autopilot.external_name}")
        elif waited >= 0 and self._asked_at < self._since:
            # Only once: a second request could undo a pilot who has switched straight back.
            self._ask("external", now)

    def _update_engaged(self, now: float) -> None:
        vehicle = self._vehicle
        self._was_armed |= vehicle.armed
        self._has_flown |= vehicle.armed and not vehicle.on_ground
        if not self._resting:
            self._moving_at = now
        settled = now - max(self._moving_at, self._since) > vehicle.autopilot.settling
        if self._was_armed and not vehicle.armed:
            self.release(now, "the vehicle has disarmed", alarming=False, land=True)
        elif not vehicle.external:
            self._yield(now)
        elif obstacle := self._obstacle(now):
            self.release(now, obstacle)
        elif self._has_flown and settled:
            self.release(now, "the vehicle has landed", alarming=False, land=True)
        elif self.controller_mode is Mode.IDLE and self.idle and vehicle.climb < -AT_REST:
            self.release(now, "the controller idles while the vehicle falls", land=True)
        elif self.command_age(now) > self._longest_gap:
            self._coast(now)

    def _update_releasing(self, now: float) -> None:
        # A request waits for news of the mode, so as not to override what the pilot has just
        # chosen. Only the first goes out without any: the downlink alone may have failed.
        awaits_news = not self._told_mode_after(self._since) and now - self._since < NEWS_PATIENCE
        answerable_at = self._asked_at + RETRY + readiness.round_trip(self._uplink)
        if awaits_news or not self._told_mode_after(answerable_at):
            return
        if not self._vehicle.external:
            self._enter(Stage.STANDBY, now)
            return
        if self._fallback != "land" and not self._fallback_tries:
            self._fallback = "land"
            self._announce("was refused")
        self._ask(self._fallback, now)
        self._fallback_tries -= 1

    def _announce(self, trouble: str) -> None:
        self.reason += f"; the fallback mode {trouble}, so {self._fallback} takes its place"
        self.alarming = True

    def _told_mode_after(self, time: float) -> bool:
        return self._vehicle.heard_at("HEARTBEAT") > time

    def _ask(self, mode: str, now: float) -> None:
        self._asked_at = now
        self._uplink.set_mode(mode)

    def _yield(self, now: float) -> None:
        mode = self._vehicle.autopilot.mode_name(self._vehicle.mode)
        self.reason, self.alarming = f"the pilot or a failsafe chose the mode {mode}", True
        self._enter(Stage.STANDBY, now)

    def _enter(self, stage: Stage, now: float) -> None:
        self.stage, self._since = stage, now
