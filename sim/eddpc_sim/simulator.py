"""The whole vehicle, stepped one control period at a time: measure, decide, advance."""

from __future__ import annotations

import math
import random
from collections import deque
from typing import Generic, NamedTuple, TypeVar

from eddpc_sim.body import AT_REST, NO_TORQUE, RigidBody
from eddpc_sim.params import Vector, VehicleParams, require_above, require_at_least, require_wind
from eddpc_sim.pd import AttitudePD
from eddpc_sim.rotation import at_heading, from_euler
from eddpc_sim.rotors import Rotors
from eddpc_sim.sensors import Measurement, Sensors

__all__ = ["GUST_TIME", "LONGEST_STEP", "Measurement", "Simulator", "Touchdown"]

LONGEST_STEP = 0.005  # s, of the integrator and of the attitude loops
GUST_TIME = 2.0  # s, over which a gust stays correlated
HEADING_LEAD = 0.5  # rad by which `steer` lets the heading's set point run ahead

Command = TypeVar("Command")


class Touchdown(NamedTuple):
    """One contact with the ground: its time in s, and the downward speed in m/s."""

    t: float
    speed: float


class Simulator:
    """A quadcopter that starts at rest: on the ground with its motors off, or hovering.

    The same seed gives the same noise and gusts, whatever is commanded.

    Args:
        params: The vehicle; the paper's if None.
        rate: Control periods per second.
        seed: Decides the noise and the gusts.
        altitude: Where it starts, in m; 0 is the ground.
        heading: The yaw at the start, in rad from east towards north.

    Attributes:
        t: The time, in s.
        touchdowns: Every contact with the ground so far.
        altitude_offset: By how much the measured altitude is too high, in m. May be set in flight.
        horizontal_offset: The same for x and y.

    Raises:
        ValueError: For a rate that is not positive, or an altitude under the ground.
    """

    def __init__(
        self,
        params: VehicleParams | None = None,
        rate: float = 40.0,
        seed: int = 0,
        altitude: float = 0.0,
        heading: float = 0.0,
    ) -> None:
        require_above("rate", rate, 0.0)
        require_at_least("altitude", altitude, 0.0)
        self.params = params = params or VehicleParams()
        self.rate, self.dt, self.t = rate, 1 / rate, 0.0
        self.altitude_offset = params.altitude_offset
        self.horizontal_offset = (0.0, 0.0)
        self.touchdowns: list[Touchdown] = []

        thrust = params.hover_thrust if altitude else 0.0
        self._body = body = RigidBody(params, float(altitude), heading)
        self._rotors = Rotors(params, thrust)
        self._attitude_loops = AttitudePD(params)
        self._torque = NO_TORQUE
        self._sensors = Sensors(params, self.dt, seed, body.position + body.velocity)
        self._periods = 0
        self._battery = 1.0  # the share of its thrust that a command still gives
        self._cushion_height = 2 * params.arm

        self._thrust, self._attitude = _Link(thrust), _Link(body.attitude)
        self.set_delay(params.delay)

        self._air = random.Random(f"air {seed}")
        self._wind = self._mean_wind = params.wind
        self._draw_gust(memory=0.0)

    @property
    def z(self) -> float:
        """The true altitude, in m."""
        return self._body.position[2]

    @property
    def vz(self) -> float:
        """The true climb rate, in m/s."""
        return self._body.velocity[2]

    @property
    def on_ground(self) -> bool:
        """Whether the vehicle stands on the ground."""
        return self._body.on_ground

    def truth(self) -> Measurement:
        """The true state now."""
        body = self._body
        return Measurement(self.t, *body.position, *body.velocity, body.attitude, body.rates)

    def measure(self) -> Measurement:
        """What the sensors say now; asking twice gives the same answer."""
        return self._sensors.read(self.truth(), (*self.horizontal_offset, self.altitude_offset))

    def drift(self) -> Vector:
        """By how much the measured position is off through its slow errors alone, in m."""
        return self._sensors.slow_error(self.t)

    def set_payload(self, fraction: float) -> None:
        """From now on carry this share of the empty mass, in place of any earlier payload."""
        require_above("payload", fraction, -1.0)
        self._body.mass = self.params.mass * (1 + fraction)

    def set_wind(self, wind: Vector) -> None:
        """From now on the mean wind is this: east, north and up, in m/s. Gusts go on."""
        require_wind(wind)
        east, north, up = (
            new + (now - mean)
            for new, now, mean in zip(wind, self._wind, self._mean_wind, strict=True)
        )
        self._wind, self._mean_wind = (east, north, up), wind

    def set_delay(self, seconds: float) -> None:
        """Commands from now on take this long, in place of `params.delay`, and stay in order."""
        require_at_least("delay", seconds, 0.0)
        self._thrust.set_delay(seconds * self.rate)
        self._attitude.set_delay((seconds + self.params.attitude_delay) * self.rate)

    def advance(
        self, thrust: float, roll: float = 0.0, pitch: float = 0.0, yaw: float = 0.0
    ) -> None:
        """Hold a command for one control period.

        Args:
            thrust: In N; with a curved throttle, the throttle times `max_thrust`.
            roll: Set point in rad; positive accelerates to the right.
            pitch: Set point in rad; positive accelerates forwards.
            yaw: Set point of the heading, in rad from east towards north.

        Raises:
            ValueError: If a number is not finite.
        """
        if not math.isfinite(thrust + roll + pitch + yaw):
            raise ValueError(f"the command {(thrust, roll, pitch, yaw)} is not finite")
        period, done = self._periods, 0.0
        self._thrust.send(self.params.thrust_of(float(thrust)), period)
        self._attitude.send(from_euler(roll, pitch, yaw), period)
        while done < 1.0:
            until = min(self._thrust.deliver(period, done), self._attitude.deliver(period, done))
            self._fly((until - done) * self.dt)
            done = until
        self._periods += 1
        self.t = self._periods / self.rate
        if self.params.battery_sag:
            self._drain_battery()
        if self.params.gust:
            self._draw_gust(memory=math.exp(-self.dt / GUST_TIME))
        self._sensors.update(self._body.position + self._body.velocity)

    def steer(self, thrust: float, roll: float, pitch: float, heading: float) -> None:
        """`advance`, for a roll and pitch that are meant at the measured heading.

        The thrust keeps the direction that they give it, while the nose turns to `heading` as
        fast as the attitude loops can follow. The units and the errors are those of `advance`.
        """
        yaw = self.measure().euler[2]
        ahead = math.remainder(heading - yaw, math.tau)
        if abs(ahead) > HEADING_LEAD:
            heading = yaw + math.copysign(HEADING_LEAD, ahead)
        self.advance(thrust, *at_heading(roll, pitch, yaw, heading))

    def _fly(self, seconds: float) -> None:
        body, rotors, wind = self._body, self._rotors, self._wind
        thrust, attitude = self._thrust.acting, self._attitude.acting
        loops, torque = self._attitude_loops, self._torque
        steps = math.ceil(seconds / LONGEST_STEP - 1e-9) or 1
        h = seconds / steps
        strength, cushion = self._battery, self.params.ground_effect
        # A vehicle that only climbs and sinks needs no attitude loops, which are most of the work.
        is_steady = attitude == body.attitude and body.rates == AT_REST and rotors.are_even
        for _ in range(steps):
            if is_steady:
                force, torque = rotors.spin_evenly(thrust, h), NO_TORQUE
            else:
                wanted = loops.torque(attitude, body.attitude, body.rates)
                if loops.boost:
                    wanted = loops.boosted(wanted, torque)
                force, torque = rotors.spin(rotors.mix(thrust, wanted), h)
            if cushion:
                force *= 1 + cushion / (1 + body.position[2] / self._cushion_height) ** 2
            impact = body.move(force * strength, torque, wind, h)
            self.t += h
            if impact is not None:
                self.touchdowns.append(Touchdown(self.t, impact))
                is_steady = False  # the ground has set the body level
        self._torque = torque

    def _drain_battery(self) -> None:
        """By momentum theory the power goes with the thrust to the power of 1.5."""
        load = max(sum(self._rotors.thrusts), 0.0) * self._battery / self.params.hover_thrust
        self._battery *= (1 - self.params.battery_sag) ** (load**1.5 * self.dt / 60)

    def _draw_gust(self, memory: float) -> None:
        """One exact step of an Ornstein-Uhlenbeck process about the mean wind."""
        deviation = self.params.gust * math.sqrt(1 - memory * memory)
        east, north, up = (
            self._air.gauss(mean + memory * (now - mean), deviation)
            for mean, now in zip(self._mean_wind, self._wind, strict=True)
        )
        self._wind = (east, north, up)


class _Link(Generic[Command]):
    """Commands on their way. A time is a period's number and the share of it that has passed."""

    def __init__(self, acting: Command) -> None:
        self.acting = acting
        self._on_the_way: deque[tuple[int, float, Command]] = deque()
        self._whole, self._share = 0, 0.0

    def set_delay(self, periods: float) -> None:
        whole, self._share = divmod(round(periods, 9), 1)
        self._whole = int(whole)

    def send(self, command: Command, period: int) -> None:
        self._on_the_way.append((period + self._whole, self._share, command))

    def deliver(self, period: int, share: float) -> float:
        """Let all that has arrived act; return the share of the period up to which it does."""
        waiting = self._on_the_way
        while waiting:
            due_period, due_share, command = waiting[0]
            if due_period > period:
                break
            if due_period == period and due_share > share:
                return due_share
            self.acting = command
            waiting.popleft()
        return 1.0
