"""CSV as people and spreadsheets save it."""

import argparse
import csv
import io
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support.logged_flights import assert_whole, fly, joined, rows

from eddpc_ros.cli.log_options import add_log_options, log_options
from eddpc_ros.errors import DataError, InputError
from eddpc_ros.logs import flight_log, read
from eddpc_ros.logs.formats.csv.writer import write_csv
from eddpc_ros.logs.options import LogOptions
from eddpc_ros.logs.prepare import prepare_flight
from eddpc_ros.logs.read import read_log

seeded = settings(derandomize=True, deadline=None, max_examples=120, database=None)
HEADER = "t,z,vz,throttle\n"


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("csv") / "flight.csv"

    def load(content, **options):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_log(path, LogOptions(**options))

    return load


def table(log):
    return np.column_stack([log.z.t, log.z.values, log.vz.values, log.command.values]).tolist()


@seeded
@given(
    values=st.lists(st.tuples(*[st.floats(-1e5, 1e5)] * 4), min_size=1, max_size=12),
    order=st.permutations(range(5)),
    separators=st.sampled_from([",.", ";.", ";,", "\t.", "\t,", ",,", "|."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    case=st.sampled_from([str.lower, str.upper, str.title]),
    title=st.sampled_from([None, ["Flug über Köln, 3. Mai"], ["Flight 7", "", "", "", ""]]),
    blank=st.sampled_from([None, [], [""] * 5]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
)
def test_any_spreadsheet_form_gives_the_same_numbers(
    load, values, order, separators, encoding, ending, case, title, blank, quoting
):
    delimiter, mark = separators
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=ending, quoting=quoting)
    writer.writerows([title] if title else [])
    header = [case(name) for name in ("t", "z", "vz", "throttle", "remark")]
    for row in [header, *([*(repr(x).replace(".", mark) for x in v), "é; ok"] for v in values)]:
        writer.writerows([[row[index] for index in order], *([] if blank is None else [blank])])
    assert table(load(text.getvalue().encode(encoding))) == [list(row) for row in values]


@seeded
@given(st.binary(max_size=40) | st.text('0123456789.,;\t"\n\r -+e#:%()tzna\0', max_size=80))
def test_any_bytes_under_a_header_give_a_log_or_an_input_error(load, tail):
    content = (HEADER + "0,1,2,0.5\n").encode() + (
        tail if isinstance(tail, bytes) else tail.encode()
    )
    try:
        log = load(content)
    except InputError as error:
        assert "flight.csv" in str(error)
    else:
        assert log.problem or log.z.values[0] == 1


def test_what_is_written_reads_back_bit_for_bit(tmp_path):
    columns = fly()
    write_csv(tmp_path / "a.csv", columns)
    assert_whole(prepare_flight([read_log(tmp_path / "a.csv")]), columns)


@pytest.mark.parametrize(
    "text",
    [
        "# t z vz throttle\n0.5   1500 -2.0 0.25\n",
        "t;z;vz;throttle\nunit;unit;unit;unit\n0,5;1.5e3;-2;0,25\n",
        "t\tz\tvz\tthrottle\n0,500\t1500\t-2,000\t0,250\n",
        "sep=;\nt;z;vz;throttle\n0,5;1.500,0;-2;0,25\n",
        'Flight 3,2026,7\n\nt, z, vz, throttle,\n0.5, "1,500.0", −2, 25%,\n',
        "Time (ms),Z [cm],vz (mm/s),Throttle (%)\n500,150000,-2000,25\n",
        "t (msec),z [metres],vz (cm s^-1),throttle (0..1)\n500,1500,-200,0.25\n",
        "mass,kp,kd\n0.5,6,4\n\nt,z,vz,throttle\n0.5,1500,-2,0.25\n",
        "# quad 3, indoors, calm\n# gains, 6.0, 4.0\nt;z;vz;throttle\n0,5;1500;-2;0,25\n",
        "t,z,vz,throttle\nms,m,cm/s,-\n500,1500,-200,0.25\n",
        "t,z,vz,throttle\n# a remark\n00:00:00.5,1500,(2),0.25\nt,z,vz,throttle\nMean,1,2,3\n",
        "t,z,vz,throttle\n0.5,1500,-2,0.25\n0.6,1500,-2e-",
        "t,z,vz,throttle\n0.5,1500,-2,0.25\n\0\0\0\0\0\0",
    ],
)
def test_other_habits_of_tables(load, text):
    assert table(load(text)) == [[0.5, 1500, -2, 0.25]]


def test_dates_and_unix_time_count_from_the_first_row(load):
    for first, second in (
        ("1772429357.5", "1772429358"),
        ("2026-03-01T23:59:59.5Z", "2026-03-02 00:00:00"),
    ):
        assert load(f"{HEADER}{first},1,0,0.5\n{second},1,0,0.5\n").z.t.tolist() == [0, 0.5]


def test_foreign_columns_are_mapped_scaled_and_turned_up(load):
    log = load(
        "stamp,Down,vd,thrust,pwm\n2000,-3,50,9,250\n",
        columns={"t": "stamp", "z": "down", "vz": "vd", "throttle": "pwm"},
        scales={"t": 1e-3, "vz": 0.01, "throttle": 1e-3},
        ned=True,
    )
    assert (table(log), log.unit) == ([[2, 3, -0.5, 0.25]], "throttle")


def test_a_stated_unit_is_applied_or_else_noted(load):
    log = load("t,z (feet),vz (fps),thrust (oz),roll (degrees),pitch [°]\n0,10,10,3,60,0\n")
    assert table(log) == [pytest.approx([0, 3.048, 3.048, 3])]
    assert log.cos_tilt.values == pytest.approx([0.5])
    (note,) = log.notes
    assert "thrust" in note and "'oz'" in note


def test_an_attitude_that_was_never_logged_is_level(load):
    log = load("t,z,vz,throttle,roll,pitch\n0,1,0,0.5,nan,nan\n")
    assert (len(log.cos_tilt), "level" in log.notes[0]) == (0, True)


def test_a_slower_signal_in_a_sparse_column_keeps_its_own_stamps(load):
    log = load(HEADER + "0,1,0,0.5\n0.1,,,0.6\n0.2,2,0,0.7\n0.3,,,0.8\n")
    assert (log.z.t.tolist(), len(log.command)) == ([0, 0.2], 4)


def test_start_and_end_pick_a_stretch(load):
    text = HEADER + "".join(f"{k},1,0,0.5\n" for k in range(9))
    assert load(text, start=2, end=4).z.t.tolist() == [2, 3, 4]
    assert "--start" in load(text, start=20).problem


@pytest.mark.parametrize(
    ("options", "words"),
    [({}, "--column z=HEADER"), ({"columns": {"z": "pos_x"}}, "nearest is 'pos_z'")],
)
def test_a_missing_column_is_named_and_the_headers_are_listed(load, options, words):
    log = load("t,pos_z,vz,throttle\n0,1,2,0.5\n", **options)
    assert words in log.problem
    assert [topic.name for topic in log.topics] == ["t", "pos_z", "vz", "throttle"]


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", "empty"),
        (HEADER, "no header above rows of numbers"),
        ("0,1,2,0.5\n1,1,2,0.5\n", "no header"),
        (HEADER + "0,1,2,0.5\n1,1,2x,0.5\n", "line 3: '2x' under 'vz'"),
        (HEADER + "0,0,1,5,2,0,0,5\n", "8 cells under 4 headers"),
        ("t,z,Z,vz,throttle\n0,1,1,2,0.5\n", "columns 2 and 3"),
        (b"PK\x03\x04\x14\0", "save the sheet as CSV"),
        (b"PAR1\x15\x04", "Parquet.*read_parquet"),
        (b"MATLAB 5.0 MAT-file, Platform", "MAT file.*writetable"),
        (b"\xbc\x02\x00\x01\x00", "uSD.*cfusdlog"),
        (b"H Product:Blackbox flight data recorder\n", "blackbox_decode"),
        (bytes(20_000), "all zero"),
        (bytes(range(256)), "not a rosbag"),
    ],
)
def test_what_cannot_be_read_is_refused_with_the_place(load, content, words):
    with pytest.raises(InputError, match=words):
        load(content)


