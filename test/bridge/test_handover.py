"""Taking control, flying, and giving control back."""

import math

import pytest
from pymavlink.dialects.v20.ardupilotmega import MAV_CMD_COMPONENT_ARM_DISARM, MAV_CMD_DO_SET_MODE
from support.mavlink_peer import VEHICLE, ArduCopterPeer, Px4Peer

from eddpc_ros.bridge.handover import Stage
from eddpc_ros.supervision.mode import Mode


def test_commands_alone_neither_arm_nor_switch_nor_reach_the_autopilot(rig, kind):
    flight = rig(kind, altitude=0.0)
    flight.send(0.8)
    flight.run(3)
    peer = flight.peer
    assert len(flight.odometry) > 50
    assert peer.commands(MAV_CMD_COMPONENT_ARM_DISARM) == peer.commands(MAV_CMD_DO_SET_MODE) == []
    assert peer.targets == []


def test_it_takes_over_in_the_air_and_climbs_without_turning(rig, kind):
    flight = rig(kind)
    flight.peer.yaw = -2.0
    flight.run(2)
    flight.engaged()
    assert max(abs(z - 3) for z in flight.heights) < 0.05
    flight.hold(5.0)
    flight.run(4)
    assert flight.peer.sim.z == pytest.approx(5, abs=0.05)
    assert flight.peer.sim.truth().euler[2] == pytest.approx(-2, abs=0.03)
    assert flight.summary[0] == "ok"


@pytest.mark.parametrize(
    "kind, changes",
    [(Px4Peer, {}), (ArduCopterPeer, {}), (ArduCopterPeer, {"ATC_ANGLE_BOOST": 0})],
)
def test_tilt_is_compensated_exactly_once(rig, kind, changes):
    flight = rig(kind, max_tilt=0.5)
    flight.peer.parameters |= changes
    flight.engaged().tilt = (0.5, 0.0)
    flight.run(4)
    assert flight.peer.sim.truth().euler[0] == pytest.approx(0.5, abs=0.01)
    assert flight.peer.sim.z == pytest.approx(3, abs=0.03)  # twice or never is 0.2 m off


def test_tilt_is_limited_ignores_nan_and_ends_with_its_topic(rig, kind):
    flight = rig(kind, max_tilt=0.2).engaged()
    flight.tilt = (0.0, 3.0)
    flight.run(1.5)
    truth = flight.peer.sim.truth()
    assert truth.euler[:2] == pytest.approx((0, 0.2), abs=0.01) and truth.vx > 1
    flight.tilt = (math.nan, 0.2)
    flight.run(2)
    assert flight.peer.sim.truth().euler[:2] == pytest.approx((0, 0), abs=0.01)


@pytest.mark.parametrize(
    "kind, name, value, cure",
    [
        (ArduCopterPeer, "GUID_OPTIONS", 0, "set it to 8"),
        (ArduCopterPeer, "GUID_OPTIONS", 68, "set it to 76"),
        (ArduCopterPeer, "GUID_OPTIONS", None, "not been read"),
        (Px4Peer, "COM_OBL_RC_ACT", 7, "stops the motors"),
    ],
)
def test_a_dangerous_setup_is_refused_until_it_is_mended(rig, kind, name, value, cure):
    flight = rig(kind)
    good = flight.peer.parameters.pop(name)
    flight.peer.parameters |= {} if value is None else {name: value}
    refusal = flight.ready().bridge.engage(flight.now)
    assert name in refusal and cure in refusal
    flight.run(1)
    assert flight.summary[0] == "error" and flight.peer.targets == []
    assert flight.pilot, "a flight can still be recorded"
    flight.peer.parameters[name] = good
    flight.run(1)
    flight.engaged()


