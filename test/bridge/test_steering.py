"""The pilot's sticks, and the heading, while the law holds the height."""

import math

import pytest
from support.mavlink_peer import ArduCopterPeer, Px4Peer

from eddpc_ros.bridge.connection import ClimbRate
from eddpc_ros.bridge.handover import Stage


@pytest.fixture
def steered(rig):
    def make(kind, **settings):
        flight = rig(kind, **{"sticks": True} | settings)
        flight.peer.give_transmitter()
        return flight

    return make


def move(flight, *sticks, seconds=0.1):
    """The roll and pitch that the autopilot is then told, and the climb rate."""
    flight.peer.sticks = sticks or None
    flight.run(seconds)
    return (*flight.peer.angles[:2], flight.read(ClimbRate)[-1].value)


def test_each_stick_does_what_a_pilot_expects_within_the_limits(steered, kind):
    flight = steered(kind, max_tilt=0.3, stick_speed=2.0).engaged()
    assert move(flight, 0.03, -0.03, 0.15, 0.03) == pytest.approx((0, 0, 0), abs=1e-3)
    assert move(flight, 1, 0, 0.6, 0) == pytest.approx((0.3, 0, 1), abs=0.01)
    assert move(flight, 0, 0.525, -1, 0) == pytest.approx((0, 0.15, -2), abs=0.01)
    assert move(flight, -1, -1, 0, 0) == pytest.approx((-0.212, -0.212, 0), abs=0.01)
    move(flight, 0, 0, 0, 0.525, seconds=2)
    move(flight, 0, 0, 0, 0, seconds=1.5)
    assert flight.peer.sim.truth().euler[2] == pytest.approx(-1, abs=0.06)  # clockwise
    assert flight.peer.sim.z == pytest.approx(3, abs=0.05)


def test_unless_told_to_the_sticks_do_nothing(steered, kind):
    flight = steered(kind, sticks=False).engaged()
    flight.peer.sticks = (1, 1, 1, 1)
    flight.run(0.5)
    assert flight.peer.angles == pytest.approx((0, 0, 0), abs=1e-3)
    assert flight.read(ClimbRate) == []


def test_a_throttle_stick_that_was_left_somewhere_is_no_order(steered, kind):
    flight = steered(kind)
    flight.peer.sticks = (0, 0, -1, 0)
    assert move(flight.engaged(), 0, 0, -1, 0)[2] == 0
    move(flight, 0, 0, 0, 0)
    assert move(flight, 0, 0, 1, 0)[2] == 1
    flight.peer.mode = "altitude"
    flight.run(0.2)
    flight.readings.clear()
    assert flight.ready().read(ClimbRate) == []
    assert move(flight.engaged(), 0, 0, 1, 0)[2] == 0


def test_lost_sticks_mean_level_and_no_climb_also_when_they_return(steered, kind):
    flight = steered(kind).engaged()
    assert move(flight, 1, 0, 1, 0) == pytest.approx((0.35, 0, 1), abs=0.01)
    assert move(flight, seconds=0.6) == pytest.approx((0, 0, 0), abs=0.01)
    assert flight.bridge.stage is Stage.ENGAGED and "not heard" in flight.summary[1]
    assert move(flight, 1, 0, 1, 0, seconds=0.5) == pytest.approx((0.35, 0, 0), abs=0.01)


def test_a_receivers_failsafe_pulse_is_not_a_descent(steered):
    flight = steered(ArduCopterPeer).engaged()
    assert move(flight, 1, 0, -1.4, 0) == pytest.approx((0, 0, 0), abs=0.01)  # 940 µs


def test_the_sticks_do_not_tip_a_vehicle_that_is_on_the_ground(steered):
    flight = steered(Px4Peer, altitude=0.0).engaged()
    flight.bridge.arm(True)
    flight.send(0.05)
    assert move(flight, 1, 1, 0, 0, seconds=0.3)[:2] == pytest.approx((0, 0), abs=1e-3)
    assert flight.peer.throttle == pytest.approx(0.05)


@pytest.mark.parametrize("limit, words", [(0.35, ""), (0.523, "set max_tilt to 0.53")])
def test_it_does_not_engage_a_law_whose_tilt_it_would_cut_short(rig, limit, words):
    flight = rig(Px4Peer).ready()
    flight.bridge.tilt_limit = limit
    refusal = flight.bridge.engage(flight.now)
    assert words in refusal and bool(words) == bool(refusal)


def test_a_position_laws_tilt_overrules_the_sticks(steered):
    flight = steered(Px4Peer).engaged()
    flight.tilt = (0.0, 0.1)
    assert move(flight, 1, 0, 0, 0)[:2] == pytest.approx((0, 0.1), abs=0.01)


@pytest.mark.parametrize(
    "kind, changes, words",
    [
        (Px4Peer, {"COM_RC_OVERRIDE": 3}, "set COM_RC_OVERRIDE to 1"),
        (Px4Peer, {"MAN_OVERRIDE_SPD": 1.0}, "set MAN_OVERRIDE_SPD to -1"),
        (Px4Peer, {"version": (1, 13)}, "1.14 or later"),
        (Px4Peer, {"sticks": None}, "COM_RC_IN_MODE"),
        (ArduCopterPeer, {"FS_THR_ENABLE": 0}, "FS_THR_ENABLE"),
        (ArduCopterPeer, {"sticks": None}, "not heard"),
    ],
)
def test_it_does_not_engage_if_the_sticks_could_not_steer(steered, kind, changes, words):
    flight = steered(kind)
    for name, value in changes.items():
        (flight.peer.parameters if name.isupper() else vars(flight.peer))[name] = value
    assert words in flight.ready().bridge.engage(flight.now)


def test_it_turns_the_short_way_to_a_heading_with_the_thrust_where_it_was_asked(rig):
    flight = rig(Px4Peer, max_yaw_rate=2.0)
    flight.peer.yaw = 2.0
    flight.run(1)
    flight.engaged().bridge.set_heading(-2.0)
    flight.bridge.set_heading(math.nan)
    for _ in range(350):
        yaw = flight.peer.sim.truth().euler[2]
        flight.tilt = (0.1 * math.sin(yaw), 0.1 * math.cos(yaw))  # towards the east
        flight.run(0.005)
        assert abs(yaw) > 1.8
    truth = flight.peer.sim.truth()
    assert truth.euler[2] == pytest.approx(-2, abs=0.05)
    assert truth.vx > 1 and abs(truth.vy) < 0.1 * truth.vx


def test_a_vehicle_that_cannot_turn_is_not_left_behind_by_its_target(rig):
    flight = rig(Px4Peer).engaged()
    drive = flight.peer.drive
    flight.peer.drive = lambda throttle, angles: drive(throttle, (0.0, 0.0, 0.0))
    flight.bridge.set_heading(3.0)
    flight.run(1.5)
    assert 0.5 < flight.peer.angles[2] < 0.75


def test_no_heading_outlasts_a_hand_back_or_waits_for_a_take_over(rig):
    flight = rig(ArduCopterPeer).engaged()
    flight.bridge.set_heading(2.0)
    flight.peer.mode = "altitude"
    flight.run(0.2)
    flight.bridge.set_heading(2.0)
    flight.engaged().run(0.5)
    assert flight.peer.angles[2] == pytest.approx(0, abs=0.05)
