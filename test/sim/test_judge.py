"""The mission counts as flown only if an outside controller really took off and landed."""

import pytest

from eddpc_sim import AltitudePD, Simulator
from eddpc_sim.judge import Judge
from eddpc_sim.pilot import Pilot


def gentle(vehicle, setpoint):
    if setpoint == 0 and vehicle.on_ground:
        return 0.0
    return AltitudePD(vehicle.params).step(0, vehicle.z, vehicle.vz, setpoint or -0.1)


def judged(controller, altitude=0.0):
    pilot = Pilot(Simulator(altitude=altitude), collect_seconds=0)
    judge = Judge(pilot, 2.0)
    for setpoint in judge.setpoints():
        pilot.offer(controller(pilot.vehicle, setpoint))
        pilot.advance()
    return judge


def test_a_gentle_flight_passes():
    judge = judged(gentle)
    assert not judge.failure and "took off and landed" in judge.summary()


@pytest.mark.parametrize(
    ("controller", "failure"),
    [
        (lambda vehicle, setpoint: 0.0, "did not hover"),
        (lambda vehicle, setpoint: 9.0, "did not hover"),
        (lambda vehicle, setpoint: gentle(vehicle, 2.0), "did not land"),
        (lambda vehicle, setpoint: gentle(vehicle, setpoint or -0.1), "go to idle"),
        (
            lambda vehicle, setpoint: gentle(vehicle, setpoint) if setpoint else 0.0,
            "hit the ground",
        ),
    ],
)
def test_a_bad_flight_fails_with_the_reason(controller, failure):
    assert failure in judged(controller).failure


def test_a_hover_by_the_vehicles_own_pd_does_not_count():
    assert "did not hover" in judged(lambda *_: float("nan"), altitude=2.0).failure
