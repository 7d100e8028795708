"""The whole vehicle, stepped one control period at a time: measure, decide, advance."""

from __future__ import annotations

import math
import random
from collections import deque
from typing import NamedTuple

from eddpc_sim.body import RigidBody
from eddpc_sim.params import Vector, VehicleParams, require_above, require_at_least
from eddpc_sim.pd import AttitudePD
from eddpc_sim.rotation import Quaternion, from_euler, to_body, to_euler
from eddpc_sim.rotors import Rotors

LONGEST_STEP = 0.005  # s, of the integrator and of the attitude loops
GUST_TIME = 2.0  # s, over which a gust stays correlated


class Measurement(NamedTuple):
    """The state in east-north-up and SI units. Only `z` and `vz` carry noise."""

    t: float
    x: float
    y: float
    z: float
    vx: float
    vy: float
    vz: float
    attitude: Quaternion  # w, x, y, z
    rates: Vector  # about the body's axes

    @property
    def cos_tilt(self) -> float:
        _, x, y, _ = self.attitude
        return 1 - 2 * (x * x + y * y)

    @property
    def euler(self) -> Vector:
        """Roll, pitch and yaw."""
        return to_euler(self.attitude)

    @property
    def body_velocity(self) -> Vector:
        return to_body(self.attitude, (self.vx, self.vy, self.vz))


class Touchdown(NamedTuple):
    t: float
    speed: float  # m/s, downward


class Simulator:
    """A quadcopter that starts at rest: on the ground with its motors off, or hovering.

    `z`, `vz` and `on_ground` are the truth, and `touchdowns` lists every contact with the ground.
    `altitude_offset` may be changed in flight. The same seed gives the same noise and gusts,
    whatever is commanded.
    """

    def __init__(
        self,
        params: VehicleParams | None = None,
        rate: float = 40.0,
        seed: int = 0,
        altitude: float = 0.0,
    ) -> None:
        require_above("rate", rate, 0.0)
        require_at_least("altitude", altitude, 0.0)
        self.params = params = params or VehicleParams()
        self.rate, self.dt, self.t = rate, 1 / rate, 0.0
        self.altitude_offset = params.altitude_offset
        self.touchdowns: list[Touchdown] = []

        thrust = params.hover_thrust if altitude else 0.0
        self._body = RigidBody(params, float(altitude))
        self._rotors = Rotors(params, thrust)
        self._attitude_loops = AttitudePD(params)
        self._periods = 0

        # With a delay of n periods and a bit, the command n + 1 periods old acts for that bit.
        whole, bit = divmod(round(params.delay * rate, 9), 1)
        self._spans = (bit * self.dt, (1 - bit) * self.dt)
        in_transit = int(whole) + 2
        self._commands = deque([(thrust, self._body.attitude)] * in_transit, in_transit)

        self._sensor, self._air = random.Random(f"sensor {seed}"), random.Random(f"air {seed}")
        self._wind: Vector = params.wind
        self._draw_gust(memory=0.0)
        self._draw_noise()

    @property
    def z(self) -> float:
        return self._body.position[2]

    @property
    def vz(self) -> float:
        return self._body.velocity[2]

    @property
    def on_ground(self) -> bool:
        return self._body.on_ground

    def truth(self) -> Measurement:
        body = self._body
        return Measurement(self.t, *body.position, *body.velocity, body.attitude, body.rates)

    def measure(self) -> Measurement:
        """What the sensors say now; asking twice gives the same answer."""
        body = self._body
        (x, y, z), (vx, vy, vz) = body.position, body.velocity
        z, vz = z + self.altitude_offset + self._noise[0], vz + self._noise[1]
        return Measurement(self.t, x, y, z, vx, vy, vz, body.attitude, body.rates)

    def set_payload(self, fraction: float) -> None:
        """From now on carry this share of the empty mass, in place of any earlier payload."""
        require_above("payload", fraction, -1.0)
        self._body.mass = self.params.mass * (1 + fraction)

    def advance(
        self, thrust: float, roll: float = 0.0, pitch: float = 0.0, yaw: float = 0.0
    ) -> None:
        """Hold a thrust (N) and attitude set points (rad) for one control period."""
        if not math.isfinite(thrust + roll + pitch + yaw):
            raise ValueError(f"the command {(thrust, roll, pitch, yaw)} is not finite")
        self._commands.append((float(thrust), from_euler(roll, pitch, yaw)))
        for command, seconds in zip(self._commands, self._spans, strict=False):
            if seconds:
                self._fly(*command, seconds)
        self._periods += 1
        self.t = self._periods / self.rate
        self._draw_gust(memory=math.exp(-self.dt / GUST_TIME))
        self._draw_noise()

    def _fly(self, thrust: float, attitude: Quaternion, seconds: float) -> None:
        body, rotors = self._body, self._rotors
        steps = max(math.ceil(seconds / LONGEST_STEP - 1e-9), 1)
        h = seconds / steps
        for _ in range(steps):
            torque = self._attitude_loops.torque(attitude, body.attitude, body.rates)
            force, torque = rotors.spin(rotors.mix(thrust, torque), h)
            impact = body.move(force, torque, self._wind, h)
            self.t += h
            if impact is not None:
                self.touchdowns.append(Touchdown(self.t, impact))

    def _draw_gust(self, memory: float) -> None:
        """One exact step of an Ornstein-Uhlenbeck process about the mean wind."""
        if self.params.gust:
            deviation = self.params.gust * math.sqrt(1 - memory * memory)
            east, north, up = (
                self._air.gauss(mean + memory * (now - mean), deviation)
                for mean, now in zip(self.params.wind, self._wind, strict=True)
            )
            self._wind = (east, north, up)

    def _draw_noise(self) -> None:
        on_z, on_vz = self.params.noise
        self._noise = (self._sensor.gauss(0.0, on_z), self._sensor.gauss(0.0, on_vz))
