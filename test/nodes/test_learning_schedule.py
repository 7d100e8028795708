"""When the learner starts by itself."""

from eddpc_ros.nodes.learner.schedule import Schedule


def feed(schedule, start, seconds, command, now=0.0):
    for tenth in range(round(10 * seconds)):
        schedule.note_odometry(round((start + tenth / 10) * 1e9))
        schedule.note_command(command, now)


def test_by_default_it_never_does():
    schedule = Schedule(after_each_flight=False, once_after=None)
    feed(schedule, 0, 60, 5.0)
    assert not schedule.is_due(1000)


def test_it_learns_once_after_each_flight_and_not_for_standing_on_the_ground():
    schedule = Schedule(after_each_flight=True, once_after=None)
    for takeoff in (100, 200):
        feed(schedule, takeoff - 10, 10, 0.0, now=takeoff - 5)
        assert not schedule.is_due(takeoff)
        feed(schedule, takeoff, 20, 5.0, now=takeoff + 20)
        feed(schedule, takeoff + 20, 2, 0.0, now=takeoff + 22)
        assert not schedule.is_due(takeoff + 21) and schedule.is_due(takeoff + 22)
        schedule.note_learning()


def test_seconds_under_power_leave_out_the_ground_and_jumps_in_time():
    schedule = Schedule(after_each_flight=False, once_after=20)
    feed(schedule, 0, 30, 0.0)
    feed(schedule, 30, 9, 5.0)
    feed(schedule, 500, 9, 5.0)
    assert not schedule.is_due(0)
    feed(schedule, 30, 3, 5.0)
    assert schedule.is_due(0)
    schedule.note_learning()
    assert not schedule.is_due(0)
