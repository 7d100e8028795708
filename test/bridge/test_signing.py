"""Signed messages, the component id, and what the link decodes."""

import hashlib
import time
from contextlib import closing

import pytest
from pymavlink.dialects.v20 import ardupilotmega as mavlink
from support.ground_station import LOOPBACK, free_port, udp_socket
from support.mavlink_peer import ArduCopterPeer, Px4Peer

from eddpc_ros.bridge.bridge import Bridge
from eddpc_ros.bridge.handover import Stage
from eddpc_ros.bridge.link import Link
from eddpc_ros.bridge.settings import BridgeSettings
from eddpc_ros.errors import InputError

KEY = hashlib.sha256(b"a passphrase").digest()


@pytest.fixture
def key_file(tmp_path):
    (path := tmp_path / "key").write_text(f"{KEY.hex()}  -\n")
    return str(path)


def sign(codec, key, behind=0.0):
    """pymavlink then signs, and takes only what is signed."""
    codec.robust_parsing = codec.signing.sign_outgoing = True
    codec.signing.secret_key = key
    codec.signing.timestamp = round((time.time() - behind - 1_420_070_400) * 1e5)


@pytest.mark.parametrize("behind", [0.0, 1e7, -1e7])
def test_it_flies_an_autopilot_that_signs_whatever_the_two_clocks_say(rig, key_file, behind):
    flight = rig(ArduCopterPeer, signing_key_file=key_file)
    sign(flight.peer.codec, KEY, behind)
    flight.run(2.1)
    flight.engaged()
    assert flight.peer.targets and all(target.get_signed() for target in flight.peer.targets)


@pytest.mark.parametrize("key", [None, bytes(range(32))])
def test_an_autopilot_without_the_key_is_not_connected_and_the_operator_is_told(rig, key_file, key):
    flight = rig(ArduCopterPeer, signing_key_file=key_file)
    if key:
        sign(flight.peer.codec, key)
    level, line = flight.ready().summary
    assert level == "error" and "not signed with the key" in line
    assert flight.peer.received == []


def test_unsigned_wrongly_signed_and_repeated_messages_change_nothing(rig, key_file):
    flight, early = rig(ArduCopterPeer, signing_key_file=key_file), []
    peer, write = flight.peer, flight.peer.write
    sign(peer.codec, KEY)
    peer.write = lambda data: (early.append(data), write(data))
    flight.run(0.1)  # its heartbeat says AltHold
    peer.write = write
    flight.engaged()
    stranger = mavlink.MAVLink(peer, 1, 1)
    stranger.heartbeat_send(2, 3, 129, 2, 4)
    sign(stranger, bytes(range(32)), behind=-1e6)
    stranger.heartbeat_send(2, 3, 129, 2, 4)
    for packet in early:
        write(packet)
    flight.run(1)
    assert flight.bridge.stage is Stage.ENGAGED


@pytest.mark.parametrize("text", ["", "a passphrase", "0" * 64, "ab" * 31, "ab" * 33, None])
def test_a_file_without_a_key_is_refused_and_not_quoted(tmp_path, text):
    path = tmp_path / "key"
    if text is not None:
        path.write_text(text)
    with pytest.raises(InputError, match="signing_key_file") as refusal:
        Bridge(BridgeSettings(signing_key_file=str(path)))
    assert not text or text not in str(refusal.value).replace(str(path), "")


def test_it_speaks_as_the_component_that_it_is_told(rig):
    flight = rig(Px4Peer, component_id=194).engaged()
    assert {message.get_srcComponent() for message in flight.peer.received[1:]} == {194}


def test_another_component_with_its_id_is_named_once(rig):
    flight = rig(Px4Peer).ready()
    for _ in range(2):
        mavlink.MAVLink(flight.peer, 1, 191).heartbeat_send(18, 8, 0, 0, 4)
        flight.run(0.02)
    assert len(flight.warnings) == 1 and "change component_id" in flight.warnings[0]


def test_packets_are_found_however_they_are_cut_and_only_the_useful_are_decoded():
    port, codec = free_port(), mavlink.MAVLink(None, 1, 1)
    stream = b"".join(
        [
            codec.heartbeat_encode(2, 3, 0, 0, 4).pack(codec, force_mavlink1=True),
            codec.vfr_hud_encode(0, 0, 0xFD, 0xFE, 0, 0).pack(codec),
            b"\xfd\x05\x70noise",
            codec.extended_sys_state_encode(0, 0).pack(codec),
        ]
    )
    with closing(Link(f"udpin:127.0.0.1:{port}", 0)) as link, udp_socket() as sender:
        assert list(link.receive(0)) == []
        for cut in range(1, len(stream)):
            sender.sendto(stream[:cut], (LOOPBACK, port))
            sender.sendto(stream[cut:], (LOOPBACK, port))
            link.wait(60)  # the heartbeat ends it
            kinds = [message.get_type() for message in link.receive(0)]
            assert kinds == ["HEARTBEAT", "EXTENDED_SYS_STATE"]
