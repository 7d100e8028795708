"""Stamps, rates and causality."""

import numpy as np
import pytest
from support.logged_flights import as_log, assert_whole, fly, prepared, rows

from eddpc_ros.errors import DataError
from eddpc_ros.logs.flight_log import Signal
from eddpc_ros.logs.prepare import prepare_flight


@pytest.mark.parametrize("seed", range(5))
def test_jittered_stamps_change_no_sample(seed):
    columns = fly(seed)
    columns["t"] += np.random.default_rng(seed).uniform(-0.008, 0.008, 800)
    flight = prepared(columns)
    assert_whole(flight, columns)
    assert flight.sample_time == 0.025


def test_stamps_rounded_by_a_spreadsheet_change_no_sample():
    columns = fly()
    columns["t"] = columns["t"].round(2)
    assert_whole(prepared(columns), columns)


@pytest.mark.parametrize("share", [0.02, 0.1])
def test_lost_samples_are_carried_forward_and_the_others_are_untouched(share):
    columns = fly()
    kept = np.random.default_rng(1).random(800) > share
    kept[::3] = kept[-1] = True  # a longer loss is a gap
    flight = prepared(rows(columns, kept))
    (segment,) = flight.segments
    assert flight.sample_time == 0.025
    assert np.array_equal(segment.vz[kept], columns["vz"][kept])
    assert np.array_equal(segment.command[kept], columns["throttle"][kept])
    assert f"{np.sum(~kept)} lost samples" in flight.notes[0]


def test_no_sample_depends_on_a_later_row():
    columns = rows(fly(), np.r_[0:400, 402:800])
    changed = {name: values.copy() for name, values in columns.items()}
    for name in ("z", "vz", "throttle"):
        changed[name][400:] *= 0.999
    (a,), (b,) = prepared(columns).segments, prepared(changed).segments
    for name in ("z", "vz", "command"):
        assert np.array_equal(getattr(a, name)[:402], getattr(b, name)[:402])


def test_a_faster_command_is_averaged_over_the_period_that_follows_each_state():
    columns = fly(rate=50)
    flight = prepared(rows(columns, np.s_[::5]), command=Signal(columns["t"], columns["throttle"]))
    expected = columns["throttle"].reshape(-1, 5).mean(axis=1)
    np.testing.assert_allclose(flight.segments[0].command, expected, atol=1e-9)


def test_a_slow_estimate_repeated_in_fast_rows_is_taken_at_its_own_rate():
    columns = fly(rate=100, noise=(0.002, 0.005))
    for name in ("z", "vz"):
        columns[name] = np.repeat(columns[name][::10], 10)
    flight = prepared(columns)
    assert flight.log_rate == 10
    assert np.array_equal(flight.segments[0].vz, columns["vz"][::10])


def test_a_command_counts_only_from_its_own_stamp():
    columns = fly()
    throttle = columns["throttle"]
    (segment,) = prepared(columns, command=Signal(columns["t"] + 0.01, throttle)).segments
    assert segment.t[0] == 0.025
    np.testing.assert_allclose(segment.command, 0.4 * throttle[:-1] + 0.6 * throttle[1:], atol=1e-9)


def test_a_command_that_stops_coming_is_not_held_for_long():
    columns = fly()
    command = Signal(columns["t"], columns["throttle"]).take(np.r_[0:300, 380:800])
    flight = prepared(columns, command=command)
    assert [span.reason for span in flight.dropped] == ["no valid thrust command"]
    assert flight.segments[0].t[-1] < 7.6


def test_a_stretch_logged_at_another_rate_is_not_taken_for_the_same_rate():
    columns = rows(fly(rate=100, seconds=30), np.r_[0:2700:2, 2700:3000])
    flight = prepared(columns)
    assert flight.log_rate == pytest.approx(50, rel=0.02)
    assert flight.segments[-1].t[-1] < 27.2


@pytest.mark.parametrize(("rate", "max_rate", "factor"), [(200, 50, 4), (100, 40, 3), (40, 50, 1)])
def test_decimation_picks_states_and_averages_commands(rate, max_rate, factor):
    columns = fly(rate=rate, seconds=12)
    flight = prepare_flight([as_log(columns)], max_rate=max_rate)
    (segment,) = flight.segments
    assert (flight.sample_time, flight.log_rate) == (factor / rate, rate)
    assert np.array_equal(segment.vz, columns["vz"][::factor])
    np.testing.assert_allclose(
        segment.command, columns["throttle"].reshape(-1, factor).mean(axis=1)
    )


def test_a_rate_that_does_not_divide_the_logs_is_still_uniform():
    columns = fly(rate=100, noise=(0, 0))
    (segment,) = prepare_flight([as_log(columns)], rate=40).segments
    np.testing.assert_allclose(np.diff(segment.t), 0.025)
    assert np.array_equal(segment.z[::2], columns["z"][::5])
    assert segment.command.mean() == pytest.approx(columns["throttle"].mean())


def test_a_rate_above_the_logs_is_refused():
    with pytest.raises(DataError, match=r"100 Hz was asked for.*40 Hz"):
        prepare_flight([as_log(fly())], rate=100)


def test_several_logs_meet_at_the_slowest_rate():
    flight = prepare_flight([as_log(fly(1, rate=100)), as_log(fly(2, rate=50))])
    assert flight.sample_time == 0.02
    assert [len(segment.t) for segment in flight.segments] == [1000, 1000]


def test_a_log_with_no_flight_beside_a_good_one_is_only_noted():
    idle = fly(setpoints=lambda t: None, start=0)
    flight = prepare_flight([as_log(idle), as_log(fly())])
    assert flight.duration == 20
    assert "never airborne" in flight.notes[0]


@pytest.mark.parametrize(
    ("a", "b", "words"), [({}, {"unit": "N"}, "newtons"), ({"mass": 1.0}, {"mass": 2.0}, "mass")]
)
def test_logs_of_different_vehicles_are_not_mixed(a, b, words):
    with pytest.raises(DataError, match=words):
        prepare_flight([as_log(fly(1), **a), as_log(fly(2), **b)])


@pytest.mark.parametrize("count", [0, 1, 2, 5, 30])
def test_a_few_rows_are_refused_in_words(count):
    with pytest.raises(DataError, match=r"too few|no unbroken"):
        prepared(rows(fly(), np.s_[:count]))
