"""eddpc inspect, and the options that all commands take for logs."""

import json
import re
from pathlib import Path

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


def test_json_holds_each_file_and_their_sum(inspect, capsys):
    write_csv("ground.csv", fly(setpoints=lambda t: None, start=0))
    assert main(["inspect", "--json", "mission.csv", "ground.csv", "absent.csv"]) == 2
    result = json.loads(capsys.readouterr().out)
    mission, ground, absent = result["files"]
    assert mission["flight"]["hover"] == pytest.approx(0.4, abs=0.02)
    assert [span["reason"] for span in mission["dropped"]] == ["on the ground"] * 2
    assert "excitation" in [check["name"] for check in mission["checks"]]
    assert (ground["flight"], ground["rich_enough"]) == (None, "no")
    assert "never airborne" in ground["problem"]
    assert absent["kind"] == "unreadable"
    assert result["together"]["flight"]["seconds"] == mission["flight"]["seconds"]


def test_logs_that_are_refused_are_drawn_and_no_other_file_is_replaced(inspect):
    columns = fly(rate=250)
    write_csv("$cm$.csv", columns | {"z": 100 * columns["z"], "throttle": 1e300 * columns["z"]})
    write_csv("foreign.csv", {name.upper() + "_": columns[name][:9] for name in ("t", "z", "vz")})
    status, text = inspect("$cm$.csv", "foreign.csv", "mission.csv", "--plot")
    assert (status, text.count("unusable")) == (0, 3)
    assert Path("log.png").read_bytes().startswith(b"\x89PNG")
    Path("mine.png").write_bytes(b"a photograph")
    assert inspect("mission.csv", "--plot", "mine.png")[0] == 2
    assert Path("mine.png").read_bytes() == b"a photograph"


def test_a_law_is_recognised_and_holds_its_logs_name_but_not_its_folder(inspect, capsys, tmp_path):
    assert main(["learn", str(tmp_path / "steps.csv"), "-o", "law"]) == 0
    stored = Path("law").read_text()
    assert '"steps.csv"' in stored
    assert tmp_path.name not in stored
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
        ("--pwm 2000 1000", "then a larger one"),
        ("--pwm 0 9 --scale throttle=2", "not both"),
        ("--start 5 --end 1", "before the end"),
    ],
)
def test_a_bad_flag_is_refused(inspect, flags, words):
    status, text = inspect("steps.csv", *flags.split())
    assert status == 2
    assert words in text
