"""The loop that is really there: links, curved throttles, drifting estimates, moving set points."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest
from support.flying import (
    LAGGY,
    OUTDOORS,
    Flight,
    controller_for,
    hovering,
    true_law,
    true_predictor,
    wave,
    without_fallback,
)

from eddpc_ros.altitude.checks.flights import check_drift
from eddpc_ros.altitude.thrust_map import ThrustMap

CLEAN = replace(LAGGY, noise=(0.002, 0.005))


def watch(flight, seconds, setpoint):
    """The flight, with whether each sample was flown detuned, and the worst mismatch."""
    rows, detuned, mismatch = [], [], 0.0
    for k in range(round(seconds * flight.rate)):
        rows.append(flight.fly(1 / flight.rate, setpoint(k / flight.rate))[0])
        detuned.append(flight.controller.detuned)
        mismatch = max(mismatch, flight.controller.mismatch)
    return np.rec.array(np.array(rows)), np.array(detuned), mismatch


def test_a_declared_link_delay_is_flown_like_none():
    flight = Flight(controller_for(link_delay=0.15), replace(LAGGY, delay=0.18))
    up = flight.fly(10, 3.0)
    flight.fly(10, 0.0)
    assert up.z.max() < 3.1
    assert up.thrust[-160:].std() / LAGGY.mass < 0.35
    assert not flight.controller.detuned
    assert flight.sim.touchdowns[0][1] < 0.5


def test_with_a_known_delay_and_clean_sensors_the_law_is_much_stiffer():
    dips = []
    for link_delay in (None, 0.0):
        params = replace(CLEAN, motor_lag=0.02, delay=0.0)
        law = controller_for(params, 100.0, link_delay=link_delay)
        flight = hovering(controller=law, params=params, rate=100.0)
        assert flight.fly(4, 8.0).z.max() < 8.05
        flight.sim.set_payload(0.25)
        dips.append(8.0 - flight.fly(2, 8.0).z.min())
    assert dips[1] < 0.04 < dips[0] / 2


@pytest.mark.parametrize("extra", [0.11, 0.14, 0.17])
@pytest.mark.parametrize(("params", "link_delay"), [(LAGGY, None), (CLEAN, 0.0)])
def test_an_unknown_delay_is_recognised_within_3_s_and_then_flown(params, link_delay, extra):
    flight = hovering(5.0, controller=controller_for(params, link_delay=link_delay), params=params)
    flight.sim.set_delay(params.delay + extra)
    flown, detuned, _ = watch(flight, 12, lambda t: 5.3)
    switch = np.argmax(detuned)
    assert 0 < switch < 3 * 40
    assert flown.thrust[switch] == pytest.approx(flown.thrust[switch - 1])
    assert np.abs(flown.z - 5.3).max() < 0.9
    assert np.abs(flown.z[-120:] - 5.3).max() < 0.1
    assert not flight.controller.oscillating
    flight.fly(20, 0.0)
    assert flight.sim.touchdowns[0][1] < 0.55
    flight.controller.reset()
    assert not flight.controller.detuned


def test_a_link_that_is_far_quicker_than_declared_is_survived_too():
    flight = hovering(5.0, controller=controller_for(link_delay=0.15))
    assert np.abs(flight.fly(12, 5.5).z[-120:] - 5.5).max() < 0.1


@pytest.mark.parametrize("delay", [0.35, 0.5])
def test_a_delay_beyond_the_gentler_law_is_reported_until_it_ends(delay):
    flight = hovering(20.0)
    flight.sim.set_delay(delay)
    assert any(flight.fly(0.5, 20.5).size and flight.controller.oscillating for _ in range(40))
    flight.sim.set_delay(LAGGY.delay)
    flight.fly(10, 20.5)
    assert not flight.controller.oscillating


@pytest.mark.parametrize("seed", range(4))
def test_no_false_alarm_in_gusts_under_restless_set_points_and_a_wrong_mass(seed):
    rng = random.Random(seed)
    base = rng.choice([LAGGY, OUTDOORS])
    params = replace(base, gust=2.0, payload=rng.uniform(-0.2, 0.25), delay=LAGGY.delay + 0.02)
    flight = hovering(8.0, controller=controller_for(base), params=params, seed=seed)
    hold = rng.uniform(0.5, 1.2)
    _, detuned, mismatch = watch(flight, 25, lambda t: 8.0 + (t < 15) * (t // hold % 2))
    flight.fly(10, wave(8.0, 0.5, 2.5))
    assert not (detuned.any() or flight.controller.detuned)
    assert mismatch < 1.0


def test_the_gentler_law_keeps_the_floor_the_ceiling_and_the_speeds():
    flight = hovering(controller=controller_for(floor=1.0, ceiling=3.0))
    flight.sim.set_delay(0.16)
    flight.fly(8, 2.3)
    assert flight.controller.detuned
    flown = flight.fly(16, wave(2.0, 1.95, 8))
    assert 0.9 < flown.z.min() < 1.1 and 2.9 < flown.z.max() < 3.1
    assert flown.vz.min() > -1.65


@pytest.mark.parametrize("params", [LAGGY, replace(LAGGY, motor_lag=0.15, delay=0.08)])
def test_a_moving_set_point_is_followed_without_lag(params):
    path, errors = wave(3.0, 0.8, 4), []
    for setpoint in (path, lambda t: path(t)[:1]):
        flown = hovering(3.0, controller=controller_for(params), params=params).fly(12, setpoint)
        wanted = [path(t - flown.t[0])[0] for t in flown.t]
        errors.append(np.sqrt(np.mean((flown.z - wanted)[160:] ** 2)))
    assert errors[0] < 0.03 < 0.3 < errors[1]


def test_a_moving_set_point_cannot_break_a_limit():
    boxed = hovering(controller=controller_for(floor=1.0, ceiling=3.0)).fly(12, wave(2.0, 1.9, 2))
    assert boxed.z.min() > 0.93 and boxed.z.max() < 3.07
    free = hovering(30.0).fly(12, wave(30.0, 10.0, 6))
    assert free.vz.min() > -1.6 and free.vz.max() < 3.1


@pytest.mark.parametrize("nonsense", [math.nan, math.inf, 1e300])
def test_a_set_point_whose_motion_is_nonsense_stands_still(nonsense):
    flown = hovering().fly(3, lambda t: (2.0, nonsense, -nonsense))
    assert np.abs(flown.z - 2.0).max() < 0.1


def test_the_thrust_map_is_the_simulators_curve_and_its_own_inverse():
    truth = true_predictor(OUTDOORS)
    thrust_map = ThrustMap(truth.hover, truth.gain, truth.curve)
    for command in np.linspace(0, OUTDOORS.max_thrust, 9):
        lifted = 0.8 * OUTDOORS.thrust_of(command) / OUTDOORS.mass - 9.81
        assert thrust_map.acceleration(command, 0.8) == pytest.approx(lifted)
        assert thrust_map.thrust(lifted, 0.8) == pytest.approx(command, abs=1e-9)


def test_on_a_curved_throttle_the_least_thrust_and_the_tilt_are_shares_of_the_weight():
    controller = controller_for(OUTDOORS)
    least = OUTDOORS.thrust_of(controller.spec.envelope.min_thrust)
    assert least == pytest.approx(0.2 * OUTDOORS.hover_thrust)
    tilted = controller.step(0.0, 3.0, 0.0, 3.0, 0.8)
    assert 0.8 * OUTDOORS.thrust_of(tilted) == pytest.approx(OUTDOORS.hover_thrust)


def test_a_flat_battery_does_not_make_the_law_sluggish():
    quiet, steps = replace(CLEAN, max_thrust=40.0), []
    for strength in (1.0, 0.78):
        flight = Flight(controller_for(quiet), quiet, altitude=3.0)
        flight.fly(15, 3.0, power=lambda t, strength=strength: strength)
        steps.append(flight.fly(2, 3.5, power=lambda t, strength=strength: strength).vz)
    assert np.abs(steps[0] - steps[1]).max() < 0.04 * steps[0].max()


def test_lazy_rotors_are_braked_in_time():
    lazy = replace(CLEAN, motor_lag=0.12, braking_lag=0.16)
    assert hovering(controller=controller_for(lazy), params=lazy).fly(12, 12.0).z.max() < 12.1


def landing_speed(controller, offset, ground=()):
    """And the seconds that it takes, from 5 m on an altimeter that reads `offset` too high."""
    params = replace(OUTDOORS, drift=(0.0, 0.0), altitude_offset=offset)
    flight = Flight(controller, params, altitude=5.0)
    controller.set_ground(*ground)
    flight.fly(25, 0.0)
    return flight.sim.touchdowns[0][::-1]


def test_a_drifting_estimate_gets_a_high_flare_unless_the_user_says_otherwise():
    assert controller_for().spec.envelope.flare_height == 0.5
    assert landing_speed(controller_for(OUTDOORS), 1.8)[0] < 0.45
    assert landing_speed(controller_for(OUTDOORS, flare_height=0.5), 1.8, (None, 1.0))[0] > 1.0


def test_a_reset_forgets_the_ground_of_the_last_flight():
    flight = Flight(altitude=4.0)
    flight.controller.set_ground(-2.0, 0.05)
    flight.controller.reset()
    flight.fly(8, 0.0)
    assert flight.sim.touchdowns[0].speed < 0.45


def test_the_verdict_states_the_touchdown_on_a_drifted_estimate():
    truth = true_predictor(OUTDOORS)
    (soft,), (hard,) = (
        check_drift(law, truth)
        for law in (true_law(OUTDOORS), true_law(OUTDOORS, flare_height=0.5))
    )
    assert (soft.status, hard.status) == ("pass", "warn")
    flown = landing_speed(controller_for(OUTDOORS, flare_height=0.5), 1.5)[0]
    assert hard.figures["touchdown_speed"] == pytest.approx(flown, abs=0.25)
    assert check_drift(true_law(), true_predictor(LAGGY)) == ()


def test_a_poor_reported_accuracy_raises_the_flare():
    assert landing_speed(controller_for(OUTDOORS), 3.5)[0] > 1.0
    assert landing_speed(controller_for(OUTDOORS), 3.5, (None, 1.2))[0] < 0.45


def test_a_rangefinder_makes_the_landing_both_soft_and_quick():
    speed, seconds = landing_speed(controller_for(OUTDOORS), 3.5, (3.5, 0.03))
    assert speed < 0.45
    assert seconds < 0.7 * landing_speed(controller_for(OUTDOORS), 0.0)[1]


def test_a_barometer_in_the_rotors_wash_causes_no_overshoot():
    flight = Flight(without_fallback(true_law(OUTDOORS)), replace(OUTDOORS, drift=(0.0, 0.0)))

    def washed(t, z, vz):
        return z - min(t, 1.0) * math.exp(-z / 1.5), vz

    flown = flight.fly(8, 3.0, sensor=washed)
    assert flown.vz[flown.z < 1.0].max() < 1.5
    assert max(washed(1.0, z, 0.0)[0] for z in flown.z) < 3.1


def test_a_shift_of_the_origin_moves_nothing():
    flight = hovering(params=CLEAN)
    flight.controller.shift(7.0)
    flown = flight.fly(2, 9.0, sensor=lambda t, z, vz: (z + 7.0, vz))
    assert np.abs(flown.z - 2.0).max() < 0.01


def test_an_altitude_that_wanders_by_metres_fails_the_verdict():
    (check,) = check_drift(
        true_law(OUTDOORS), replace(true_predictor(OUTDOORS), altitude_drift=4.0)
    )
    assert (check.status, "barometer" in check.advice) == ("fail", True)


# As PX4's own simulator estimates: the speed is off for tens of seconds, and the altitude wanders.
WANDERING = replace(OUTDOORS, drift=(0.4, 0.1), drift_time=4.0)


def flown_with_a_speed_that_reads_high(setpoint, seconds):
    params = replace(WANDERING, drift=(0.0, 0.0))
    flight = hovering(5.0, controller=controller_for(WANDERING), params=params)
    return flight, flight.fly(seconds, setpoint, sensor=lambda t, z, vz: (z, vz + 0.3))


def test_a_large_wander_is_soon_learned_as_a_bias_of_the_speed():
    _, flown = flown_with_a_speed_that_reads_high(5.0, 8)
    assert abs(flown.z[-40:].mean() - 5.0) < 0.02


def test_a_landing_aims_slower_by_the_speeds_slow_error():
    flight, _ = flown_with_a_speed_that_reads_high(0.0, 30)
    assert 0.15 < flight.sim.touchdowns[0].speed < 0.3


def test_a_large_wander_does_not_make_the_law_sluggish():
    params = replace(WANDERING, drift=(0.0, 0.0))
    far = replace(WANDERING, drift=(0.8, 0.1))
    flight = hovering(5.0, controller=controller_for(far), params=params)
    flight.sim.set_payload(0.25)
    assert flight.fly(4, 5.0).z.min() > 4.6