@pytest.mark.parametrize(
    "kind, name, value",
    [
        (ArduCopterPeer, "GUID_TIMEOUT", 3.0),
        (Px4Peer, "COM_OF_LOSS_T", 5.0),
        (Px4Peer, "COM_OBL_RC_ACT", 2),
        (Px4Peer, "THR_MDL_FAC", 0.0),
    ],
)
def test_a_poor_setup_is_warned_of(rig, kind, name, value):
    flight = rig(kind)
    flight.peer.parameters[name] = value
    level, line = flight.ready().summary
    assert level == "warn" and name in line


@pytest.mark.parametrize(
    "throttle, words", [(None, "no commands"), (0.05, "would jump"), (4.9, "max_thrust")]
)
def test_it_does_not_take_over_with_a_missing_or_unfit_command(rig, kind, throttle, words):
    flight = rig(kind)
    if throttle:
        flight.send(throttle)
    flight.run(1.5)
    assert words in flight.bridge.engage(flight.now)
    assert flight.bridge.stage is Stage.STANDBY


def test_a_refused_switch_is_reported_and_the_stream_ends(rig, kind):
    flight = rig(kind).ready()
    flight.peer.refused_modes = {"external"}
    flight.bridge.engage(flight.now)
    flight.run(4)
    assert flight.warnings == ["the autopilot refused to change mode"]
    assert "did not enter" in flight.summary[1]
    assert (flight.peer.mode, flight.bridge.stage) == ("altitude", Stage.STANDBY)


def test_the_switch_can_be_left_to_the_pilot(rig, kind):
    flight = rig(kind, switch_mode=False).ready()
    flight.bridge.engage(flight.now)
    flight.run(5)
    assert flight.peer.commands(MAV_CMD_DO_SET_MODE) == []
    flight.peer.mode = "external"
    flight.run(0.2)
    assert flight.bridge.stage is Stage.ENGAGED


def test_it_yields_at_once_to_the_pilot_and_never_takes_control_back(rig, kind):
    flight = rig(kind).engaged()
    flight.peer.mode = "position"
    assert flight.run(2, until=lambda: flight.bridge.stage is Stage.STANDBY) < 0.15
    flight.run(0.02)
    flight.peer.received.clear()
    flight.run(3)
    assert flight.peer.mode == "position" and "pilot" in flight.summary[1]
    flight.peer.mode = "external"
    flight.run(2)
    assert flight.peer.targets == flight.peer.commands(MAV_CMD_DO_SET_MODE) == []


def test_a_pilot_who_switches_during_the_take_over_is_not_overruled(rig):
    flight = rig(Px4Peer).ready()
    flight.bridge.engage(flight.now)
    flight.run(0.5)
    flight.peer.mode = "position"
    flight.run(3)
    assert (flight.peer.mode, flight.bridge.stage) == ("position", Stage.STANDBY)


def test_a_hand_back_does_not_override_a_pilot_who_was_quicker(rig, kind):
    flight = rig(kind).engaged()
    flight.peer.mode = "position"
    flight.bridge.set_controller_mode(Mode.FAILSAFE, flight.now)
    flight.run(1)
    assert (flight.peer.mode, flight.bridge.stage) == ("position", Stage.STANDBY)


FAULTS = {
    "no commands": (lambda f: setattr(f, "law", None), 0.35),
    "no commands arrive": (lambda f: f.send(math.nan), 0.35),
    "max_thrust": (lambda f: f.send(4.9), 0.05),
    "height estimate": (lambda f: setattr(f.peer, "estimate_valid", False), 0.15),
    "failsafe": (lambda f: f.bridge.set_controller_mode(Mode.FAILSAFE, f.now), 0.05),
    "disabled": (lambda f: f.bridge.set_controller_mode(Mode.DISABLED, f.now), 0.05),
}


