"""The link's speed and the fallback mode: what is measured, repaired, and checked by `engage`."""

import math

import numpy as np
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from support.mavlink_peer import NO_GLOBAL_POSITION, NO_POSITION, ArduCopterPeer, Px4Peer

from eddpc_ros.bridge import readiness, status
from eddpc_ros.bridge.connection import PilotTilt
from eddpc_ros.bridge.handover import Stage
from eddpc_ros.bridge.settings import BridgeSettings
from eddpc_ros.supervision.mode import Mode
from eddpc_ros.supervision.tolerances import Tolerances


def refusal(flight):
    return flight.bridge.engage(flight.now)


@pytest.mark.parametrize("delay", [0.0, 0.03])
def test_a_ground_station_that_slows_the_streams_does_not_end_the_flight(rig, delay):
    flight = rig(ArduCopterPeer)
    flight.peer.delays = (delay, delay)
    flight.engaged().odometry.clear()
    for rate, pause in [(2, 1.0), (3, 0.3), (2, 0.7), (4, 1.0)]:
        flight.peer.hear_ground_station(rate)
        flight.run(pause)
    assert flight.bridge.stage is Stage.ENGAGED
    gaps = np.diff([odometry.stamp_ns for odometry in flight.odometry]) / 1e9
    assert gaps.max() < 0.7 * Tolerances.odom_timeout
    assert flight.summary[0] == "ok"


def test_a_stream_that_stays_away_is_not_asked_for_in_a_flood(rig):
    flight = rig(ArduCopterPeer).ready()
    flight.peer.codec.local_position_ned_send = lambda *_: None
    flight.peer.received.clear()
    flight.run(6)
    requests = flight.peer.commands(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL)
    assert 3 <= sum(m.param1 == mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED for m in requests) <= 7


@pytest.mark.parametrize("kind, cure", [(Px4Peer, "MAV_n_RATE"), (ArduCopterPeer, "SERIALn_BAUD")])
def test_it_does_not_engage_on_a_slow_stream(rig, kind, cure):
    flight = rig(kind, rate=200.0).ready()  # the peer manages 100 Hz
    assert "slower than asked" in refusal(flight) and cure in refusal(flight)


@pytest.mark.parametrize("share, full", [(0.5, False), (0.95, True), (3.0, False)])
def test_a_full_serial_line_is_told_from_one_with_room_and_from_usb(rig, share, full):
    flight, sent = rig(Px4Peer).ready(), []
    write = flight.peer.write
    flight.peer.write = lambda data: (sent.append(len(data)), write(data))
    flight.run(2.5)
    serial = BridgeSettings("/dev/ttyAMA0", baud=round(10 * sum(sent) / 2.5 / share))
    connection = flight.bridge.connection
    assert (
        "is full" in readiness.narrow_link(connection.vehicle, connection.uplink, serial)
    ) == full


def test_px4_without_a_global_position_does_not_engage_with_hold_as_its_fallback(rig):
    flight = rig(Px4Peer)
    flight.peer.give_transmitter()
    flight.peer.estimator_flags = NO_GLOBAL_POSITION
    words = refusal(flight.ready())
    assert "global position" in words and "set fallback to position or altitude or land" in words


def test_older_px4_that_calls_motion_capture_absolute_has_no_global_position(rig):
    flight = rig(Px4Peer, altitude=0.0)
    flight.peer.has_home = False
    assert "without a global position" in refusal(flight.ready())
    flight.peer.has_home = True
    assert flight.ready().bridge.engage(flight.now) == ""


def test_px4_without_a_global_position_hands_back_to_position_and_warns_of_a_lost_link(rig):
    flight = rig(Px4Peer, fallback="position")
    flight.peer.give_transmitter()
    flight.peer.estimator_flags = NO_GLOBAL_POSITION
    level, line = flight.engaged().summary
    assert level == "warn" and "COM_OBL_RC_ACT" in line and "means a landing" in line
    flight.bridge.release("asked", flight.now)
    flight.run(0.3)
    assert flight.peer.mode == "position"


def test_px4_does_not_engage_with_a_manual_fallback_and_no_sticks(rig):
    flight = rig(Px4Peer, fallback="altitude")
    flight.peer.give_transmitter()
    flight.peer.sticks = None
    assert "without the pilot's sticks" in refusal(flight.ready())


@pytest.mark.parametrize("throttle, mode", [(0.1, "altitude"), (-0.9, "land"), (None, "land")])
def test_a_fallback_lost_in_flight_is_replaced_at_once_and_announced(rig, kind, throttle, mode):
    flight = rig(kind)
    flight.peer.give_transmitter()
    flight.engaged().peer.estimator_flags = NO_POSITION
    flight.peer.sticks = throttle and (0.0, 0.0, throttle, 0.0)
    flight.run(0.6)
    flight.bridge.set_controller_mode(Mode.FAILSAFE, flight.now)
    flight.run(0.1)
    assert flight.peer.mode == mode and f"{mode} takes its place" in flight.summary[1]


def test_a_landing_after_a_refused_fallback_is_announced(rig):
    flight = rig(Px4Peer).engaged()
    flight.peer.refused_modes = {"hold"}
    flight.bridge.release("asked", flight.now)
    flight.run(1.2)
    level, line = flight.summary
    assert (flight.peer.mode, level) == ("land", "warn") and "land takes its place" in line


@pytest.mark.parametrize(
    "kind, changes, advice",
    [
        (Px4Peer, {}, "call ~/arm"),
        (ArduCopterPeer, {}, "set GUID_OPTIONS to 9"),
        (ArduCopterPeer, {"GUID_OPTIONS": 9}, ""),
    ],
)
def test_engaging_on_the_ground_says_if_the_transmitter_cannot_arm(rig, kind, changes, advice):
    flight = rig(kind, altitude=0.0)
    flight.peer.parameters |= changes
    given = status.arming_advice(flight.engaged().bridge)
    assert advice in given and bool(given) == bool(advice)


