"""For each of the controller's guards, a flight that goes well with it and badly without."""

import math
from dataclasses import replace

import numpy as np
import pytest
from support.flying import LAGGY, Flight, controller_for, hovering

from eddpc_ros.altitude import controller, guidance, phase, thrust_map
from eddpc_ros.axis import kernel

WEIGHT = LAGGY.hover_thrust
STRONG = replace(LAGGY, max_thrust=8 * WEIGHT)


def seconds_without_thrust_in_the_air(flown):
    return ((flown.thrust == 0) & (flown.z > 0.05)).sum() / 40


def seconds_to_idle(flown):
    running = flown.t[flown.thrust > 0]
    return running[-1] - flown.t[flown.z <= 0][0]


def speed_gained_from_one_wild_sample():
    flight = hovering(30.0, controller=controller_for(STRONG), params=STRONG)
    flown = flight.fly(3, 30.0, sensor=lambda t, z, vz: (z, vz - 12 * (t == 0)))
    return flown.vz.max()


def speed_of_a_climb_on_a_frozen_altimeter():
    return hovering().fly(60, 50.0, sensor=lambda t, z, vz: (2.0, vz)).vz.max()


def touchdown_speed_after_a_jump_in_altitude():
    flight = hovering(controller=controller_for(flare_height=10.0))
    flight.fly(7, 0.0, sensor=lambda t, z, vz: (z + 6 * (t > 1), vz))
    return flight.sim.touchdowns[0][1]


def highest_after_the_motors_start_late():
    flight = Flight(controller_for(STRONG), STRONG)
    flight.controller.reset(airborne=True)
    flight.fly(4, 2.0, power=lambda t: 0.0)
    return flight.fly(3, 2.0).z.max()


def landing_on_an_estimate_that_freezes(frozen):
    def sensor(t, z, vz):
        return z, 0.0 if frozen(t) else vz

    return seconds_without_thrust_in_the_air(hovering(60.0).fly(9, 0.0, sensor=sensor))


def motors_off_when_the_speed_freezes_once():
    return landing_on_an_estimate_that_freezes(lambda t: t < 1.0)


def motors_off_when_the_speed_freezes_again_and_again():
    return landing_on_an_estimate_that_freezes(lambda t: t % 1.4 < 0.9)


def seconds_to_idle_with_a_spoilt_hover_thrust():
    flight = Flight()
    flight.controller.reset(airborne=True, hover=0.0)
    return seconds_to_idle(flight.fly(4, 0.0))


def thrust_when_a_parked_vehicle_is_carried_downstairs():
    flight = Flight()
    flight.fly(5, 0.0)
    return flight.fly(1, 0.0, sensor=lambda t, z, vz: (z, -2.0)).thrust.max()


def share_of_the_weight_unsupported_after_a_long_blindness():
    flown = hovering(5000.0).fly(100, 5000.0, sensor=lambda t, z, vz: (math.nan, vz))
    return 1 - flown.thrust.min() / WEIGHT


def sideways_speed_after_a_roll_onto_the_side():
    flight = hovering(30.0, controller=controller_for(STRONG), params=STRONG)
    flight.fly(1.0, 30.0, roll=1.5)
    return abs(flight.sim.truth().vy)


def seconds_to_idle_when_the_estimate_sinks_into_the_ground():
    flight, drift = hovering(1.0), 0.42

    def sensor(t, z, vz):
        sunk = flight.sim.t - flight.sim.touchdowns[0][0] if flight.sim.touchdowns else 0.0
        return z - drift * sunk, vz - drift * (sunk > 0)

    return seconds_to_idle(flight.fly(12, 0.0, sensor=sensor))


def climb_when_blinded_in_a_downdraught():
    flight = hovering(5.0)
    flight.fly(10, 5.0)
    flight.fly(0.8, 5.0, power=lambda t: 0.8)
    return flight.fly(12, 5.0, sensor=lambda t, z, vz: (math.nan, vz)).z.max() - 5.0


def motors_off_after_a_release_under_a_gentle_law():
    loaded = replace(STRONG, mass=2.3 * LAGGY.mass)
    law = controller_for(loaded, speed=(3.0, 0.5), briskness=0.4)
    flight = hovering(1.0, controller=law, params=replace(STRONG, payload=1.3))
    flight.fly(0.5, 0.0)
    flight.sim.set_payload(0.0)
    return seconds_without_thrust_in_the_air(flight.fly(8, 0.0))


def motors_off_after_a_slow_loss_of_weight():
    """Water is dumped on the way down, too slowly to make the vehicle rise."""
    law = controller_for(STRONG, speed=(3.0, 0.5))
    flight = Flight(law, replace(STRONG, payload=1.3), altitude=3.0)
    flight.fly(9, 3.0)
    for mass in np.geomspace(2.3, 1.0, 25):
        flight.sim.set_payload(mass - 1)
        flight.fly(0.05, 0.0)
    return seconds_without_thrust_in_the_air(flight.fly(8, 0.0))


def swing_after_a_heavy_load_is_let_go_in_a_climb():
    flight = hovering(5.0, controller=controller_for(STRONG), params=replace(STRONG, payload=3.0))
    flight.fly(15, 5.0)
    flight.fly(2, 50.0)
    flight.sim.set_payload(0.0)
    return flight.fly(2, 50.0).thrust[40:].std() / LAGGY.mass


