"""Supervisor, bridge and simulator together, over random sequences of all that can happen.

`--sequences` and `--first-seed` choose which. A failure prints the events that led to it.
"""

import pytest

pytest.importorskip("pymavlink")

from support import invariants
from support.sequences import Sequence, controllers

from eddpc_ros.supervision.machine import StateMachine
from eddpc_ros.supervision.odometry_guard import JumpDetector, OdometryGuard
from eddpc_ros.supervision.pilot import Pilot
from eddpc_ros.supervision.timeline import Timeline


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames:
        first, count = map(metafunc.config.getoption, ("--first-seed", "--sequences"))
        metafunc.parametrize("seed", range(first, first + count))


def test_no_sequence_breaks_an_invariant(seed):
    Sequence(seed, controllers()).play()


def nothing(*arguments):
    return None


def believe(guard, t, z, vz):
    return JumpDetector.jumps(guard, t, guard.level, vz)


# For each invariant: a guard, what takes its place, and the events that should show its absence.
SABOTAGE = {
    invariants.ZERO_THRUST: (StateMachine, "_hold", lambda *_: 0.0, ["bad_odometry"]),
    invariants.CLIMB_AWAY: (OdometryGuard, "jumps", believe, ["bad_odometry"] * 3),
    invariants.UNASKED: (StateMachine, "_drop_orders", nothing, ["land", "release", "take_over"]),
    invariants.STUCK: (Timeline, "forgive_lateness", nothing, ["clock_step"] * 2),
    invariants.UNTRUE: (Pilot, "is_flying", nothing, ["pilot_switches", "land"]),
}


@pytest.mark.parametrize("invariant", SABOTAGE)
def test_each_invariant_fails_without_its_guard(invariant, monkeypatch):
    *guard, events = SABOTAGE[invariant]
    monkeypatch.setattr(*guard)
    for attempt in range(40):
        try:
            Sequence(attempt, controllers()).play(events)
        except invariants.Violation as violation:
            if violation.invariant == invariant:
                monkeypatch.undo()
                Sequence(attempt, controllers()).play(events)
                return
    pytest.fail("the sabotage went unnoticed")
