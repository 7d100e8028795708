"""Fly a controller on the simulator, sample by sample, and keep what happened."""

import math
from dataclasses import dataclass, field, replace
from functools import cache

import numpy as np

from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.altitude.design import design_robust
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.altitude.vehicle import Vehicle
from eddpc_ros.axis.model import AxisModel
from eddpc_sim import Simulator, VehicleParams

LAGGY = VehicleParams(mass=1.2, max_thrust=24.0, motor_lag=0.05, delay=0.03, drag=0.2)
HEAVY = replace(LAGGY, max_thrust=1.2 * 1.2 * 9.81)
OUTDOORS = replace(
    LAGGY, curve=0.9, braking_lag=0.06, noise=(0.0, 0.0), drift=(0.1, 0.04), drift_time=5.0
)


def true_predictor(params):
    hover = params.command_for(params.mass * 9.81)
    bend = params.curve * hover / params.max_thrust
    slope = 1 - params.curve + 2 * bend
    half = params.braking_lag / 2
    linear = params.drag, params.motor_lag + half, params.delay
    slow = (*params.drift, params.drift_time) if any(params.drift) else ()
    curve = bend / (1 - params.curve + bend)
    return AxisModel(slope / params.mass, hover, *linear, *params.noise, curve, half, *slow)


@cache
def true_law(params=LAGGY, rate=40.0, **settings):
    """The default law of the simulator's own dynamics; it has no verdict."""
    truth = true_predictor(params)
    vehicle = Vehicle("", "N", params.max_thrust, params.mass, truth.hover, truth.gain, truth.curve)
    return design_robust(truth, vehicle, 1 / rate, Settings(**settings))


def controller_for(params=LAGGY, rate=40.0, **settings):
    return AltitudeController(true_law(params, rate, **settings), allow_unchecked=True)


def without_fallback(law):
    """A controller that keeps to the brisk law, however it oscillates."""
    bare = law.with_metadata(altitude=law.metadata["altitude"] | {"fallback": None})
    return AltitudeController(bare, allow_unchecked=True)


@dataclass
class Flight:
    controller: AltitudeController = field(default_factory=controller_for)
    params: VehicleParams = LAGGY
    rate: float = 40.0
    altitude: float = 0.0
    seed: int = 1

    def __post_init__(self):
        self.sim = Simulator(self.params, self.rate, self.seed, self.altitude)
        self.thrust = 0.0

    def fly(
        self, seconds, setpoint, *, roll=0.0, heard=lambda: True, power=lambda t: 1.0, sensor=None
    ):
        """A record array of t, z, vz and thrust. A sample that is not `heard` gets no step.

        `setpoint` is a number, or gives (altitude, speed, acceleration) at the seconds since this
        call. `sensor` gives a faulty (z, vz) from those seconds and the sound ones.
        """
        rows, began = [], self.sim.t
        for _ in range(round(seconds * self.rate)):
            seen = self.sim.measure()
            if heard():
                age = seen.t - began
                measured = sensor(age, seen.z, seen.vz) if sensor else (seen.z, seen.vz)
                target, *motion = setpoint(age) if callable(setpoint) else (setpoint,)
                self.thrust = self.controller.step(
                    seen.t, *measured, target, seen.cos_tilt, *motion
                )
            rows.append((seen.t, self.sim.z, self.sim.vz, self.thrust))
            self.sim.advance(self.thrust * power(seen.t), roll)
        return np.rec.fromrecords(rows, names="t,z,vz,thrust")


def hovering(altitude=2.0, **options):
    flight = Flight(altitude=altitude, **options)
    flight.fly(3, altitude)
    return flight


def wave(middle, size, period):
    """A set point for `Flight.fly` that moves as a sine."""
    omega = 2 * math.pi / period

    def at(t):
        rise = size * math.sin(omega * t)
        return middle + rise, size * omega * math.cos(omega * t), -(omega**2) * rise

    return at
