"""The controller's time base while the system clock is stepped."""

import numpy as np
import pytest

from eddpc_ros.nodes.controller.steady_time import SteadyTime

PERIOD, LATENCY, BOOT = 0.02, 0.03, 1.7e9


class Computer:
    def __init__(self):
        self.uptime, self.stepped = 50.0, 0.0
        self.time = SteadyTime(self.system_time, lambda: self.uptime)

    def system_time(self):
        return BOOT + self.uptime + self.stepped

    def ages(self, samples, stamps_stepped):
        """How old each sample seems, if its stamp holds that much of the steps."""
        ages = []
        for _ in range(samples):
            self.uptime += PERIOD
            stamp = BOOT + self.uptime + stamps_stepped - LATENCY
            ages.append(self.time.now() - self.time.without_steps(stamp))
        return np.array(ages)


@pytest.mark.parametrize("step", [-3e7, -1.0, -0.5, -0.3, -0.05, 0.05, 0.5, 3e7])
@pytest.mark.parametrize("samples_until_the_stamps_follow", [0, 2, 200])
def test_a_step_changes_the_age_of_no_sample(step, samples_until_the_stamps_follow):
    computer = Computer()
    computer.ages(5, 0.0)
    computer.stepped = step
    assert computer.ages(samples_until_the_stamps_follow, 0.0) == pytest.approx(LATENCY, abs=1e-5)
    assert computer.ages(50, step) == pytest.approx(LATENCY, abs=1e-5)


def test_after_a_step_before_the_first_sample_late_odometry_is_still_seen_to_be_late():
    computer = Computer()
    computer.stepped = 3600.0
    assert computer.ages(5, 3600.0) == pytest.approx(LATENCY, abs=1e-5)
    assert computer.ages(5, 3599.5) == pytest.approx(LATENCY + 0.5, abs=1e-5)


def test_a_missing_stamp_stays_missing():
    computer = Computer()
    computer.stepped = -1.0
    computer.ages(5, -1.0)
    assert computer.time.without_steps(0.0) == 0.0
