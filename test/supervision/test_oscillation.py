"""A link so slow that the gentler law oscillates too."""

from dataclasses import replace
from pathlib import Path

import pytest
from support.sim_laws import sim_law
from support.supervised import QUIET, SupervisedFlight, hovering

from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.law.law import Law
from eddpc_ros.supervision.tolerances import Fault

HIGH = 10.0  # m


def over_a_slow_link(delay, payload=0.0):
    flight = SupervisedFlight(sim_law(), replace(QUIET, delay=delay, payload=payload), HIGH)
    flight.fly_to(HIGH + 0.5)
    flight.fly(25.0, until=lambda point: point.mode == "failsafe")
    return flight


def test_a_delay_that_the_gentler_law_flies_is_not_handed_back():
    flight = over_a_slow_link(0.18)
    assert flight.supervisor.detuned and flight.track[-1].mode == "hold"


def test_a_measured_delay_past_the_budget_brings_the_gentler_law_before_any_oscillation():
    flight = hovering(sim_law(), HIGH)
    flight.supervisor.link_delay(0.02)
    assert not flight.supervisor.detuned
    flight.vehicle.set_delay(0.18)
    flight.supervisor.link_delay(0.18)
    flight.fly_to(HIGH + 0.5)
    assert max(abs(point.vz) for point in flight.fly(10.0)[60:]) < 0.5  # 2.4 m/s untold
    assert flight.supervisor.detuned and flight.track[-1].mode == "hold"


def test_a_slow_link_on_the_ground_leaves_the_law_alone():
    flight = SupervisedFlight(sim_law(), QUIET)
    flight.fly(0.5)
    flight.supervisor.link_delay(0.18)
    assert not flight.supervisor.detuned


@pytest.mark.parametrize(("delay", "payload"), [(0.3, 0.0), (0.5, 0.25), (0.5, -0.2)])
def test_a_vehicle_that_goes_on_listening_comes_down_calmly(delay, payload):
    flight = over_a_slow_link(delay, payload)
    assert flight.track[-1].mode == "failsafe"
    assert flight.supervisor.reason == Fault.OSCILLATION.value
    assert "oscillates" in flight.supervisor.fly_to(9.0)
    flight.fly(5.0)  # the last swing runs out
    track = flight.fly(80.0, until=lambda point: point.mode == "idle")
    assert max(point.vz for point in track) < 0.3
    assert [touchdown.speed < 0.7 for touchdown in flight.vehicle.touchdowns] == [True]
    assert (track[-1].mode, track[-1].thrust, flight.supervisor.reason) == ("idle", 0.0, "")


def test_a_law_without_a_gentler_one_is_handed_back_too():
    released = Law.load(Path(__file__).parents[1] / "release" / "law_v1.json")
    hover = AltitudeController(released).vehicle.hover
    assert hover == pytest.approx(QUIET.hover_thrust, rel=0.05)
    flight = SupervisedFlight(released, replace(QUIET, delay=0.2), HIGH)
    assert flight.fly(15.0, until=lambda point: point.mode == "failsafe")[-1].mode == "failsafe"


def test_set_points_that_swing_are_no_oscillation():
    flight = SupervisedFlight(sim_law(), QUIET, HIGH)
    for step in range(10):
        flight.fly_to(HIGH + 2.0 * (step % 2))
        assert flight.fly(1.2)[-1].mode == "hold"


def test_the_pilot_ends_it_and_the_next_take_over_starts_afresh():
    flight = over_a_slow_link(0.3)
    flight.give_to_pilot()
    assert flight.fly(5.0)[-1].mode == "standby"
    assert not (flight.supervisor.reason or flight.supervisor.detuned)
    flight.listens = True
    assert flight.fly(1.0)[-1].mode == "hold"
