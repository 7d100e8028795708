"""The sideways motion: its frames in every format, and what is refused or set aside."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from support.bag_files import Messages
from support.logged_flights import assert_sideways, assert_whole, cos_tilt, fly, with_sideways

from eddpc_ros.errors import DataError
from eddpc_ros.frames import odometry_horizontal
from eddpc_ros.logs.formats.csv.writer import write_csv
from eddpc_ros.logs.options import LogOptions
from eddpc_ros.logs.prepare import prepare_flight
from eddpc_ros.logs.read import read_log
from eddpc_ros.logs.recorder import Recorder

COLUMNS = with_sideways(fly(seconds=12, rate=20))
T = COLUMNS["t"]
STATE = ("x", "y", "vx", "vy", "roll", "pitch", "yaw")
ATTITUDE = Rotation.from_euler("xyz", np.column_stack([COLUMNS[name] for name in STATE[4:]]))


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
