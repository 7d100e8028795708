"""PX4 ULog and ArduPilot DataFlash."""

import sys

import numpy as np
import pytest
from support.autopilot_files import BOOT, frd_quaternions, write_dataflash, write_ulog
from support.logged_flights import assert_whole, cos_tilt, fly, joined, rows

from eddpc_ros.errors import DataError, EddpcError, InputError, MissingDependency
from eddpc_ros.logs.prepare import prepare_flight
from eddpc_ros.logs.read import read_log

COLUMNS = fly(rate=10)
T, THROTTLE = COLUMNS["t"], COLUMNS["throttle"]
ZERO = 0 * T
SAMPLED = COLUMNS | {"throttle": joined(THROTTLE)}  # autopilots log samples of a faster loop
THRUSTS = {
    "vehicle_thrust_setpoint": {"xyz": np.column_stack([ZERO, ZERO, -THROTTLE])},
    "actuator_controls_0": {"control": np.column_stack([ZERO, ZERO, ZERO, THROTTLE])},
    "vehicle_attitude_setpoint": {"thrust": THROTTLE},
    "vehicle_rates_setpoint": {"thrust_body": np.column_stack([ZERO, ZERO, -THROTTLE])},
    "actuator_motors": {
        "control": np.column_stack([1.1 * THROTTLE, 0.9 * THROTTLE, ZERO * np.nan])
    },
}


def px4_topics(thrust="vehicle_thrust_setpoint", **position):
    return {
        "vehicle_local_position": {"t": T, "z": -COLUMNS["z"], "vz": -COLUMNS["vz"], **position},
        "vehicle_attitude": {"t": T, "q": frd_quaternions(COLUMNS)},
        thrust: {"t": T, **THRUSTS[thrust]},
    }


def copter(release, events=()):
    t, vz, attitude = BOOT + T, COLUMNS["vz"], np.degrees([COLUMNS["roll"], COLUMNS["pitch"]])
    if release == "3.3":
        tuning = (
            "Ihfh",
            "TimeMS,ThrOut,Alt,CRt",
            [t, 1e3 * t, 1e3 * THROTTLE, COLUMNS["z"], 100 * vz],
        )
        tilt = "Icc", "TimeMS,Roll,Pitch", [t, 1e3 * t, *attitude]
        listed = "B", "Id", [(BOOT + when, event) for when, event in events]
    else:
        kind, rate = ("f", vz) if release == "4, in m/s" else ("h", 100 * vz)
        values = [t, 1e6 * t, THROTTLE * cos_tilt(COLUMNS), THROTTLE, COLUMNS["z"], rate]
        tuning = f"Qfff{kind}", "TimeUS,ThI,ThO,Alt,CRt", values
        tilt = "Qff", "TimeUS,Roll,Pitch", [t, 1e6 * t, *attitude]
        listed = "QB", "TimeUS,Id", [(BOOT + x, 1e6 * (BOOT + x), event) for x, event in events]
    return {
        "ATT": (*tilt[:2], np.transpose(tilt[2]).tolist()),
        "CTUN": (*tuning[:2], np.transpose(tuning[2]).tolist()),
        "EV": listed,
    }


def flight_in(path):
    return prepare_flight([read_log(path)])


@pytest.mark.parametrize("thrust", THRUSTS)
def test_a_ulog_of_any_release_is_turned_up_positive(tmp_path, thrust):
    flight = flight_in(write_ulog(tmp_path / "no suffix", px4_topics(thrust)))
    assert_whole(flight, SAMPLED, 1e-5)
    np.testing.assert_allclose(flight.segments[0].cos_tilt, cos_tilt(COLUMNS), atol=1e-6)
    np.testing.assert_allclose(flight.segments[0].t, T, atol=1e-9)


def test_px4s_validity_flags_and_reset_counters_split_the_flight(tmp_path):
    flags = {"z_valid": (T < 5) | (T > 5.95), "z_reset_counter": T > 11.95}
    flight = flight_in(write_ulog(tmp_path / "a.ulg", px4_topics(**flags)))
    assert [len(segment.t) for segment in flight.segments] == [50, 60, 80]


def test_a_ulog_that_says_landed_throughout_is_never_airborne(tmp_path):
    topics = px4_topics() | {"vehicle_land_detected": {"t": [0.0], "landed": [1]}}
    with pytest.raises(DataError, match="never airborne"):
        flight_in(write_ulog(tmp_path / "a.ulg", topics))