# The module, the guard, a value that switches it off, the flight, and the most that is acceptable.
GUARDS = [
    (kernel, "MAX_INNOVATION", math.inf, speed_gained_from_one_wild_sample, 1.0),
    (kernel, "MAX_BIAS", math.inf, speed_of_a_climb_on_a_frozen_altimeter, 3.7),
    (kernel, "MAX_BIAS_EVIDENCE", math.inf, touchdown_speed_after_a_jump_in_altitude, 0.6),
    (guidance, "MAX_DISTURBANCE", math.inf, highest_after_the_motors_start_late, 4.0),
    (
        guidance,
        "SURELY_DOWN",
        math.inf,
        seconds_to_idle_when_the_estimate_sinks_into_the_ground,
        7.0,
    ),
    (phase, "HIGH_CONTACT", 1.0, motors_off_when_the_speed_freezes_once, 0),
    (phase, "EVIDENCE_FADING", 1.0, motors_off_when_the_speed_freezes_again_and_again, 0),
    (phase, "MIN_SPREAD", -math.inf, seconds_to_idle_with_a_spoilt_hover_thrust, 1.0),
    (phase, "WATCH_TIME", math.inf, thrust_when_a_parked_vehicle_is_carried_downstairs, 0),
    (phase, "MEMORY_GROWTH", 0.0, climb_when_blinded_in_a_downdraught, 6.0),
    (phase, "RELEASE", math.inf, motors_off_after_a_release_under_a_gentle_law, 0),
    (phase, "OBEYING", math.inf, motors_off_after_a_slow_loss_of_weight, 0),
    (phase, "NO_THRUST", -math.inf, seconds_to_idle_when_the_estimate_sinks_into_the_ground, 7.0),
    (controller, "LEAST_BLIND", 0.0, share_of_the_weight_unsupported_after_a_long_blindness, 0.45),
    (controller, "MIN_COS_TILT", 1e-9, sideways_speed_after_a_roll_onto_the_side, 22.0),
    (thrust_map, "LEAST_EFFECT", 1e-9, swing_after_a_heavy_load_is_let_go_in_a_climb, 4.0),
]


@pytest.mark.parametrize(
    ("module", "guard", "off", "flight", "limit"), GUARDS, ids=[row[1] for row in GUARDS]
)
def test_a_flight_needs_the_guard(monkeypatch, module, guard, off, flight, limit):
    guarded = flight()
    monkeypatch.setattr(module, guard, off)
    assert guarded <= limit < flight()


@pytest.mark.parametrize("released_after", [-1.0, 0.0, 0.5])
@pytest.mark.parametrize("altitude", [1.0, 3.0])
def test_a_released_load_of_130_percent_is_no_touchdown(altitude, released_after):
    law = controller_for(STRONG, speed=(3.0, 0.5))
    flight = Flight(law, replace(STRONG, payload=1.3), altitude=altitude)
    flight.fly(9, altitude)
    if released_after > 0:
        flight.fly(released_after, 0.0)
    flight.sim.set_payload(0.0)
    if released_after < 0:
        flight.fly(-released_after, altitude)
    assert seconds_without_thrust_in_the_air(flight.fly(12, 0.0)) == 0
    assert flight.sim.touchdowns[0][1] < 0.5
    assert flight.controller.hover_thrust == pytest.approx(WEIGHT, rel=0.1)


@pytest.mark.parametrize("setpoint", [0.2, 1.0, 3.0, 9.0])
def test_the_hover_thrust_is_remembered_at_a_floor_and_at_a_ceiling(setpoint):
    flight = hovering(controller=controller_for(floor=1.0, ceiling=3.0))
    flight.fly(4, setpoint)
    flight.sim.set_payload(0.2)
    flight.fly(12, setpoint)
    assert flight.controller.hover_thrust == pytest.approx(1.2 * WEIGHT, rel=0.02)


CLOCKS = {
    "steady": lambda k: k / 50,
    "stopped": lambda k: 7.0,
    "not a number": lambda k: math.nan,
    "set back": lambda k: 1e6 if k < 3 else k / 50,
    "going to and fro": lambda k: 0.001 * (k % 2),
}


@pytest.mark.parametrize("clock", CLOCKS)
@pytest.mark.parametrize(
    "start", [(True, 1.9 * WEIGHT), (True, None), (True, 0.0), (None, 1.9 * WEIGHT), "flying"]
)
def test_with_no_usable_measurement_the_thrust_falls_just_below_hover(start, clock):
    blind = controller_for()
    if start == "flying":
        blind.step(CLOCKS[clock](0) if clock != "not a number" else 0.0, 3.0, 0.0, 9.0)
    else:
        blind.reset(*start)
    thrusts = [blind.step(CLOCKS[clock](k), math.nan, math.nan, 2.0) for k in range(100)]
    assert 0.9 * WEIGHT < min(thrusts[50:]) <= max(thrusts[50:]) < 0.99 * WEIGHT


def test_blind_from_the_start_it_hovers_in_the_air_and_stays_off_on_the_ground():
    blind = controller_for()
    for airborne, expected in [(True, WEIGHT), (False, 0.0), (None, 0.0)]:
        blind.reset(airborne)
        assert blind.step(0.0, math.nan, 0.0, 2.0) == pytest.approx(expected)
        assert blind.step(1.0, math.nan, 0.0, 2.0) == pytest.approx(0.97 * expected)
