"""From the set point and the vertical axis to an acceleration, by either method."""

from __future__ import annotations

import math
from typing import ClassVar

from eddpc_ros.altitude.phase import HOLD, Sequencer
from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.axis.kernel import AxisParameters, AxisState, decide, lead, predict
from eddpc_ros.errors import OutsideDomain
from eddpc_ros.law.law import Law

SURELY_DOWN = 0.75  # m below the ground; from there a landing presses harder, in case vz drifts
ABOVE_FLOOR = 1e-4  # m; the least height that rounding cannot take below the floor
MAX_PRESS = 0.15  # m of extra height
STALL_TIME = 1.5  # s; a landing that has not sunk for so long presses harder too
STALL_PRESS = 1.0  # m of extra height per second
DEPARTURE_ACCELERATION = 0.25  # m/s²; the wash is left behind before the climb is fast
MAX_DISTURBANCE = 2.0  # times the weight; no vehicle flies on a third of its thrust's effect
MAX_REFERENCE = 100.0  # m/s and m/s²; a set point that claims to move faster is taken to stand


class OffsetFreeGuidance:
    """The default law: the axis kernel, between a floor and a ceiling, and its landing.

    Attributes:
        axis: The kernel's parameters in use.
        brisk, gentle: Those of the law, and of its fall-back if it has one.
        flare_height: Below it a landing keeps the touchdown speed, m above the ground.
    """

    pushes_down: ClassVar[bool] = True
    keeps_limits: ClassVar[bool] = True  # on speed and altitude

    def __init__(self, law: Law, spec: ControllerSpec) -> None:
        envelope, fallback = spec.envelope, spec.fallback
        most = MAX_DISTURBANCE * spec.vehicle.weight
        self.axis = self.brisk = AxisParameters.of(law, spec.estimator, spec.sample_time, most)
        self.gentle: AxisParameters | None = None
        if fallback is not None:
            self.gentle = AxisParameters.of(
                law, fallback.observer, spec.sample_time, most, fallback.time_scale
            )
        self.ramp_rate = 1.0 / envelope.ramp_time
        self.flare_height = envelope.flare_height
        self._floor, self._touchdown_height = envelope.floor, envelope.touchdown_height
        self._ceiling = math.inf if envelope.ceiling is None else envelope.ceiling
        self._takeoff_speed = envelope.takeoff_speed or math.inf
        self._middle = 0.5 * (self._floor + self._ceiling)

    def limit(self, setpoint: float) -> float:
        """The altitude that is really flown to, or 0 for a landing."""
        return min(max(setpoint, self._floor), self._ceiling) if setpoint > 0.0 else 0.0

    def fly(
        self, sequencer: Sequencer, z: float, target: float, speed: float, acceleration: float
    ) -> tuple[int, float]:
        """The region, and the acceleration to command in m/s² above hover.

        Args:
            sequencer: The phase, and through it the axis's state.
            z: The altitude as measured.
            target: A result of `limit`.
            speed, acceleration: The set point's.
        """
        axis, state = self.axis, sequencer.state
        altitude, vz = predict(axis, state)
        if target <= 0.0:
            return decide(axis, state, math.inf, vz, self._landing_height(sequencer, altitude))
        if speed or acceleration or state.reference_acceleration:
            target += self._lead(state, target, speed, acceleration)
        height = altitude - self._floor
        if altitude > self._middle:  # under a time scale, measure from the nearer limit
            height += (1.0 / axis.time_scale - 1.0) * (self._ceiling - self._floor)
        error = altitude - target
        if sequencer.departing:
            error = max(error, -self._departure_speed(sequencer) * axis.leads[0])
        return decide(axis, state, error, vz, height)

    def _departure_speed(self, sequencer: Sequencer) -> float:
        """The climb speed allowed, which grows once the take-off is over."""
        seconds = sequencer.age if sequencer.phase is HOLD else 0.0
        return self._takeoff_speed + DEPARTURE_ACCELERATION * seconds

    def _lead(self, state: AxisState, target: float, speed: float, acceleration: float) -> float:
        sane = abs(speed) < MAX_REFERENCE and abs(acceleration) < MAX_REFERENCE
        if not (sane and self._floor < target < self._ceiling):
            speed = acceleration = 0.0
        return lead(self.axis, state, float(speed), float(acceleration))

    def _landing_height(self, sequencer: Sequencer, altitude: float) -> float:
        """A landing heads far below the ground, over a floor that always recedes a little."""
        height, scale = altitude - sequencer.ground, self.axis.time_scale
        press = 0.0 if height > -SURELY_DOWN else min(-SURELY_DOWN - height, MAX_PRESS)
        if sequencer.stalled > STALL_TIME:
            press = max(press, STALL_PRESS * (sequencer.stalled - STALL_TIME))
        above_flare = scale * (height - self.flare_height)
        return (self._touchdown_height + (above_flare if above_flare > press else press)) / scale


class PaperGuidance:
    """The paper's law, over (error, speed, set point), on the raw measurement.

    It only regulates: it has no take-off ramp, no feed-forward and no fall-back, and it never
    pushes against the ground. The observer runs beside it for monitoring.
    """

    pushes_down: ClassVar[bool] = False
    keeps_limits: ClassVar[bool] = False

    def __init__(self, law: Law, spec: ControllerSpec) -> None:
        most = MAX_DISTURBANCE * spec.vehicle.weight
        self.axis = self.brisk = AxisParameters.observing(spec.estimator, spec.sample_time, most)
        self.gentle: AxisParameters | None = None
        self.ramp_rate, self.flare_height = math.inf, spec.envelope.flare_height
        self._lookup = law.lookup
        self._lower, self._upper = law.lower.tolist(), law.upper.tolist()
        self._most = spec.vehicle.acceleration(spec.vehicle.max_thrust)

    def limit(self, setpoint: float) -> float:
        """The altitude that is flown to, or 0 for a landing."""
        return max(setpoint, 0.0)

    def fly(
        self, sequencer: Sequencer, z: float, target: float, speed: float, acceleration: float
    ) -> tuple[int, float]:
        """As the default's. Below the floor the law answers as on it."""
        parameter = (max(z, ABOVE_FLOOR) - target, sequencer.state.measured_speed, target)
        try:
            return self._lookup(*map(min, map(max, parameter, self._lower), self._upper))
        except OutsideDomain:  # the floor can no longer be kept
            return -1, self._most


GUIDANCE: dict[str, type[OffsetFreeGuidance] | type[PaperGuidance]] = {
    "robust": OffsetFreeGuidance,
    "paper": PaperGuidance,
}