def test_an_engage_that_waits_for_the_pilot_ends_with_the_flight(rig):
    flight = rig(ArduCopterPeer, altitude=0.3, switch_mode=False).ready()
    assert refusal(flight) == ""
    flight.peer.mode = "land"
    flight.run(10, until=lambda: not flight.peer.armed)
    flight.run(0.5)
    assert flight.bridge.stage is Stage.STANDBY


@pytest.mark.parametrize(
    "kind, cutoff, filtered", [(Px4Peer, 0, 0), (ArduCopterPeer, 0, 0), (ArduCopterPeer, 4, 0.0398)]
)
def test_the_links_delay_is_its_round_trip_half_a_period_and_any_filter(
    rig, kind, cutoff, filtered
):
    flight = rig(kind)
    assert flight.bridge.link_delay is None
    flight.peer.parameters["PILOT_THR_FILT"] = float(cutoff)
    flight.peer.delays = (0.02, 0.05)
    expected = 0.07 + 0.5 / 50 + filtered
    assert flight.ready().bridge.link_delay == pytest.approx(expected, abs=0.002)


def test_a_slow_controller_counts_as_delay(rig):
    flight = rig(Px4Peer).ready()
    before = flight.bridge.link_delay
    flight.law = None
    for _ in range(30):
        count = len(flight.odometry)
        flight.run(1, until=lambda count=count: len(flight.odometry) > count)
        flight.bridge.command(5.0, flight.now, flight.odometry[-3].stamp_ns)
    assert flight.bridge.link_delay - before == pytest.approx(0.05, abs=0.002)


@pytest.mark.parametrize(
    "rate, delay, fits", [(50.0, 0.02, True), (50.0, 0.05, False), (20.0, 0.02, False)]
)
def test_it_engages_only_within_the_laws_delay_budget(rig, rate, delay, fits):
    flight = rig(Px4Peer, rate=rate)
    flight.peer.delays, flight.bridge.delay_budget = (0.0, delay), 0.06
    words = refusal(flight.ready())
    assert words == "" if fits else "use up the 60 ms" in words and "link_delay" in words


def test_with_a_budget_it_does_not_engage_before_the_delay_is_known(rig):
    flight = rig(Px4Peer)
    flight.peer.codec.timesync_send, flight.bridge.delay_budget = lambda *_: None, 0.06
    assert "not been measured" in refusal(flight.ready())


@pytest.mark.parametrize("delays", [(0.12, 0.0), (0.0, 0.12)])
def test_a_link_that_becomes_slower_in_flight_is_warned_of_and_flown(rig, kind, delays):
    flight = rig(kind)
    flight.bridge.delay_budget = 0.06
    flight.peer.parameters |= {"COM_OF_LOSS_T": 0.3, "GUID_TIMEOUT": 0.3}
    flight.engaged().peer.delays = delays
    flight.run(2.5)
    assert (flight.bridge.stage, flight.peer.mode) == (Stage.ENGAGED, "external")
    assert flight.summary[0] == "warn" and "use up" in flight.summary[1]
    assert flight.bridge.link_delay == pytest.approx(0.135, abs=0.006)


def test_a_slow_answer_is_not_taken_for_a_refused_fallback(rig):
    flight = rig(ArduCopterPeer).engaged()
    flight.send(0.506)
    for delay in (0.15, 0.3, 0.45, 0.6, 0.75):
        flight.peer.delays = (0.0, delay)
        flight.run(0.5)
    flight.run(2)
    flight.bridge.release("asked", flight.now)
    flight.run(3)
    assert flight.peer.mode == "hold"


class ShapingArduCopter(ArduCopterPeer):
    """Flies commands that the test knows, through the firmware's two filters."""

    DEFAULTS = (*ArduCopterPeer.DEFAULTS, ("ATC_INPUT_TC", 0.15))
    FREQUENCY = 6.0  # rad/s

    def wave(self, lag=0.0):
        """A sine's steady response to a first-order lag, and its rate."""
        phase = self.FREQUENCY * self.sim.t - math.atan(self.FREQUENCY * lag)
        size = 0.1 / math.hypot(1, self.FREQUENCY * lag)
        return size * math.sin(phase), size * self.FREQUENCY * math.cos(phase)

    def drive(self, throttle, angles):
        super().drive(throttle, angles)
        self.throttle = 0.5 + self.wave()[0]

    def attitude_target(self):
        angle, rate = self.wave(0.15)
        return (angle, -angle, self.yaw), (rate, -rate, 0.0)


@pytest.mark.parametrize("mode, lag", [(2, 1 / (4 * math.pi)), (0, 0.0)])  # AltHold, Stabilize
def test_the_recorded_commands_are_those_that_would_fly_the_same_in_guided(rig, mode, lag):
    flight = rig(ShapingArduCopter)
    peer = flight.peer
    peer.yaw, peer.custom_mode = 2.0, lambda: mode
    flight.run(1.5)
    peer._due["ATTITUDE_TARGET"] += 0.01  # no longer sent together with the position
    flight.run(1.5)
    times = {stamp: state.boot_ms / 1000 + peer.booted_at for stamp, state in flight.odometry}
    for (stamp, throttle), tilt in zip(
        flight.pilot[-50:], flight.read(PilotTilt)[-50:], strict=True
    ):
        peer.sim.t = times[stamp]
        assert throttle == pytest.approx(0.5 + peer.wave(lag)[0], abs=0.002)
        assert tilt[1:] == pytest.approx((peer.wave()[0], -peer.wave()[0]), abs=0.002)
