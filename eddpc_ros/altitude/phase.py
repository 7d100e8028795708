"""Idle, take-off, hold and land: when each begins, and how touchdown is recognised."""

from __future__ import annotations

from enum import Enum

from eddpc_ros.altitude.estimator import Estimator
from eddpc_ros.altitude.spec import ControllerSpec

TAKEOFF_HEIGHT = 0.25  # m gained, or within ARRIVED of the set point, ends a take-off
ARRIVED = 0.05  # m
# All that a vehicle held to the ground may learn, as a share of its weight: at first, at most.
TAKEOFF_DISTURBANCE = 0.35
STUCK_DISTURBANCE = 0.7
STUCK_RATE = 0.1  # 1/s, from one to the other
CONTACT_THRUST = 0.4  # of the way from least thrust to hover
MIN_SPREAD = 0.25  # of the weight; that way is no shorter, even after resting on the ground
DOUBT = 3.0  # evidence of contact fades this many times faster than it grows
STILL = 0.6  # m/s
NEAR_GROUND = 1.5  # m; above it, contact must last HIGH_CONTACT times as long
HIGH_CONTACT = 3.0
FALLING = 1.5  # m/s; seen for FALL_TIME within WATCH_TIME of going idle, it resumes the landing
FALL_TIME = 0.05  # s
WATCH_TIME = 2.0  # s
HOVER_MEMORY = 3.0  # s; a young flight remembers less, down to FIRST_MEMORY
FIRST_MEMORY = 0.3  # s
MEMORY_GROWTH = 0.3  # s per second flown
SINKING = 0.5  # of the touchdown speed; any slower descent may be the ground's doing


class Phase(Enum):
    IDLE = "idle"
    TAKEOFF = "takeoff"
    HOLD = "hold"
    LAND = "land"


IDLE, TAKEOFF, HOLD, LAND = Phase


class Sequencer:
    """Follows the set point through the phases, and keeps the ground out of the estimator."""

    def __init__(self, spec: ControllerSpec, estimator: Estimator) -> None:
        self._estimator, self._envelope = estimator, spec.envelope
        self._printed = spec.method == "paper"
        self._least = spec.vehicle.acceleration(spec.envelope.min_thrust)
        self._sinking = -SINKING * spec.envelope.touchdown_speed
        self._weight = spec.vehicle.weight
        self.airborne_disturbance, self.memory = 0.0, FIRST_MEMORY
        self.begin(IDLE)

    def begin(self, phase: Phase) -> None:
        self.phase = phase
        self.age = self.evidence = 0.0  # s in this phase, and s of evidence for leaving it
        self.stalled = 0.0  # s for which a landing has not been sinking
        self.start_altitude = self._estimator.altitude
        self.grounded = phase is IDLE or phase is TAKEOFF
        if self.grounded:
            self._estimator.surprise = 0.0
            self._estimator.disturbance, self.memory = self.airborne_disturbance, FIRST_MEMORY

    def advance(self, setpoint: float, seconds: float) -> None:
        self.age += seconds
        phase = self.phase
        if phase is HOLD:
            if self._estimator.altitude < setpoint + ARRIVED or self._is_sinking():
                self._remember_hover(seconds)
            if setpoint <= 0.0:
                self.begin(LAND)
        elif phase is LAND:
            self._land(setpoint, seconds)
        elif phase is TAKEOFF:
            self._take_off(setpoint)
        else:
            self._idle(setpoint, seconds)

    def _is_sinking(self) -> bool:
        estimator = self._estimator
        limit = self._sinking - estimator.bias
        return estimator.speed < limit and estimator.measured_speed < limit

    def _remember_hover(self, seconds: float) -> None:
        change = self._estimator.disturbance - self.airborne_disturbance
        self.airborne_disturbance += change * seconds / (self.memory + seconds)
        if self.memory < HOVER_MEMORY:
            self.memory += MEMORY_GROWTH * seconds

    def _idle(self, setpoint: float, seconds: float) -> None:
        falling = self.age < WATCH_TIME and self._estimator.measured_speed < -FALLING
        self.evidence = self.evidence + seconds if falling else 0.0
        if self.evidence > FALL_TIME:
            self._estimator.speed = self._estimator.measured_speed
            self.begin(LAND)
        elif setpoint > 0.0:
            self.begin(TAKEOFF)

    def _take_off(self, setpoint: float) -> None:
        estimator = self._estimator
        share = min(TAKEOFF_DISTURBANCE + STUCK_RATE * self.age, STUCK_DISTURBANCE)
        least = min(self.airborne_disturbance, 0.0) - share * self._weight
        estimator.disturbance = max(estimator.disturbance, least)
        # The measured speed ends it too: the vehicle may be lighter, or not on the ground at all.
        if estimator.delivered + estimator.disturbance > 0.0 or (
            abs(estimator.measured_speed) > STILL
        ):
            self.grounded = False
        risen = estimator.altitude > min(self.start_altitude + TAKEOFF_HEIGHT, setpoint - ARRIVED)
        if setpoint <= 0.0:
            self.begin(IDLE if self.grounded and self.age < self._envelope.ramp_time / 2 else LAND)
        elif risen and self.age >= self._envelope.ramp_time:
            self.begin(HOLD)

    def _land(self, setpoint: float, seconds: float) -> None:
        estimator = self._estimator
        if setpoint > 0.0:
            if self.evidence > 0.0:
                estimator.disturbance = self.airborne_disturbance
            self.begin(HOLD)
            return
        if self._printed:  # that law only regulates to zero, and never pushes against the ground
            carried = estimator.altitude < ARRIVED
        else:
            # Far less than hover thrust and yet no fall: this needs no trust in the altitude.
            spread = max(-self.airborne_disturbance - self._least, MIN_SPREAD * self._weight)
            carried = estimator.commands[0] <= self._least + CONTACT_THRUST * spread
        if carried and abs(estimator.speed) < STILL:
            self.evidence += seconds
        else:
            self.evidence = max(self.evidence - DOUBT * seconds, 0.0)
        if not self._is_sinking():
            self.stalled += seconds
        else:
            self.stalled = max(self.stalled - DOUBT * seconds, 0.0)
            if not carried:
                self._remember_hover(seconds)
        patience = 1.0 if estimator.altitude < NEAR_GROUND else HIGH_CONTACT
        if self.evidence >= patience * self._envelope.contact_time:
            self.begin(IDLE)
