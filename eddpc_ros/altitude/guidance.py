"""Turn an estimate and a set point into the law's parameter, and look it up.

A parameter beyond the law's domain is moved to its edge. The domain reaches so far that the law
there already flies at its speed limit or brakes with all it has, so the answer stays right.
"""

from __future__ import annotations

import math

from eddpc_ros.altitude.estimator import Estimator
from eddpc_ros.altitude.phase import Sequencer
from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.errors import OutsideDomain
from eddpc_ros.law.law import Law

SURELY_DOWN = 0.75  # m below zero; from there a landing presses harder, in case vz has drifted
ABOVE_FLOOR = 1e-4  # m; the least height that rounding cannot take below the floor
MAX_PRESS = 0.15  # m of extra height
STALL_TIME = 1.5  # s; a landing that has not sunk for so long presses harder too
STALL_PRESS = 1.0  # m of extra height per second


class RobustGuidance:
    """The default law, over (error, speed, disturbance, height above the floor)."""

    def __init__(
        self, law: Law, spec: ControllerSpec, estimator: Estimator, sequencer: Sequencer
    ) -> None:
        self._sequencer = sequencer
        self._lookup, self._estimator, self._envelope = law.lookup, estimator, spec.envelope
        self._lower, self._upper = tuple(law.lower.tolist()), tuple(law.upper.tolist())
        self._ceiling = math.inf if spec.envelope.ceiling is None else spec.envelope.ceiling

    def decide(self, z: float, vz: float, setpoint: float) -> tuple[int, float]:
        """The region and the acceleration to command, in m/s² above hover."""
        low_e, low_v, low_d, low_h = self._lower
        high_e, high_v, high_d, high_h = self._upper
        altitude, v = self._estimator.committed()
        d, floor = self._estimator.disturbance, self._envelope.floor
        if setpoint > 0.0:
            ceiling = self._ceiling
            e = altitude - (
                floor if setpoint < floor else ceiling if setpoint > ceiling else setpoint
            )
            h = altitude - floor
        else:
            e, h = high_e, self._landing_height(altitude)
        try:
            return self._lookup(
                low_e if e < low_e else high_e if e > high_e else e,
                low_v if v < low_v else high_v if v > high_v else v,
                low_d if d < low_d else high_d if d > high_d else d,
                low_h if h < low_h else high_h if h > high_h else h,
            )
        except OutsideDomain:  # only a damaged law has a hole: every state limit is soft
            return -1, -d

    def _landing_height(self, altitude: float) -> float:
        """A landing heads far below the ground, over a floor that always recedes a little."""
        envelope = self._envelope
        press = min(max(-SURELY_DOWN - altitude, 0.0), MAX_PRESS)
        impatience = STALL_PRESS * (self._sequencer.stalled - STALL_TIME)
        return envelope.touchdown_height + max(altitude - envelope.flare_height, press, impatience)


class PrintedGuidance:
    """The paper's law, over (error, speed, set point), on the raw measurement."""

    def __init__(self, law: Law, spec: ControllerSpec) -> None:
        self._lookup = law.lookup
        self._lower, self._upper = tuple(law.lower.tolist()), tuple(law.upper.tolist())
        self._most = spec.vehicle.acceleration(spec.vehicle.max_thrust)

    def decide(self, z: float, vz: float, setpoint: float) -> tuple[int, float]:
        """As above. Below the floor the law answers as on it; where it has no answer, region −1."""
        low_e, low_v, low_s = self._lower
        high_e, high_v, high_s = self._upper
        setpoint = max(setpoint, 0.0)
        try:
            return self._lookup(
                min(max(max(z, ABOVE_FLOOR) - setpoint, low_e), high_e),
                min(max(vz, low_v), high_v),
                min(max(setpoint, low_s), high_s),
            )
        except OutsideDomain:  # the floor can no longer be kept
            return -1, self._most
