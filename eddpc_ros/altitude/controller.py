"""The whole altitude controller, free of ROS: estimator, phases, law and compensation."""

from __future__ import annotations

import math
import os

from eddpc_ros.altitude.estimator import Estimator
from eddpc_ros.altitude.guidance import ABOVE_FLOOR, PrintedGuidance, RobustGuidance
from eddpc_ros.altitude.phase import FIRST_MEMORY, HOLD, IDLE, STILL, TAKEOFF, Phase, Sequencer
from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.errors import ChecksFailed
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Verdict

EARLY = 0.3  # of a sample; a call earlier than this gets the last thrust again
MAX_GAP = 0.35  # s; after a longer gap, or a step back of MAX_REWIND, the estimator starts afresh
MAX_REWIND = 0.15  # s
MAX_ALTITUDE = 1e5  # m; larger measurements are treated like NaN
MAX_SPEED = 1e3  # m/s
BLIND_THRUST = 0.98  # of hover, once measurements have been unusable for MAX_GAP
BLIND_DECAY = 0.01  # 1/s, down to LEAST_BLIND, so that a wrong guess cannot climb for ever
LEAST_BLIND = 0.6
MAX_DISTURBANCE = 2.0  # times the weight
MIN_COS_TILT = 0.5  # tilt is compensated up to 60°
BLEND_TIME = 0.15  # s in which the jump of a take-over fades


