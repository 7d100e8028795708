"""The mission counts as flown only if an outside controller really took off and landed."""

import numpy as np
import pytest

from eddpc_sim import AltitudePD, Simulator
from eddpc_sim.judge import FigureOfEight, Judge, PositionJudge
from eddpc_sim.pd import PositionPD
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


def test_the_figure_of_eight_is_closed_and_has_its_own_derivatives():
    figure, t = FigureOfEight((1.0, 2.0, 3.0), start=5.0), np.arange(4.0, 22.0, 0.005)
    position, velocity, acceleration = np.array([figure.at(each) for each in t]).swapaxes(0, 1)
    assert position[[0, -1]] == pytest.approx(np.array([figure.centre] * 2))
    assert np.ptp(position, axis=0) == pytest.approx((4.0, 2.0, 0.0), abs=1e-3)
    assert np.gradient(position, t, axis=0) == pytest.approx(velocity, abs=1e-3)
    assert np.gradient(velocity, t, axis=0) == pytest.approx(acceleration, abs=1e-3)


@pytest.mark.parametrize(
    ("follows", "wind", "passes"), [(True, 1.0, True), (False, 1.0, False), (True, 15.0, False)]
)
def test_only_a_controller_that_follows_the_figure_in_the_wind_passes(follows, wind, passes):
    pilot, figures = Pilot(Simulator(), collect_seconds=0), []
    vehicle, steering = pilot.vehicle, PositionPD(pilot.vehicle.params)
    judge = PositionJudge(pilot, 2.0, (wind, 0.0, 0.0), figures.append)
    for setpoint in judge.setpoints():
        aim = np.zeros(3)
        if figures and follows:
            position, velocity, acceleration = np.array(figures[0].at(vehicle.t + 0.1))
            aim = position + (steering.kd * velocity + acceleration) / steering.kp
        pilot.offer_tilt(*steering.step(vehicle.truth(), *aim[:2]))
        pilot.offer(gentle(vehicle, setpoint))
        pilot.advance()
    assert "off by" in judge.summary() if passes else "left the figure" in judge.failure
