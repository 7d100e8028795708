"""The two horizontal axes in flight, beside an altitude controller."""

from __future__ import annotations

import math
from collections.abc import Sequence
from math import hypot

from eddpc_ros.altitude.controller import (
    EARLY,
    MAX_ALTITUDE,
    MAX_GAP,
    MAX_REWIND,
    MAX_SPEED,
    SPENDABLE_MARGIN,
    AltitudeController,
)
from eddpc_ros.altitude.guidance import MAX_REFERENCE
from eddpc_ros.altitude.phase import IDLE, TAKEOFF
from eddpc_ros.axis import kernel
from eddpc_ros.axis.kernel import AxisParameters, AxisState, observe, record
from eddpc_ros.axis.oscillation import SWINGS_TO_DETUNE, OscillationMonitor
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.position.guidance import reach_of, spare_tangent, steer, within_circle
from eddpc_ros.position.spec import PositionSpec, horizontal_law
from eddpc_ros.position.tilt_map import to_acceleration, to_attitude

STABILITY = "horizontal stability"  # the check that measures the delay margin
LEVEL = STANDING = (0.0, 0.0)
MAX_DISTANCE = 10.0 * MAX_ALTITUDE  # m; a larger coordinate is treated like NaN
MAX_ANGLE = 1e3  # rad; a heading may be unwrapped, but a larger angle is treated like NaN
BLEND_TIME = 0.25  # s in which the jump of a take-over fades, and the tilt after a touchdown
FADED = 1e-6  # m/s²; an exponential would never reach 0
RIGHT_ANGLE = 0.5 * math.pi  # a vehicle that is tilted further has no g·tan(tilt)
LIFT_OFF = 0.05  # m; until it has risen so far, a vehicle may be too heavy to leave the ground
HOVERING = 0.5  # m/s; a vehicle that is taken over at less leans against the wind
MOST_ASSUMED_WIND = 2.5  # m/s²; a steeper lean at rest is rather the turning point of a move
WIND_MEMORY = 3.0  # s over which the disturbance is averaged, for a restart on the gentler law
SLOWER = 2.0  # these axes oscillate that many times as slowly as the vertical one
SLOW_SWINGS_TO_GIVE_UP = 6  # half as many as there, since each takes seconds and metres
MANOEUVRE = 1.5  # m/s²; a set point that accelerates so much doubles the innovation expected


