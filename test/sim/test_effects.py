"""The simulator's optional effects against closed forms, and its flight on all axes."""

import math
from dataclasses import replace

import numpy as np
import pytest

from eddpc_sim import AltitudePD, Simulator, VehicleParams, collect, outdoor_vehicle
from eddpc_sim.pilot import Pilot

G = 9.81
IDEAL = VehicleParams(motor_lag=0.0, drag=0.0, quadratic_drag=0.0, noise=(0.0, 0.0))
WEIGHT = IDEAL.hover_thrust


def fly(vehicle, seconds, *command):
    for _ in range(round(seconds * vehicle.rate)):
        vehicle.advance(*command)
    return vehicle


def test_a_curved_throttle_gives_the_thrust_of_its_parabola_and_the_pd_allows_for_it():
    params = replace(IDEAL, curve=0.6)
    vehicle = fly(Simulator(params, altitude=20), 1, 0.5 * params.max_thrust)
    assert vehicle.vz == pytest.approx((0.4 * 0.5 + 0.6 * 0.25) * params.max_thrust / 0.5 - G)
    hover = AltitudePD(params).step(0.0, 2.0, 0.0, 2.0)
    assert fly(Simulator(params, altitude=2), 1, hover).vz == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("yaw", [0.0, 1e-9])  # the second runs the attitude loops
@pytest.mark.parametrize(("change", "lag"), [(2.0, 0.03), (-2.0, 0.1)])
def test_lazy_rotors_slow_down_later_than_they_speed_up(change, lag, yaw):
    params = replace(IDEAL, motor_lag=0.03, braking_lag=0.07)
    vehicle = fly(Simulator(params, altitude=9), 1, WEIGHT + change * params.mass, 0, 0, yaw)
    assert vehicle.vz == pytest.approx(change * (1 + lag * math.expm1(-1 / lag)))


def test_the_battery_sags_in_flight_and_not_at_rest():
    sagging = replace(IDEAL, battery_sag=0.02)
    vehicle = fly(Simulator(sagging, rate=10, altitude=1e4), 59.5, WEIGHT)
    assert -vehicle.vz + fly(vehicle, 1, WEIGHT).vz == pytest.approx(-0.02 * G, rel=0.03)
    rested = fly(Simulator(sagging, rate=10), 60, 0.0)
    assert fly(rested, 0.1, 1.5 * WEIGHT).vz == pytest.approx(0.05 * G)


def test_ground_effect_floats_a_vehicle_that_would_sink():
    params = replace(IDEAL, ground_effect=0.2, drag=3.0)
    vehicle = fly(Simulator(params, altitude=0.5), 15, WEIGHT / 1.05)
    assert vehicle.z == pytest.approx(2 * params.arm, rel=0.01)


def test_the_delay_changes_in_flight_and_commands_keep_their_order():
    vehicle, push = Simulator(IDEAL, altitude=50), WEIGHT + IDEAL.mass
    vehicle.set_delay(0.31)
    assert fly(vehicle, 0.5, push).vz == pytest.approx(0.19)
    vehicle.set_delay(0.0)  # the last push, sent at 0.475 s, still holds the next ones up
    assert fly(vehicle, 1.0, WEIGHT).vz == pytest.approx(0.475)


def test_the_wind_changes_in_flight():
    vehicle = Simulator(replace(IDEAL, drag=0.5), altitude=5)
    vehicle.set_wind((4.0, -2.0, 0.0))
    seen = fly(vehicle, 2, WEIGHT).truth()
    assert (seen.vx, seen.vy) == pytest.approx(np.array([4, -2]) * (1 - math.exp(-1)), rel=1e-4)


@pytest.mark.parametrize(("lag", "delay"), [(0.12, 0.0), (0.3, 0.043)])
def test_the_tilt_trails_a_ramp_by_its_own_lag_and_delay_at_any_heading(lag, delay):
    params = replace(IDEAL, attitude_lag=lag, attitude_delay=delay)
    vehicle = Simulator(params, 100, altitude=50, heading=2.0)
    while vehicle.t < 2:
        vehicle.advance(WEIGHT, 0.0, 0.05 * (vehicle.t + 0.005), 2.0)
    wanted = (0.0, 0.05 * (vehicle.t - lag - delay), 2.0)
    assert vehicle.truth().euler == pytest.approx(wanted, abs=2e-4)


def test_the_estimate_trails_a_steady_climb_by_its_lag_and_creeps():
    params = replace(IDEAL, estimate_lag=0.08, altitude_creep=0.01, drag=5.0)
    vehicle = fly(Simulator(params, altitude=1), 4, 1.5 * WEIGHT)
    assert vehicle.measure().z == pytest.approx(vehicle.z - 0.08 * vehicle.vz + 0.04, abs=1e-5)


def test_the_estimates_errors_have_their_size_and_their_correlation_time():
    params = replace(
        IDEAL, drift=(0.2, 0.05), horizontal_noise=(0.03, 0.01), drift_time=0.5, attitude_noise=0.01
    )
    vehicle = Simulator(params, rate=10)
    flight = (fly(vehicle, 0.1, 0.0).measure() for _ in range(4000))
    errors = np.array([(*seen[1:7], *seen.euler) for seen in flight])
    assert errors.std(0) == pytest.approx([0.03, 0.03, 0.2, 0.01, 0.01, 0.05, *[0.01] * 3], rel=0.1)
    memory = [np.corrcoef(errors[5:, axis], errors[:-5, axis])[0, 1] for axis in (0, 2, 5)]
    assert memory == pytest.approx([0, 1 / math.e, 1 / math.e], abs=0.08)


@pytest.mark.parametrize("seed", range(4))
def test_an_outdoor_vehicle_is_excited_on_all_axes_while_it_turns(seed):
    c = collect(outdoor_vehicle(seed), seed, 15, snr_db=None, altitudes=(2, 4), position=True)
    c = c.columns
    assert min(c[name].std() for name in ("vx", "vy", "vz")) > 0.2
    assert np.hypot(c["x"], c["y"]).max() < 8 and c["z"].min() > 0.5
    assert np.unwrap(c["yaw"])[-1] == pytest.approx(3.0, abs=0.25)
    assert np.corrcoef(c["pitch_command"][:-12], c["pitch"][12:])[0, 1] > 0.8


def test_the_pilot_roams_comes_back_and_then_follows_a_fresh_tilt_and_heading():
    pilot = Pilot(Simulator(seed=1), collect_seconds=6, seed=1, position=True)
    vehicle, farthest = pilot.vehicle, 0.0
    while pilot.collecting:
        pilot.advance()
        farthest = max(farthest, math.hypot(*vehicle.truth()[1:3]))
    assert farthest > 0.7 and math.hypot(*vehicle.truth()[1:3]) < 0.2
    pilot.offer_heading(-1.0)
    for tilted, wanted in ((True, (0.1, -0.2, -1.0)), (False, (0.0, 0.0, -1.0))):
        for _ in range(180):
            pilot.offer(1.2 * WEIGHT)
            if tilted:
                pilot.offer_tilt(0.1, -0.2)
            pilot.advance()
        assert vehicle.truth().euler == pytest.approx(wanted, abs=0.01)


@pytest.mark.parametrize("bad", [{"curve": 1.5}, {"drift": (1,)}, {"attitude_lag": -1}])
def test_an_impossible_effect_is_refused_by_name(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        VehicleParams(**bad)
