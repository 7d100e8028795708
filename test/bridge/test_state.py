"""From the autopilot to `odom` and `pilot/thrust`."""

import math
import random

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.mavlink_peer import BODY, VEHICLE, WORLD, other_convention

from eddpc_ros.bridge import frames
from eddpc_ros.bridge.clock import BootClock

HOVER = VEHICLE.hover_thrust / VEHICLE.max_thrust


def matrix(quaternion):
    return Rotation.from_quat(np.roll(quaternion, -1)).as_matrix()


def test_frames_agree_with_scipy():
    generator = np.random.default_rng(0)
    for angles in generator.uniform(-1, 1, (200, 3)) * (1.5, 1.5, math.pi):
        turn, vector = Rotation.from_euler("xyz", angles), generator.normal(size=3)
        ned = tuple(np.roll(turn.as_quat(), 1))
        assert np.allclose(matrix(frames.attitude_to_ros(ned)), WORLD @ turn.as_matrix() @ BODY)
        assert np.allclose(frames.into_body(ned, vector), turn.inv().apply(vector))
        assert np.allclose(matrix(other_convention(ned)), WORLD @ turn.as_matrix() @ BODY)
        turned = turn * Rotation.from_rotvec(vector)
        assert np.allclose(matrix(frames.turned(ned, vector)), turned.as_matrix())
        leaning = frames.attitude_target(*frames.tilt_at_heading(ned, vector[0]), vector[0])
        assert np.allclose(matrix(leaning)[:, 2], turn.as_matrix()[:, 2])
        assert frames.heading(ned) == pytest.approx(angles[2])
        wanted = Rotation.from_euler("xyz", (*angles[:2], math.pi / 2 - angles[2])).as_matrix()
        assert np.allclose(WORLD @ matrix(frames.attitude_target(*angles)) @ BODY, wanted)


def test_odometry_is_an_enu_pose_from_the_ground_with_a_body_twist(rig, kind):
    flight = rig(kind, rate=100.0).engaged()
    flight.tilt = (0.2, -0.25)
    flight.run(2)
    truth = flight.peer.sim.truth()
    flight.run(0.005)
    state = flight.odometry[-1].state
    assert math.hypot(truth.vx, truth.vy) > 3
    assert state.position == pytest.approx((truth.x, truth.y, truth.z), abs=0.03)
    assert np.allclose(matrix(state.attitude), matrix(truth.attitude), atol=0.01)
    assert state.velocity == pytest.approx(truth.body_velocity, abs=0.05)


def test_body_rates_are_counted_as_in_ros(rig, kind):
    flight = rig(kind, rate=100.0).engaged()
    flight.tilt = (0.2, 0.2)
    flight.run(0.15)
    rates = flight.peer.sim.truth().rates
    assert min(rates[:2]) > 0.4
    assert flight.odometry[-1].state.rates == pytest.approx(rates, abs=0.15)


def test_the_streams_are_asked_for_and_again_when_someone_slows_them(rig, kind):
    flight = rig(kind, rate=25.0).ready()
    assert set(np.diff([o.state.boot_ms for o in flight.odometry[2:]])) == {40}
    flight.peer.intervals["LOCAL_POSITION_NED"] = 0.25
    flight.run(4.5)
    assert flight.peer.intervals["LOCAL_POSITION_NED"] == pytest.approx(0.04)
    assert flight.summary[0] == "ok"


def test_a_link_too_narrow_for_the_rate_is_warned_of(rig, kind):
    flight = rig(kind, rate=200.0).ready()  # the peer manages 100 Hz
    flight.run(3)
    assert flight.summary[0] == "warn" and "slower than asked" in flight.summary[1]


def test_zero_follows_a_wandering_estimate_only_until_the_vehicle_is_armed(rig, kind):
    flight = rig(kind, altitude=0.0)
    flight.peer.has_home = False
    flight.ready().peer.origin += 0.7
    flight.run(0.2)
    assert flight.odometry[-1].state.position[2] == pytest.approx(0, abs=0.02)
    flight.peer.armed, flight.peer.setpoint = True, 2.0
    flight.run(4)
    assert flight.odometry[-1].state.position[2] == pytest.approx(2, abs=0.15)


def test_started_in_the_air_without_a_home_it_does_not_guess_the_ground(rig, kind):
    flight = rig(kind)
    flight.peer.has_home = False
    assert flight.ready().odometry == []
    assert "height of the ground is unknown" in flight.summary[1]