class AltitudeController:
    """Flies one altitude law. Call `step` with each measurement, at any rate.

    Raises LawFileError for a law that is no altitude law, and ChecksFailed for one that did not
    pass its checks, unless `allow_unchecked`. `tilt_compensation` overrides the law's own setting.
    """

    _clock: float  # the time of the law's last sample
    _measured_at: float
    _thrust: float
    _called_at: float
    _timeless: int  # calls in a row at which the time did not advance
    _blend: float | None  # added to the thrust; None until the next thrust fixes it

    def __init__(
        self, law: Law, *, tilt_compensation: bool | None = None, allow_unchecked: bool = False
    ) -> None:
        spec = ControllerSpec.of(law)
        verdict = Verdict.of(law)
        if not (verdict.passed or allow_unchecked):
            raise ChecksFailed(f"{verdict.reason()} (allow_unchecked flies it anyway)")
        self.law, self.spec = law, spec
        self.vehicle, self.sample_time = spec.vehicle, spec.sample_time
        self._compensate = (
            spec.tilt_compensation if tilt_compensation is None else tilt_compensation
        )
        self._fading = math.exp(-spec.sample_time / BLEND_TIME)
        self._ramp_rate = math.inf if spec.method == "paper" else 1.0 / spec.envelope.ramp_time
        self._weight = spec.vehicle.weight
        self._range = spec.envelope.min_thrust, spec.vehicle.max_thrust
        self._estimator = Estimator(spec.estimator, spec.sample_time)
        self._sequencer = Sequencer(spec, self._estimator)
        self._decide = (
            PrintedGuidance(law, spec)
            if spec.method == "paper"
            else RobustGuidance(law, spec, self._estimator, self._sequencer)
        ).decide
        self.reset()

    @classmethod
    def from_file(
        cls,
        path: str | os.PathLike[str],
        *,
        tilt_compensation: bool | None = None,
        allow_unchecked: bool = False,
    ) -> AltitudeController:
        law = Law.load(path)
        return cls(law, tilt_compensation=tilt_compensation, allow_unchecked=allow_unchecked)

    def step(self, t: float, z: float, vz: float, setpoint: float, cos_tilt: float = 1.0) -> float:
        """The thrust to apply, finite and within the vehicle's range, in the law's unit.

        Seconds, metres above the ground and m/s, up positive. A set point of 0 or less means
        land, and one that is not finite is ignored. An unusable measurement, or a time that
        stands still, repeats the last thrust, and soon gives less than hover.
        """
        t, z, vz = float(t), float(z), float(vz)  # numpy scalars would be slow, or too short
        elapsed = t - self._clock
        self._timeless = 0 if self._called_at < t else self._timeless + 1
        self._called_at = t
        if not (-MAX_ALTITUDE < z < MAX_ALTITUDE and -MAX_SPEED < vz < MAX_SPEED and t - t == 0.0):
            return self._without_measurement(elapsed)
        estimator, sequencer, vehicle = self._estimator, self._sequencer, self.vehicle
        if -MAX_REWIND < elapsed < MAX_GAP:
            ticks = int(elapsed / self.sample_time + EARLY)
            if ticks < 1:
                return self._without_measurement(0.0) if self._timeless else self._thrust
            seconds = ticks * self.sample_time
            estimator.update(z, vz, t - self._measured_at, ticks, sequencer.grounded)
            self._clock += seconds
        else:
            self._restart(z, vz)
            self._clock, seconds = t, self.sample_time
        self._measured_at = t
        if setpoint - setpoint == 0.0:
            self._setpoint = float(setpoint)
        cos_tilt = float(cos_tilt) if 0.0 <= cos_tilt <= 1.0 else 0.0 if cos_tilt < 0.0 else 1.0
        limit = MAX_DISTURBANCE * self._weight
        if not -limit < estimator.disturbance < limit:
            estimator.disturbance = math.copysign(limit, estimator.disturbance)

        sequencer.advance(self._setpoint, seconds)
        if sequencer.phase is IDLE:
            self.region, self._blend, thrust = -1, 0.0, 0.0
        else:
            self.region, acceleration = self._decide(z, vz, self._setpoint)
            thrust = self._shape(vehicle.hover + acceleration / vehicle.gain, cos_tilt)
        share = cos_tilt if self._compensate else 1.0
        estimator.commands.appendleft(vehicle.gain * (thrust * share - vehicle.hover))
        self._thrust = thrust
        return thrust

    def _without_measurement(self, elapsed: float) -> float:
        """The last thrust; after MAX_GAP, ever less than the lower of two guesses at hover.

        Where the time stands still, each call counts as one sample.
        """
        blind = max(self._timeless * self.sample_time, elapsed if elapsed < math.inf else 0.0)
        if blind >= MAX_GAP and self._sequencer.phase is not IDLE:
            vehicle = self.vehicle
            hover = min(self.hover_thrust, vehicle.hover - self.disturbance / vehicle.gain)
            self._thrust = max(hover, 0.0) * max(BLIND_THRUST - BLIND_DECAY * blind, LEAST_BLIND)
        return self._thrust

    def _shape(self, thrust: float, cos_tilt: float) -> float:
        """Compensate tilt, fade a take-over in, and keep to the take-off ramp and the range."""
        if self._compensate:
            thrust /= cos_tilt if cos_tilt > MIN_COS_TILT else MIN_COS_TILT
        if self._blend != 0.0:
            blend = self._thrust - thrust if self._blend is None else self._blend
            thrust, self._blend = thrust + blend, blend * self._fading
        least, most = self._range
        thrust = least if thrust < least else most if thrust > most else thrust
        if self._sequencer.phase is TAKEOFF:
            ramp = (self._sequencer.age + self.sample_time) * self._ramp_rate
            thrust = min(thrust, ramp * self.vehicle.hover)
        return thrust

    def _restart(self, z: float, vz: float) -> None:
        estimator, sequencer = self._estimator, self._sequencer
        if self._clock == -math.inf:  # the first measurement
            resting = z < self.spec.envelope.ground_band and abs(vz) < STILL
            airborne = not resting if self._airborne is None else self._airborne
            estimator.altitude, self._setpoint = z, max(z, ABOVE_FLOOR) if airborne else 0.0
            sequencer.begin(HOLD if airborne else IDLE)
            estimator.disturbance = sequencer.airborne_disturbance
        # What the motors did meanwhile is unknown; hover is the guess that commits to nothing.
        command = -self._weight if sequencer.phase is IDLE else -estimator.disturbance
        estimator.restart(z, vz, command)

    def reset(
        self, airborne: bool | None = None, thrust: float | None = None, hover: float | None = None
    ) -> None:
        """Start afresh at the next step; in the air, from `thrust` and without a jump.

        Unless `airborne` says, a vehicle at rest near altitude 0 is taken to be on the ground.
        `hover` is the thrust known to hold the vehicle up, if it is not the law's.
        """
        self._clock = self._measured_at = self._called_at = -math.inf
        self._airborne, self._setpoint, self._thrust = airborne, 0.0, 0.0
        self._blend = 0.0
        self.region = -1
        if thrust is not None and math.isfinite(thrust) and airborne is not False:
            self._thrust, self._blend = min(max(thrust, 0.0), self.vehicle.max_thrust), None
        balance = 0.0
        if hover is not None and math.isfinite(hover):
            balance = -self.vehicle.acceleration(min(max(hover, 0.0), self.vehicle.max_thrust))
        self._sequencer.airborne_disturbance = self._estimator.disturbance = balance
        self._sequencer.memory, self._timeless = FIRST_MEMORY, 0
        self._estimator.bias = self._estimator.surprise = 0.0
        self._sequencer.begin(HOLD if airborne else IDLE)

    def take_over(self, other: AltitudeController) -> None:
        """Go on from where `other` is, in its phase and without a jump in thrust."""
        ours, theirs = self.vehicle, other.vehicle
        scale = 1.0 if ours.unit == theirs.unit else ours.max_thrust / theirs.max_thrust

        def convert(acceleration: float) -> float:
            return ours.acceleration(scale * (theirs.hover + acceleration / theirs.gain))

        source, estimator, sequencer = other._estimator, self._estimator, self._sequencer
        estimator.restart(source.altitude, source.speed, convert(source.delivered))
        for age in range(len(estimator.commands)):
            theirs_age = int(age * self.sample_time / other.sample_time)
            estimator.commands[age] = convert(
                source.commands[min(theirs_age, len(source.commands) - 1)]
            )
        sequencer.airborne_disturbance = -convert(-other._sequencer.airborne_disturbance)
        sequencer.begin(other.phase)
        for name in ("age", "evidence", "stalled", "memory", "start_altitude", "grounded"):
            setattr(sequencer, name, getattr(other._sequencer, name))
        if sequencer.phase is TAKEOFF:  # the same point of the ramp
            sequencer.age *= self.spec.envelope.ramp_time / other.spec.envelope.ramp_time
        estimator.disturbance, estimator.surprise = -convert(-source.disturbance), 0.0
        estimator.bias, estimator.samples = source.bias, source.samples
        estimator.measured_speed = source.measured_speed
        self._clock, self._measured_at = other._clock, other._measured_at
        self._airborne, self._setpoint = other._airborne, other._setpoint
        self._thrust = min(scale * other._thrust, ours.max_thrust)
        self._blend = None if other._thrust > 0.0 else 0.0

    @property
    def phase(self) -> Phase:
        return self._sequencer.phase

    @property
    def saturated(self) -> bool:
        """Whether the last thrust in flight was at a limit."""
        least, most = self._range
        return self.phase is not IDLE and not least + 1e-6 * most < self._thrust < 0.999999 * most

    @property
    def altitude(self) -> float:
        """The filtered altitude, m."""
        return self._estimator.altitude

    @property
    def speed(self) -> float:
        """The filtered vertical speed, m/s."""
        return self._estimator.speed + self._estimator.bias

    @property
    def disturbance(self) -> float:
        """The acceleration that the predictor does not explain, m/s²; a payload is negative."""
        return self._estimator.disturbance

    @property
    def hover_thrust(self) -> float:
        """The level thrust that has held the vehicle up over the last seconds."""
        vehicle = self.vehicle
        hover = vehicle.hover - self._sequencer.airborne_disturbance / vehicle.gain
        return min(max(hover, self.spec.envelope.min_thrust), vehicle.max_thrust)

    @property
    def mismatch(self) -> float:
        """Above 1, the flight no longer matches the law's predictor. 0 where the ground may act."""
        if self.phase is not HOLD:
            return 0.0
        return math.sqrt(self._estimator.surprise) / self.spec.estimator.usual_surprise
