"""The default law on the nonlinear simulator."""

import random
from dataclasses import replace

import numpy as np
import pytest
from support.flying import (
    HEAVY,
    LAGGY,
    Flight,
    controller_for,
    hovering,
    true_law,
    without_fallback,
)

from eddpc_ros.altitude.phase import Phase

WEIGHT = LAGGY.hover_thrust


def test_take_off_ramps_the_thrust_and_settles_without_overshoot():
    flight = Flight()
    assert not flight.fly(1, 0.0).thrust.any()
    climb = flight.fly(4, 2.0)
    assert np.diff(climb.thrust[:16], prepend=0.0).max() < 0.11 * WEIGHT
    assert np.abs(climb.z[75:] - 2.0).max() < 0.1
    assert climb.z.max() < 2.05
    assert flight.controller.phase is Phase.HOLD


@pytest.mark.parametrize("payload", [-0.3, 0.25, 0.5])
def test_a_wrong_mass_leaves_no_offset(payload):
    flight = Flight(params=replace(LAGGY, payload=payload))
    assert flight.fly(10, 2.0).z[-120:].mean() == pytest.approx(2.0, abs=0.02)
    assert flight.controller.hover_thrust == pytest.approx((1 + payload) * WEIGHT, rel=0.04)


def test_a_sagging_battery_leaves_no_offset():
    held = hovering().fly(40, 2.0, power=lambda t: 1 - 0.006 * t)
    assert held.z[-200:].mean() == pytest.approx(2.0, abs=0.02)


@pytest.mark.parametrize("bias", [0.2, -0.5])
def test_a_biased_speed_leaves_no_offset(bias):
    flight = hovering()
    step = flight.controller.step
    flight.controller.step = lambda t, z, vz, *rest: step(t, z, vz + bias, *rest)
    assert flight.fly(70, 2.0).z[-200:].mean() == pytest.approx(2.0, abs=0.02)


def test_tilt_compensation_holds_altitude_and_can_be_switched_off():
    dips = [
        2.0
        - hovering(controller=controller_for(tilt_compensation=on)).fly(2, 2.0, roll=0.7).z.min()
        for on in (True, False)
    ]
    assert dips[0] < 0.07 < 0.12 < dips[1]


def test_a_100_m_climb_and_descent_keep_the_speed_limits():
    flight = hovering()
    up, down = flight.fly(42, 102.0), flight.fly(78, 2.0)
    assert 2.7 < up.vz.max() <= 3.1
    assert 1.35 < -down.vz.min() <= 1.6
    assert 101.9 < up.z.max() < 102.1
    assert 1.9 < down.z.min() < 2.1


def test_the_pilots_knobs_do_what_they_say():
    flight = Flight(controller_for(briskness=0.5, speed=(1.0, 0.6), touchdown_speed=0.2))
    up, down = flight.fly(9, 3.0), flight.fly(14, 0.0)
    assert up.thrust[:20].max() < 0.55 * WEIGHT
    assert up.vz.max() == pytest.approx(1.0, abs=0.1)
    assert down.vz.min() == pytest.approx(-0.6, abs=0.08)
    assert flight.sim.touchdowns[-1][1] == pytest.approx(0.2, abs=0.06)


def test_floor_and_ceiling_hold_against_any_set_point():
    flight = Flight(controller_for(floor=1.0, ceiling=3.0))
    assert 2.95 < flight.fly(6, 50.0).z.max() < 3.05
    assert 0.95 < flight.fly(6, 0.1).z.min() < 1.05
    flight.fly(6, 0.0)
    assert flight.controller.phase is Phase.IDLE


def test_the_law_itself_brakes_for_the_floor_and_the_ceiling():
    law = controller_for(floor=1.0, ceiling=3.0).law
    far_below, far_above = law.upper[0], law.lower[0]
    assert law([far_below, -1.2, 0.0, 1.5])[0] < 0 < law([far_below, -1.2, 0.0, 0.3])[0]
    assert law([far_above, 1.2, 0.0, 1.8])[0] < 0 < law([far_above, 1.2, 0.0, 0.5])[0]


