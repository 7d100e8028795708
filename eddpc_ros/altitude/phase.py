"""Idle, take-off, hold and land: when each begins, and how touchdown is recognised."""

from __future__ import annotations

from enum import Enum

from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.axis import kernel

TAKEOFF_HEIGHT = 0.25  # m gained, or within ARRIVED of the set point, ends a take-off
ARRIVED = 0.05  # m
DEPARTURE_TIME = 10.0  # s after a take-off, in which its own limit on the climb fades
# All that a vehicle held to the ground may learn, as a share of its weight: at first, at most.
TAKEOFF_DISTURBANCE = 0.35
STUCK_DISTURBANCE = 0.7
STUCK_RATE = 0.1  # 1/s, from one to the other

CONTACT_THRUST = 0.4  # of the way from least thrust to hover; nothing hangs still on so little
MIN_SPREAD = 0.25  # of the weight; that way is no shorter, even after resting on the ground
OBEYING = 0.8  # of the touchdown speed; so fast a descent is no estimate drifting on the ground
NO_THRUST = 0.02  # of the weight; this close to the least thrust, even a sinking vehicle is down
EVIDENCE_FADING = 3.0  # evidence of contact fades this many times faster than it grows
SURE_CONTACT = 0.5  # of the contact time; the drop of thrust that begins a descent lasts less
STILL = 0.6  # m/s; an estimator's speed errs by less on the ground
HIGH_CONTACT = 3.0  # times as long must contact last where the altitude says that it cannot be
FALLING = 1.5  # m/s; seen for FALL_TIME within WATCH_TIME of going idle, it resumes the landing
FALL_TIME = 0.05  # s
WATCH_TIME = 2.0  # s; later, the speed is someone carrying the vehicle or a failing estimator

HOVER_MEMORY = 3.0  # s; a young flight remembers less, down to FIRST_MEMORY
FIRST_MEMORY = 0.3  # s
MEMORY_GROWTH = 0.3  # s per second flown
SINKING = 0.5  # of the touchdown speed; any slower descent may be the ground's doing
RELEASE = 0.25  # of the hover thrust; so much more lift, while rising, is a load that was let go


class Phase(Enum):
    """What the controller is doing."""

    IDLE = "idle"
    TAKEOFF = "takeoff"
    HOLD = "hold"
    LAND = "land"


IDLE, TAKEOFF, HOLD, LAND = Phase


