from dataclasses import replace

import numpy as np
import pytest
from support.faults import CASES, CRASH, CRUISE, altered, fly_case, silence, touchdown_speed
from support.sim_laws import PAPER, SLUGGISH, sim_law
from support.supervised import SupervisedFlight

from eddpc_ros.supervision.mode import Mode
from eddpc_ros.supervision.tolerances import Fault
from eddpc_sim import VehicleParams

QUADRATIC = replace(PAPER, curve=1.0)
VEHICLES = {
    "paper": (PAPER, PAPER),
    "payload": (PAPER, replace(PAPER, payload=0.25)),
    "lighter": (PAPER, replace(PAPER, payload=-0.2)),
    "sluggish": (SLUGGISH, SLUGGISH),
}


@pytest.fixture
def flight():
    flight = SupervisedFlight(sim_law())
    flight.cruise()
    return flight


@pytest.mark.parametrize("vehicle", VEHICLES)
@pytest.mark.parametrize("case", CASES, ids=lambda case: case.name)
def test_no_fault_ends_in_a_crash_or_a_climb_away(case, vehicle):
    learned_on, flown = VEHICLES[vehicle]
    print(f"\n{fly_case(SupervisedFlight(sim_law(learned_on), flown), case)}")


def test_a_law_in_throttle_descends_as_gently():
    fly_case(SupervisedFlight(sim_law(in_throttle=True)), CASES[1])


@pytest.mark.parametrize("payload", [0.0, 0.25])
@pytest.mark.parametrize("case", CASES[1:4], ids=lambda case: case.name)
def test_the_descent_is_right_with_a_quadratic_throttle(case, payload):
    law = sim_law(QUADRATIC, in_throttle=True)
    assert law.metadata["altitude"]["vehicle"]["curve"] > 0.8
    fly_case(SupervisedFlight(law, replace(QUADRATIC, payload=payload)), case)


def test_the_descent_ends_with_the_motors_off(flight):
    track = flight.fly(30.0, silence)
    assert touchdown_speed(track) < CRASH
    assert (track[-1].z, track[-1].thrust, track[-1].mode) == (0.0, 0.0, "failsafe")
    assert flight.fly(2.0)[-1].mode == "idle"


def test_thrust_does_not_jump_when_odometry_returns(flight):
    last = flight.fly(2.0, silence)[-1].thrust
    thrusts = [last, *(point.thrust for point in flight.fly(0.1))]
    assert np.abs(np.diff(thrusts)).max() < 0.2 * PAPER.hover_thrust


def test_after_a_long_outage_it_holds_where_it_finds_itself(flight):
    flight.cruise(8.0)
    found = flight.fly(4.0, silence)[-1].z
    assert found < 6.5
    assert flight.fly(4.0)[-1].z == pytest.approx(found, abs=0.3)


def test_a_landing_goes_on_after_a_short_outage(flight):
    flight.supervisor.land()
    flight.fly(0.5)
    flight.fly(1.0, silence)
    assert flight.fly(10.0)[-1].mode == "idle"


def test_a_stray_sample_does_not_end_the_failsafe(flight):
    flight.fly(0.5, silence)
    track = flight.fly(3.0, lambda f, sample: [sample] if len(f.track) % 20 == 0 else [])
    assert {point.mode for point in track} == {"failsafe"}


def test_an_altitude_that_never_stops_jumping_is_a_loss_of_odometry(flight):
    track = flight.fly(2.0, lambda f, s: [s._replace(z=f.random.uniform(-1e4, 1e4))])
    assert track[-1].mode == "failsafe"
    assert max(point.z for point in track) < CRUISE + 0.3


