"""Resets and losses of the autopilot's estimate, its rangefinder, and steps of the clock."""

import math
import random

import numpy as np
import pytest
from support.mavlink_peer import ALL_VALID, NO_POSITION, VEHICLE, ArduCopterPeer, Px4Peer

from eddpc_ros.bridge.bridge import Bridge
from eddpc_ros.bridge.connection import AltitudeAccuracy, GroundDistance
from eddpc_ros.bridge.handover import Stage
from eddpc_ros.bridge.origin import ResetDetector


def position(flight):
    return flight.odometry[-1].state.position


@pytest.mark.parametrize("reset", [0.4, -0.15])
def test_a_height_reset_while_engaged_does_not_move_the_vehicle(rig, kind, reset):
    flight = rig(kind).engaged()
    flight.peer.origin += reset
    flight.run(1.5)
    assert max(abs(z - 3) for z in flight.heights) < 0.05
    assert flight.bridge.stage is Stage.ENGAGED


def test_after_a_height_reset_under_the_pilot_zero_is_still_the_ground(rig, kind):
    flight = rig(kind).ready()
    flight.peer.setpoint = 5.0
    flight.run(0.5)
    assert flight.peer.sim.vz > 1
    flight.peer.origin -= 1.5
    flight.run(0.5)
    assert position(flight)[2] == pytest.approx(flight.peer.sim.z, abs=0.07)


def test_a_hidden_reset_outlasts_a_lost_link_and_ends_on_the_ground(rig):
    flight = rig(ArduCopterPeer, altitude=1.0).ready()
    assert flight.read(AltitudeAccuracy) == []
    flight.peer.origin -= 1.5
    flight.run(0.1)
    flight.peer.speaks = False
    flight.run(3)
    assert flight.bridge.connection is None
    flight.peer.speaks = True
    flight.run(1.5)
    assert position(flight)[2] == pytest.approx(1, abs=0.05)
    assert flight.read(AltitudeAccuracy)[-1].value == pytest.approx(0.75, abs=0.03)
    flight.peer.mode = "land"
    flight.run(10, until=lambda: not flight.peer.armed)
    flight.run(1.1)
    flight.readings.clear()
    flight.run(0.5)
    assert flight.read(AltitudeAccuracy) == []


def test_a_reset_that_may_hide_in_a_dropout_makes_the_height_doubtful(rig):
    flight = rig(Px4Peer).ready()
    assert flight.read(AltitudeAccuracy)[-1].value == pytest.approx(0.1)  # as PX4 reports it
    flight.peer.speaks = False
    flight.peer.origin -= 1.0
    flight.run(1)
    flight.peer.speaks = True
    flight.run(0.5)
    assert flight.read(AltitudeAccuracy)[-1].value > 0.45


@pytest.mark.parametrize("noise", [0.0, 0.01, 0.05])
def test_hard_flying_impacts_noise_and_dropouts_are_not_taken_for_resets(noise):
    chance, detector = random.Random(0), ResetDetector()
    z = speed = acceleration = 0.0
    found = []
    for ms in range(0, 120_000, 5):
        if chance.random() < 0.02:
            acceleration = chance.uniform(-9, 9) - 0.1 * speed
        speed = 0.0 if ms % 10_000 == 5010 else speed + 0.005 * acceleration
        z += 0.005 * speed
        if ms % 20 == 0 and chance.random() > 0.1 and not 1000 < ms % 10_000 < 1400:
            found.append(detector.reset_in(ms / 1000, z + chance.gauss(0, noise), speed))
    assert not any(found[50:])
    assert detector.reset_in(119.995, z + 1, speed) == pytest.approx(1, abs=0.02 + 3 * noise)


def test_small_sideways_resets_are_hidden_and_a_large_one_is_shown(rig, kind):
    flight = rig(kind).ready()
    for offset, seen in [((1.0, -0.5), (0, 0)), ((1.0, 0.7), (0, 0)), ((9.0, 0.7), (9, 0.7))]:
        flight.peer.sim.horizontal_offset = offset
        flight.run(0.1)
        assert position(flight) == pytest.approx((*seen, 3), abs=0.05)


def test_without_a_horizontal_estimate_the_height_is_still_published(rig, kind):
    flight = rig(kind).engaged()
    flight.peer.estimator_flags = NO_POSITION
    flight.run(0.5)
    assert position(flight) == pytest.approx((math.nan, math.nan, 3), abs=0.05, nan_ok=True)
    assert flight.bridge.stage is Stage.ENGAGED
    flight.peer.estimator_flags = ALL_VALID
    flight.run(0.2)
    assert position(flight) == pytest.approx((0, 0, 3), abs=0.05)


def test_a_heading_reset_does_not_turn_the_vehicle(rig, kind):
    flight = rig(kind).engaged()
    flight.peer.heading_error = 0.6
    flight.run(1.5)
    assert flight.peer.sim.truth().euler[2] == pytest.approx(0, abs=0.03)


def test_the_rangefinder_gives_the_height_of_the_feet_while_it_sees_the_ground(rig, kind):
    flight = rig(kind, altitude=0.0)
    flight.peer.rangefinder = lambda z: z + 0.2
    assert flight.ready().read(GroundDistance)[-1].value == 0
    flight.peer.armed, flight.peer.setpoint = True, 2.0
    flight.peer.send("HEARTBEAT")
    flight.run(1)
    flight.peer.lean = (0.4, 0.0)
    flight.run(2)
    assert flight.read(GroundDistance)[-1].value == pytest.approx(flight.peer.sim.z, abs=0.03)
    flight.peer.rangefinder = lambda z: 9.0
    flight.run(0.02)
    flight.readings.clear()
    for orientation, quality in [(0, 0), (25, 1)]:  # one looks forward; one says it is wrong
        flight.peer.codec.distance_sensor_send(
            0, 5, 800, 100, 0, 1, orientation, 0, signal_quality=quality
        )
    flight.run(0.3)
    assert flight.read(GroundDistance) == []


@pytest.mark.parametrize("step", [-0.3, -1.0, 3600.0])
def test_a_step_of_the_clock_reaches_the_stamps_only_after_the_flight(rig, step):
    flight = rig(Px4Peer, altitude=0.5).ready()
    flight.odometry.clear()
    flight.epoch += round(step * 1e9)
    flight.peer.mode = "land"
    flight.run(10, until=lambda: not flight.peer.armed)
    stamps = [odometry.stamp_ns for odometry in flight.odometry]
    assert np.diff(stamps) == pytest.approx(20e6, abs=1e5)
    flight.run(1.2)
    assert flight.odometry[-1].stamp_ns - flight.epoch == pytest.approx(1e9 * flight.now, abs=4e7)


def test_under_a_simulators_clock_the_stamps_keep_its_pace(rig):
    flight = rig(Px4Peer)
    flight.bridge = bridge = Bridge(flight.bridge.settings, simulated_time=True)
    poll = bridge.poll
    bridge.poll = lambda now, clock_ns: poll(1.5 * now, clock_ns)  # the simulator runs slow
    flight.law = lambda *_: VEHICLE.hover_thrust
    flight.run(2)
    assert flight.odometry[-1].stamp_ns - flight.epoch == pytest.approx(1e9 * flight.now, abs=4e7)