class Sequencer:
    """Follows the set point through the phases, and keeps the ground out of the observer.

    Args:
        spec: The law's envelope and vehicle.
        state: The vertical axis.
        pushes_down: A landing pushes against the ground, so the thrust tells when it is over.

    Attributes:
        phase, age: The phase, and the seconds spent in it.
        grounded: The ground carries the vehicle.
        sure_contact: Seconds of evidence from which a landing's contact is real.
        ground: The altitude at which the ground lies, m.
        airborne_disturbance: The disturbance over the last seconds of free flight, m/s².
        departing: A take-off whose speed is limited is under way, or has lately ended.
        stalled: Seconds for which a landing has not been sinking.
    """

    def __init__(self, spec: ControllerSpec, state: kernel.AxisState, pushes_down: bool) -> None:
        thrust_map = spec.vehicle.thrust_map
        self.state, self._envelope, self._pushes_down = state, spec.envelope, pushes_down
        self._least = thrust_map.acceleration(spec.envelope.min_thrust)
        self._map, self._weight, self._adapts_gain = thrust_map, thrust_map.weight, spec.adapts_gain
        self.ground = 0.0
        self.sure_contact = SURE_CONTACT * spec.envelope.contact_time
        self.reset(IDLE, 0.0)

    def reset(self, phase: Phase, disturbance: float) -> None:
        """Forget the flight so far, and believe this disturbance."""
        self.airborne_disturbance, self.memory = disturbance, FIRST_MEMORY
        kernel.assume_disturbance(self.state, disturbance)
        self.begin(phase)

    def begin(self, phase: Phase) -> None:
        """Enter `phase`."""
        self.phase = phase
        self.age = self.stalled = 0.0
        self.evidence = 0.0  # s of evidence for leaving this phase
        self.start_altitude = self.state.position
        self.grounded = phase is IDLE or phase is TAKEOFF
        self.departing = phase is TAKEOFF and self._envelope.takeoff_speed is not None
        if self.grounded:
            self.memory = FIRST_MEMORY
            kernel.assume_disturbance(self.state, self.airborne_disturbance)

    def take_over(self, other: Sequencer, state: kernel.AxisState, disturbance: float) -> None:
        """Go on from where `other` is, on this state and with this airborne disturbance."""
        self.state, self.airborne_disturbance = state, disturbance
        self.phase, self.age, self.grounded = other.phase, other.age, other.grounded
        self.evidence, self.stalled, self.memory = other.evidence, other.stalled, other.memory
        self.start_altitude, self.ground = other.start_altitude, other.ground
        self.departing = other.departing and self._envelope.takeoff_speed is not None
        if self.phase is TAKEOFF:  # the same point of the ramp
            self.age *= self._envelope.ramp_time / other._envelope.ramp_time

    def advance(self, target: float, seconds: float) -> None:
        """Move on by `seconds`. `target` is the set point within its limits, or 0 to land."""
        self.age += seconds
        phase = self.phase
        if phase is HOLD:
            # Above its set point and not sinking, the vehicle may be standing on something.
            if self.state.position < target + ARRIVED or self._is_sinking():
                self._remember_hover(seconds)
            else:
                self._follow_release()
            if self.departing and self.age > DEPARTURE_TIME:
                self.departing = False
            if target <= 0.0:
                self.begin(LAND)
        elif phase is LAND:
            self._land(target, seconds)
        elif phase is TAKEOFF:
            self._take_off(target)
        else:
            self._idle(target, seconds)

    def _least_command(self) -> float:
        """What the axis records at the least thrust, which does less to a heavy vehicle."""
        balance = self.airborne_disturbance
        effect = self._map.effect(balance) if self._adapts_gain else 1.0
        command = (self._least + balance) * effect - balance
        return command if command > self._least else self._least

    def _is_sinking(self, share: float = SINKING) -> bool:
        """Whether it descends at more than this share of the touchdown speed."""
        state = self.state
        limit = -share * self._envelope.touchdown_speed - state.bias
        return state.speed < limit and state.measured_speed < limit

    def _remember_hover(self, seconds: float) -> None:
        change = self.state.disturbance - self.airborne_disturbance
        self.airborne_disturbance += change * seconds / (self.memory + seconds)
        if self.memory < HOVER_MEMORY:
            self.memory += MEMORY_GROWTH * seconds

    def _follow_release(self) -> None:
        """The ground lifts nothing, so lift that comes with a rise is the vehicle's own."""
        state = self.state
        if state.speed > STILL and state.measured_speed > STILL:
            gained = state.disturbance - self.airborne_disturbance
            if gained > RELEASE * (self._weight - self.airborne_disturbance):
                self.airborne_disturbance, self.memory = state.disturbance, FIRST_MEMORY

    def _idle(self, target: float, seconds: float) -> None:
        falling = self.age < WATCH_TIME and self.state.measured_speed < -FALLING
        self.evidence = self.evidence + seconds if falling else 0.0
        if self.evidence > FALL_TIME:
            kernel.assume_measured_speed(self.state)
            self.begin(LAND)
        elif target > 0.0:
            self.begin(TAKEOFF)

    def _take_off(self, target: float) -> None:
        state, ramp_time = self.state, self._envelope.ramp_time
        share = min(TAKEOFF_DISTURBANCE + STUCK_RATE * self.age, STUCK_DISTURBANCE)
        least = min(self.airborne_disturbance, 0.0) - share * self._weight
        if state.disturbance < least:
            kernel.assume_disturbance(state, least)
        # The measured speed ends it too: the vehicle may be lighter, or not on the ground at all.
        if state.delivered + state.disturbance > 0.0 or abs(state.measured_speed) > STILL:
            self.grounded = False
        risen = state.position > min(self.start_altitude + TAKEOFF_HEIGHT, target - ARRIVED)
        if target <= 0.0:
            self.begin(IDLE if self.grounded and self.age < ramp_time / 2 else LAND)
        elif risen and self.age >= ramp_time:
            departing = self.departing
            self.begin(HOLD)
            self.departing = departing

    def _land(self, target: float, seconds: float) -> None:
        state, envelope = self.state, self._envelope
        if target > 0.0:
            if self.evidence > 0.0:
                kernel.assume_disturbance(state, self.airborne_disturbance)
            self.begin(HOLD)
            return
        height, sinking = state.position - self.ground, self._is_sinking()
        if self._pushes_down:
            # Far less than hover thrust and yet no fall: this needs no trust in the altitude.
            least = self._least_command()
            spread = -self.airborne_disturbance - least
            if spread < MIN_SPREAD * self._weight:
                spread = MIN_SPREAD * self._weight
            surplus = state.commands[0] - least
            carried = surplus <= CONTACT_THRUST * spread
            # A vehicle that sinks as it was asked to is flying, only lighter than it was.
            no_thrust = surplus <= NO_THRUST * self._weight
            touching = carried and (no_thrust or not self._is_sinking(OBEYING))
        else:
            touching = carried = height < ARRIVED
        if touching and abs(state.speed) < STILL:
            self.evidence += seconds
        elif self.evidence > 0.0:
            self.evidence = max(self.evidence - EVIDENCE_FADING * seconds, 0.0)
        if sinking:
            if self.stalled > 0.0:
                self.stalled = max(self.stalled - EVIDENCE_FADING * seconds, 0.0)
            if not carried:
                self._remember_hover(seconds)
        else:
            self.stalled += seconds
            self._follow_release()
        patience = 1.0 if height < envelope.near_ground else HIGH_CONTACT
        if self.evidence >= patience * envelope.contact_time:
            self.begin(IDLE)
