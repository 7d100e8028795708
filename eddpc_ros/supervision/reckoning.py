"""Measure the hover thrust under whoever flies, and come down on it when the law cannot fly."""

from __future__ import annotations

from eddpc_ros.altitude.controller import MAX_GAP, AltitudeController
from eddpc_ros.altitude.phase import STILL
from eddpc_ros.altitude.thrust_map import ThrustMap

MEMORY = 0.7  # s, of the hover thrust
SMOOTHING = 0.25  # s
LIFT_SPEED = 0.2  # m/s; a rise this fast, on LIFT_SHARE of the weight or more, is a lift-off
LIFT_SHARE = 0.5
LEAST_EVIDENCE = 0.03  # of a full memory
GROUND_SHARE = 0.7  # of the law's weight; no vehicle that the law can fly rises on it
LEAST_LOAD = 0.05  # keeps the thrust's effect finite
LOAD_ERROR = 0.4  # a pilot's thrust further than this from the law's hover is no hover

BRAKING = 3.0  # 1/s, towards the descent speed
HARDEST_BRAKING = 4.0  # m/s²
# Whatever is wrong in the hover thrust is never corrected, so err downwards, and more with time.
DEFICIT = 0.08  # m/s²
DEFICIT_GROWTH = 0.01  # m/s³
SPARE_TIME = 4.0  # s, added to twice the time that a descent should take
SPOOL_DOWN = 2.0  # m/s³, once the vehicle must be down

# A proportional-integral loop on the speed, so slow that it is stable with 0.8 s of delay.
SPEED_GAIN = 1.2  # 1/s
INTEGRAL_GAIN = 0.3  # 1/s²
CARRIED = 0.2  # of the weight; a vehicle that does not sink on so much less stands on the ground


class HoverGauge:
    """Weighs the vehicle: load = mean(lift) / mean(weight + v' + drag·v), over the time in the air.

    The lift is what the thrust map says the commands are worth. The ratio holds for any mass, in
    any manoeuvre and under any controller. So it is right before a take-over and within a moment
    of lift-off, when the law's disturbance observer is not. Thrusts are in newtons.

    Args:
        controller: The law, for its thrust map and its model.
        scale: Newtons per unit of the law's thrust.

    Attributes:
        map, full: The law's thrust map and full thrust, in newtons.
        drag, latency: Of the law's model, 1/s and s.
    """

    def __init__(self, controller: AltitudeController, scale: float) -> None:
        vehicle = controller.vehicle
        model = (controller.law.metadata.get("predictor") or {}).get("nominal", {})
        self.map = ThrustMap(scale * vehicle.hover, vehicle.gain / scale, vehicle.curve)
        self.full = scale * vehicle.max_thrust
        self.drag = model.get("drag", 0.0)
        self.latency = controller.link_delay + model.get("lag", 0.0) + model.get("delay", 0.0)
        self._t = self._speed = self._lift = self._delivered = 0.0
        self._measured = False
        self.ground()

    def ground(self) -> None:
        """Forget the last flight: the next may carry another load."""
        self.airborne = False
        self._recent_lift = self._mean_lift = self._recent_force = self._mean_force = 0.0

    def assume(self, hover: float) -> None:
        """The vehicle is in the air, and as far as anyone knows it hovers on this thrust."""
        self.airborne, self._measured = True, False
        self.command(hover, 1.0)
        self._delivered = self._recent_lift = self._mean_lift = self._lift
        self._recent_force = self._mean_force = self.map.weight

    def command(self, thrust: float, cos_tilt: float) -> None:
        """This thrust has just been commanded."""
        self._lift = self.map.weight + self.map.acceleration(thrust, cos_tilt)

    def measure(self, t: float, speed: float) -> None:
        """The vertical speed was `speed` m/s at `t` seconds."""
        seconds, change = t - self._t, speed - self._speed
        in_a_row = self._measured and 0.0 < seconds < MAX_GAP
        self._t, self._speed, self._measured = t, speed, True
        if not in_a_row:
            return
        weight = self.map.weight
        self._delivered += (self._lift - self._delivered) * seconds / (self.latency + seconds)
        if not self.airborne:
            self.airborne = speed > LIFT_SPEED and self._delivered > LIFT_SHARE * weight
            return
        # Two stages, the same for both signals: one alone would pass the speed's noise.
        quick, slow = seconds / (SMOOTHING + seconds), seconds / (MEMORY + seconds)
        force = weight + change / seconds + self.drag * speed
        self._recent_force += (force - self._recent_force) * quick
        self._recent_lift += (self._delivered - self._recent_lift) * quick
        self._mean_force += (self._recent_force - self._mean_force) * slow
        self._mean_lift += (self._recent_lift - self._mean_lift) * slow

    @property
    def load(self) -> float:
        """The vehicle's weight as a share of the law's. On the ground, too low for a launch."""
        weight = self.map.weight
        if self._mean_force > LEAST_EVIDENCE * weight:
            return max(self._mean_lift / self._mean_force, LEAST_LOAD)
        return max(GROUND_SHARE * min(self._lift / weight, 1.0), LEAST_LOAD)

    @property
    def hover(self) -> float:
        """The level thrust that holds the vehicle up."""
        return self.thrust(0.0, self.load)

    @property
    def acceleration(self) -> float:
        """What the last command gives the vehicle, m/s²."""
        return self._lift / self.load - self.map.weight

    def plausible(self, hover: float) -> float:
        """`hover` if the law's vehicle could hover on it, and else the law's hover thrust."""
        near = abs(self.map.acceleration(hover)) < LOAD_ERROR * self.map.weight
        return hover if near else self.map.hover

    def thrust(self, acceleration: float, load: float, cos_tilt: float = 1.0) -> float:
        """The thrust, within its range, that gives a vehicle of this load the acceleration."""
        weight = self.map.weight
        thrust = self.map.thrust(load * (weight + acceleration) - weight, cos_tilt)
        return min(max(thrust, 0.0), self.full)


