"""Fly a controller on the simulator, sample by sample, and keep what happened."""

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


def true_predictor(params):
    linear = params.drag, params.motor_lag, params.delay
    return AxisModel(1 / params.mass, params.mass * 9.81, *linear, *params.noise)


@cache
def true_law(params=LAGGY, rate=40.0, **settings):
    """The default law of the simulator's own dynamics; it has no verdict."""
    truth = true_predictor(params)
    vehicle = Vehicle("", "N", params.max_thrust, params.mass, truth.hover, truth.gain)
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

    def fly(self, seconds, setpoint, *, roll=0.0, heard=lambda: True, power=lambda t: 1.0):
        """A record array of t, z, vz and thrust. A sample that is not `heard` gets no step."""
        rows = []
        for _ in range(round(seconds * self.rate)):
            seen = self.sim.measure()
            if heard():
                self.thrust = self.controller.step(seen.t, seen.z, seen.vz, setpoint, seen.cos_tilt)
            rows.append((seen.t, self.sim.z, self.sim.vz, self.thrust))
            self.sim.advance(self.thrust * power(seen.t), roll)
        return np.rec.fromrecords(rows, names="t,z,vz,thrust")
