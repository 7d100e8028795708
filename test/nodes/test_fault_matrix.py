"""Every fault against the real processes."""

import pytest
from support.faults import CASES, Case, fly_case
from support.relayed import RelayedFlight
from support.ros import Ros
from support.sim_laws import sim_law

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    directory = tmp_path_factory.mktemp("matrix")
    sim_law().save(directory / "flown.json")
    with Ros(directory) as ros:
        yield RelayedFlight(ros, directory / "flown.json")


def learner_killed(flight):
    learner = flight.ros.start("learner", use_sim_time=True)
    flight.ros.spin_until(lambda: flight.ros.node.count_subscribers("odom") > 1, "the learner")
    flight.fly(1.0)
    learner.kill()


@pytest.mark.parametrize(
    "case", [*CASES, Case("learner killed", learner_killed, "hold")], ids=lambda case: case.name
)
def test_no_fault_ends_in_a_crash_or_a_climb_away(flight, case):
    fly_case(flight, case)
    assert flight.controller.running and "Traceback" not in flight.controller.output