@pytest.mark.parametrize(("params", "payload"), [(HEAVY, 0.0), (LAGGY, 0.7)])
def test_little_spare_thrust_slows_the_descent_in_time(params, payload):
    flight = Flight(controller_for(params), replace(params, payload=payload))
    flight.fly(12, 8.0)
    down = flight.fly(12, 1.0)
    assert down.z.min() > 0.85
    assert np.median(down.vz[40:120]) > -1.5
    flight.fly(6, 0.0)
    assert flight.sim.touchdowns[-1][1] < 0.5


def test_speed_limits_shrink_with_spare_thrust():
    strong, weak = (controller_for(params).spec.envelope for params in (LAGGY, HEAVY))
    assert (strong.climb_speed, strong.descent_speed) == (3.0, 1.5)
    assert weak.climb_speed < 2.0
    assert weak.descent_speed < 1.4


@pytest.mark.parametrize(("offset", "hardest"), [(0.0, 0.45), (-0.7, 0.5), (0.7, 1.1)])
def test_landing_finds_the_ground_whatever_the_altimeter_says(offset, hardest):
    flight = hovering(4.0)
    flight.sim.altitude_offset = offset
    flight.fly(4, 4.0)
    landing = flight.fly(10, 0.0)
    touched, speed = flight.sim.touchdowns[0]
    assert speed < hardest
    assert landing.z[landing.t > touched].max() < 0.02
    assert landing.thrust[landing.t < touched].min() > 0
    assert not landing.thrust[landing.t > touched + 1.5].any()


def test_touchdown_is_found_although_the_estimate_keeps_sinking():
    flight = hovering()
    step = flight.controller.step

    def drifting(t, z, vz, *rest):
        sunk = t - flight.sim.touchdowns[0][0] if flight.sim.touchdowns else 0.0
        return step(t, z - 0.3 * sunk, vz - 0.3 * (sunk > 0), *rest)

    flight.controller.step = drifting
    flight.fly(10, 0.0)
    assert flight.controller.phase is Phase.IDLE


def test_a_payload_dropped_while_landing_is_no_touchdown():
    flight = Flight(params=replace(LAGGY, payload=0.4))
    flight.fly(8, 3.0)
    flight.fly(1.6, 0.0)
    flight.sim.set_payload(-0.1)
    landing = flight.fly(6, 0.0)
    assert landing.thrust[landing.z > 0].min() > 0
    assert flight.sim.touchdowns[-1][1] < 0.5


def test_a_vehicle_wrongly_thought_down_resumes_its_landing():
    flight = Flight(altitude=4.0)
    flight.controller.reset(airborne=False)
    flight.fly(8, 0.0)
    assert flight.sim.touchdowns[0][1] < 0.5


def test_nothing_winds_up_while_the_vehicle_is_held_to_the_ground():
    flight = Flight()
    flight.fly(30, 2.0, power=lambda t: 0.0)
    assert flight.fly(5, 2.0).z.max() < 2.15


def test_nothing_winds_up_while_the_vehicle_is_too_heavy_to_climb():
    flight = hovering(20.0)
    flight.sim.set_payload(1.06)
    assert flight.fly(6, 22.0).thrust[-80:].min() > 0.98 * LAGGY.max_thrust
    flight.sim.set_payload(0.3)
    assert flight.fly(8, 22.0).z.max() < 22.1


def test_a_second_take_off_is_like_the_first():
    flight = Flight()
    first, _, second = flight.fly(4, 2.0), flight.fly(20, 0.0), flight.fly(4, 2.0)
    assert np.abs(first.z - second.z).max() < 0.15


@pytest.mark.parametrize(
    ("law_rate", "odometry_rate", "loss"),
    [
        (10, 10, 0),
        (200, 200, 0),
        (40, 200, 0),
        (40, 60, 0),
        (10, 50, 0),
        (100, 30, 0),
        (40, 40, 0.3),
    ],
)
def test_any_control_rate_flies_on_any_odometry_rate(law_rate, odometry_rate, loss):
    flight, draw = (
        Flight(controller_for(rate=law_rate), rate=odometry_rate),
        random.Random(0).random,
    )
    up = flight.fly(8, 2.0, heard=lambda: draw() >= loss)
    flight.fly(8, 0.0, heard=lambda: draw() >= loss)
    assert np.abs(up.z[up.t > 3] - 2.0).max() < 0.1
    assert flight.sim.touchdowns[-1][1] < 0.5
    assert flight.controller.phase is Phase.IDLE