@pytest.mark.parametrize("absent", ["vehicle_local_position", "vehicle_thrust_setpoint"])
def test_a_missing_px4_topic_is_named(tmp_path, absent):
    topics = {name: topic for name, topic in px4_topics().items() if name != absent}
    with pytest.raises(DataError, match=absent):
        flight_in(write_ulog(tmp_path / "a.ulg", topics))


@pytest.mark.parametrize("text", [False, True])
@pytest.mark.parametrize("release", ["3.3", "4", "4, in m/s"])
def test_dataflash_of_any_release_is_turned_into_si(tmp_path, release, text):
    flight = flight_in(write_dataflash(tmp_path / "a", copter(release), text))
    assert_whole(flight, SAMPLED, 0.0051)
    np.testing.assert_allclose(flight.segments[0].cos_tilt, cos_tilt(COLUMNS), atol=1e-4)


@pytest.mark.parametrize("release", ["3.3", "4"])
def test_ardupilots_events_mark_the_ground_and_resets(tmp_path, release):
    events = [(1.05, 10), (3.05, 28), (10.05, 60), (17.05, 18)]
    first, second = flight_in(write_dataflash(tmp_path / "a.bin", copter(release, events))).segments
    assert 3 < first.t[0] - BOOT < 4
    assert second.t[0] - BOOT == pytest.approx(10.05, abs=0.06)
    assert 16 < second.t[-1] - BOOT < 17


def test_a_faster_throttle_in_rate_messages_is_preferred_and_a_slow_one_is_noted(tmp_path):
    t = BOOT + np.arange(400) / 20
    fast = np.column_stack([t, 1e6 * t, np.outer(THROTTLE, [0.9, 0.8]).ravel()]).tolist()
    flight = flight_in(
        write_dataflash(tmp_path / "a", copter("4") | {"RATE": ("Qf", "TimeUS,AOut", fast)})
    )
    expected = joined(np.outer(THROTTLE, [0.9, 0.8]).ravel()).reshape(-1, 2).mean(axis=1)
    np.testing.assert_allclose(flight.segments[0].command, expected, atol=1e-5)
    assert flight.notes == ()
    assert "fast attitude" in flight_in(write_dataflash(tmp_path / "b", copter("4"))).notes[0]


def test_dataflash_without_control_tuning_says_which_bit_to_set(tmp_path):
    with pytest.raises(DataError, match="LOG_BITMASK"):
        flight_in(write_dataflash(tmp_path / "a.bin", {"ATT": copter("4")["ATT"]}))


@pytest.fixture(params=["pyulog", "pymavlink"])
def written(request, tmp_path):
    if request.param == "pyulog":
        return request.param, write_ulog(tmp_path / "log", px4_topics())
    return request.param, write_dataflash(tmp_path / "log", copter("4"))


def test_a_log_cut_short_gives_the_flight_up_to_there(written):
    _, path = written
    path.write_bytes(path.read_bytes()[: path.stat().st_size * 3 // 4])
    flight = flight_in(path)
    count = len(flight.segments[0].t)
    assert 140 < count < 151
    assert_whole(
        flight, rows(COLUMNS, np.s_[:count]) | {"throttle": joined(THROTTLE[:count])}, 0.0051
    )


def test_damage_anywhere_gives_a_flight_or_an_error_and_prints_nothing(written, capfd):
    _, path = written
    whole, rng = path.read_bytes(), np.random.default_rng(0)
    outcomes = set()
    for trial in range(30):
        damaged = np.frombuffer(whole, np.uint8).copy()
        damaged[rng.integers(8, 300 if trial % 2 else len(whole), 6)] = rng.integers(0, 256, 6)
        path.write_bytes(damaged.tobytes())
        try:
            outcomes.add(type(flight_in(path)).__name__)
        except EddpcError as error:
            assert isinstance(error, InputError)
            outcomes.add("error")
    assert outcomes == {"FlightData", "error"}
    assert capfd.readouterr() == ("", "")


def test_an_absent_reader_gives_its_install_command(written, monkeypatch):
    package, path = written
    for name in (package, "pymavlink.DFReader"):
        monkeypatch.setitem(sys.modules, name, None)
    with pytest.raises(MissingDependency, match=f"pip install {package}"):
        read_log(path)
