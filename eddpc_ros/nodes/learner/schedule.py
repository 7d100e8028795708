"""When the learner learns without being asked."""

from __future__ import annotations

SILENCE = 2.0  # wall seconds without a command above zero, after which a flight is over
LONGEST_STEP = 0.5  # s; stamps further apart mark a gap or a jump, not flown time


class Schedule:
    """Flown time comes from stamps, so the rate at which a bag is played does not matter.

    Args:
        after_each_flight: Learn whenever the motors have stopped.
        once_after: Learn once after this many seconds under power, or None.

    Attributes:
        powered_seconds: How long the recorded commands were above zero.
    """

    def __init__(self, after_each_flight: bool, once_after: float | None) -> None:
        self._after_each_flight, self._once_after = after_each_flight, once_after
        self.powered_seconds = 0.0
        self._stamp_ns = 0
        self._powered = False
        self._powered_at: float | None = None

    def note_odometry(self, stamp_ns: int) -> None:
        """Odometry with this stamp has arrived."""
        step, self._stamp_ns = (stamp_ns - self._stamp_ns) / 1e9, stamp_ns
        if self._powered and 0 < step < LONGEST_STEP:
            self.powered_seconds += step

    def note_command(self, command: float, now: float) -> None:
        """A thrust or a throttle has arrived at `now`, in seconds on a steady clock."""
        self._powered = command > 0
        if self._powered:
            self._powered_at = now

    def note_learning(self) -> None:
        """Learning has begun, whoever asked for it."""
        self._powered_at = None
        if self._has_flown_enough():
            self._once_after = None

    def is_due(self, now: float) -> bool:
        """Whether to learn at `now`."""
        is_over = self._powered_at is not None and now - self._powered_at >= SILENCE
        return (self._after_each_flight and is_over) or self._has_flown_enough()

    def _has_flown_enough(self) -> bool:
        return self._once_after is not None and self.powered_seconds >= self._once_after
