"""No order and no fault outlives its moment, and every answer is true."""

from contextlib import suppress
from dataclasses import replace

import pytest
from support.faults import CRUISE, silence
from support.sim_laws import sim_law
from support.supervised import QUIET, SupervisedFlight, excursion, hovering

from eddpc_ros.errors import InputError
from eddpc_ros.supervision.path import Waypoint
from eddpc_ros.supervision.tolerances import Fault

ORDERS = {
    "land": lambda flight: flight.supervisor.land(),
    "set point 0": lambda flight: flight.supervisor.fly_to(0.0),
    "set point": lambda flight: flight.supervisor.fly_to(6.0),
    "take-off": lambda flight: flight.supervisor.take_off(6.0),
    "position": lambda flight: flight.supervisor.fly_to_position((0.0, 0.0, 6.0)),
    "trajectory": lambda f: f.supervisor.follow(f.now, [Waypoint(20.0, (0.0, 0.0, 20.0))]),
    "climb rate": lambda flight: flight.supervisor.move_at(flight.now, 2.0),
    "tune": lambda flight: flight.supervisor.tune(),
}


def under_the_pilot(altitude=CRUISE):
    flight = SupervisedFlight(sim_law(), QUIET, altitude)
    flight.give_to_pilot()
    flight.fly(1.0)
    return flight


def assert_take_over_holds(flight):
    flight.listens, altitude = True, flight.vehicle.z
    track = flight.fly(3.0)
    assert excursion(track, altitude) < 0.1
    assert track[-1].mode == ("hold" if altitude else "idle")


@pytest.mark.parametrize("wait", [0.05, 5.0])
@pytest.mark.parametrize("altitude", [0.0, CRUISE])
@pytest.mark.parametrize("order", ORDERS)
def test_an_order_while_the_pilot_flies_is_not_kept(order, altitude, wait):
    flight = under_the_pilot(altitude)
    with suppress(InputError):
        ORDERS[order](flight)
    flight.fly(wait)
    assert_take_over_holds(flight)


@pytest.mark.parametrize("order", ORDERS)
def test_a_hand_back_ends_the_order_under_way(order):
    flight = hovering(sim_law())
    ORDERS[order](flight)
    flight.fly(0.1)
    flight.give_to_pilot()
    flight.fly(2.5)
    assert_take_over_holds(flight)


@pytest.mark.parametrize("altitude", [0.0, CRUISE])
def test_a_set_point_while_disabled_lapses(altitude):
    flight = SupervisedFlight(sim_law(), QUIET, altitude, enabled=False)
    flight.fly(0.5)
    flight.fly_to(6.0)
    flight.fly(2.5)
    flight.supervisor.enable(True)
    assert_take_over_holds(flight)
    assert flight.supervisor.faults[Fault.LAPSED] == 1


def test_the_set_point_of_the_start_lapses_while_the_pilot_keeps_control():
    flight = SupervisedFlight(sim_law(), QUIET, CRUISE)
    flight.fly_to(6.0)
    flight.give_to_pilot()
    flight.fly(2.5)
    assert_take_over_holds(flight)


def test_a_set_point_without_odometry_starts_no_take_off_later():
    flight = SupervisedFlight(sim_law(), QUIET)
    flight.fly(1.5)
    flight.reports_pilot = False
    flight.fly(1.0, silence)
    flight.fly_to(2.0)
    flight.fly(5.0, silence)
    assert_take_over_holds(flight)


def test_a_set_point_in_the_failsafe_is_not_flown_after_it():
    flight = hovering(sim_law())
    flight.fly(0.5, silence)
    flight.fly_to(8.0)
    assert max(point.z for point in flight.fly(6.0)) < CRUISE + 0.1


@pytest.mark.parametrize("enable_first", [False, True])
def test_a_set_point_and_enable_in_one_breath_fly(enable_first):
    flight = SupervisedFlight(sim_law(), QUIET, enabled=False)
    flight.fly(3.0)
    flight.supervisor.enable(enable_first)
    flight.fly_to(2.0)
    flight.fly(0.3)
    flight.supervisor.enable(True)
    assert flight.fly(4.0)[-1].z == pytest.approx(2.0, abs=0.1)


