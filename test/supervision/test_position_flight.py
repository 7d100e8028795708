"""The supervisor with a position law: its orders, its faults, and swaps to and from it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.faults import CASES, CRUISE, NAN, POSITION_CASES, altered, fly_case
from support.sim_laws import ROAMING, position_law, sim_law
from support.supervised import QUIET, SupervisedFlight, controller_of, excursion, hovering

from eddpc_ros.altitude.settings import Settings
from eddpc_ros.errors import InputError
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.supervision.path import Waypoint
from eddpc_ros.supervision.tolerances import Fault
from eddpc_ros.supervision.tuning import DURATION, SIDE_ROOM, TuneStage
from eddpc_ros.training import train

WINDY = replace(QUIET, wind=(3.0, -2.0, 0.0))
LOST = altered(place=(NAN, NAN))


def place(flight):
    return flight.vehicle.truth()[1:3]


def furthest(flight, seconds, spot):
    """Fly, and return the greatest distance from `spot(t)`, or from a fixed one."""
    distances = []

    def link(flight, sample):
        distances.append(math.dist(place(flight), spot(flight.now) if callable(spot) else spot))
        return [sample]

    flight.fly(seconds, link)
    return max(distances)


@pytest.fixture
def flight():
    return hovering(position_law(fence=None), params=WINDY)


def test_a_take_over_holds_the_spot_and_no_earlier_order(flight):
    flight.supervisor.fly_to_position((9.0, 0.0, CRUISE), heading=2.0)
    flight.fly(0.8)
    flight.give_to_pilot()
    flight.fly(6.0)
    assert "own controller" in flight.supervisor.fly_to_position((0.0, 0.0, CRUISE))
    flight.listens = True
    assert furthest(flight, 4.0, place(flight)) < 0.15
    assert flight.supervisor.heading is None


def test_it_takes_off_flies_to_a_pose_and_lands_there():
    flight = SupervisedFlight(position_law(fence=None), WINDY)
    flight.fly(0.5)
    flight.supervisor.fly_to_position((2.0, -1.0, 1.5), heading=1.0)
    flight.fly(7.0)
    truth = flight.vehicle.truth()
    assert (*truth[1:4], truth.euler[2]) == pytest.approx((2.0, -1.0, 1.5, 1.0), abs=0.05)
    flight.supervisor.fly_to_position((0.0, 1.0, 0.0))
    assert flight.fly(15.0, until=lambda point: point.mode == "idle")[-1].mode == "idle"
    assert place(flight) == pytest.approx((0.0, 1.0), abs=0.1)


def test_a_landing_on_the_way_comes_down_where_it_was_ordered(flight):
    flight.supervisor.fly_to_position((20.0, 0.0, CRUISE))
    flight.fly(2.0)
    here = place(flight)
    flight.supervisor.land()
    assert flight.fly(15.0, until=lambda point: point.mode == "idle")[-1].mode == "idle"
    assert place(flight) == pytest.approx(here, abs=0.15)


def test_it_follows_a_circle(flight):
    def circle(seconds):
        return np.array([math.sin(seconds), 1.0 - math.cos(seconds)])

    start = flight.now
    points = [
        Waypoint(t, (*circle(t), CRUISE), (math.cos(t), math.sin(t), 0.0))
        for t in np.arange(0.0, 10.0, 0.5)
    ]
    flight.supervisor.follow(start, points)
    flight.fly(3.0)
    assert furthest(flight, 5.0, lambda now: circle(now - start)) < 0.12


@pytest.mark.parametrize("case", CASES[::2] + POSITION_CASES, ids=lambda case: case.name)
def test_no_fault_ends_in_a_crash_or_a_climb_away(case):
    print(f"\n{fly_case(SupervisedFlight(position_law(fence=None), ROAMING), case)}")


def jump(flight):
    flight.vehicle.horizontal_offset = (30.0, 0.0)
    return flight.fly(1.0)


@pytest.mark.parametrize(
    ("inject", "fault"),
    [(jump, Fault.HORIZONTAL_JUMP), (lambda f: f.fly(3.0, LOST), Fault.HORIZONTAL_LOST)],
)
def test_a_horizontal_fault_gives_level_flight_at_the_height_and_then_a_new_spot(inject, fault):
    flight = hovering(position_law(fence=None))
    flight.supervisor.fly_to_position((0.5, 0.0, CRUISE))
    flight.fly(4.0)
    track = inject(flight)
    supervisor = flight.supervisor
    assert {point.mode for point in track} == {"failsafe"}
    assert (supervisor.reason, supervisor.tilt) == (fault.value, (0.0, 0.0))
    assert fault.value in supervisor.fly_to_position((0.0, 0.0, 5.0))
    assert furthest(flight, 5.0, (0.5, 0.0)) < 0.2
    assert excursion(flight.track[-len(track) - 200 :], CRUISE) < 0.05
    assert (flight.track[-1].mode, supervisor.reason, supervisor.faults[fault]) == ("hold", "", 1)


def test_it_can_land_without_a_horizontal_estimate(flight):
    flight.fly(0.5, LOST)
    assert flight.supervisor.land() == "landing"
    flight.fly(12.0, LOST)
    assert [touchdown.speed < 0.5 for touchdown in flight.vehicle.touchdowns] == [True]
    assert flight.track[-1].mode == "disabled"


def test_a_take_off_that_loses_the_horizontal_estimate_comes_down():
    flight = SupervisedFlight(position_law(fence=None), QUIET)
    flight.fly(0.5)
    flight.fly_to(5.0)
    flight.fly(2.0, until=lambda point: point.z > 0.02)
    assert flight.fly(8.0, LOST)[-1].z == 0.0


@pytest.mark.parametrize("altitude", [0.0, CRUISE])
def test_without_a_horizontal_estimate_it_offers_nothing(altitude):
    flight = SupervisedFlight(position_law(fence=None), QUIET, altitude)
    assert {point.thrust for point in flight.fly(1.0, LOST)} == {None}
    with pytest.raises(InputError, match="horizontal estimate"):
        flight.supervisor.take_off(1.0)
    assert flight.fly(1.0)[-1].mode == ("hold" if altitude else "idle")


def test_a_horizontal_oscillation_gives_level_flight_until_the_hand_back():
    flight = hovering(position_law(fence=None), params=replace(QUIET, attitude_delay=0.7))
    flight.supervisor.fly_to_position((0.5, 0.0, CRUISE))
    flight.fly(60.0, until=lambda point: point.mode == "failsafe")
    track = flight.fly(5.0)
    assert flight.supervisor.reason == Fault.OSCILLATION.value
    assert {point.mode for point in track} == {"failsafe"} and excursion(track, CRUISE) < 0.3


def test_a_position_law_that_replaces_an_altitude_law_holds_the_spot():
    flight = hovering(sim_law())
    flight.supervisor.follow(flight.now, [Waypoint(9.0, (50.0, 50.0, CRUISE))])
    before = flight.fly(1.0)[-1].thrust
    assert flight.supervisor.tilt is None
    flight.supervisor.use(controller_of(position_law(fence=None)))
    assert flight.supervisor.reason == ""
    assert flight.fly(0.0)[-1].thrust == pytest.approx(before, rel=0.02)
    assert furthest(flight, 3.0, (0.0, 0.0)) < 0.05


def test_an_altitude_law_that_replaces_a_position_law_needs_no_horizontal_estimate(flight):
    flight.fly(0.5, LOST)
    flight.supervisor.use(controller_of(sim_law()))
    track = flight.fly(2.0, LOST)
    assert track[-1].mode == "hold" and excursion(track, CRUISE) < 0.1
    assert flight.supervisor.tilt is None


@pytest.mark.long
def test_it_tunes_all_axes():
    flight = hovering(
        position_law(fence=None), params=replace(WINDY, delay=0.04, attitude_lag=0.05)
    )
    flight.fly(3.0)
    flight.supervisor.tune()
    tuning, spot = flight.supervisor.tuning, place(flight)
    assert furthest(flight, DURATION + 0.1, spot) < SIDE_ROOM
    assert tuning.stage is TuneStage.LEARNING
    law = train([tuning.log()], Settings(position=True, link_delay=0.0))
    checks = Verdict.of(law).checks
    assert [check.status for check in checks if "excitation" in check.name] == ["pass", "pass"]
    flight.fly(2.0)
    assert flight.supervisor.finish_tuning(tuning, controller_of(law))
    assert furthest(flight, 3.0, spot) < 0.1


def test_a_tuning_needs_room_inside_the_fence():
    flight = hovering(position_law())
    flight.supervisor.fly_to_position((5.5, 0.0, CRUISE))
    flight.fly(7.0)
    with pytest.raises(InputError, match="fence"):
        flight.supervisor.tune()
