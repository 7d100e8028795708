"""The simulated vehicle against closed forms and against scipy's integrator and rotations."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from eddpc_sim import Simulator, VehicleParams
from eddpc_sim.body import ROTATIONAL_DRAG, RigidBody
from eddpc_sim.rotation import from_euler, to_body, to_euler
from eddpc_sim.rotors import Rotors

G = 9.81
IDEAL = VehicleParams(motor_lag=0.0, drag=0.0, quadratic_drag=0.0, noise=(0.0, 0.0))
WEIGHT = IDEAL.hover_thrust


def fly(vehicle, seconds, *command):
    for _ in range(round(seconds * vehicle.rate)):
        vehicle.advance(*command)
    return vehicle


def as_rotation(attitude):
    return Rotation.from_quat(np.roll(attitude, -1))


@pytest.mark.parametrize(("thrust", "acceleration"), [(-5.0, -9.81), (100.0, 9.564)])
def test_the_default_vehicle_saturates_where_the_papers_does(thrust, acceleration):
    vehicle = fly(Simulator(IDEAL, altitude=10), 1, thrust)
    assert vehicle.vz == pytest.approx(acceleration)
    assert vehicle.z == pytest.approx(10 + acceleration / 2)


@pytest.mark.parametrize("rate", [10, 40, 200])
@pytest.mark.parametrize(("lag", "delay"), [(0.001, 0.0), (0.05, 0.013), (0.2, 0.1), (0.1, 0.137)])
def test_a_thrust_step_follows_the_lag_and_any_fraction_of_delay(rate, lag, delay):
    params = replace(IDEAL, motor_lag=lag, delay=delay)
    vehicle = fly(Simulator(params, rate, altitude=1), 0.5, WEIGHT + 2 * params.mass)
    t = 0.5 - delay
    risen = lag * (1 - math.exp(-t / lag))
    assert vehicle.vz == pytest.approx(2 * (t - risen))
    assert vehicle.z == pytest.approx(1 + 2 * (t**2 / 2 - lag * t + lag * risen), abs=1e-5)


def test_a_fall_follows_the_closed_forms_of_linear_and_quadratic_drag():
    linear = fly(Simulator(replace(IDEAL, drag=0.5), altitude=100), 3, 0.0)
    assert linear.vz == pytest.approx(-G / 0.5 * (1 - math.exp(-1.5)), rel=1e-5)
    quadratic = fly(Simulator(replace(IDEAL, quadratic_drag=0.1), altitude=100), 2, 0.0)
    terminal = math.sqrt(G / 0.1)
    assert quadratic.vz == pytest.approx(-terminal * math.tanh(2 * G / terminal), rel=1e-5)


def test_a_tumbling_body_in_wind_matches_scipys_integrator():
    params = VehicleParams(payload=0.2)
    inertia, wind, thrust = np.array(params.inertia), np.array([3.0, -2.0, 1.0]), 7.0
    torque, mass = inertia * [2.0, -3.0, 4.0], 1.2 * params.mass

    def slope(_, state):
        velocity, rates, turn = state[3:6], state[6:9], state[9:].reshape(3, 3)
        air = velocity - wind
        drag = params.mass * (params.drag + params.quadratic_drag * np.linalg.norm(air)) * air
        acceleration = (thrust * turn[:, 2] - drag) / mass - [0, 0, G]
        spin = (torque - np.cross(rates, inertia * rates)) / inertia - ROTATIONAL_DRAG * rates
        return np.r_[velocity, acceleration, spin, (turn @ np.cross(np.eye(3), rates)).ravel()]

    start = np.r_[0, 0, 100, np.zeros(6), np.eye(3).ravel()]
    end = solve_ivp(slope, (0, 2), start, rtol=1e-10, atol=1e-10).y[:, -1]
    body = RigidBody(params, 100.0)
    for _ in range(400):
        body.move(thrust, tuple(torque), tuple(wind), 0.005)
    assert np.r_[body.position, body.velocity, body.rates] == pytest.approx(end[:9], abs=1e-3)
    assert as_rotation(body.attitude).as_matrix().ravel() == pytest.approx(end[9:], abs=1e-4)


def test_rotations_agree_with_scipy():
    for *angles, a, b, c in np.random.default_rng(0).uniform(-1.5, 1.5, (50, 6)):
        attitude, reference = from_euler(*angles), Rotation.from_euler("xyz", angles)
        assert (as_rotation(attitude).inv() * reference).magnitude() < 1e-12
        assert to_euler(attitude) == pytest.approx(angles)
        assert to_body(attitude, (a, b, c)) == pytest.approx(reference.inv().apply([a, b, c]))


def test_the_mixer_gives_the_torque_of_four_levers_and_respects_each_rotors_range():
    rotors, rng = Rotors(IDEAL, 0.0), np.random.default_rng(0)
    places = IDEAL.arm * np.array([[1, 1, 0], [-1, 1, 0], [-1, -1, 0], [1, -1, 0]])
    wanted = (0.02, -0.03, 0.004)
    shares = rotors.mix(5.0, wanted)
    assert np.cross(places, np.outer(shares, [0, 0, 1])).sum(0)[:2] == pytest.approx(wanted[:2])
    assert rotors.spin(shares, 0.005) == (pytest.approx(5.0), pytest.approx(wanted))
    for thrust, *torque in rng.normal([5, 0, 0, 0], [5, 0.3, 0.3, 0.1], (2000, 4)):
        shares = np.array(rotors.mix(thrust, torque))
        assert np.all((shares >= -1e-12) & (shares <= IDEAL.max_thrust / 4 + 1e-12))
        assert shares.sum() <= max(thrust, 0) + 1e-12


def test_the_attitude_loops_reach_their_set_points_and_tilt_costs_lift():
    vehicle = fly(Simulator(IDEAL, altitude=50), 4, WEIGHT, 0.2, -0.1, 0.15)
    seen = vehicle.measure()
    assert seen.euler == pytest.approx((0.2, -0.1, 0.15), abs=1e-4)
    assert seen.cos_tilt == pytest.approx(math.cos(0.2) * math.cos(0.1), abs=1e-4)
    fly(vehicle, 1, WEIGHT, 0.2, -0.1, 0.15)
    assert vehicle.vz - seen.vz == pytest.approx(G * (seen.cos_tilt - 1), abs=1e-3)


def test_the_ground_holds_the_vehicle_until_thrust_exceeds_weight():
    vehicle = fly(Simulator(IDEAL), 1, 0.999 * WEIGHT, 0.2)
    assert (vehicle.z, vehicle.vz, vehicle.on_ground, vehicle.touchdowns) == (0, 0, True, [])
    assert fly(vehicle, 1, 1.1 * WEIGHT).z == pytest.approx(0.1 * G / 2)


def test_a_drop_records_the_time_and_speed_of_its_one_touchdown():
    vehicle = fly(Simulator(IDEAL, rate=10, altitude=2), 2, 0.0)
    ((t, speed),) = vehicle.touchdowns
    assert speed == pytest.approx(math.sqrt(2 * G * 2))
    assert t == pytest.approx(math.sqrt(2 * 2 / G), abs=0.005)
    assert (vehicle.z, vehicle.vz, vehicle.on_ground) == (0, 0, True)


def test_a_payload_replaces_the_last_one():
    vehicle = Simulator(replace(IDEAL, payload=0.5), altitude=10)
    vehicle.set_payload(0.25)
    assert fly(vehicle, 1, WEIGHT).vz == pytest.approx(G / 1.25 - G)


def test_wind_carries_the_vehicle_and_gusts_have_the_variance_of_a_filtered_process():
    windy = replace(IDEAL, drag=2.0, wind=(3.0, -1.0, 0.0), gust=0.5)
    vehicle = fly(Simulator(windy, rate=10, altitude=1000), 5, WEIGHT)
    states = [fly(vehicle, 0.5, WEIGHT).truth() for _ in range(1200)]
    velocity = np.array([(state.vx, state.vy, state.vz) for state in states])
    assert velocity.mean(0) == pytest.approx(windy.wind, abs=0.15)
    assert velocity.std(0) == pytest.approx([0.5 * math.sqrt(2 / (2 + 1 / 2))] * 3, rel=0.15)


def test_measurements_carry_the_offset_and_white_noise_that_the_seed_alone_decides():
    def errors(seed, thrust):
        vehicle = Simulator(VehicleParams(noise=(0.1, 0.02), altitude_offset=0.7), 200, seed)
        flight = (fly(vehicle, 0.005, thrust).measure() for _ in range(4000))
        return np.array([(seen.z - vehicle.z, seen.vz - vehicle.vz) for seen in flight])

    first = errors(1, 0.0)
    assert first.mean(0) == pytest.approx([0.7, 0.0], abs=0.005)
    assert first.std(0) == pytest.approx([0.1, 0.02], rel=0.05)
    assert abs(np.corrcoef(first[1:, 0], first[:-1, 0])[0, 1]) < 0.05
    assert np.allclose(errors(1, 6.0), first) and not np.allclose(errors(2, 0.0), first)


@pytest.mark.parametrize(
    "bad", [{"mass": 0}, {"delay": -0.1}, {"drag": math.nan}, {"noise": (1,)}, {"payload": -1}]
)
def test_an_impossible_vehicle_is_refused_by_name(bad):
    with pytest.raises(ValueError, match=next(iter(bad))):
        VehicleParams(**bad)


def test_a_command_that_is_not_finite_is_refused():
    with pytest.raises(ValueError, match="not finite"):
        Simulator().advance(math.nan)
