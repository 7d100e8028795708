"""A time base that time synchronisation cannot step, for the clock and for the stamps."""

from __future__ import annotations

import time
from collections.abc import Callable

SMALLEST_STEP = 0.01  # s; a smaller one is within the jitter of the stamps
LONGEST_READING = 0.001  # s; if reading both clocks took longer, the process was interrupted


class SteadyTime:
    """A steady clock that starts at the system clock's time.

    A companion computer boots with a wrong time, which is stepped once it has a network or a GPS
    fix. A source of odometry on the same computer then steps its stamps too, unless it counts from
    its own start. Both kinds are taken: a step comes off the stamps only once they show it.

    Args:
        system: Reads the system clock, s.
        steady: Reads a clock that never steps, s.
    """

    def __init__(
        self, system: Callable[[], float] = time.time, steady: Callable[[], float] = time.monotonic
    ) -> None:
        self._system, self._steady = system, steady
        self._epoch = system() - steady()
        self._removed = 0.0  # the sum of the steps that the stamps have followed
        self._age = 0.0  # of the last stamp

    def now(self) -> float:
        """The time in seconds."""
        return self._epoch + self._steady()

    def without_steps(self, stamp: float) -> float:
        """The stamp of a message that has just arrived, in seconds on this clock.

        A stamp of zero, which means none, stays zero.
        """
        if not stamp:
            return stamp
        now = self.now()
        stepped = self._system() - now
        if abs(stepped - self._removed) > SMALLEST_STEP and self.now() - now < LONGEST_READING:
            shown = stamp - (now - self._age)
            if abs(shown - stepped) < abs(shown - self._removed):
                self._removed = stepped
        self._age = now - (stamp - self._removed)
        return stamp - self._removed