@pytest.mark.parametrize(
    ("module", "limit"), [(read, "MAX_FILE_BYTES"), (flight_log, "MAX_SAMPLES")]
)
def test_a_log_past_a_stated_limit_is_refused(load, monkeypatch, module, limit):
    monkeypatch.setattr(module, limit, 50)
    with pytest.raises(InputError, match="over"):
        load(HEADER + "0,1,2,0.5\n" * 51)


def test_too_many_rows_are_refused_before_any_is_parsed(load, monkeypatch):
    monkeypatch.setattr(flight_log, "MAX_SAMPLES", 50)
    assert len(load(HEADER + "0,1,2,0.5\n\n# remark 1\n" * 50).z) == 50
    monkeypatch.delattr("eddpc_ros.logs.formats.csv.table._parse")
    with pytest.raises(InputError, match="over 50 samples"):
        load(HEADER + "0,1,2,0.5\n" * 51)


def test_several_motors_give_their_mean_throttle_or_their_total_thrust(load):
    text = 't,z,vz,A,b,"a,b"\n0,1,2,0.25,0.5,0.125\n'
    assert load(text, columns={"throttle": "a, b"}).command.values == [0.375]
    assert load(text, columns={"thrust": "b,A"}).command.values == [0.75]
    assert load(text, columns={"throttle": "a,b"}).command.values == [0.125]
    assert "no column 'c'" in load(text, columns={"throttle": "A,c"}).problem


