import pytest

from eddpc_ros.altitude.settings import Settings
from eddpc_ros.errors import InputError
from eddpc_ros.settings_file import read_settings

TEXT = """\
# Föhn
mass: 2
gamma: 1e-5
horizon: 010
vehicle: no
Max-Thrust: "40"
speed: [3, 1.5]
P: [[1, 0], [0, 2]]
tilt_compensation: Off
ceiling:
"""


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_each_value_gets_its_settings_type(tmp_path, encoding):
    (tmp_path / "a.yaml").write_bytes(TEXT.replace("\n", "\r\n").encode(encoding))
    expected = Settings(
        mass=2.0,
        gamma=0.00001,
        horizon=10,
        vehicle="no",
        max_thrust=40.0,
        speed=(3.0, 1.5),
        P=(1.0, 0.0, 0.0, 2.0),
        tilt_compensation=False,
    )
    assert repr(Settings(**read_settings(tmp_path / "a.yaml"))) == repr(expected)


def test_a_name_in_a_code_page_is_refused_rather_than_misread(tmp_path):
    (tmp_path / "a.yaml").write_bytes("vehicle: Шмель".encode("cp1251"))
    with pytest.raises(InputError, match="save the file as UTF-8"):
        read_settings(tmp_path / "a.yaml")


def test_an_empty_file_sets_nothing(tmp_path):
    (tmp_path / "a.yaml").write_text("# nothing yet\n---\n")
    assert read_settings(tmp_path / "a.yaml") == {}


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mass: 1\nbrisknes: 1", "line 2: unknown setting 'brisknes'; the nearest is 'briskness'"),
        ("mass: 1\nMass: 2", "line 2: mass is already set on line 1"),
        ("mass: 1,5", "mass is '1,5': give a number"),
        ("mass: .nan", "give a number"),
        ("mass: true", "give a number"),
        ("mass: [1]", "single value"),
        ("horizon: 2.5", "whole number"),
        ("tilt_compensation: maybe", "true or false"),
        ("speed: &a [*a, *a]", "short list"),
        ("mass: [1\nrate: 2", "line 2"),
        ("/**:\n  ros__parameters: {mass: 2}", "ROS parameter file"),
        ("- mass", "holds no settings"),
        pytest.param("a: " + "[" * 3000, "brackets", id="deep"),
        pytest.param("#" * 70_000, "over 64 kB", id="large"),
    ],
)
def test_a_bad_file_is_refused_with_the_line_and_the_cure(tmp_path, text, words):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(InputError, match=words):
        read_settings(tmp_path / "a.yaml")
