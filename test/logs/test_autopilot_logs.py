"""PX4 ULog, ArduPilot DataFlash and MAVLink tlog."""

import sys

import numpy as np
import pytest
from pyulog.ulog2csv import convert_ulog2csv
from scipy.spatial.transform import Rotation
from support.autopilot_files import (
    BOOT,
    frd_quaternions,
    pulse_widths,
    write_dataflash,
    write_tlog,
    write_ulog,
)
from support.logged_flights import assert_whole, cos_tilt, fly, joined, rows

from eddpc_ros.errors import DataError, EddpcError, InputError, MissingDependency
from eddpc_ros.logs.formats.csv.writer import write_csv
from eddpc_ros.logs.options import LogOptions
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


def flight_in(path, **options):
    return prepare_flight([read_log(path, LogOptions(**options))])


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
    with pytest.raises(DataError, match="bit 4 of LOG_BITMASK"):
        flight_in(write_dataflash(tmp_path / "a.bin", {"ATT": copter("4")["ATT"]}))


def test_copter_3_0_is_not_told_to_set_a_bit_that_is_set(tmp_path):
    tuning = "hhh", "BarAlt,CRate,ThrOut", [(t, 100, 0, 500) for t in T]
    problem = read_log(write_dataflash(tmp_path / "a.bin", {"CTUN": tuning})).problem
    assert "Copter 3.3 or later" in problem
    assert "LOG_BITMASK" not in problem


@pytest.mark.parametrize("format", ["ulog", "dataflash"])
def test_the_accelerometer_is_turned_upright_and_the_law_runs_at_50_hz(tmp_path, format):
    t = np.arange(1000) / 50
    angles = [np.interp(t, T, COLUMNS[name]) for name in ("roll", "pitch")]
    world = np.column_stack([2 + 0 * t, -1 + 0 * t, -9.81 - np.sin(3 * t)])
    force = Rotation.from_euler("xyz", np.column_stack([*angles, 0 * t])).inv().apply(world)
    if format == "ulog":
        imu = {"sensor_combined": {"t": t, "accelerometer_m_s2": force}}
        path = write_ulog(tmp_path / "a", px4_topics() | imu)
    else:
        both = [np.column_stack([BOOT + t, 1e6 * (BOOT + t), i + 0 * t, force + i]) for i in (1, 0)]
        imu = {"IMU": ("QBfff", "TimeUS,I,AccX,AccY,AccZ", np.vstack(both).tolist())}
        path = write_dataflash(tmp_path / "a", copter("4") | imu)
    flight = flight_in(path)
    expected = (np.cos(3 * T) - np.cos(3 * (T + 0.1))) / 0.3
    np.testing.assert_allclose(flight.segments[0].acceleration[:-1], expected[:-1], atol=2e-3)
    assert (flight.default_rate, flight.point_sampled) == (50, True)


def test_the_tables_of_ulog2csv_are_read_like_their_ulog(tmp_path):
    def convert(name):
        topics = px4_topics() | {"vehicle_land_detected": {"t": [0.0], "landed": [0]}}
        path = write_ulog(tmp_path / name, topics)
        convert_ulog2csv(str(path), None, str(tmp_path), ",", None, None)

    convert("first_try.ulg")
    assert_whole(flight_in(tmp_path), SAMPLED, 1e-5)
    convert("second.ulg")
    with pytest.raises(InputError, match="2 logs: name one file") as refusal:
        read_log(tmp_path)
    flight = flight_in(str(refusal.value).rpartition("such as ")[2])
    assert_whole(flight, SAMPLED, 1e-5)
    assert flight.notes == ()


def test_one_table_of_ulog2csv_may_still_be_mapped(tmp_path):
    path = tmp_path / "a_vehicle_local_position_0.csv"
    write_csv(path, {"t": T, "z": COLUMNS["z"], "vz": COLUMNS["vz"], "u": THROTTLE})
    assert_whole(flight_in(path, columns={"throttle": "u"}), SAMPLED, 1e-12)


def telemetry(state="local_position_ned", command="attitude_target"):
    widths, messages = pulse_widths(COLUMNS), []
    for k, (z, vz) in enumerate(zip(COLUMNS["z"], COLUMNS["vz"], strict=True)):
        fields = {
            "local_position_ned": {"z": -z, "vz": -vz},
            "global_position_int": {"relative_alt": round(1e3 * z), "vz": round(-100 * vz)},
            "attitude_target": {"q": [1, 0, 0, 0], "thrust": THROTTLE[k]},
            "vfr_hud": {"throttle": round(100 * THROTTLE[k])},
            "servo_output_raw": {f"servo{i + 1}_raw": int(w) for i, w in enumerate(widths[k])},
        }
        messages += [(T[k], name, fields[name]) for name in (state, command)]
    return messages


@pytest.mark.parametrize(
    ("state", "command", "version"),
    [
        ("local_position_ned", "attitude_target", 2),
        ("global_position_int", "vfr_hud", 1),
        ("local_position_ned", "servo_output_raw", 2),
    ],
)
def test_a_tlog_is_timed_by_the_autopilots_clock(tmp_path, state, command, version):
    flight = flight_in(write_tlog(tmp_path / "a", telemetry(state, command), version))
    assert_whole(flight, SAMPLED, 0.0051)
    np.testing.assert_allclose(flight.segments[0].t, BOOT + T)


def test_the_motors_among_the_outputs_are_found_or_named(tmp_path):
    path = write_tlog(tmp_path / "a", telemetry(command="servo_output_raw"))
    assert "outputs 1,2,3,4,5,6," in " ".join(flight_in(path).notes)
    flight = flight_in(path, columns={"throttle": "2,3"}, pwm=(1000, 3000))
    assert_whole(flight, SAMPLED | {"throttle": SAMPLED["throttle"] / 2}, 1e-3)
    assert "outputs 1 to 16" in read_log(path, LogOptions(columns={"throttle": "m1"})).problem


def test_arducopters_throttle_in_a_tlog_gets_its_boost_for_tilt(tmp_path):
    attitudes = zip(T, COLUMNS["roll"], COLUMNS["pitch"], strict=True)
    more = [(t, "attitude", {"roll": roll, "pitch": pitch}) for t, roll, pitch in attitudes]
    path = write_tlog(tmp_path / "a", [(0, "heartbeat", {"autopilot": 3}), *telemetry(), *more])
    assert_whole(
        flight_in(path), SAMPLED | {"throttle": joined(THROTTLE / cos_tilt(COLUMNS))}, 1e-5
    )


def test_a_tlog_of_several_vehicles_asks_which_is_meant(tmp_path):
    path = write_tlog(tmp_path / "a", telemetry(), system=4)
    write_tlog(path, [(0, "heartbeat", {"type": 11}), *telemetry()], system=7)
    assert "4 and 7: choose one with --topic" in read_log(path).problem
    assert_whole(flight_in(path, topics=("4",)), SAMPLED, 1e-5)
    assert "boat" in read_log(path, LogOptions(topics=("7",))).problem


def test_damage_in_a_tlog_loses_only_the_packets_that_it_hits(tmp_path):
    path = write_tlog(tmp_path / "a", telemetry())
    whole = path.read_bytes()
    middle = len(whole) // 2
    path.write_bytes(whole[5:middle] + b"\x00" * 8 + b"\xfd\xff junk" + whole[middle + 30 : -3])
    assert flight_in(path).duration > 19.3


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