class HorizontalController:
    """Flies x and y by the tilt. Call `step` after each step of the altitude controller.

    Args:
        vertical: The controller of a position law's vertical axis. It tells when the ground
            carries the vehicle, and how much thrust is left for leaning.

    Attributes:
        spec, law: The file's `position` section, and the explicit law that is nested in it.
        brisk, gentle: The kernel's parameters for that law, and for its fall-back.
        fence: The least and most x, then y, in m; or None.
        target: The place that is flown to, within the fence; None before the first measurement.
        delay_budget: As the altitude controller's, for these axes.

    Raises:
        LawFileError: It is no position law, or it is malformed.
    """

    target: tuple[float, float] | None
    _clock: float  # the time of the last sample; −inf if the next measurement starts afresh
    _measured_at: float
    _axis: AxisParameters  # the brisk law or the gentler one
    _reach: float
    _monitors: tuple[OscillationMonitor, OscillationMonitor]
    _setpoint: tuple[float, float]  # as asked for
    _spot: tuple[float, float]  # where the vehicle last stood
    _ground: float  # and its altitude then
    _blend: tuple[float, float] | None  # added to the acceleration; None: the next one fixes it

    def __init__(self, vertical: AltitudeController) -> None:
        self.spec = spec = PositionSpec.of(vertical.law)
        self.fence = spec.fence
        self._vertical, self._period = vertical, vertical.sample_time
        self.law = law = horizontal_law(vertical.law)
        fallback = spec.fallback
        self._weight, self._most = spec.weight, spec.most
        self.brisk = AxisParameters.of(law, spec.observer, self._period, spec.most)
        self.gentle = AxisParameters.of(
            law, fallback.observer, self._period, spec.most, fallback.time_scale
        )
        self._history = max(self.brisk.history, self.gentle.history)
        self._fading = math.exp(-self._period / BLEND_TIME)
        vehicle = vertical.vehicle
        self._lift = vehicle.weight
        self._full_lift = vehicle.weight + vehicle.acceleration(vehicle.max_thrust)
        spendable = SPENDABLE_MARGIN * _delay_margin(Verdict.of(vertical.law))
        self.delay_budget = vertical.link_delay + spendable + 0.5 * self._period
        self.reset()

    def step(
        self,
        t: float,
        position: Sequence[float],
        velocity: Sequence[float],
        angles: Sequence[float],
        setpoint: Sequence[float],
        setpoint_speed: Sequence[float] = STANDING,
        setpoint_acceleration: Sequence[float] = STANDING,
    ) -> tuple[float, float]:
        """Answer one measurement. An unusable one, or a time that stands still, gives level flight.

        Each vector starts with east and north. A third number is ignored.

        Args:
            t: The measurement's time in seconds, on any clock.
            position, velocity: In m and m/s.
            angles: Roll, pitch and yaw about the fixed x, y and z axes, rad.
            setpoint: The place to fly to, m. One that is not finite is ignored.
            setpoint_speed, setpoint_acceleration: How it moves, in m/s and m/s².

        Returns:
            The roll and pitch to command at the heading `angles[2]`, rad.
        """
        t, yaw = float(t), float(angles[2])  # numpy scalars would be slow, or too short
        x, y = float(position[0]), float(position[1])
        vx, vy = float(velocity[0]), float(velocity[1])
        if not (
            hypot(x, y) < MAX_DISTANCE
            and hypot(vx, vy) < MAX_SPEED
            and abs(yaw) < MAX_ANGLE
            and t - t == 0.0
        ):
            return self._go_level()
        east, north, axis = self._east, self._north, self._axis
        elapsed, seconds = t - self._clock, self._period
        if -MAX_REWIND < elapsed < MAX_GAP:
            ticks = (elapsed / seconds + EARLY) // 1.0
            if ticks < 1.0:
                return self._between_samples(t, yaw)
            seconds *= ticks
            self._clock += seconds
        else:
            self._restart(x, y, vx, vy, angles)
            self._clock, ticks = t, 0.0
        since, self._measured_at, self._latest, self._timeless = t - self._measured_at, t, t, 0
        if (setpoint[0], setpoint[1]) != self._setpoint:
            self._aim(setpoint[0], setpoint[1])

        vertical = self._vertical
        leaving = vertical.phase is TAKEOFF
        if vertical.grounded:
            self._ground = vertical.altitude
            return self._stand(x, y, vx, vy, yaw)
        if leaving and vertical.altitude < self._ground + LIFT_OFF:
            return self._stand(x, y, vx, vy, yaw)
        if ticks:
            observe(axis, east, x, vx, since, ticks)
            observe(axis, north, y, vy, since, ticks)
        target, motion = self.target or self._spot, None
        if leaving:  # first clear the ground
            target = self._spot
        elif (
            setpoint_speed[0]
            or setpoint_speed[1]
            or setpoint_acceleration[0]
            or setpoint_acceleration[1]
            or east.reference_acceleration
            or north.reference_acceleration
        ):
            motion = self._motion(target, setpoint_speed, setpoint_acceleration)
        self._watch(seconds, motion)

        lift = self._lift
        limit = self._weight * spare_tangent(
            self._full_lift, lift - vertical.disturbance, lift + vertical.acceleration
        )
        if limit > self._most:
            limit = self._most
        ax, ay = steer(self._axis, self._reach, east, north, target, motion, self.fence, limit)
        if self._blend is not LEVEL:
            ax, ay = self._blended(ax, ay)
        if hypot(ax, ay) > limit:
            ax, ay = within_circle(ax, ay, east.disturbance, north.disturbance, limit)
        record(east, ax)
        record(north, ay)
        return to_attitude(ax, ay, yaw, self._weight)

    def reset(self) -> None:
        """Start afresh at the next step, on the brisk law, from the tilt that is measured then."""
        self._east = AxisState.at_rest(self._history)
        self._north = AxisState.at_rest(self._history)
        self._clock = self._measured_at = self._latest = -math.inf
        self._timeless = 0  # calls since the time last advanced
        self.target, self._setpoint = None, (math.nan, math.nan)
        self._spot, self._ground = (0.0, 0.0), -math.inf
        self._wind = (0.0, 0.0)  # the disturbance over the last seconds
        self._blend = LEVEL
        self._use_brisk_law()

    def take_over(self, other: HorizontalController) -> None:
        """Go on from where `other` is, with what it knows of the wind and without a jump."""
        scale, stride = self._weight / other._weight, self._period / other._period
        self._east, self._north = (
            kernel.copy_state(state, self._history, stride, scale.__mul__)
            for state in (other._east, other._north)
        )
        # Each model books the rest of the drag as a disturbance.
        more_drag = self.spec.model.drag - scale * other.spec.model.drag
        for state in (self._east, self._north):
            kernel.assume_disturbance(state, state.disturbance + more_drag * state.speed)
        self._clock, self._measured_at = other._clock, other._measured_at
        self._latest, self._timeless = other._latest, other._timeless
        self.target = other.target and self.limit(*other.target)
        self._setpoint = (math.nan, math.nan)
        self._spot, self._ground = other._spot, other._ground
        self._wind = (scale * other._wind[0], scale * other._wind[1])
        self._blend = None
        self._use_brisk_law()

    def limit(self, x: float, y: float) -> tuple[float, float]:
        """The nearest place within the fence, in m."""
        west, east, south, north = self.fence or (-MAX_DISTANCE, MAX_DISTANCE) * 2
        return (
            west if x < west else east if x > east else float(x),
            south if y < south else north if y > north else float(y),
        )

    def shift(self, east: float, north: float) -> None:
        """From now on, positions read that many metres more, although nothing has moved."""
        kernel.shift(self._east, east)
        kernel.shift(self._north, north)
        self._spot = (self._spot[0] + east, self._spot[1] + north)

    @property
    def tracking(self) -> bool:
        """Whether the last measurement was usable, so that `position` and `velocity` hold."""
        return self._clock > -math.inf

    @property
    def clock(self) -> float:
        """The time of the law's last sample, s."""
        return self._clock

    @property
    def position(self) -> tuple[float, float]:
        """The filtered position, m."""
        return self._east.position, self._north.position

    @property
    def velocity(self) -> tuple[float, float]:
        """The filtered velocity, m/s."""
        return self._east.speed + self._east.bias, self._north.speed + self._north.bias

    @property
    def acceleration(self) -> tuple[float, float]:
        """The acceleration that was last commanded, m/s²."""
        return self._east.commands[0], self._north.commands[0]

    @property
    def disturbance(self) -> tuple[float, float]:
        """The acceleration that the model does not explain, m/s²: mostly the wind's."""
        return self._east.disturbance, self._north.disturbance

    @property
    def detuned(self) -> bool:
        """Whether it found itself oscillating, and flies the gentler law until the next reset."""
        return self._axis is self.gentle

    @property
    def oscillating(self) -> bool:
        """Whether it oscillates on the gentler law too, so that someone else should fly."""
        return (
            self.detuned and max(each.swings for each in self._monitors) >= SLOW_SWINGS_TO_GIVE_UP
        )

    def _aim(self, x: float, y: float) -> None:
        if math.isfinite(x) and math.isfinite(y):
            self._setpoint, before = (x, y), self.target
            self.target = target = self.limit(x, y)
            if before is not None:
                self._monitors[0].excuse(target[0] - before[0])
                self._monitors[1].excuse(target[1] - before[1])

    def _motion(
        self, target: tuple[float, float], speed: Sequence[float], acceleration: Sequence[float]
    ) -> tuple[float, float, float, float]:
        """How the target moves: not at all where the fence holds it, or if the claim is absurd."""
        vx, vy = float(speed[0]), float(speed[1])
        ax, ay = float(acceleration[0]), float(acceleration[1])
        if not hypot(vx, vy, ax, ay) < MAX_REFERENCE:
            return 0.0, 0.0, 0.0, 0.0
        if target[0] != self._setpoint[0]:
            vx = ax = 0.0
        if target[1] != self._setpoint[1]:
            vy = ay = 0.0
        return vx, vy, ax, ay

    def _watch(self, seconds: float, motion: tuple[float, ...] | None) -> None:
        """Follow the mean wind, and go over to the gentler law if an axis swings by itself."""
        east, north = self._east, self._north
        wind_x, wind_y = self._wind
        share = seconds / WIND_MEMORY
        self._wind = (
            wind_x + share * (east.disturbance - wind_x),
            wind_y + share * (north.disturbance - wind_y),
        )
        # A set point that weaves leaves a regular innovation too, if the model is a little off.
        weight = MANOEUVRE / (MANOEUVRE + hypot(motion[2], motion[3])) if motion else 1.0
        seconds /= SLOWER
        of_east, of_north = self._monitors
        swings_east = of_east.update(weight * east.innovation, seconds)
        swings_north = of_north.update(weight * north.innovation, seconds)
        if (swings_east >= SWINGS_TO_DETUNE or swings_north >= SWINGS_TO_DETUNE) and (
            self._axis is self.brisk
        ):
            self._axis, self._reach, self._blend = self.gentle, reach_of(self.gentle), None
            of_east.swings = of_north.swings = 0
            kernel.assume_disturbance(east, wind_x)
            kernel.assume_disturbance(north, wind_y)

    def _blended(self, ax: float, ay: float) -> tuple[float, float]:
        last_x, last_y = self.acceleration
        more_x, more_y = self._blend or (last_x - ax, last_y - ay)
        faded = (more_x * self._fading, more_y * self._fading)
        self._blend = faded if hypot(*faded) > FADED else LEVEL
        return ax + more_x, ay + more_y

    def _stand(self, x: float, y: float, vx: float, vy: float, yaw: float) -> tuple[float, float]:
        """The ground holds the vehicle: learn nothing, and let the tilt die away."""
        ax, ay = self.acceleration
        ax, ay = self._fading * ax, self._fading * ay
        if self._vertical.phase is IDLE:  # the next flight may meet another wind
            ax, ay = self._wind = LEVEL
            self._monitors[0].swings = self._monitors[1].swings = 0
        self._believe(x, y, vx, vy, ax, ay)
        self._blend = LEVEL
        return to_attitude(ax, ay, yaw, self._weight)

    def _restart(self, x: float, y: float, vx: float, vy: float, angles: Sequence[float]) -> None:
        """Start from the measured tilt, which is the state of the attitude loop's lag."""
        roll, pitch, yaw = map(float, angles)
        ax, ay = LEVEL
        if hypot(roll, pitch) < RIGHT_ANGLE and not self._vertical.grounded:
            ax, ay = to_acceleration(roll, pitch, yaw, self._weight)
        lean = hypot(ax, ay)
        if lean > self._most:
            ax, ay = ax * self._most / lean, ay * self._most / lean
        if self.target is None:
            self.target = self.limit(x, y)
            if hypot(vx, vy) < HOVERING and lean < MOST_ASSUMED_WIND:
                self._wind = (-ax, -ay)
        self._believe(x, y, vx, vy, ax, ay)
        self._blend = None

    def _believe(self, x: float, y: float, vx: float, vy: float, ax: float, ay: float) -> None:
        self._spot = (x, y)
        kernel.restart(self._east, x, vx, ax)
        kernel.restart(self._north, y, vy, ay)
        kernel.assume_disturbance(self._east, self._wind[0])
        kernel.assume_disturbance(self._north, self._wind[1])

    def _between_samples(self, t: float, yaw: float) -> tuple[float, float]:
        """The last acceleration again, until the time has stood still for MAX_GAP."""
        if t > self._latest:
            self._latest, self._timeless = t, 0
        else:
            self._timeless += 1
        if self._timeless * self._period >= MAX_GAP:
            return LEVEL
        return to_attitude(*self.acceleration, yaw, self._weight)

    def _go_level(self) -> tuple[float, float]:
        self._clock = -math.inf
        return LEVEL

    def _use_brisk_law(self) -> None:
        threshold = self.spec.fallback.threshold
        self._axis, self._reach = self.brisk, reach_of(self.brisk)
        self._monitors = OscillationMonitor(threshold), OscillationMonitor(threshold)


def _delay_margin(verdict: Verdict) -> float:
    """As the checks found it, in seconds; infinite where they did not."""
    found = (c.figures.get("delay_margin") for c in verdict.checks if c.name == STABILITY)
    return next((margin for margin in found if margin is not None), math.inf)
