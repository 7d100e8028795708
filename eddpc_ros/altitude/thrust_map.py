"""Between accelerations and thrust commands. Nothing else knows units, hover or the curve."""

from __future__ import annotations

import math

EFFECT_DEAD_BAND = 0.03  # of the weight; so small a disturbance says nothing about the gain
LEAST_EFFECT = 0.75  # the gain is raised no further, so that a load can be let go
MOST_EFFECT = 1.5


class ThrustMap:
    """With r = thrust / hover, the upward acceleration is

        weight · (((1 − curve)·r + curve·r²) · cos_tilt − 1).

    This is the form of PX4's `THR_MDL_FAC` and ArduPilot's `MOT_THST_EXPO`, about hover.

    Args:
        hover: The thrust that holds the level vehicle up, in newtons or throttle.
        gain: The acceleration per unit of thrust at hover, m/s².
        curve: 0 where the force is in proportion to the command, 1 where to its square.

    Attributes:
        hover, curve: As given.
        weight: The acceleration that hover thrust is worth, m/s².
    """

    __slots__ = ("curve", "hover", "weight")

    def __init__(self, hover: float, gain: float, curve: float = 0.0) -> None:
        self.hover, self.curve = hover, curve
        self.weight = gain * hover / (1.0 + curve)

    def acceleration(self, thrust: float, cos_tilt: float = 1.0) -> float:
        """The upward acceleration that `thrust` gives, m/s²; −weight for no thrust."""
        ratio = thrust / self.hover
        return self.weight * (ratio * (1.0 + self.curve * (ratio - 1.0)) * cos_tilt - 1.0)

    def thrust(self, acceleration: float, cos_tilt: float = 1.0) -> float:
        """The inverse of `acceleration`. More than a free fall gives a thrust below 0."""
        force, curve = (1.0 + acceleration / self.weight) / cos_tilt, self.curve
        if curve == 0.0 or force <= 0.0:
            return self.hover * force
        linear = 1.0 - curve
        root = math.sqrt(linear * linear + 4.0 * curve * force)
        return self.hover * 2.0 * force / (linear + root)

    def scaled(self, thrust: float, share: float) -> float:
        """The thrust that gives `share` of the force that `thrust` gives."""
        return self.thrust(self.acceleration(thrust, share))

    def effect(self, disturbance: float) -> float:
        """How much a change of thrust does, as a share of what the map says.

        A load or a sagging battery scales the whole curve. So the lasting `disturbance`, in m/s²,
        that it leaves at hover also tells the gain.
        """
        heavier = -disturbance / self.weight
        if abs(heavier) < EFFECT_DEAD_BAND:
            return 1.0
        load = 1.0 + heavier - math.copysign(EFFECT_DEAD_BAND, heavier)
        least, most = LEAST_EFFECT, MOST_EFFECT
        return most if load * most < 1.0 else least if load * least > 1.0 else 1.0 / load
