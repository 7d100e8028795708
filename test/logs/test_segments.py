"""What is cut out of a flight, and what must never be."""

import numpy as np
import pytest
from support.logged_flights import assert_whole, fly, mission, prepared, random_conditions, rows

from eddpc_ros.errors import DataError
from eddpc_ros.logs.flight_log import Signal


def reasons(flight):
    return {span.reason for span in flight.dropped}


def used(flight, columns):
    return np.isin(columns["t"], np.concatenate([segment.t for segment in flight.segments]))


@pytest.mark.parametrize("seed", [*range(40), 96, 148, 239])
def test_a_flight_that_is_all_airborne_comes_through_sample_for_sample(seed):
    columns = fly(**random_conditions(seed))
    flight = prepared(columns)
    assert_whole(flight, columns)
    assert flight.dropped == ()


@pytest.mark.parametrize("offset", [0.0, -3.0, 7.0])
@pytest.mark.parametrize("noise", [(0, 0), (0.07, 0.04)])
@pytest.mark.parametrize("rate", [10, 100])
def test_ground_time_is_cut_whatever_the_altitude_estimate_says(offset, noise, rate):
    columns = fly(seconds=30, rate=rate, noise=noise, setpoints=mission, start=0)
    columns["z"] += offset
    flight = prepared(columns)
    kept, airborne = used(flight, columns), columns["true_z"] > 0
    assert not np.any(kept & ~airborne)
    assert kept.sum() > 0.9 * airborne.sum()
    assert "on the ground" in reasons(flight)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("depth", "stay"), [(-0.5, 2.0), (-0.3, 4.0), (-2.0, 1.0)])
def test_a_touch_and_go_in_mid_flight_is_cut(seed, depth, stay):
    def setpoints(t):
        return depth if 10 <= t < 10 + stay else 1.5 + 0.8 * np.sin(t // 1 * 2.4)

    columns = fly(seed, seconds=25, setpoints=setpoints, start=1.5)
    columns["z"] += 5.0
    flight = prepared(columns)
    assert np.any(columns["true_z"] == 0)
    assert not np.any(used(flight, columns) & (columns["true_z"] == 0))
    assert flight.duration > 22 - stay


def test_a_short_flight_is_found_in_a_long_wait_with_a_swinging_estimate():
    columns = fly(seconds=240, rate=10, setpoints=lambda t: mission(t - 200), start=0)
    waiting = columns["t"] < 50 * np.pi
    columns["z"] += waiting * 2 * np.sin(0.4 * columns["t"])
    columns["vz"] += waiting * 0.8 * np.cos(0.4 * columns["t"])
    (segment,) = prepared(columns).segments
    assert 203.1 < segment.t[0] < 204.5
    assert segment.t[-1] == pytest.approx(219.6, abs=0.8)


@pytest.mark.parametrize(("offset", "throttle"), [(0, "idle"), (4, "off"), (4, "ramp")])
def test_a_log_that_never_leaves_the_ground_is_refused_for_that(offset, throttle):
    columns = fly(setpoints=lambda t: None, start=0)
    columns["z"] += offset
    columns["throttle"] *= {"idle": 1, "off": 0, "ramp": columns["t"] / 3}[throttle]
    with pytest.raises(DataError, match="never airborne"):
        prepared(columns)


def test_the_autopilots_landed_flag_is_believed():
    columns = fly()
    flight = prepared(columns, landed=Signal(np.array([0.0, 5.0]), np.array([1.0, 0.0])))
    assert 5 <= flight.segments[0].t[0] < 6


def test_a_gap_splits_the_flight_and_nothing_is_made_up_in_it():
    columns = rows(fly(), np.r_[0:300, 340:800])
    flight = prepared(columns)
    assert [len(segment.t) for segment in flight.segments] == [300, 460]
    assert np.array_equal(np.concatenate([s.vz for s in flight.segments]), columns["vz"])
    assert reasons(flight) == {"gap in the log"}


@pytest.mark.parametrize("name", ["z", "vz", "throttle", "roll", "t"])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_values_that_are_not_finite_split_the_flight(name, value):
    columns = fly()
    columns[name][400:410] = value
    with np.errstate(invalid="ignore"):
        flight = prepared(columns)
    assert [len(segment.t) for segment in flight.segments] == [400, 390]


@pytest.mark.parametrize(("noise", "jump"), [((0.07, 0.04), 1.5), ((0.003, 0.01), -0.3)])
def test_a_jump_in_altitude_splits_the_flight(noise, jump):
    columns = fly(noise=noise)
    columns["z"][400:] += jump
    flight = prepared(columns)
    assert [len(segment.t) for segment in flight.segments] == [400, 400]
    assert reasons(flight) == {"jump in altitude"}


def test_a_reset_too_small_to_see_splits_where_its_counter_changes():
    columns = fly()
    flight = prepared(columns, resets=Signal(columns["t"], 1.0 * (np.arange(800) >= 250)))
    assert [len(segment.t) for segment in flight.segments] == [250, 550]


def test_a_spike_in_speed_is_cut():
    columns = fly()
    columns["vz"][400] += 3
    flight = prepared(columns)
    assert not used(flight, columns)[400]
    assert flight.duration > 18


@pytest.mark.parametrize("shift", [-0.025, -0.06])
def test_a_repeated_or_backward_stamp_splits_the_flight(shift):
    columns = fly()
    columns["t"][400] = round(columns["t"][400] + shift, 9)
    flight = prepared(columns)
    assert [len(segment.t) for segment in flight.segments] == [400, 399]
    assert reasons(flight) == {"repeated or backward stamps"}


def test_rows_that_are_logged_twice_count_once():
    columns = fly()
    assert_whole(prepared(rows(columns, np.repeat(np.arange(800), 2))), columns)


def test_two_flights_pasted_together_are_two_segments_and_a_copy_is_none():
    first, second = fly(1), fly(2)
    pasted = {name: np.concatenate([first[name], second[name], first[name]]) for name in first}
    flight = prepared(pasted)
    assert [s.vz.tolist() for s in flight.segments] == [first["vz"].tolist(), second["vz"].tolist()]
    assert reasons(flight) == {"time jumps back to here", "repeats earlier data"}


def test_a_flip_and_what_follows_on_its_back_are_cut():
    columns = fly()
    columns["roll"][700:] = 3.0
    columns["throttle"][700:] = 1.0
    flight = prepared(columns)
    assert len(flight.segments) == 1
    assert 16 < flight.segments[0].t[-1] < 17
    assert reasons(flight) == {"crash or flip"}