def test_a_missing_speed_is_derived_without_a_shift_in_time(tmp_path):
    columns = fly(rate=100, noise=(0, 0))
    write_csv(tmp_path / "a.csv", {name: columns[name] for name in ("t", "z", "throttle")})
    flight = prepare_flight([read_log(tmp_path / "a.csv")])
    (segment,) = flight.segments
    misfits = [np.std((np.roll(segment.vz, k) - columns["vz"])[9:-9]) for k in (-1, 0, 1)]
    assert misfits[1] < 0.2 * min(misfits[0], misfits[2])
    assert flight.speed_derived


def test_commands_thinned_to_10_hz_are_joined_unless_they_are_said_to_hold(tmp_path):
    loop = fly(rate=50, noise=(0, 0), altitudes=(10, 11))
    thinned = rows(loop, np.s_[::5])
    write_csv(tmp_path / "a.csv", thinned)
    flight = prepare_flight([read_log(tmp_path / "a.csv")])
    assert_whole(flight, thinned | {"throttle": joined(thinned["throttle"])}, 1e-12)
    assert (flight.point_sampled, flight.command_period) == (True, pytest.approx(0.1))
    held = prepare_flight([read_log(tmp_path / "a.csv", LogOptions(point_sampled=False))])
    assert_whole(held, thinned)


@pytest.mark.parametrize(
    ("name", "header", "factor", "offset", "flags"),
    [
        ("t", "t [ms]", 1e6, 0, ""),
        ("t", "t [ms]", 1, 0, ""),
        ("z", "z (cm)", 1000, 0, ""),
        ("vz", "vz (cm/s)", -100, 0, ""),
        ("vz", "vz", -100, 0, ""),
        ("throttle", "throttle (%)", 1000, 0, ""),
        ("throttle", "throttle", 1000, 1000, ""),
        ("throttle", "throttle", 2, -1, ""),
        ("throttle", "throttle", -1000, 0, ""),
        ("z", "z", 1, 0, "--ned"),
    ],
)
def test_advice_that_is_followed_gives_the_flight(tmp_path, name, header, factor, offset, flags):
    columns = fly(altitudes=(10, 13))
    changed = {header if key == name else key: values for key, values in columns.items()}
    write_csv(tmp_path / "a.csv", changed | {header: factor * columns[name] + offset})
    parser = argparse.ArgumentParser()
    add_log_options(parser)
    for _ in range(3):
        try:
            options = log_options(parser.parse_args(flags.split()))
            return assert_whole(
                prepare_flight([read_log(tmp_path / "a.csv", options)]), columns, 1e-9
            )
        except DataError as error:
            advice = re.search(r"--scale \w+=[-\d./e]+|--pwm \S+ \d+|leave out --ned", str(error))[
                0
            ]
            flags = "" if advice.startswith("leave") else advice
    pytest.fail(f"{flags} does not help")
