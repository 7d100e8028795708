"""The whole altitude controller, free of ROS: the vertical axis, its phases and the thrust map."""

from __future__ import annotations

import math
import os

from eddpc_ros.altitude.guidance import ABOVE_FLOOR, GUIDANCE
from eddpc_ros.altitude.phase import HOLD, IDLE, STILL, TAKEOFF, Phase, Sequencer
from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.axis import kernel
from eddpc_ros.axis.kernel import observe, record
from eddpc_ros.axis.oscillation import SWINGS_TO_DETUNE, SWINGS_TO_GIVE_UP, OscillationMonitor
from eddpc_ros.errors import ChecksFailed
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Verdict

EARLY = 0.3  # of a sample; a call earlier than this gets the last thrust again
MAX_GAP = 0.35  # s; after a longer gap, or a step back of MAX_REWIND, the observer starts afresh
MAX_REWIND = 0.15  # s
MAX_ALTITUDE = 1e5  # m; larger measurements are treated like NaN
MAX_SPEED = 1e3  # m/s
BLIND_THRUST = 0.98  # of the weight, once measurements have been unusable for MAX_GAP
BLIND_DECAY = 0.01  # 1/s, so that a wrong guess at the weight cannot climb for ever
LEAST_BLIND = 0.6  # where that decay ends: drag can still limit the fall, and the rotors steer
MIN_COS_TILT = 0.5  # tilt is compensated up to 60°; beyond, thrust mostly pushes sideways
BLEND_TIME = 0.15  # s in which the jump of a take-over fades
DETUNE_BLEND_TIME = 0.04  # s; an oscillation's thrust is wrong, and must not linger
FADED = 1e-12  # of the hover thrust; an exponential would never reach 0

LEAST_FLARE = 0.5  # m; room to reach the touchdown speed, however well the ground is known
HIGHEST_FLARE = 5.0  # m
FLARE_DEVIATIONS = 3.0  # of the altitude's reported accuracy are added to the least
SPENDABLE_MARGIN = 0.7  # of the delay margin; with less left, the loop rings