def test_jittered_samples_fly_like_even_ones():
    flight, rng = Flight(rate=400), random.Random(0)
    due = iter([k for n in range(400) for k in [False] * rng.randint(3, 15) + [True]] * 2)
    up = flight.fly(8, 2.0, heard=lambda: next(due))
    assert np.abs(up.z[up.t > 2.5] - 2.0).max() < 0.06


def test_mismatch_tells_when_the_vehicle_is_no_longer_the_one_learned():
    same, other = (
        hovering(),
        hovering(controller=without_fallback(true_law()), params=replace(LAGGY, delay=0.16)),
    )
    for flight in (same, other):
        flight.fly(6, 3.0)
    assert same.controller.mismatch < 0.5 < 1.0 < other.controller.mismatch


def blinded(flight, t=lambda t: t, z=lambda z: z):
    step = flight.controller.step
    flight.controller.step = lambda now, altitude, *rest: step(t(now), z(altitude), *rest)


def test_resting_on_the_ground_does_not_spoil_the_remembered_hover_thrust():
    flight = hovering(params=replace(LAGGY, altitude_offset=0.7))
    flight.fly(12, 0.5)
    flight.fly(4, 0.0)
    assert flight.sim.on_ground
    assert flight.controller.hover_thrust == pytest.approx(WEIGHT, rel=0.05)


def test_a_gentle_law_soon_goes_idle_too():
    flight = hovering(1.0, controller=controller_for(briskness=0.25))
    landing = flight.fly(18, 0.0)
    assert not landing.thrust[landing.t > flight.sim.touchdowns[0][0] + 12].any()
    assert flight.controller.hover_thrust == pytest.approx(WEIGHT, rel=0.05)


def test_a_time_that_stands_still_does_not_latch_full_thrust():
    flight = hovering()
    flight.fly(0.1, 10.0)
    blinded(flight, t=lambda t: 3.075)
    assert flight.fly(30, 10.0).z.max() < 14
    assert flight.sim.on_ground


@pytest.mark.parametrize("flown", [[(2.0, 2.0)], [(2.0, 1.0), (2.2, 0.0)]])
def test_a_light_vehicle_that_goes_blind_early_does_not_climb_away(flown):
    flight = Flight(params=replace(LAGGY, payload=-0.25))
    for seconds, setpoint in flown:
        flight.fly(seconds, setpoint)
    blinded(flight, z=lambda z: np.nan)
    assert flight.fly(20, 0.0).z.max() < 2.5


def test_a_heavy_vehicle_lifts_off_even_under_a_timid_law():
    flight = Flight(controller_for(briskness=0.25, speed=(0.3, 1.5)), replace(LAGGY, payload=0.55))
    assert flight.fly(36, 1.0).z[-1] == pytest.approx(1.0, abs=0.1)


def test_a_floor_far_above_is_reached_at_the_climb_speed():
    assert Flight(controller_for(floor=5.0, speed=(0.3, 1.5))).fly(6, 5.0).vz.max() < 0.4


def test_a_strong_vehicle_does_not_use_all_its_thrust_for_a_step():
    strong = replace(LAGGY, max_thrust=4 * WEIGHT)
    climb = hovering(controller=controller_for(strong), params=strong).fly(4, 6.0)
    assert 6.5 < climb.thrust.max() / LAGGY.mass - 9.81 < 8.0


def test_a_higher_flare_lands_softly_on_an_altimeter_that_reads_high():
    params = replace(LAGGY, altitude_offset=0.7)
    flight = hovering(4.0, controller=controller_for(flare_height=1.2), params=params)
    flight.fly(8, 0.0)
    assert flight.sim.touchdowns[0][1] < 0.45


def test_a_touchdown_is_no_mismatch():
    flight, worst = hovering(params=replace(LAGGY, altitude_offset=0.9)), 0.0
    for setpoint in [0.0] * 40 + [2.0] * 20:
        flight.fly(0.1, setpoint)
        worst = max(worst, flight.controller.mismatch)
    assert flight.sim.touchdowns[0][1] > 1.0
    assert 0.0 < worst < 0.6
