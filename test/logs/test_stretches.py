"""One log with more in it than one model can describe: the usable stretches are found."""

import numpy as np
import pytest
from support.logged_flights import as_log, fly, prepared, rows

from eddpc_ros.errors import DataError
from eddpc_ros.logs.prepare import prepare_flight

CALM = {"rate": 20, "noise": (0.005, 0.01), "tilt": 0.0, "altitudes": (10, 10.4)}
FLIGHT = fly(seconds=30, hover=0.45, **CALM)
T = FLIGHT["t"]


def in_turn(*flights, pause=0.0):
    """One record of several flights, each starting where the one before it ended."""
    parts, start, height = [], 0.0, flights[0]["z"][0]
    for flight in flights:
        parts.append(
            flight | {"t": start + flight["t"], "z": height + flight["z"] - flight["z"][0]}
        )
        start, height = parts[-1]["t"][-1] + 0.05 + pause, parts[-1]["z"][-1]
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def spooling(seconds, low, high):
    """At rest under a slowly changing throttle, while the estimate creeps up in the wash."""
    t = np.arange(20 * seconds) / 20
    throttle = np.linspace(low, high, len(t))
    return dict.fromkeys(FLIGHT, 0 * t) | {
        "t": t,
        "z": 0.08 * t,
        "vz": 0.08 + 0 * t,
        "throttle": throttle,
    }


def used(flight):
    return np.concatenate([segment.t for segment in flight.segments])


def test_slow_spooling_on_the_ground_is_no_flight():
    flight = prepared(in_turn(spooling(10, 0.36, 0.45), FLIGHT, spooling(6, 0.445, 0.37)))
    assert 10 <= used(flight)[0] < 11.5
    assert 38 < used(flight)[-1] <= 40
    assert {span.reason for span in flight.dropped} == {"on the ground"}


@pytest.mark.parametrize("pause", [0.0, 60.0], ids=["in the air", "between flights"])
@pytest.mark.parametrize("other", [0.37, 0.56])
def test_a_shorter_flight_with_another_load_is_left_out_and_noted(other, pause):
    flight = prepared(in_turn(fly(1, seconds=15, hover=other, **CALM), FLIGHT, pause=pause))
    assert used(flight)[0] >= 15 + pause
    assert flight.duration > 26
    assert "another load" in flight.notes[0]


def test_a_whole_log_with_another_load_is_left_out():
    flight = prepare_flight([as_log(fly(1, seconds=15, hover=0.56, **CALM)), as_log(FLIGHT)])
    assert [segment.source for segment in flight.segments] == ["flight (2)"]
    assert flight.notes[0].startswith("flight: 15 s")


def test_a_sagging_battery_is_one_load():
    columns = fly(seconds=180, **CALM)
    columns["throttle"] *= 1 + 0.14 * columns["t"] / 180
    assert prepared(columns).duration == 180


@pytest.mark.parametrize("answered", [0.0, 0.35])
def test_a_violent_episode_is_cut_out_whole(answered):
    """For 4 s the throttle swings from idle to full, and saturated motors answer little of it."""
    swing = 0.42 * np.sin(2 * np.pi * T) * (abs(T - 15) < 2)
    vz = answered * 9.81 / 0.45 * np.cumsum(swing) / 20
    changes = {"throttle": swing, "vz": vz, "z": np.cumsum(vz) / 20}
    flight = prepared(FLIGHT | {name: FLIGHT[name] + change for name, change in changes.items()})
    assert not np.any(abs(used(flight) - 15) < 2)
    assert flight.duration > 22


def test_the_few_steps_of_a_long_hover_are_no_episodes():
    def steps(t):
        return 10.0 + (20 < t < 40)

    columns = fly(seconds=60, lag=0.1, gust=0.05, setpoints=steps, start=10, **CALM)
    assert prepared(columns).duration == 60


def test_rows_that_a_logger_filled_in_while_its_link_was_lost_are_no_hover():
    held = np.where((T >= 10) & (T < 12), 199, np.arange(len(T)))
    flight = prepared(rows(FLIGHT, held) | {"t": T})
    assert not np.any((used(flight) > 10) & (used(flight) < 12))
    assert flight.dropped[0].reason == "frozen values"


def test_a_run_of_the_motors_on_the_ground_is_named():
    wander = 0.1 * np.sin(0.2 * T)
    throttle = 0.2 + 0.015 * np.sin(1.5 * T)
    with pytest.raises(DataError, match=r"hardly moves.*on the ground"):
        prepared(FLIGHT | {"z": 3 + np.cumsum(wander) / 20, "vz": wander, "throttle": throttle})


@pytest.mark.parametrize(
    ("kept", "words"),
    [(np.s_[::4], "only 5 Hz"), (T % 3 > 0.2, "9 gaps break the flight")],
    ids=["slow", "broken"],
)
def test_a_record_that_more_flying_cannot_mend_is_noted(kept, words):
    assert words in prepared(rows(FLIGHT, kept)).notes[0]
