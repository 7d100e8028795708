"""What `AltitudeController` promises for any input and any law file."""

import copy
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.flying import LAGGY, Flight, controller_for, true_law
from support.sim_laws import PAPER, printed_law, sim_law

from eddpc_ros import AltitudeController, Problem, learn
from eddpc_ros.errors import ChecksFailed, LawFileError

ANY = st.floats() | st.floats(-5, 5)


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.lists(st.tuples(st.just(0.025) | ANY, ANY, ANY, ANY, ANY), max_size=30), st.booleans())
def test_any_input_gives_a_finite_thrust_in_range_and_leaves_no_damage(calls, printed):
    controller = AltitudeController(printed_law() if printed else sim_law(), allow_unchecked=True)
    t = 0.0
    for dt, *measured in calls:
        assert 0.0 <= controller.step(t + dt, *measured) <= PAPER.max_thrust
        t += dt if abs(dt) < 1e6 else 0.0
    assert math.isfinite(controller.altitude + controller.speed + controller.disturbance)


@pytest.mark.parametrize(("z", "vz", "full"), [(50, -30, True), (50, 30, False), (-20, -5, True)])
def test_far_outside_the_domain_it_pushes_the_right_way_with_all_it_has(z, vz, full):
    controller = controller_for()
    controller.reset(airborne=True)
    expected = LAGGY.max_thrust if full else controller.spec.envelope.min_thrust
    assert controller.step(0.0, z, vz, 50.0) == pytest.approx(expected)


def test_the_default_law_has_an_answer_everywhere_in_its_domain():
    law = true_law()
    points = np.random.default_rng(0).uniform(-0.2, 1.2, (5000, 4)).clip(0, 1)
    states = np.clip(law.lower + points * (law.upper - law.lower), law.lower, law.upper)
    moves = np.array([law(state)[0] for state in states])
    assert -0.8 * 9.81 - 1e-6 <= moves.min() < moves.max() <= 20 - 9.81 + 1e-6


def test_lost_measurements_hold_the_thrust_briefly_and_then_sink_gently():
    flight = Flight(altitude=3.0)
    flight.fly(4, 3.0)
    t, last = flight.sim.t, flight.thrust
    assert flight.controller.step(t, math.nan, 0.0, 3.0) == last
    assert 0.95 < flight.controller.step(t + 1, 3.0, math.inf, 3.0) / LAGGY.hover_thrust < 1.0


def test_a_nan_set_point_keeps_the_last_one():
    flight = Flight(altitude=3.0)
    flight.fly(0.1, 4.0)
    assert flight.fly(4, math.nan).z[-1] == pytest.approx(4.0, abs=0.05)


def test_a_start_in_the_air_begins_at_the_given_thrust():
    flight = Flight(altitude=3.0)
    flight.controller.reset(airborne=True, thrust=13.0)
    held = flight.fly(4, 3.0)
    assert held.thrust[0] == pytest.approx(13.0)
    assert np.abs(held.z - 3.0).max() < 0.15


def test_a_law_of_another_rate_takes_over_mid_climb_without_a_jump():
    flight, undisturbed = Flight(altitude=2.0), Flight(altitude=2.0)
    for each in (flight, undisturbed):
        each.sim.set_payload(0.3)
        each.fly(5, 2.0)
        each.fly(0.5, 5.0)
    last, successor = flight.thrust, controller_for(rate=100)
    successor.take_over(flight.controller)
    flight.controller = successor
    after = flight.fly(3, 5.0)
    assert after.thrust[0] == pytest.approx(last)
    assert np.abs(after.z - undisturbed.fly(3, 5.0).z).max() < 0.05


def test_a_throttle_log_gives_the_same_flight_in_throttle():
    newtons, throttle = AltitudeController(sim_law()), AltitudeController(sim_law(in_throttle=True))
    for k in range(80):
        seen = k / 40, 1.0 + 0.01 * k, 0.4, 2.0
        assert throttle.step(*seen) * PAPER.max_thrust == pytest.approx(
            newtons.step(*seen), abs=0.02
        )


def test_the_printed_law_is_applied_as_printed_and_answers_below_the_floor():
    law = printed_law()
    controller = AltitudeController(law, allow_unchecked=True)
    expected = PAPER.mass * (law([-0.5, 0.3, 2.0])[0] + 9.81)
    assert controller.step(0.0, 1.5, 0.3, 2.0, 0.8) == pytest.approx(expected)
    controller.reset()
    assert controller.step(0.0, -0.1, 0.0, 2.0) > PAPER.hover_thrust


def test_a_law_without_a_passed_verdict_is_refused(tmp_path):
    true_law().save(tmp_path / "law.json")
    with pytest.raises(ChecksFailed, match="never checked"):
        AltitudeController.from_file(tmp_path / "law.json")


def test_a_law_of_another_plant_is_refused():
    inputs = np.random.default_rng(0).normal(size=(50, 1))
    states = np.cumsum(inputs, axis=0) - inputs
    with pytest.raises(LawFileError, match="not an altitude law"):
        AltitudeController(learn(Problem(Q=1, R=1, P=1, horizon=1), inputs, states))


@pytest.mark.parametrize(
    ("section", "key", "value"),
    [
        ("vehicle", "hover", "heavy"),
        ("vehicle", "gain", -1.0),
        ("vehicle", "unit", "lbf"),
        ("envelope", "floor", None),
        ("estimator", "speed_row", [1.0]),
        ("estimator", "committed_rise", {}),
    ],
)
def test_a_malformed_altitude_section_is_refused(section, key, value):
    altitude = copy.deepcopy(dict(sim_law().metadata["altitude"]))
    altitude[section][key] = value
    with pytest.raises(LawFileError, match="altitude"):
        AltitudeController(sim_law().with_metadata(altitude=altitude))