def test_an_invalid_height_estimate_is_not_published(rig, kind):
    flight = rig(kind).ready()
    flight.peer.estimate_valid = False
    flight.run(0.15)
    flight.odometry.clear()
    flight.run(1)
    assert flight.odometry == []
    assert flight.summary[0] == "error" and "height estimate" in flight.summary[1]


def test_damaged_repeated_and_reordered_state_is_dropped(rig, kind):
    flight = rig(kind).ready()
    flight.odometry.clear()
    codec, ms = flight.peer.codec, flight.bridge.connection.vehicle.throttle_ms
    codec.local_position_ned_send(ms + 10, 0, 0, math.nan, 0, 0, 0)
    codec.local_position_ned_send(ms - 100, 0, 0, -50, 0, 0, 0)
    codec.attitude_quaternion_send(ms + 10, 0, 0, 0, 0, 0, 0, 0)
    codec.attitude_target_send(ms + 1, 0, (1, 0, 0, 0), 0, 0, 0, math.inf)
    flight.run(0.5)
    assert len(flight.odometry) >= 24
    for _, state in flight.odometry:
        assert state.position[2] == pytest.approx(3, abs=0.05)
        assert math.hypot(*state.attitude) == pytest.approx(1)
    assert all(pilot.throttle == pytest.approx(HOVER, abs=0.05) for pilot in flight.pilot)


def test_the_autopilots_thrust_answers_each_odometry_only_while_the_autopilot_flies(rig, kind):
    flight = rig(kind).ready()
    stamps = [odometry.stamp_ns for odometry in flight.odometry]
    assert [pilot.stamp_ns for pilot in flight.pilot] in (stamps, stamps[:-1])
    assert np.mean([pilot.throttle for pilot in flight.pilot]) == pytest.approx(HOVER, abs=0.005)
    flight.engaged().pilot.clear()
    flight.run(1)
    assert flight.pilot == []
    flight.peer.mode = "altitude"
    flight.run(0.5)
    assert len(flight.pilot) > 15


def test_the_autopilots_thrust_is_along_the_body_axis_when_tilted(rig, kind):
    flight = rig(kind).engaged()
    flight.tilt = (0.35, 0.0)
    flight.run(1.5)
    vehicle = flight.bridge.connection.vehicle
    assert vehicle.throttle == pytest.approx(flight.peer.throttle, abs=0.01)
    assert vehicle.throttle > 1.04 * HOVER


def stamps(delay, seconds=20.0, speed=1.0):
    """(stamp, arrival) in seconds, of a 50 Hz stream; `delay(t)` is the link's."""
    clock, rows = BootClock(), []
    for boot_ms in range(5000, 5000 + round(1000 * seconds), 20):
        sent = (boot_ms - 5000) / 1000 / speed
        arrival = max(100 + sent + delay(sent), rows[-1][1] if rows else 0)
        rows.append((clock.stamp(boot_ms, round(arrival * 1e9), arrival) / 1e9, arrival))
    return np.array(rows).T


def test_stamps_keep_the_autopilots_intervals_under_jitter():
    jitter = random.Random(0)
    stamp, arrival = stamps(lambda t: jitter.uniform(0, 0.03))
    assert np.all(np.diff(stamp) > 0)
    assert np.std(np.diff(stamp[100:])) < np.std(np.diff(arrival)) / 50
    assert np.all(stamp[100:] <= arrival[100:] + 1e-6)


def test_a_backlog_keeps_the_stamps_at_which_it_was_measured():
    stamp, _ = stamps(lambda t: 8 - t if 5 < t < 8 else 0)
    assert np.diff(stamp) == pytest.approx(0.02, abs=0.004)
    assert stamp[325] == pytest.approx(106.5, abs=0.01)


@pytest.mark.parametrize("speed", [0.9, 0.9999, 1.0001, 1.1])
def test_stamps_stay_near_the_clock_when_the_autopilots_runs_at_another_speed(speed):
    stamp, arrival = stamps(lambda t: 0, seconds=200, speed=speed)
    assert np.all(np.diff(stamp) > 0)
    assert np.abs(arrival - stamp).max() < (0.2 if speed == 0.9 else 1e-3)


@pytest.mark.parametrize("jump", [-3600, 3600])
def test_stamps_follow_a_clock_that_is_set(jump):
    clock = BootClock()
    for k in range(100):
        arrival = (10_000 + jump * (k > 20)) * 10**9 + k * 20_000_000
        stamp = clock.stamp(20 * k, arrival, k / 50)
    assert stamp == arrival