class Descent:
    """Without odometry: brake to the descent speed by dead reckoning, and spool down in the end.

    Args:
        gauge: The hover thrust, as last measured.
        altitude, speed: The last measurement, m and m/s.
        age: Seconds since that measurement.
        sink: The descent speed, m/s.
    """

    def __init__(
        self, gauge: HoverGauge, altitude: float, speed: float, age: float, sink: float
    ) -> None:
        self._gauge, self._load, self._sink = gauge, gauge.load, sink
        self._speed = speed + (gauge.acceleration - gauge.drag * speed) * (age + gauge.latency)
        weight = gauge.map.weight
        self._most = (weight + gauge.map.acceleration(gauge.full)) / self._load - weight
        height = max(altitude, 0.0) + max(self._speed, 0.0) ** 2 / HARDEST_BRAKING
        self._down_after = 2.0 * height / sink + SPARE_TIME
        self._acceleration = self._seconds = 0.0

    def thrust(self, seconds: float) -> float:
        """Newtons, this long after the descent began; zero when it is over."""
        self._speed += self._acceleration * (seconds - self._seconds)
        self._seconds = seconds
        wanted = _bounded(BRAKING * (-self._sink - self._speed))
        loss = DEFICIT + DEFICIT_GROWTH * seconds - self._gauge.drag * self._speed
        loss += SPOOL_DOWN * max(seconds - self._down_after, 0.0)
        self._acceleration = min(wanted, self._most + loss)
        return self._gauge.thrust(wanted - loss, self._load)


class GuidedDescent:
    """With odometry but without the law: sink on a loop too slow for any delay to shake.

    Args:
        gauge: The hover thrust, as last measured.
        t: The time of the last measurement, s.
        sink: The descent speed, m/s.
    """

    def __init__(self, gauge: HoverGauge, t: float, sink: float) -> None:
        self._gauge, self._load, self._sink = gauge, gauge.load, sink
        self._t, self._integral = t, 0.0

    def thrust(self, t: float, speed: float, cos_tilt: float) -> float:
        """Newtons, for a vertical speed in m/s at `t` seconds; zero when it is over."""
        seconds, self._t = t - self._t, t
        error = -self._sink - speed
        self._integral += INTEGRAL_GAIN * error * seconds
        carried = self._integral < -CARRIED * self._gauge.map.weight
        if carried and -0.5 * self._sink < speed < STILL:
            self._integral -= SPOOL_DOWN * seconds
        acceleration = _bounded(SPEED_GAIN * error) + self._integral
        return self._gauge.thrust(acceleration, self._load, cos_tilt)


def _bounded(acceleration: float) -> float:
    return min(max(acceleration, -HARDEST_BRAKING), HARDEST_BRAKING)