class AltitudeController:
    """Flies one altitude law. Call `step` with each measurement, at any rate.

    Args:
        law: A law from `eddpc learn`. Of a position law, it flies the vertical part.
        tilt_compensation: Overrides the law's own setting.
        allow_unchecked: Fly a law that failed its checks, or has none.

    Attributes:
        law, spec, vehicle: The law, its `altitude` section, and the vehicle in that.
        sample_time: Seconds between the law's samples.
        region: The law's region at the last step, or −1.
        link_delay: The link's delay that the law was designed for, s.
        delay_budget: The most link delay, plus half the odometry's period, that leaves the law
            a margin, s. It is infinite for a law that was never checked.

    Raises:
        LawFileError: It is no altitude law, or it is malformed.
        ChecksFailed: It did not pass its checks, and `allow_unchecked` is not set.
    """

    _clock: float  # the time of the law's last sample; −inf before the first
    _measured_at: float
    _first_call: float  # the first finite time since a reset
    _latest: float  # the highest time since the last sample
    _timeless: int  # calls since the time last passed that
    _thrust: float
    _monitor: OscillationMonitor
    _blend: float | None  # added to the thrust; None until the next thrust fixes it
    _setpoint: float  # as asked for
    _target: float  # within the floor and the ceiling
    _ground: tuple[float | None, float | None]  # as given to `set_ground`

    def __init__(
        self, law: Law, *, tilt_compensation: bool | None = None, allow_unchecked: bool = False
    ) -> None:
        spec = ControllerSpec.of(law)
        verdict = Verdict.of(law)
        if not (verdict.passed or allow_unchecked):
            raise ChecksFailed(f"{verdict.reason()} (allow_unchecked flies it anyway)")
        self.law, self.spec = law, spec
        self.vehicle, self.sample_time = spec.vehicle, spec.sample_time
        self.link_delay = spec.link_delay
        spendable = SPENDABLE_MARGIN * _delay_margin(verdict)
        self.delay_budget = spec.link_delay + spendable + 0.5 * spec.sample_time
        self._compensate = (
            spec.tilt_compensation if tilt_compensation is None else tilt_compensation
        )
        self._map, self._adapts_gain = spec.vehicle.thrust_map, spec.adapts_gain
        self._range = spec.envelope.min_thrust, spec.vehicle.max_thrust
        self._guidance = guidance = GUIDANCE[spec.method](law, spec)
        history = max(axis.history for axis in (guidance.brisk, guidance.gentle) if axis)
        self._state = kernel.AxisState.at_rest(history)
        self._sequencer = Sequencer(spec, self._state, guidance.pushes_down)
        self.reset()

    @classmethod
    def from_file(
        cls,
        path: str | os.PathLike[str],
        *,
        tilt_compensation: bool | None = None,
        allow_unchecked: bool = False,
    ) -> AltitudeController:
        """The controller of the law file at `path`. Takes and raises as the class does."""
        law = Law.load(path)
        return cls(law, tilt_compensation=tilt_compensation, allow_unchecked=allow_unchecked)

    def step(
        self,
        t: float,
        z: float,
        vz: float,
        setpoint: float,
        cos_tilt: float = 1.0,
        setpoint_speed: float = 0.0,
        setpoint_acceleration: float = 0.0,
    ) -> float:
        """Answer one measurement.

        An unusable measurement, or a time that stands still, repeats the last thrust, and after
        0.35 s gives a little less than hover.

        Args:
            t: The measurement's time in seconds, on any clock.
            z, vz: The altitude above the ground in m, and its speed in m/s, up positive.
            setpoint: The altitude to fly to, m. 0 or less lands; one that is not finite is ignored.
            cos_tilt: The cosine of the angle between the thrust and the vertical.
            setpoint_speed, setpoint_acceleration: How the set point moves, in m/s and m/s².

        Returns:
            The thrust to apply, finite and within the vehicle's range, in the law's unit.
        """
        t, z, vz = float(t), float(z), float(vz)  # numpy scalars would be slow, or too short
        if not (abs(z) < MAX_ALTITUDE and abs(vz) < MAX_SPEED and t - t == 0.0):
            return self._without_measurement(t)
        state, sequencer, guidance = self._state, self._sequencer, self._guidance
        elapsed, seconds = t - self._clock, self.sample_time
        if -MAX_REWIND < elapsed < MAX_GAP:
            ticks = (elapsed / seconds + EARLY) // 1.0
            if ticks < 1.0:
                return self._without_measurement(t)
            seconds *= ticks
            observe(guidance.axis, state, z, vz, t - self._measured_at, ticks, sequencer.grounded)
            self._clock += seconds
        else:
            self._restart(z, vz)
            self._clock = t
        self._measured_at = self._latest = t
        self._timeless = 0
        if setpoint != self._setpoint:
            self._aim(setpoint)
        if not self._compensate:
            cos_tilt = 1.0
        elif 0.0 <= cos_tilt <= 1.0:
            cos_tilt = float(cos_tilt)
        else:
            cos_tilt = 0.0 if cos_tilt < 0.0 else 1.0

        if self._monitor.update(state.innovation, seconds) >= SWINGS_TO_DETUNE:
            self.detune()
        sequencer.advance(self._target, seconds)
        balance = sequencer.airborne_disturbance
        effect = self._map.effect(balance) if self._adapts_gain else 1.0
        as_asked = False
        if sequencer.phase is IDLE:
            self.region, self._blend, thrust = -1, 0.0, 0.0
        else:
            self.region, acceleration = guidance.fly(
                sequencer, z, self._target, setpoint_speed, setpoint_acceleration
            )
            upright = cos_tilt if cos_tilt > MIN_COS_TILT else MIN_COS_TILT
            thrust = self._map.thrust((acceleration + balance) / effect - balance, upright)
            least, most = self._range
            if least < thrust < most and self._blend == 0.0 and sequencer.phase is not TAKEOFF:
                as_asked = upright == cos_tilt
            else:
                thrust = self._shape(thrust)
        if not as_asked:  # the observer must know what was really commanded
            acceleration = (self._map.acceleration(thrust, cos_tilt) + balance) * effect - balance
        record(state, acceleration)
        self._thrust = thrust
        return thrust

    def reset(
        self, airborne: bool | None = None, thrust: float | None = None, hover: float | None = None
    ) -> None:
        """Start afresh at the next step, on the brisk law.

        Args:
            airborne: Whether the vehicle flies. Unless this says, one that is at rest near
                altitude 0 is taken to be on the ground.
            thrust: The thrust that acts now. In the air, the controller starts from it without
                a jump.
            hover: The thrust that is known to hold the vehicle up, if it is not the law's.
        """
        self._clock = self._measured_at = self._latest = -math.inf
        self._first_call, self._timeless = math.inf, 0
        self._airborne, self._setpoint, self._target = airborne, 0.0, 0.0
        self.region = -1
        balance = 0.0
        if hover is not None and math.isfinite(hover):
            balance = -self._map.acceleration(self._within_range(hover))
        self._state.bias = self._state.reference_acceleration = 0.0
        self._sequencer.reset(HOLD if airborne else IDLE, balance)
        self._use_brisk_law()
        self.set_ground()
        self._thrust, self._blend = self.hover_thrust if airborne else 0.0, 0.0
        if thrust is not None and math.isfinite(thrust) and airborne is not False:
            self._thrust, self._blend = self._within_range(thrust), None

    def take_over(self, other: AltitudeController) -> None:
        """Go on from where `other` is, in its phase and without a jump in thrust."""
        ours, theirs = self.vehicle, other.vehicle
        scale = 1.0 if ours.unit == theirs.unit else ours.max_thrust / theirs.max_thrust

        def convert(acceleration: float) -> float:
            return self._map.acceleration(scale * other._map.thrust(acceleration))

        stride = self.sample_time / other.sample_time
        self._state = kernel.copy_state(other._state, len(self._state.commands), stride, convert)
        balance = -convert(-other._sequencer.airborne_disturbance)
        self._sequencer.take_over(other._sequencer, self._state, balance)
        self._use_brisk_law()
        self.set_ground(*other._ground)
        self._clock, self._measured_at = other._clock, other._measured_at
        self._first_call, self._latest = other._first_call, other._latest
        self._timeless, self._airborne = other._timeless, other._airborne
        self._setpoint, self._target = other._setpoint, self._guidance.limit(other._setpoint)
        self._thrust = min(scale * other._thrust, ours.max_thrust)
        self._blend = None if other._thrust > 0.0 else 0.0

    def set_ground(self, level: float | None = None, accuracy: float | None = None) -> None:
        """Say what is known of the ground, for the landing, until the next call or reset.

        Unless the user set the flare height, it follows from `accuracy`. Without a measured
        level it only ever rises above the learned one, since an estimator knows little of its
        own drift.

        Args:
            level: The altitude at which a rangefinder sees the ground, m. None stands for 0.
            accuracy: The standard deviation of that, or else of the altitude, m.
        """
        level = level if level is not None and abs(level) < MAX_ALTITUDE else None
        accuracy = accuracy if accuracy is not None and accuracy >= 0.0 else None
        self._ground = level, accuracy
        self._sequencer.ground = float(level or 0.0)
        envelope = self.spec.envelope
        flare = envelope.flare_height
        if accuracy is not None and envelope.flare_is_learned:
            needed = min(LEAST_FLARE + FLARE_DEVIATIONS * accuracy, HIGHEST_FLARE)
            flare = max(needed, flare) if level is None else needed
        self._guidance.flare_height = float(flare)

    def shift(self, metres: float) -> None:
        """From now on, altitudes are measured `metres` higher, although nothing has moved."""
        kernel.shift(self._state, metres)
        self._sequencer.start_altitude += metres

    def detune(self) -> None:
        """Go over to the gentler law without a jump, if there is one, until the next reset."""
        guidance = self._guidance
        if guidance.gentle and guidance.axis is not guidance.gentle:
            guidance.axis, self._blend, self._monitor.swings = guidance.gentle, None, 0
            self._fading = math.exp(-self.sample_time / DETUNE_BLEND_TIME)
            # The disturbance swings too, so its mean takes its place.
            kernel.assume_disturbance(self._state, self._sequencer.airborne_disturbance)

    @property
    def phase(self) -> Phase:
        """Idle, take-off, hold or land."""
        return self._sequencer.phase

    @property
    def grounded(self) -> bool:
        """Whether the ground carries the vehicle: idle, not yet lifted, or touching down."""
        sequencer = self._sequencer
        return sequencer.grounded or sequencer.evidence > sequencer.sure_contact

    @property
    def saturated(self) -> bool:
        """Whether the last thrust in flight was at a limit."""
        least, most = self._range
        return self.phase is not IDLE and not least + 1e-6 * most < self._thrust < 0.999999 * most

    @property
    def altitude(self) -> float:
        """The filtered altitude, m."""
        return self._state.position

    @property
    def speed(self) -> float:
        """The filtered vertical speed, m/s."""
        return self._state.speed + self._state.bias

    @property
    def acceleration(self) -> float:
        """The upward acceleration that the last thrust commands, m/s²; 0 at the law's hover."""
        return self._state.commands[0]

    @property
    def disturbance(self) -> float:
        """The acceleration that the model does not explain, m/s²; a payload is negative."""
        return self._state.disturbance

    @property
    def hover_thrust(self) -> float:
        """The level thrust that has held the vehicle up over the last seconds."""
        least, most = self._range
        return min(max(self._map.thrust(-self._sequencer.airborne_disturbance), least), most)

    @property
    def mismatch(self) -> float:
        """Above 1, the flight no longer matches the law's model. 0 where the ground may act."""
        return kernel.mismatch(self._guidance.axis, self._state) if self.phase is HOLD else 0.0

    @property
    def detuned(self) -> bool:
        """Whether it flies the gentler law: it found itself oscillating, or `detune` was called."""
        return self._guidance.axis is self._guidance.gentle

    @property
    def oscillating(self) -> bool:
        """Whether it oscillates on the gentler law too, so that someone else should fly."""
        return self.detuned and self._monitor.swings >= SWINGS_TO_GIVE_UP

    def _aim(self, setpoint: float) -> None:
        if math.isfinite(setpoint):
            self._monitor.excuse(setpoint - self._setpoint)
            self._setpoint = float(setpoint)
            self._target = self._guidance.limit(self._setpoint)

    def _shape(self, thrust: float) -> float:
        """The thrust with a take-over faded in, within the range and the ramp."""
        if self._blend != 0.0:
            blend = self._thrust - thrust if self._blend is None else self._blend
            thrust, self._blend = thrust + blend, blend * self._fading
            if abs(blend) < FADED * self._map.hover:
                self._blend = 0.0
        least, most = self._range
        thrust = least if thrust < least else most if thrust > most else thrust
        if self._sequencer.phase is TAKEOFF:
            ramp = (self._sequencer.age + self.sample_time) * self._guidance.ramp_rate
            thrust = min(thrust, ramp * self._map.hover)
        return thrust

    def _use_brisk_law(self) -> None:
        fallback = self.spec.fallback
        self._guidance.axis = self._guidance.brisk
        self._fading = math.exp(-self.sample_time / BLEND_TIME)
        self._monitor = OscillationMonitor(fallback.threshold if fallback else math.inf)

    def _without_measurement(self, t: float) -> float:
        """The last thrust; after MAX_GAP, ever less than the lower of two guesses at hover.

        A call at which the time does not advance counts as one sample.
        """
        if self._latest < t < math.inf:
            self._latest, self._timeless = t, 0
            self._first_call = min(self._first_call, t)
        else:
            self._timeless += 1
        since = self._first_call if self._clock == -math.inf else self._clock
        blind = max(self._timeless * self.sample_time, self._latest - since)
        flying = self._sequencer.phase is not IDLE or self._thrust > 0.0
        if blind >= MAX_GAP and flying:
            hover = max(min(self.hover_thrust, self._map.thrust(-self.disturbance)), 0.0)
            share = max(BLIND_THRUST - BLIND_DECAY * blind, LEAST_BLIND)
            self._thrust = self._map.scaled(hover, share)
        return self._thrust

    def _restart(self, z: float, vz: float) -> None:
        state, sequencer = self._state, self._sequencer
        if self._clock == -math.inf:  # the first measurement
            resting = z < self.spec.envelope.ground_band and abs(vz) < STILL
            airborne = not resting if self._airborne is None else self._airborne
            kernel.restart(state, z, vz, 0.0)
            sequencer.reset(HOLD if airborne else IDLE, sequencer.airborne_disturbance)
            self._aim(max(z, ABOVE_FLOOR) if airborne else 0.0)
        # What the motors did meanwhile is unknown; hover is the guess that commits to nothing.
        command = -self._map.weight if sequencer.phase is IDLE else -state.disturbance
        kernel.restart(state, z, vz, command)

    def _within_range(self, thrust: float) -> float:
        return min(max(float(thrust), 0.0), self.vehicle.max_thrust)


def _delay_margin(verdict: Verdict) -> float:
    """As the checks found it, in seconds; infinite where they did not."""
    found = (check.figures.get("delay_margin") for check in verdict.checks)
    return next((margin for margin in found if margin is not None), math.inf)
