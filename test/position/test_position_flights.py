"""A learned position law in flight on the simulator, judged by the true state."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.roaming import REST, Roam, eight
from support.sim_laws import ROAMING, position_law, sim_law

from eddpc_ros import AltitudeController, PositionController
from eddpc_ros.altitude.phase import Phase
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.position.design import design_position

HOME = (0.0, 0.0, 2.0)
WIND = (-4.0, 3.0, 0.0)
MAX_TILT = 0.52


def slow_law():
    """Without a fence, and slower than the tilt would allow."""
    return position_law(fence=None, horizontal_speed=2.0, max_tilt=0.3, link_delay=0.1)


def steps(flown):
    return np.abs(np.diff(flown.command[:, 1:], axis=0)).max()


@pytest.mark.parametrize(("heading", "turn"), [(0.0, 0.0), (2.5, 0.0), (-1.0, 1.0)])
def test_a_sudden_wind_leaves_no_offset_at_any_heading_and_while_turning(heading, turn):
    flight = Roam(heading=heading, turn=turn)
    flight.fly(1, HOME)
    flight.sim.set_wind(WIND)
    assert flight.fly(5, HOME).distance.max() < 0.5
    assert np.linalg.norm(flight.fly(3, HOME).error.mean(axis=0)) < 0.02


def with_speed_error(error):
    return lambda t, position, speed, angles: (t, position, np.add(speed, error(t)), angles)


def test_a_biased_speed_leaves_no_offset_on_a_vehicle_with_much_drag():
    flight = Roam(position_law(replace(ROAMING, drag=1.2)), drag=1.2)
    sensor = with_speed_error(lambda t: (0.4, -0.4, 0.0))
    flight.fly(25, HOME, sensor)
    assert np.linalg.norm(flight.fly(4, HOME, sensor).error[:, :2].mean(axis=0)) < 0.02


def test_a_law_for_a_large_wander_holds_its_place_on_a_speed_that_is_off_for_seconds():
    model = AxisModel(1.0, 0.0, 0.3, 0.05, 0.1, altitude_drift=0.7, drift_time=5.0)
    law = design_position(sim_law(), model, Settings(position=True))
    flight = Roam()
    flight.controller = PositionController(law, allow_unchecked=True)
    sensor = with_speed_error(lambda t: (0.4 * math.sin(t), 0.0, 0.0))
    flight.fly(6, HOME, sensor)
    assert flight.fly(13, HOME, sensor).distance.max() < 0.25


@pytest.mark.parametrize("bearing", [0.0, math.pi / 4, 2.0])
def test_the_limits_on_tilt_and_speed_are_reached_and_kept_in_every_direction(bearing):
    direction = np.array([math.cos(bearing), math.sin(bearing)])
    flight = Roam(slow_law(), delay=0.1, wind=(0.0, 2.0, 0.0), quadratic_drag=0.0)
    flight.fly(3, HOME)
    flown = flight.fly(10, (*10 * direction, 2.0))
    assert 0.299 < flown.tilt.max() <= 0.3 + 1e-12
    assert 1.8 < flown.speed.max() < 2.1
    assert np.abs(flown.position[:, :2] @ [-direction[1], direction[0]]).max() < 0.08
    assert (flown.error[:, :2] @ direction).max() < 0.08 and flown.distance[-1] < 0.05


def test_it_brakes_in_time_from_a_high_speed_with_the_wind_behind():
    flight = Roam(position_law(fence=(-99, 40, -99, 99), horizontal_speed=14.0), wind=(5.0, 0, 0))
    flight.fly(3, HOME)
    flown = flight.fly(10, (35.0, 0.0, 2.0))
    assert flown.speed.max() > 9 and flown.error[:, 0].max() < 0.15


def test_a_set_point_beyond_the_fence_is_flown_to_the_nearest_place_within():
    flown = Roam().fly(7, (50.0, -3.0, 2.0))
    assert flown.position[:, 0].max() < 6.1
    assert flown.position[-1] == pytest.approx((6.0, -3.0, 2.0), abs=0.05)


def test_a_set_point_that_races_through_a_corner_of_the_fence_does_not_take_the_vehicle_along():
    velocity = np.array([3.0, -3.0, 0.0])
    flight = Roam(wind=(3.0, -3.0, 0.0))
    flight.fly(5, (-5.0, 5.0, 2.0))
    flown = flight.fly(8, lambda t: ((-5.0, 5.0, 2.0) + velocity * t, velocity, REST))
    assert flown.speed.max() > 4 and np.abs(flown.position[:, :2]).max() < 6.15


def test_a_vehicle_outside_the_fence_returns():
    flight = Roam()
    flight.sim.horizontal_offset = (20.0, 0.0)
    flown = flight.fly(8, (math.nan, math.nan, 2.0))
    assert flown.position[:, 0].min() + 20 == pytest.approx(6.0, abs=0.1)


def test_a_moving_set_point_is_followed_only_with_its_speed_and_acceleration():
    def error(path):
        flight = Roam(turn=0.3, wind=WIND)
        flight.fly(7, path)
        flown = flight.fly(7, path)
        assert not flight.controller.detuned
        return math.sqrt(np.square(flown.error).sum(axis=1).mean())

    assert error(eight()) < 0.08 < 0.5 < error(lambda t: (eight()(t)[0], REST, REST))


def test_a_set_point_that_weaves_hard_is_not_taken_for_an_oscillation():
    flight = Roam(attitude_delay=0.05)
    assert flight.fly(15, eight(size=0.7, period=3.0)).tilt.max() > 0.5
    assert not flight.controller.detuned


def test_the_altitude_comes_first_when_thrust_is_short():
    flight = Roam(payload=0.88)  # 5 % of thrust to spare, where the full tilt would cost 15 %
    flight.controller.reset(True, hover=flight.sim.params.hover_thrust)
    flight.fly(3, HOME)
    flown = flight.fly(10, (5.0, 5.0, 2.0))
    assert np.abs(flown.error[:, 2]).max() < 0.1
    assert flown.distance[-1] < 0.1 and flown.position[:, :2].max() < 5.2


def test_it_rises_from_the_spot_before_it_leaves_and_lands_only_over_its_place():
    flight = Roam(altitude=0.0)
    leaving = flight.fly(6, (4.0, 3.0, 2.0))
    assert leaving.tilt[leaving.position[:, 2] < 0.15].max() < 0.05
    flight.sim.set_wind(WIND)
    returning = flight.fly(12, (-4.0, -3.0, 0.0))
    assert returning.position[returning.distance > 0.5, 2].min() > 1.9
    assert flight.controller.phase is Phase.IDLE and returning.distance[-1] < 0.05
    assert tuple(returning.command[-1]) == (0.0, 0.0, 0.0)


def test_the_drop_of_thrust_that_begins_a_landing_is_not_taken_for_the_ground():
    flight = Roam(altitude=6.0)
    flight.fly(1, (0.0, 0.0, 6.0))
    flight.sim.set_wind(WIND)
    lean = flight.fly(3, (0.0, 0.0, 6.0)).tilt[-1]
    assert flight.fly(0.4, (0.0, 0.0, 0.0)).tilt.min() > 0.9 * lean


def test_a_landing_place_that_cannot_be_reached_does_not_keep_it_in_the_air():
    flight = Roam(slow_law(), delay=0.1, wind=(-9.0, 0.0, 0.0))
    flight.fly(15, (5.0, 0.0, 0.0))
    assert flight.sim.on_ground


def test_nothing_winds_up_on_the_ground():
    flight = Roam(altitude=0.0, max_thrust=0.9 * ROAMING.hover_thrust)
    assert flight.fly(5, (3.0, 0.0, 0.0)).tilt.max() == 0
    flight.sim.horizontal_offset = (0.4, 0.0)
    assert flight.fly(5, (3.0, 0.0, 0.0)).tilt.max() == 0
    assert flight.controller.horizontal.disturbance == (0, 0)


def test_a_take_off_that_does_not_lift_leans_against_no_drifting_estimate():
    flight = Roam(altitude=0.0, max_thrust=0.9 * ROAMING.hover_thrust)

    def drifting(t, position, velocity, angles):
        return t, (position[0] + 0.1 * t, *position[1:]), velocity, angles

    assert flight.fly(10, (3.0, 0.0, 2.0), drifting).tilt.max() == 0


@pytest.mark.parametrize("where", range(7))
@pytest.mark.parametrize("wild", [math.nan, math.inf, 1e300])
def test_an_unusable_horizontal_measurement_gives_level_flight_at_the_height(where, wild):
    def broken(t, position, velocity, angles):
        values = [*position[:2], *velocity[:2], *angles]
        values[where] = wild
        return t, (*values[:2], position[2]), (*values[2:4], velocity[2]), values[4:]

    flight = Roam(wind=(2.0, 0.0, 0.0))
    flight.fly(1, HOME)
    flown = flight.fly(1, HOME, broken)
    assert np.abs(flown.error[:, 2]).max() < 0.1
    if where in (4, 5):  # the law does without the measured roll and pitch
        assert flown.distance.max() < 0.3
    else:
        assert flown.tilt.max() == 0
        assert flight.fly(3, HOME).distance[-1] < 0.1


def test_a_time_that_stands_still_ends_in_level_flight():
    flight = Roam(wind=WIND)
    flight.fly(3, HOME)
    tilt = flight.fly(1, HOME, lambda t, *seen: (2.98, *seen)).tilt
    assert tilt[5] > 0.1 and tilt[-1] == 0


@pytest.mark.parametrize("rate", [15, 130])
def test_odometry_at_another_rate_than_the_laws_flies_as_well(rate):
    flown = Roam(rate=rate, wind=WIND).fly(8, (3.0, 3.0, 2.0))
    assert flown.distance[-rate:].max() < 0.08


def test_a_link_delay_that_was_given_is_compensated():
    flight = Roam(position_law(link_delay=0.25), delay=0.25)
    flown = flight.fly(10, (2.0, 0.0, 2.0))
    assert flown.error[:, 0].max() < 0.1 and flown.tilt[-80:].max() < 0.05
    assert not flight.controller.detuned and flight.controller.delay_budget > 0.25


def test_an_attitude_that_comes_far_too_late_is_flown_on_the_gentler_law():
    flight = Roam(attitude_delay=0.25)
    for _ in range(40):
        assert flight.fly(0.5, (1.0, 0.5, 2.0)).distance.max() < 2.5
        assert not flight.controller.oscillating
    assert flight.controller.detuned
    assert flight.fly(5, (1.0, 0.5, 2.0)).distance.max() < 0.1
    flight.controller.reset()
    assert not flight.controller.detuned


def test_an_oscillation_that_the_gentler_law_cannot_end_is_reported():
    flight, reports = Roam(attitude_delay=0.9), []
    for _ in range(18):
        flight.fly(1, (1.0, 0.5, 2.0))
        reports.append(flight.controller.oscillating)
    assert any(reports)


def test_gusts_are_not_taken_for_an_oscillation():
    flight = Roam(wind=WIND, gust=2.0)
    flight.fly(60, HOME)
    assert not flight.controller.horizontal.detuned


def test_a_hot_swap_in_a_dash_makes_no_bump_and_keeps_the_wind():
    flight = Roam(wind=WIND)
    flight.fly(4, HOME)
    before = flight.fly(1.2, (3.0, 4.0, 2.0))
    old, flight.controller = (
        flight.controller,
        PositionController(position_law(fence=None, briskness=0.6)),
    )
    flight.controller.take_over(old)
    after = flight.fly(7, (3.0, 4.0, 2.0))
    assert after.command[0] == pytest.approx(before.command[-1], abs=0.01)
    assert steps(after) < 0.08
    assert np.abs(after.position[:, :2] @ [-0.8, 0.6]).max() < 0.1 and after.distance[-1] < 0.05


def test_taking_a_leaning_vehicle_over_from_an_altitude_law_makes_no_bump():
    flight = Roam(wind=WIND)
    before = flight.fly(5, HOME)
    altitude = AltitudeController(sim_law())
    altitude.take_over(flight.controller.vertical)
    flight.controller = PositionController(position_law())
    flight.controller.take_over(altitude)
    after = flight.fly(3, HOME)
    assert after.command[0, 1:] == pytest.approx(before.command[-1, 1:], abs=0.02)
    assert after.distance.max() < 0.06


def test_a_shift_of_the_origin_that_is_announced_moves_nothing():
    flight = Roam()
    flight.fly(2, HOME)
    flight.sim.horizontal_offset, flight.sim.altitude_offset = (2.0, -1.0), 0.5
    flight.controller.shift(2.0, -1.0, 0.5)
    assert np.abs(flight.fly(2, (2.0, -1.0, 2.5)).position - HOME).max() < 0.05


def test_the_predicted_path_is_the_one_that_is_then_flown_and_changes_nothing():
    flight, twin, there = Roam(wind=WIND), Roam(wind=WIND), (3.0, 2.0, 3.0)
    assert flight.controller.predicted_path() == []
    for each in (flight, twin):
        each.fly(4, HOME)
        each.fly(0.5, there)
    path = np.array(flight.controller.predicted_path())
    flown = flight.fly(2.1, there).position
    assert len(path) == 21 and np.abs(path - flown[:81:4]).max() < 0.25
    assert np.array_equal(flown, twin.fly(2.1, there).position)
