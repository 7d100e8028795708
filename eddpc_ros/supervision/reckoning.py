"""Dead reckoning: learn the hover thrust while odometry lasts, and come down on it without."""

from __future__ import annotations

from eddpc_ros.altitude.controller import AltitudeController

MEMORY = 0.7  # s, of the hover thrust
SMOOTHING = 0.25  # s
LIFT_SPEED = 0.2  # m/s
LEAST_EVIDENCE = 0.03  # of a full memory
GROUND_SHARE = 0.7  # of the law's hover thrust; no vehicle that the law can fly rises on it

BRAKING = 3.0  # 1/s, towards the descent speed
HARDEST_BRAKING = 4.0  # m/s²
# Whatever is wrong in the hover thrust is never corrected, so err downwards, and more with time.
DEFICIT = 0.08  # m/s²
DEFICIT_GROWTH = 0.01  # m/s³
SPOOL_DOWN = 2.0  # m/s³, once the vehicle must be down


class HoverGauge:
    """hover = weight · mean(thrust) / mean(weight + v' + drag·v), over the time in the air.

    The ratio holds for any mass and in any manoeuvre, so it is right within a moment of lift-off.
    Thrusts are level ones in the law's unit. `hover` is the belief to start from, or None on the
    ground, where the gauge reads too low for a launch.
    """

    def __init__(self, controller: AltitudeController, hover: float | None, speed: float) -> None:
        predictor = controller.law.metadata.get("predictor", {}).get("nominal", {})
        self.weight = controller.vehicle.weight  # m/s²
        self.drag = max(predictor.get("drag", 0.0), 0.0)
        self.latency = predictor.get("lag", 0.0) + predictor.get("delay", 0.0)
        self._nominal = controller.vehicle.hover
        self._speed, self._lifted = speed, hover is not None
        self.thrust = self._delivered = self._recent_thrust = self._mean_thrust = hover or 0.0
        self._recent_force = self._mean_force = self.weight if hover else 0.0

    def ground(self) -> None:
        """Forget the last flight: the next may carry another load."""
        self._lifted = False
        self._recent_thrust = self._mean_thrust = self._recent_force = self._mean_force = 0.0

    def update(self, seconds: float, speed: float, thrust: float) -> None:
        """`seconds` after the last command, `speed` was measured and `thrust` commanded."""
        seconds = max(seconds, 1e-6)
        self._delivered += (self.thrust - self._delivered) * seconds / (self.latency + seconds)
        if self._lifted:
            # Two stages, the same for both signals: one alone would pass the speed's noise.
            quick, slow = seconds / (SMOOTHING + seconds), seconds / (MEMORY + seconds)
            force = self.weight + (speed - self._speed) / seconds + self.drag * speed
            self._recent_force += (force - self._recent_force) * quick
            self._recent_thrust += (self._delivered - self._recent_thrust) * quick
            self._mean_force += (self._recent_force - self._mean_force) * slow
            self._mean_thrust += (self._recent_thrust - self._mean_thrust) * slow
        else:
            self._lifted = speed > LIFT_SPEED and self._delivered > 0.5 * self._nominal
        self._speed, self.thrust = speed, thrust

    @property
    def hover(self) -> float:
        if self._mean_force > LEAST_EVIDENCE * self.weight:
            hover = self.weight * self._mean_thrust / self._mean_force
        else:
            hover = GROUND_SHARE * min(self.thrust, self._nominal)
        return max(hover, 0.05 * self._nominal)


class Descent:
    """Brake to `sink` m/s downwards; spool down after twice the time that should take, plus 4 s.

    The controller's last measurement is `age` seconds old.
    """

    def __init__(
        self, controller: AltitudeController, gauge: HoverGauge, age: float, sink: float
    ) -> None:
        vehicle = controller.vehicle
        self._hover, self._max_thrust, self._sink = gauge.hover, vehicle.max_thrust, sink
        self._gain, self._drag = gauge.weight / self._hover, gauge.drag

        # Of two guesses at what the last command did, the higher is the one that errs downwards.
        acceleration = max(
            self._gain * (gauge.thrust - self._hover),
            vehicle.acceleration(gauge.thrust) + controller.disturbance,
        )
        acceleration -= self._drag * controller.speed
        self._speed = controller.speed + acceleration * (age + gauge.latency)
        height = max(controller.altitude, 0.0) + max(self._speed, 0.0) ** 2 / HARDEST_BRAKING
        self._down_after = 2.0 * height / sink + 4.0
        self._acceleration = self._seconds = 0.0

    def thrust(self, seconds: float) -> float:
        """The command this long after the descent began; zero when it is over."""
        self._speed += self._acceleration * (seconds - self._seconds)
        self._seconds = seconds
        wanted = BRAKING * (-self._sink - self._speed)
        wanted = min(max(wanted, -HARDEST_BRAKING), HARDEST_BRAKING)
        loss = DEFICIT + DEFICIT_GROWTH * seconds - self._drag * self._speed
        loss += SPOOL_DOWN * max(seconds - self._down_after, 0.0)
        self._acceleration = min(wanted, self._gain * (self._max_thrust - self._hover) + loss)
        return min(max(self._hover + (wanted - loss) / self._gain, 0.0), self._max_thrust)
