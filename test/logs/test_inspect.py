"""eddpc inspect, and the options that all commands take for logs."""

import re

import pytest
from support.logged_flights import fly, mission

from eddpc_ros.cli.main import main
from eddpc_ros.logs.formats.csv.writer import write_csv


@pytest.fixture
def inspect(tmp_path, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_csv("mission.csv", fly(seconds=25, hover=0.4, setpoints=mission, start=0))
    write_csv("steps.csv", fly(hover=0.4))

    def inspect(*words):
        status = main(["inspect", *words])
        return status, "".join(capsys.readouterr())

    return inspect


def test_a_log_shows_its_spans_what_was_dropped_its_hover_point_and_its_richness(inspect):
    status, text = inspect("mission.csv")
    assert status == 0
    assert re.search(r"airborne +1\d\.\d s at 40 Hz: 3\.\d-19\.\d s", text)
    assert re.search(r"dropped +on the ground: 0\.0-3\.\d s, 19\.\d-25\.0 s", text)
    assert float(re.search(r"hover +throttle (\S+)", text)[1]) == pytest.approx(0.4, abs=0.02)
    assert re.search("rich enough +(yes|barely)", text)


def test_a_poor_flight_is_shown_as_not_rich_enough(inspect):
    write_csv("still.csv", fly(altitudes=(5, 5), noise=(0, 0), tilt=0))
    assert re.search("rich enough +no", inspect("still.csv")[1])


def test_several_logs_are_shown_alone_and_together_even_if_one_is_absent(inspect):
    status, text = inspect("mission.csv", "absent.csv", "steps.csv")
    assert status == 2
    assert "cannot read absent.csv" in text
    assert re.search(r"Together\nairborne +3\d\.\d s", text)


def test_a_law_is_recognised(inspect, capsys):
    assert main(["learn", "steps.csv", "-o", "law"]) == 0
    capsys.readouterr()
    status, text = inspect("law")
    assert status == 0
    assert "regions" in text


def test_flags_map_a_foreign_table_and_its_names_cannot_drive_the_terminal(inspect):
    columns = fly()
    foreign = {"us": 1e6 * columns["t"], "d": -columns["z"], "vd": -columns["vz"]}
    write_csv("a.csv", foreign | {"pwm": 255 * columns["throttle"], "\x1b[2J": columns["t"]})
    status, text = inspect("a.csv")
    assert (status, "\x1b" in text) == (0, False)
    assert re.search("unusable .*--column t=HEADER", text)
    flags = "--column t=us,z=d --column vz=vd --column throttle=pwm --ned --end 9.99"
    _, text = inspect("a.csv", *flags.split(), "--scale", "t=1e-6,throttle=1/255")
    assert re.search(r"airborne +10\.0 s at 40 Hz", text)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--column pz", "NAME=VALUE"),
        ("--column trottle=u", "nearest is 'throttle'"),
        ("--column z=a --column z=b", "twice"),
        ("--column thrust=a --column throttle=b", "not both"),
        ("--scale z=1/0", "a factor"),
        ("--scale z=0", "not 0"),
        ("--start 5 --end 1", "before the end"),
    ],
)
def test_a_bad_flag_is_refused(inspect, flags, words):
    status, text = inspect("steps.csv", *flags.split())
    assert status == 2
    assert words in text
