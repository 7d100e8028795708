"""Checked laws, learned from the simulator once for each test process."""

from functools import cache

from eddpc_ros.altitude.settings import Settings
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.simulation import as_log
from eddpc_ros.training import train
from eddpc_sim import VehicleParams, collect

PAPER = VehicleParams()
SLUGGISH = VehicleParams(mass=2.0, max_thrust=32.0, motor_lag=0.08, delay=0.03, drag=0.3)


def _learn(params, seed, in_throttle, settings):
    log = as_log(collect(params, seed).columns, params.max_thrust if in_throttle else None)
    facts = {} if in_throttle else {"mass": params.mass, "max_thrust": params.max_thrust}
    return train([log], Settings(**settings, **facts))


@cache
def sim_law(params=PAPER, seed=0, in_throttle=False, **settings):
    law = _learn(params, seed, in_throttle, settings)
    verdict = Verdict.from_dict(law.metadata["verdict"])
    assert verdict.passed, verdict.reason()
    return law


@cache
def printed_law():
    """The paper's law for the paper's vehicle, whatever its verdict."""
    return _learn(PAPER, 0, False, {"method": "paper"})
