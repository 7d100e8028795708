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


# The paper's vehicle, with noise on every axis.
ROAMING = VehicleParams(noise=(0.02, 0.02), horizontal_noise=(0.02, 0.02), drag=0.3)


@cache
def roaming_columns(params=ROAMING, seed=0):
    """A flight on all axes. Copy the columns before changing them."""
    return collect(params, seed, snr_db=None, altitudes=(2.0, 4.0), position=True).columns


@cache
def position_law(params=ROAMING, seed=0, **settings):
    """A checked law for all axes, in newtons. Its fence is ±6 m unless the settings say."""
    facts = {"mass": params.mass, "max_thrust": params.max_thrust, "fence": (-6.0, 6.0, -6.0, 6.0)}
    log = as_log(roaming_columns(params, seed))
    law = train([log], Settings(position=True, **(facts | settings)))
    assert Verdict.of(law).passed, Verdict.of(law).reason()
    return law