@pytest.mark.parametrize("payload", [0.0, -0.2, 0.25])
@pytest.mark.parametrize(
    ("seconds", "highest", "hardest"), [(0.1, 0.05, 1.0), (0.3, 2.0, 3.0), (1.0, 4.0, CRASH)]
)
def test_losing_odometry_in_a_take_off_with_the_wrong_mass(seconds, highest, hardest, payload):
    flight = SupervisedFlight(sim_law(), replace(PAPER, payload=payload))
    flight.fly(1.2)
    flight.fly_to(CRUISE)
    flight.fly(seconds)
    track = flight.fly(25.0, silence, until=lambda point: point.thrust == 0.0)
    assert max(point.z for point in track) < highest
    assert flight.vehicle.on_ground
    assert all(touchdown.speed < hardest for touchdown in flight.vehicle.touchdowns)


def test_losing_odometry_at_touchdown_does_not_make_it_hop(flight):
    flight.supervisor.land()
    flight.fly(15.0, until=lambda point: point.z < 0.001)
    flight.fly(0.15)
    assert max(point.z for point in flight.fly(10.0, silence)) < 0.1


def test_on_the_ground_it_stops_commanding_without_odometry():
    flight = SupervisedFlight(sim_law())
    assert flight.fly(2.0)[-1][-2:] == (0.0, "idle")
    assert flight.fly(1.0, silence)[-1][-2:] == (None, "disabled")
    assert flight.supervisor.reason == Fault.SILENT.value


def test_a_jump_on_the_ground_does_not_start_the_motors():
    flight = SupervisedFlight(sim_law())
    flight.fly(2.0)
    flight.altitude_shift, flight.reports_pilot = 10.0, False
    assert {point.thrust for point in flight.fly(2.0)} == {0.0}
    flight.fly(1.0, silence)
    assert {point.thrust for point in flight.fly(2.0)} == {0.0}


def test_it_lands_softly_after_a_jump(flight):
    flight.altitude_shift = -20.0
    flight.fly(1.0)
    assert flight.supervisor.guard.offset == pytest.approx(-20.0, abs=0.25)
    flight.supervisor.land()
    assert flight.fly(12.0)[-1].mode == "idle"
    assert flight.vehicle.touchdowns[-1].speed < 0.6


def test_it_recovers_from_being_really_thrown_on_its_side(flight):
    flight.cruise(6.0)
    advance = flight.vehicle.advance
    flight.vehicle.advance = lambda thrust, *level: advance(thrust, roll=1.4)
    flight.fly(0.7)
    flight.vehicle.advance = advance
    track = flight.fly(8.0)
    assert flight.supervisor.faults[Fault.TILT] > 10
    assert min(point.z for point in track) > 3.0 and max(point.z for point in track) < 6.5
    assert track[-1].z == pytest.approx(6.0, abs=0.2)


def test_upside_down_it_hardly_pushes(flight):
    track = flight.fly(0.1, altered(attitude=(1.0, 0.0, 0.0, 0.0)))
    assert max(point.thrust for point in track) < 0.35 * PAPER.hover_thrust


def test_odometry_without_stamps_is_timed_by_its_arrival():
    flight = SupervisedFlight(sim_law())
    flight.fly_to(2.0)
    assert flight.fly(6.0, altered(stamp=0.0))[-1].z == pytest.approx(2.0, abs=0.15)


@pytest.mark.parametrize("shift", [-1000.0, 1.7e9])
def test_stamps_need_not_be_on_the_same_clock(shift):
    flight = SupervisedFlight(sim_law())
    flight.stamp_shift = shift
    flight.cruise()
    assert not flight.supervisor.faults


@pytest.mark.parametrize("rate", [10.0, 200.0])
def test_a_hard_and_noisy_flight_raises_no_alarm(rate):
    flight = SupervisedFlight(sim_law(), VehicleParams(noise=(0.2, 0.12), gust=1.0), rate=rate)
    for altitude in (10.0, 1.0, 6.0, 0.0):
        flight.fly_to(altitude)
        flight.fly(8.0)
    assert not flight.supervisor.faults
    assert flight.supervisor.mode is Mode.IDLE
