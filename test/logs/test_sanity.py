"""Logs that read well but would give a wrong law."""

import numpy as np
import pytest
from support.logged_flights import cos_tilt, fly, mission, prepared

from eddpc_ros.errors import DataError

FLIGHTS = {
    "steps": {},
    "lagging": {"seed": 3, "lag": 0.15, "rate": 100, "noise": (0.2, 0.12)},
    "from the ground": {"seconds": 25, "rate": 10, "setpoints": mission, "start": 0},
}


@pytest.fixture(params=FLIGHTS)
def columns(request):
    return fly(**FLIGHTS[request.param])


@pytest.mark.parametrize(
    ("factors", "cure"),
    [
        ({"vz": -1}, "--scale vz=-1"),
        ({"z": -1}, "opposite sign"),
        ({"z": -1, "vz": -1}, "--ned"),
        ({"vz": 100}, "--scale vz=0.01"),
        ({"z": 1000}, "--scale z=0.001"),
        ({"z": 1 / 0.3048}, "--scale z=0.3048"),
        ({"z": 100, "vz": 100}, "--scale z=0.01 --scale vz=0.01"),
        ({"vz": 0}, "not the derivative"),
        ({"z": 0}, "not the derivative"),
        ({"t": 1e3}, "--scale t=0.001"),
        ({"t": 1e6}, "--scale t=1e-06"),
        ({"t": 1e9}, "--scale t=1e-09"),
        ({"t": 1 / 60}, "seconds|units of t"),
        ({"t": 0}, "stamps do not advance"),
        ({"throttle": 100}, "outside 0..1"),
        ({"throttle": -1}, "--scale throttle=-1"),
        ({"roll": 57.3, "pitch": 57.3}, "degrees"),
    ],
    ids=str,
)
def test_a_wrong_unit_or_sign_is_refused_with_its_cure(columns, factors, cure):
    for name, factor in factors.items():
        columns[name] = columns[name] * factor
    with pytest.raises(DataError, match=cure):
        prepared(columns)


@pytest.mark.parametrize(("tilt", "trim"), [(0.012, 0.0), (0.007, 0.0), (0.003, 0.5)])
def test_a_tilt_of_under_one_degree_is_not_taken_for_radians(tilt, trim):
    columns = fly(tilt=tilt)
    for name in ("roll", "pitch"):
        columns[name] = np.degrees(columns[name]) + trim
    with pytest.raises(DataError, match=r"as if level.*degrees"):
        prepared(columns)


@pytest.mark.parametrize("seed", range(4))
def test_a_true_steep_tilt_is_accepted(seed):
    columns = fly(seed, tilt=0.5, hover=0.35, lag=0.05 * seed)
    assert prepared(columns).duration == 20


@pytest.mark.parametrize(("unit", "full"), [("throttle", 1), ("N", 30)])
@pytest.mark.parametrize("marker", [-9999, 65535])
def test_a_loggers_mark_for_no_value_is_no_command(unit, full, marker):
    columns = fly()
    columns["throttle"] *= full
    columns["throttle"][400] = marker
    flight = prepared(columns, unit=unit)
    assert [len(segment.t) for segment in flight.segments] == [400, 399]


def test_a_thrust_without_the_weight_is_refused():
    columns = fly()
    columns["throttle"] = 10 * (columns["throttle"] - 0.5)
    with pytest.raises(DataError, match="carries the weight"):
        prepared(columns, unit="N")


def test_a_body_frame_speed_is_refused(columns):
    t = columns["t"]
    forward, sideways = 3 + np.sin(0.3 * t), 2 * np.cos(0.2 * t)
    columns["vz"] = (
        columns["vz"] * cos_tilt(columns)
        + forward * np.sin(columns["pitch"])
        - sideways * np.sin(columns["roll"])
    )
    with pytest.raises(DataError, match="body frame"):
        prepared(columns)


@pytest.mark.parametrize("impostor", ["constant", "noise", "another flight", "slow wave"])
def test_a_thrust_that_does_not_explain_the_acceleration_is_refused(columns, impostor):
    t = columns["t"]
    columns["throttle"] = {
        "constant": 0.5 + 0 * t,
        "noise": np.random.default_rng(0).uniform(0.3, 0.7, len(t)),
        "another flight": np.resize(fly(9, hold=0.7)["throttle"], len(t)),
        "slow wave": 0.5 + 0.1 * np.sin(0.3 * t),
    }[impostor]
    with pytest.raises(DataError, match="thrust explains only"):
        prepared(columns)


def test_a_column_that_is_not_time_is_refused():
    columns = fly()
    np.random.default_rng(0).shuffle(columns["t"])
    with pytest.raises(DataError, match=r"jumps back \d+ times"):
        prepared(columns)


def test_a_wandering_bias_of_the_speed_is_not_refused():
    columns = fly(seconds=60, altitudes=(10, 10.7), noise=(0.01, 0.01))
    columns["vz"] += 0.3 * np.sin(0.12 * columns["t"])
    assert prepared(columns).duration == 60


def test_an_autopilots_poor_estimate_is_noted_and_not_refused():
    columns = fly(altitudes=(10, 11))
    columns["z"] += 0.5 * np.sin(1.1 * columns["t"])
    flight = prepared(columns, conventions_known=True)
    assert "not the derivative" in flight.notes[0]
