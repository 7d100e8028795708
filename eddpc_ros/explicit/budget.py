"""The caps on an explicit solution, and its progress reports."""

from __future__ import annotations

import time

from eddpc_ros.common import Progress
from eddpc_ros.errors import ProblemTooLarge

_CURE = "Shorten the horizon, drop constraints or shrink the domain, or raise"
_SECONDS_BETWEEN_REPORTS = 1.0


class Budget:
    """Stops work that passes a cap, and reports work that takes long.

    Seconds are those of the processor, so that a busy machine only delays a law.
    """

    def __init__(self, max_regions: int, max_seconds: float, progress: Progress) -> None:
        self._max_regions, self._max_seconds, self._progress = max_regions, max_seconds, progress
        self._started = self._reported = time.thread_time()

    def spend(self, activity: str, regions: int) -> None:
        """Note a step of `activity`. Raises `ProblemTooLarge` past either cap."""
        now = time.thread_time()
        if regions > self._max_regions:
            raise ProblemTooLarge(
                f"the explicit law has more than {self._max_regions} regions. {_CURE} max_regions"
            )
        if now - self._started > self._max_seconds:
            raise ProblemTooLarge(
                f"the explicit solution passed {self._max_seconds:g} s while {activity}, "
                f"at {regions} regions. {_CURE} max_seconds"
            )
        if now - self._reported >= _SECONDS_BETWEEN_REPORTS:
            self._reported = now
            self._progress(f"{activity}: {regions} regions")