def test_the_set_point_of_the_start_waits_for_the_vehicle():
    flight = SupervisedFlight(sim_law(), QUIET)
    flight.fly_to(2.0)
    flight.reports_pilot = False
    flight.fly(5.0, silence)
    flight.reports_pilot = True
    assert flight.fly(4.0)[-1].z == pytest.approx(2.0, abs=0.1)


@pytest.mark.parametrize(
    ("service", "altitude"), [("land", CRUISE), ("take-off", CRUISE), ("take-off", 0.0)]
)
def test_a_service_that_would_do_nothing_is_refused(service, altitude):
    with pytest.raises(InputError, match="own controller"):
        ORDERS[service](under_the_pilot(altitude))


def test_a_take_off_names_the_altitude_that_will_be_flown():
    flight = SupervisedFlight(sim_law(ceiling=2.0), QUIET)
    flight.fly(1.2)
    with pytest.raises(InputError, match="0 m"):
        flight.supervisor.take_off(0.0)
    assert flight.supervisor.take_off(5.0) == "taking off to 2 m"
    assert flight.fly(5.0)[-1].z == pytest.approx(2.0, abs=0.1)


def test_a_landing_that_was_answered_outlasts_a_long_failsafe():
    flight = hovering(sim_law(), 8.0)
    assert flight.supervisor.land() == "landing"
    flight.fly(0.5)
    assert flight.fly(4.0, silence)[-1].z > 2.0
    assert flight.fly(12.0)[-1].mode == "idle"


def test_after_a_hand_back_it_offers_thrust_and_no_longer_says_hold():
    flight = hovering(sim_law())
    flight.give_to_pilot()
    track = flight.fly(2.0)[1:]
    assert {point.mode for point in track} == {"standby"}
    assert track[-1].thrust == pytest.approx(flight.pilot.applied)


def test_a_slow_stream_of_pilot_thrust_is_not_taken_for_a_take_over():
    flight, modes = under_the_pilot(), set()
    flight.reports_pilot = False
    for report in range(6):
        flight.supervisor.pilot_thrust(flight.now, flight.pilot.thrust)
        track = flight.fly(0.5)
        modes |= {point.mode for point in track if report > 0}
    assert modes == {"standby"}


def test_the_bridges_word_decides_at_once():
    flight = SupervisedFlight(sim_law(), QUIET, CRUISE)
    supervisor = flight.supervisor
    flight.fly_to(6.0)
    supervisor.set_engaged(False)
    flight.give_to_pilot()
    flight.reports_pilot = False
    assert flight.fly(1.5)[-1].mode == "standby"
    assert "own controller" in supervisor.fly_to(6.0)

    flight.listens = True
    supervisor.pilot_thrust(flight.now, flight.pilot.thrust)
    supervisor.set_engaged(True)
    supervisor.pilot_thrust(flight.now, flight.pilot.thrust)  # sent before, and overtaken
    assert supervisor.land() == "landing"
    assert flight.fly(0.1)[-1].mode == "land"


STEPS = [-1.0, -0.6, -0.4, -0.32, -0.3, -0.2, 0.32, 0.6, 1.0]


@pytest.mark.parametrize("seconds", STEPS)
def test_a_step_of_the_stamps_does_not_disturb_the_flight(seconds):
    flight = hovering(sim_law())
    flight.fly_to(6.0)
    flight.fly(0.5)
    flight.stamp_shift += seconds
    track = flight.fly(4.0)
    assert {point.mode for point in track} == {"hold"}
    assert max(point.z for point in track) == pytest.approx(6.0, abs=0.15)
    assert not flight.supervisor.faults[Fault.JUMP]


