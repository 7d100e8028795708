"""Finding the autopilot, losing it, and finding it again."""

import os
import random
import time
import tty
from contextlib import closing, suppress

import numpy as np
import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from support.ground_station import LOOPBACK, udp_socket
from support.mavlink_peer import ArduCopterPeer, Px4Peer

from eddpc_ros.bridge.bridge import Bridge
from eddpc_ros.bridge.handover import Stage
from eddpc_ros.bridge.settings import BridgeSettings
from eddpc_ros.errors import InputError


@pytest.mark.parametrize(
    "text", ["", "14540", "ttyUSB0", "tcp:127.0.0.1:5760", "udpin:127.0.0.1", "udp:127.0.0.1:70000"]
)
def test_a_connection_that_is_not_understood_is_refused(text):
    with pytest.raises(InputError, match="give udpin:ADDRESS:PORT"):
        Bridge(BridgeSettings(connection=text))


def test_it_can_call_an_autopilot_that_listens(rig, kind):
    flight = rig(kind)
    flight.peer.address = None
    port = flight.peer.sockets[0].getsockname()[1]
    settings = {**vars(flight.bridge.settings), "connection": f"udpout:localhost:{port}"}
    flight.bridge = Bridge(BridgeSettings(**settings))
    assert flight.engaged().summary[0] == "ok"


def test_a_port_in_use_is_reported_and_taken_once_it_is_free(rig):
    flight = rig(Px4Peer)
    with udp_socket(flight.port):
        flight.run(0.5)
        assert flight.summary[0] == "error" and "cannot open" in flight.summary[1]
    flight.run(2)
    assert flight.summary == ("ok", "PX4 has control")


@pytest.mark.parametrize("seconds", [1.5, 6.0])
def test_after_a_lost_link_it_reconnects_and_leaves_control_where_it_is(rig, kind, seconds):
    flight = rig(kind).engaged()
    flight.peer.hears = flight.peer.speaks = False
    flight.run(seconds)
    assert flight.summary[0] == "error"
    flight.peer.hears = flight.peer.speaks = True
    flight.peer.received.clear()
    flight.odometry.clear()
    flight.run(3)
    assert len(flight.odometry) > 50 and flight.peer.targets == []
    assert (flight.bridge.stage, flight.summary[0]) == (Stage.STANDBY, "warn")
    assert max(abs(z - 3) for z in flight.heights) < 0.3
    flight.engaged()


def test_when_only_the_state_is_lost_the_autopilot_is_still_told_to_take_over(rig, kind):
    flight = rig(kind).engaged()
    flight.peer.speaks = False
    assert flight.run(2, until=lambda: flight.peer.mode == "hold") < 0.4
    flight.peer.mode = "position"
    flight.run(4)
    assert flight.peer.mode == "position", "no blind request overrules the pilot"


def test_a_stalled_bridge_does_not_pull_px4_out_of_its_failsafe(rig):
    flight = rig(Px4Peer).engaged()
    flight.run(3)
    for _ in range(120):
        flight.peer.step()
    assert flight.peer.mode == "hold"
    flight.peer.received.clear()
    flight.bridge.command(5.0, flight.now)
    flight.run(1)
    assert (flight.peer.mode, flight.peer.targets) == ("hold", [])


def test_after_a_reboot_the_streams_return_and_stamps_still_rise(rig, kind):
    flight = rig(kind, altitude=0.0).ready()
    flight.run(3)
    flight.peer.origin = -3.0
    flight.peer.reboot()
    before = len(flight.odometry)
    flight.run(6)
    assert len(flight.odometry) > before + 100
    assert np.all(np.diff([odometry.stamp_ns for odometry in flight.odometry]) > 0)
    assert flight.odometry[-1].state.position[2] == pytest.approx(0, abs=0.03)


def test_noise_and_another_vehicle_on_the_port_change_nothing(rig, kind):
    flight = rig(kind).engaged()
    other, noise = ArduCopterPeer(flight.port, altitude=30.0, system=2), random.Random(0)
    other.intervals["LOCAL_POSITION_NED"] = 0.01
    with closing(other.sockets[0]):
        for _ in range(200):
            other.step()
            other.sockets[0].sendto(noise.randbytes(noise.randrange(4)), (LOOPBACK, flight.port))
            flight.run(0.005)
    assert other.received == [] and flight.bridge.stage is Stage.ENGAGED
    assert max(odometry.state.position[2] for odometry in flight.odometry) < 3.1


def test_a_stream_with_flipped_bits_gives_only_true_states(rig, kind):
    flight, noise = rig(kind).ready(), random.Random(1)
    send = flight.peer.write

    def damage(data):
        damaged = bytearray(data)
        if noise.random() < 0.05:
            damaged[noise.randrange(len(data))] ^= 1 << noise.randrange(8)
        send(damaged)

    flight.peer.write = damage
    flight.run(10)
    heights = [odometry.state.position[2] for odometry in flight.odometry]
    assert len(heights) > 400 and heights == pytest.approx([3] * len(heights), abs=0.05)


def test_a_vehicle_with_another_id_is_named_and_left_alone(rig, kind):
    flight = rig(kind, system_id=2).ready()
    assert flight.summary == ("error", "heard system 1, not 2: check system_id")
    assert flight.peer.received == []


def test_an_aeroplane_is_left_alone(rig, kind):
    flight = rig(kind)
    flight.peer.vehicle_type = mavlink.MAV_TYPE_FIXED_WING
    assert "not a multicopter" in flight.ready().summary[1]
    assert flight.bridge.engage(flight.now) == "no autopilot is connected"


def test_the_autopilots_warnings_are_passed_on(rig, kind):
    flight = rig(kind).ready()
    flight.peer.codec.statustext_send(mavlink.MAV_SEVERITY_CRITICAL, b"PreArm: compass")
    flight.peer.codec.statustext_send(mavlink.MAV_SEVERITY_INFO, b"chatter")
    flight.run(0.05)
    assert flight.warnings == ["the autopilot says: PreArm: compass"]


class SerialPeer(ArduCopterPeer):
    """On a pseudo-terminal, with a stray byte before each message."""

    wire = None

    def plug(self, path):
        self.wire, self._far_end = os.openpty()
        tty.setraw(self._far_end)
        os.set_blocking(self.wire, False)
        path.symlink_to(os.ttyname(self._far_end))

    def unplug(self, path):
        path.unlink()
        os.close(self.wire)
        os.close(self._far_end)
        self.wire = None

    def write(self, data):
        if self.wire:
            with suppress(BlockingIOError):
                os.write(self.wire, b"\x55" + data)

    def read(self):
        time.sleep(0.001)  # a terminal's bytes cross in the kernel's own time
        with suppress(BlockingIOError):
            return self.wire and os.read(self.wire, 4096)


def test_a_serial_device_can_come_late_be_unplugged_and_return(rig, tmp_path):
    device = tmp_path / "ttyAutopilot"
    flight = rig(SerialPeer, connection=str(device))
    flight.run(0.1)
    assert "cannot open" in flight.summary[1]
    for _ in range(2):
        flight.peer.plug(device)
        flight.odometry.clear()
        flight.run(60, until=lambda: len(flight.odometry) > 50)
        assert flight.odometry[-1].state.position[2] == pytest.approx(3, abs=0.05)
        flight.peer.unplug(device)
        flight.run(3)
        assert flight.summary[0] == "error" and str(device) in flight.summary[1]
