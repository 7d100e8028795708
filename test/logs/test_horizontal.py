"""The sideways motion: its frames in every format, and what is refused or set aside."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lsim
from scipy.spatial.transform import Rotation
from support.autopilot_files import BOOT, write_dataflash, write_tlog, write_ulog
from support.bag_files import Messages
from support.logged_flights import (
    G,
    assert_sideways,
    assert_whole,
    cos_tilt,
    fly,
    lean,
    with_sideways,
)

from eddpc_ros.errors import DataError
from eddpc_ros.frames import odometry_horizontal
from eddpc_ros.logs.flight_log import Signal
from eddpc_ros.logs.formats.csv.writer import write_csv
from eddpc_ros.logs.options import LogOptions
from eddpc_ros.logs.prepare import prepare_flight
from eddpc_ros.logs.read import read_log
from eddpc_ros.logs.recorder import Recorder

COLUMNS = with_sideways(fly(seconds=12, rate=20))
T = COLUMNS["t"]
STATE = ("x", "y", "vx", "vy", "roll", "pitch", "yaw")
ATTITUDE = Rotation.from_euler("xyz", np.column_stack([COLUMNS[name] for name in STATE[4:]]))

# The same attitude commands, but about a heading that the vehicle has yet to reach.
TARGET = Rotation.from_euler(
    "xyz", np.column_stack([COLUMNS[name] for name in ("roll_command", "pitch_command", "yaw")])
) * Rotation.from_euler("z", 0.8)
NED = {
    "t": T,
    **{"x": COLUMNS["y"], "y": COLUMNS["x"], "z": -COLUMNS["z"]},
    **{"vx": COLUMNS["vy"], "vy": COLUMNS["vx"], "vz": -COLUMNS["vz"]},
}


def in_ned(attitude):
    """From the front-right-down body to the north-east-down world, by the change of basis."""
    world, body = np.array([[0, 1, 0], [1, 0, 0], [0, 0, -1]]), np.diag([1, -1, -1])
    return Rotation.from_matrix(world @ attitude.as_matrix() @ body)


def wxyz(attitude):
    return in_ned(attitude).as_quat()[:, [3, 0, 1, 2]]


@pytest.fixture
def from_csv(tmp_path):
    def from_csv(columns, horizontal=True, **options):
        write_csv(tmp_path / "a.csv", columns)
        log = read_log(tmp_path / "a.csv", LogOptions(**options))
        return prepare_flight([log], horizontal=horizontal)

    return from_csv


def without(*names):
    return {name: values for name, values in COLUMNS.items() if name not in names}


def test_a_table_gives_the_command_in_the_world_frame_while_the_heading_turns(from_csv):
    flight = from_csv(COLUMNS)
    assert_whole(flight, COLUMNS)
    assert_sideways(flight, COLUMNS)


def test_a_tables_headers_may_be_written_as_words(from_csv):
    worded = {name.replace("_", " ").title(): values for name, values in COLUMNS.items()}
    assert_sideways(from_csv(worded), COLUMNS)


def test_a_table_may_hold_a_quaternion(from_csv):
    quaternion = dict(zip(("qx", "qy", "qz", "qw"), ATTITUDE.as_quat().T, strict=True))
    assert_sideways(from_csv(without("roll", "pitch", "yaw") | quaternion), COLUMNS)


def test_a_table_may_be_in_an_autopilots_frames(from_csv):
    swapped = {"x": "y", "y": "x", "vx": "vy", "vy": "vx"}
    ned = COLUMNS | {new: COLUMNS[old] for new, old in swapped.items()}
    ned |= {name: -COLUMNS[name] for name in ("z", "vz", "pitch", "pitch_command")}
    assert_sideways(from_csv(ned | {"yaw": np.pi / 2 - COLUMNS["yaw"]}, ned=True), COLUMNS)


def test_a_missing_speed_is_derived(from_csv):
    (segment,) = from_csv(without("vx", "vy")).segments
    np.testing.assert_allclose(segment.horizontal.velocity[1:-1, 1], COLUMNS["vy"][1:-1], atol=0.01)


def test_faults_in_horizontal_columns_leave_an_altitude_flight_alone(tmp_path):
    rows = zip(*(COLUMNS[name].tolist() for name in ("t", "z", "vz", "throttle")), strict=True)
    text = "".join(",".join(map(repr, row)) + ",left,1,2,3\n" for row in rows)
    (tmp_path / "a.csv").write_text("t,z,vz,throttle,x,y,Y,yaw (turns)\n" + text)
    flight = prepare_flight([read_log(tmp_path / "a.csv")])
    assert_whole(flight, COLUMNS)
    assert (flight.segments[0].horizontal, len(flight.notes)) == (None, 1)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"yaw": np.nan * T}, "needs yaw, which it lacks.*--column"),
        ({"yaw": -COLUMNS["yaw"]}, "the way it leans"),
        ({"yaw": COLUMNS["yaw"] + np.pi / 2}, "the way it leans.*(89|90|91)° apart"),
        ({"y": -COLUMNS["y"], "vy": -COLUMNS["vy"]}, "the way it leans.*mirror"),
        ({"vx": COLUMNS["vy"], "vy": COLUMNS["vx"]}, "not the world-frame derivatives"),
        ({"x": 100 * COLUMNS["x"], "y": 100 * COLUMNS["y"]}, "factor of 1e\\+02"),
        ({"pitch_command": -COLUMNS["pitch_command"]}, "does not follow the command"),
        ({"roll_command": 57.3 * COLUMNS["roll_command"]}, "--scale roll_command=0.01745"),
    ],
    ids=lambda value: ",".join(value) if isinstance(value, dict) else "",
)
def test_a_wrong_frame_or_unit_is_refused_for_a_position_law_only(from_csv, changes, words):
    with pytest.raises(DataError, match=words):
        from_csv(COLUMNS | changes)
    assert_whole(from_csv(COLUMNS | changes, horizontal=False), COLUMNS)


def test_a_stretch_without_a_position_still_serves_the_altitude(from_csv):
    flight = from_csv(COLUMNS | {"x": np.where(T < 4, np.nan, COLUMNS["x"])})
    assert [(len(s.t), s.horizontal is None) for s in flight.segments] == [(80, True), (160, False)]


def test_a_jump_of_the_position_splits_the_flight(from_csv):
    flight = from_csv(COLUMNS | {"y": COLUMNS["y"] + 2.0 * (T >= 6)})
    assert [span.reason for span in flight.dropped] == ["jump in position"]
    assert len(flight.segments) == 2


def test_odometry_is_turned_into_the_world_frame():
    found = [odometry_horizontal(message) for message in Messages(COLUMNS).odometry()]
    np.testing.assert_allclose(found, np.column_stack([COLUMNS[n] for n in STATE]), atol=1e-9)


@pytest.mark.parametrize("pilot", [False, True])
def test_a_recorder_takes_the_tilt_that_flew(pilot):
    recorder = Recorder()
    for k, upward in enumerate(cos_tilt(COLUMNS)):
        row, stamp = {name: values[k] for name, values in COLUMNS.items()}, k * 50_000_000
        recorder.add_odometry(stamp, row["z"], row["vz"], upward, [row[name] for name in STATE])
        recorder.add_throttle(row["throttle"])
        tilt = row["roll_command"], row["pitch_command"]
        if pilot:
            recorder.add_tilt(*tilt, stamp, pilot=True)
        recorder.add_tilt(*((0.0, 0.0) if pilot else tilt))
    assert_sideways(prepare_flight([recorder.flight_log()], horizontal=True), COLUMNS)


def ulog(path, **position):
    command = {"t": T, "q_d": wxyz(TARGET), "thrust": COLUMNS["throttle"]}
    topics = {
        "vehicle_local_position": NED | position,
        "vehicle_attitude": {"t": T, "q": wxyz(ATTITUDE)},
        "vehicle_attitude_setpoint": command,
    }
    return write_ulog(path, topics)


def dataflash(path):
    def message(kinds, labels, *values):
        table = np.column_stack([BOOT + T, 1e6 * (BOOT + T), *values])
        return "Q" + kinds, "TimeUS," + labels, table.tolist()

    angles = [in_ned(turn).as_euler("xyz", degrees=True) for turn in (ATTITUDE, TARGET)]
    cores = [
        message("Bffff", "C,PN,PE,VN,VE", core + 0 * T, *(core + NED[n] for n in STATE[:4]))
        for core in (0, 1)
    ]
    messages = {
        "CTUN": message("fff", "ThO,Alt,CRt", COLUMNS["throttle"], COLUMNS["z"], COLUMNS["vz"]),
        "ATT": message("f" * 6, "Roll,Pitch,Yaw,DesRoll,DesPitch,DesYaw", *angles),
        "PARM": ("Nf", "Name,Value", [(0, "ATC_INPUT_TC", 0.2), (0, "ATC_RATE_FF_ENAB", 0.0)]),
        "XKF1": (*cores[0][:2], cores[0][2] + cores[1][2]),
    }
    return write_dataflash(path, messages)


def tlog(path):
    messages, angles, targets = [], in_ned(ATTITUDE).as_euler("xyz"), wxyz(TARGET)
    for k, t in enumerate(T):
        messages += [
            (t, "local_position_ned", {name: values[k] for name, values in NED.items()}),
            (t, "attitude", dict(zip(STATE[4:], angles[k], strict=True))),
            (t, "attitude_target", {"q": targets[k], "thrust": COLUMNS["throttle"][k]}),
        ]
    return write_tlog(path, messages)


def mavros_bag(path):
    m = Messages(COLUMNS)
    topics = {
        "/mavros/local_position/pose": m.pose(),
        "/mavros/local_position/velocity_body": m.twist(m.body, "base_link"),
        "/mavros/setpoint_raw/target_attitude": m.attitude_target(TARGET.as_quat()),
    }
    return m.write(path, topics)


@pytest.mark.parametrize("write", [ulog, dataflash, tlog, mavros_bag])
def test_each_autopilots_format_is_turned_into_east_north_up(tmp_path, write):
    flight = prepare_flight([read_log(write(tmp_path / "log"))], horizontal=True)
    assert_sideways(flight, COLUMNS, 1e-4, sampled=True)


@pytest.mark.parametrize("topic", ["tilt_setpoint", "pilot/tilt"])
def test_this_packages_bag_holds_the_tilt_beside_the_odometry(tmp_path, topic):
    m = Messages(COLUMNS)
    tilt = m.tilt(stamped="pilot" in topic)
    bag = m.write(
        tmp_path / "bag", {"/odom": m.odometry(), "/thrust": m.wrench(), f"/{topic}": tilt}
    )
    assert_sideways(prepare_flight([read_log(bag)], horizontal=True), COLUMNS)


def test_px4s_horizontal_flags_and_resets_leave_an_altitude_flight_whole(tmp_path):
    log = read_log(ulog(tmp_path / "a.ulg", xy_valid=T > 2.99, xy_reset_counter=T > 7.99))
    assert len(prepare_flight([log]).segments) == 1
    segments = prepare_flight([log], horizontal=True).segments
    assert [len(s.t) for s in segments if s.horizontal] == [99, 79]


def test_ardupilots_input_shaping_is_undone(tmp_path):
    def shaped(values, tc=0.15):
        return lsim(([1], [tc, 1]), values - values[0], T)[1] + values[0]

    log = read_log(tlog(tmp_path / "a.tlog"))
    assert log.tilt_shaping == 0
    (asked,) = prepare_flight([log], horizontal=True).segments
    write_tlog(tmp_path / "a.tlog", [(12, "heartbeat", {"autopilot": 3})])
    log = read_log(tmp_path / "a.tlog")
    east, north = (shaped(axis) for axis in lean(*TARGET.as_euler("xyz").T).T)
    pitch = np.arctan(east / G)
    target = {"pitch": pitch, "roll": -np.arctan(north / G * np.cos(pitch)), "yaw": 0 * T}
    commands = {f"{name}_command": Signal(log.z.t, values) for name, values in target.items()}
    (found,) = prepare_flight([replace(log, **commands)], horizontal=True).segments
    error = (found.horizontal.command - asked.horizontal.command)[2:-2]
    assert abs(error).max() < 0.02 < 0.1 * abs(east - asked.horizontal.command[:, 0]).max()