@pytest.mark.parametrize("seconds", STEPS)
@pytest.mark.parametrize("stepped", ["clock", "stamps unseen", "stamps slowly"])
def test_no_step_of_a_clock_refuses_a_take_over_for_good(stepped, seconds):
    flight = under_the_pilot()
    if stepped == "clock":
        flight.clock_shift += seconds
    elif stepped == "stamps unseen":
        flight.fly(1.2, silence)
        flight.stamp_shift += seconds
    else:
        for _ in range(round(abs(seconds) / 0.02)):
            flight.stamp_shift += 0.02 if seconds > 0.0 else -0.02
            flight.fly(0.05)
    flight.fly(3.0)
    assert flight.supervisor.reason == ""
    assert_take_over_holds(flight)


def test_odometry_that_stays_late_is_not_flown_by():
    flight = hovering(sim_law(), 8.0)
    track = flight.fly(6.0, lambda flight, sample: flight.delay(sample, 0.6))
    assert {point.mode for point in track[20:]} == {"failsafe"}


def test_samples_that_were_missed_under_the_pilot_are_no_fault():
    flight = under_the_pilot()
    supervisor = flight.supervisor
    supervisor.pilot_thrust(flight.now + 2.0, flight.pilot.thrust)
    supervisor.odometry(flight.now + 2.0, flight.now + 2.0, CRUISE + 2.0, 0.0, 1.0)
    assert not supervisor.faults
    assert supervisor.target.setpoint == pytest.approx(CRUISE + 2.0)


@pytest.mark.parametrize("recovers", [False, True])
def test_an_altitude_far_below_zero_on_the_ground_gives_no_climb_away(recovers):
    flight = under_the_pilot(0.0)
    flight.altitude_shift, flight.listens = -40.0, True
    flight.fly(1.5)
    flight.altitude_shift *= not recovers
    flight.fly(0.1)
    flight.supervisor.take_off(1.5)
    assert max(point.z for point in flight.fly(4.0)) == pytest.approx(1.5, abs=0.1)


def test_a_take_over_during_a_spike_of_the_altitude_does_not_keep_its_error():
    flight = under_the_pilot()
    flight.altitude_shift = 40.0
    flight.fly(0.2)
    flight.listens = True
    flight.fly(1.2)
    flight.altitude_shift = 0.0
    assert excursion(flight.fly(1.0), CRUISE) < 0.05
    flight.fly_to(2.0)
    assert flight.fly(4.0)[-1].z == pytest.approx(2.0, abs=0.05)


@pytest.mark.parametrize("spike", [-40.0, 40.0])
def test_a_spike_that_ended_under_the_pilot_does_not_vouch_for_the_next(spike):
    flight = under_the_pilot()
    for flight.altitude_shift in (spike, 0.0):
        flight.fly(0.2)
    flight.listens = True
    flight.fly(1.0)
    flight.fly_to(CRUISE)
    for flight.altitude_shift in (spike, 0.0):
        assert excursion(flight.fly(0.6), CRUISE) < 0.05
    flight.fly_to(CRUISE)
    assert excursion(flight.fly(1.0), CRUISE) < 0.05


@pytest.mark.parametrize("when", ["under the pilot", "before a hand-back"])
def test_an_estimator_reset_does_not_harden_a_later_landing(when):
    flight = under_the_pilot() if when == "under the pilot" else hovering(sim_law())
    flight.altitude_shift = 1.5
    flight.fly(0.5)
    flight.give_to_pilot()
    flight.fly(1.0)
    assert_take_over_holds(flight)
    flight.supervisor.land()
    assert flight.fly(15.0, until=lambda point: point.mode == "idle")[-1].mode == "idle"
    assert flight.vehicle.touchdowns[0].speed < 0.5


@pytest.mark.parametrize(("altitude", "faults"), [(0.0, 0), (CRUISE, 1)])
def test_an_altitude_that_returns_to_zero_is_a_fault_only_in_flight(altitude, faults):
    flight = SupervisedFlight(sim_law(), replace(QUIET, noise=(0.0, 0.0)), altitude)
    flight.altitude_shift = 0.9
    flight.fly(0.5)
    flight.supervisor.odometry(flight.now, flight.now, 0.0, 0.0, 1.0)
    assert flight.supervisor.faults[Fault.JUMP] == faults
