"""The recorder gives one log whatever the order of arrival."""

import numpy as np
import pytest
from support.logged_flights import assert_whole, cos_tilt, fly, rows

from eddpc_ros.errors import DataError
from eddpc_ros.logs.prepare import prepare_flight
from eddpc_ros.logs.recorder import Recorder

START = 1_700_000_000 * 10**9


def odometry(columns):
    stamps = START + np.rint(columns["t"] * 1e9).astype(int)
    states = zip(stamps.tolist(), columns["z"], columns["vz"], cos_tilt(columns), strict=True)
    return [lambda recorder, state=state: recorder.add_odometry(*state) for state in states]


def thrust(columns, factor=1.0, start=START, **keywords):
    stamps = start + np.rint(columns["t"] * 1e9).astype(int)
    commands = zip(stamps.tolist(), factor * columns["throttle"], strict=True)
    return [lambda recorder, c=c: recorder.add_thrust(*c, **keywords) for c in commands]


def throttle(columns):
    return [lambda recorder, x=x: recorder.add_throttle(x) for x in columns["throttle"]]


def in_turn(*topics):
    return [message for messages in zip(*topics, strict=True) for message in messages]


def shuffled(seed, *topics):
    """Each topic in its own order, the topics interleaved at random."""
    owners = np.repeat(range(len(topics)), [len(topic) for topic in topics])
    queues = [iter(topic) for topic in topics]
    return [next(queues[owner]) for owner in np.random.default_rng(seed).permutation(owners)]


def record(messages, **keywords):
    recorder = Recorder(**keywords)
    for message in messages:
        message(recorder)
    return recorder


def flight_of(recorder):
    return prepare_flight([recorder.flight_log()])


@pytest.mark.parametrize("seed", range(3))
def test_pairing_does_not_depend_on_how_the_topics_interleave(seed):
    columns = fly()
    assert_whole(flight_of(record(shuffled(seed, odometry(columns), thrust(columns)))), columns)


@pytest.mark.parametrize("joined_at", [0, 300])
def test_a_loop_adds_nothing_but_what_was_missed(joined_at):
    columns = fly()
    lossy = rows(columns, np.r_[joined_at:500, 503:800])
    messages = shuffled(
        0, odometry(lossy) + odometry(columns) * 2, thrust(lossy) + thrust(columns) * 2
    )
    recorder = record(messages)
    assert len(recorder.flight_log().z) == 800
    assert_whole(flight_of(recorder), columns)


def test_other_data_after_a_jump_back_are_a_second_flight():
    first, second = fly(1), fly(2)
    recorder = record(
        shuffled(0, odometry(first) + odometry(second), thrust(first) + thrust(second))
    )
    assert len(recorder.flight_log().z) == 1600
    for segment, columns in zip(flight_of(recorder).segments, (first, second), strict=True):
        assert np.array_equal(segment.command, columns["throttle"])
        assert np.array_equal(segment.vz, columns["vz"])


def test_a_jump_forward_splits_the_flight():
    columns = fly()
    columns["t"][400:] += 3600
    recorder = record(in_turn(odometry(columns), thrust(columns)))
    assert len(recorder.flight_log().z) == 800
    assert [len(segment.t) for segment in flight_of(recorder).segments] == [400, 400]


def test_the_pilot_wins_while_it_flies_and_the_controller_after():
    columns = fly()
    ignored = rows(columns, np.s_[200:500])
    messages = shuffled(
        0,
        odometry(columns),
        thrust(rows(columns, np.s_[:500]), pilot=True),
        thrust(ignored, factor=0.5) + thrust(rows(columns, np.s_[500:])),
    )
    assert_whole(flight_of(record(messages)), columns)


def test_a_pilot_of_one_flight_does_not_overrule_the_controller_of_the_next():
    first, second = fly(1), fly(2)
    messages = in_turn(odometry(first), thrust(first, pilot=True))
    flight = flight_of(record(messages + in_turn(odometry(second), thrust(second))))
    assert np.array_equal(flight.segments[1].command, second["throttle"])


def test_a_throttle_without_a_stamp_answers_the_odometry_before_it():
    columns = fly()
    flight = flight_of(record(in_turn(odometry(columns), throttle(columns)) * 2))
    assert_whole(flight, columns)
    assert flight.unit == "throttle"


@pytest.mark.parametrize("stamped", [True, False])
def test_thrust_on_another_clock_or_none_is_paired_by_arrival(stamped):
    columns = fly()
    commands = thrust(columns | {"t": stamped * columns["t"]}, start=0)
    flight = flight_of(record(in_turn(odometry(columns), commands)))
    assert_whole(flight, columns)
    assert "order of arrival" in flight.notes[0]


@pytest.mark.parametrize(("factor", "unit", "full"), [(9.687, "N", 9.687), (1.0, "throttle", None)])
def test_thrust_beside_throttle_tells_the_full_thrust(factor, unit, full):
    columns = fly()
    messages = shuffled(0, odometry(columns), thrust(columns, factor), throttle(columns)[5:])
    flight = flight_of(record(messages))
    assert (flight.unit, flight.max_thrust) == (unit, full)


def test_only_the_newest_messages_are_kept():
    columns = fly(seconds=40)
    recorder = record(in_turn(odometry(columns), thrust(columns)), capacity=500)
    assert_whole(flight_of(recorder), rows(columns, np.s_[-500:]))


@pytest.mark.parametrize(("topic", "absent"), [(odometry, "thrust"), (thrust, "odometry")])
def test_a_silent_topic_is_named(topic, absent):
    with pytest.raises(DataError, match=f"no {absent}"):
        flight_of(record(topic(fly(seconds=2))))


def test_the_controllers_commands_move_by_the_link_delay_only_beside_a_pilots():
    recorder = Recorder()
    for k in range(2):
        recorder.add_odometry(k * 10**9, 1.0, 0.0, 1.0)
    recorder.add_thrust(10**9, 5.0)
    assert (recorder.pilot_flew, recorder.flight_log(link_delay=0.1).command.t) == (False, [1.0])
    recorder.add_thrust(0, 4.0, pilot=True)
    assert recorder.pilot_flew
    assert recorder.flight_log(link_delay=0.1).command.t.tolist() == [0.0, 1.1]