@pytest.mark.parametrize("words", FAULTS)
def test_a_fault_in_a_hard_climb_hands_back_for_good(rig, kind, words):
    cause, seconds = FAULTS[words]
    flight = rig(kind).engaged()
    flight.send(0.8)
    flight.run(0.1)
    cause(flight)
    assert flight.run(2, until=lambda: flight.peer.mode == "hold") <= seconds
    assert words in flight.summary[1]
    flight.peer.estimate_valid = True
    flight.bridge.set_controller_mode(Mode.HOLD, flight.now)
    flight.send(0.8)
    flight.run(3)
    assert (flight.peer.mode, flight.bridge.stage) == ("hold", Stage.STANDBY)
    assert max(flight.heights) < 4.2
    assert max(target.thrust for target in flight.peer.targets) < 0.81


def test_an_extreme_command_is_not_left_standing_while_the_timeout_runs(rig, kind):
    flight = rig(kind).engaged()
    flight.run(3)
    flight.send(1.0)
    flight.run(0.1)
    flight.law = None
    flight.run(0.13)
    assert flight.bridge.stage is Stage.ENGAGED
    assert flight.peer.throttle * VEHICLE.max_thrust == pytest.approx(
        VEHICLE.hover_thrust, rel=0.08
    )
    flight.hold(3.0)
    flight.run(4)
    assert flight.bridge.stage is Stage.ENGAGED
    assert flight.peer.sim.z == pytest.approx(3, abs=0.05)


def test_the_fallback_mode_can_be_chosen(rig, kind):
    flight = rig(kind, fallback="altitude").engaged()
    flight.bridge.release("asked", flight.now)
    flight.run(1)
    assert (flight.peer.mode, flight.summary[0]) == ("altitude", "ok")


def test_it_lands_when_the_fallback_mode_is_refused(rig, kind):
    flight = rig(kind).engaged()
    flight.peer.refused_modes, flight.law = {"hold"}, None
    flight.run(15, until=lambda: not flight.peer.armed)
    assert flight.peer.mode == "land" and not flight.peer.armed


def test_a_lost_request_to_hand_back_is_repeated(rig, kind):
    flight = rig(kind).engaged()
    flight.peer.hears = False
    flight.bridge.release("asked", flight.now)
    flight.run(0.05)
    flight.peer.hears = True
    flight.run(0.5)
    assert flight.peer.mode == "hold"


def test_a_whole_flight_from_arming_to_disarming(rig, kind):
    flight = rig(kind, altitude=0.0).engaged()
    flight.send(0.6)
    flight.run(0.2)
    assert "would leap" in flight.bridge.arm(True)
    flight.send(0.01)
    flight.run(0.1)
    assert flight.bridge.arm(True) == ""
    flight.run(5)
    assert flight.peer.armed and flight.bridge.stage is Stage.ENGAGED
    assert {target.thrust for target in flight.peer.targets} == {0}
    flight.hold(1.5)
    flight.run(3)
    assert flight.peer.sim.z == pytest.approx(1.5, abs=0.05)
    assert "on the ground" in flight.bridge.arm(False)
    flight.law = lambda z, vz, _: VEHICLE.hover_thrust - 2 * (vz + 0.4)
    flight.run(10, until=lambda: flight.peer.sim.on_ground)
    flight.send(0.0)
    flight.run(5)
    assert not flight.peer.armed
    assert (flight.bridge.stage, flight.summary[0]) == (Stage.STANDBY, "ok")


def test_a_moment_without_thrust_in_the_air_is_no_landing(rig, kind):
    flight = rig(kind, altitude=20.0).engaged()
    flight.send(1.0)
    flight.run(0.4)
    flight.send(0.0)
    flight.run(0.8)
    assert flight.bridge.stage is Stage.ENGAGED


def test_a_touchdown_imagined_in_the_air_ends_in_the_autopilots_landing(rig, kind):
    flight = rig(kind).engaged()
    flight.bridge.set_controller_mode(Mode.IDLE, flight.now)
    flight.send(0.0)
    flight.run(10, until=lambda: flight.peer.sim.on_ground)
    assert flight.peer.mode == "land" and flight.peer.sim.touchdowns[0].speed < 0.8
