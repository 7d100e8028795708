"""Make two times that never jump from a clock and from stamps that may do anything."""

from __future__ import annotations

import math
from collections.abc import Callable

from eddpc_ros.supervision.tolerances import Fault

LONGEST_STEP = 1.0  # s; a clock that moves further between two readings has jumped
STAMPS_TO_BELIEVE = 3  # rising stamps in a row, all in the past, that make a new epoch
JITTER = 0.15  # s; messages overtake one another by less, and the failsafe waits longer
LASTING = 2.0  # s of lateness after which a step of either clock is the likelier cause


class Timeline:
    """Tells late, repeated and reordered samples from a clock that has been set.

    The clock and the stamps need not share an epoch. Lateness can be seen only where they do.

    Args:
        max_latency: Seconds by which a stamp may lag the clock.
        on_fault: Called with each fault that is found.

    Attributes:
        elapsed: Seconds that follow the clock, for timeouts.
        t: Seconds that follow the stamps, for the observer.
    """

    def __init__(self, max_latency: float, on_fault: Callable[[Fault], None]) -> None:
        self.elapsed = 0.0
        self.t = 0.0
        self._max_latency = max_latency
        self._on_fault = on_fault
        self._now: float | None = None
        self._stamp: float | None = None  # the newest
        self._arrival = 0.0  # `elapsed` at the newest stamp
        self._lead: float | None = None  # of the clock over prompt stamps; None if unrelated
        self._late_since = math.inf
        self._jumped = False
        self._past: list[float] = []

    def read_clock(self, now: float) -> None:
        """Move `elapsed` to this reading of the clock, in seconds."""
        step = 0.0 if self._now is None else now - self._now
        self._now = now
        if 0.0 <= step <= LONGEST_STEP:
            self.elapsed += step
        else:
            self._jump()

    def accept(self, now: float, stamp: float) -> bool:
        """Move `t` to a sample.

        Args:
            now: The clock at its arrival, s.
            stamp: Its stamp, s; 0 from a source that does not stamp.

        Returns:
            False, with the fault reported, if the sample is too old to use.
        """
        self.read_clock(now)
        step = self._step_to(stamp, now - stamp)
        if step is None:
            self._on_fault(Fault.OUT_OF_ORDER)
            return False
        self._stamp, self._arrival = stamp, self.elapsed
        self._past.clear()
        self.t += step
        if stamp and self._is_late(now - stamp):
            self._late_since = min(self._late_since, self.elapsed)
            self._on_fault(Fault.LATE)
            return False
        self._late_since = math.inf
        return True

    def forgive_lateness(self) -> None:
        """Take a lateness that has lasted for a step of the clock.

        The two can look exactly alike, so call this only while nothing flies by the odometry.
        """
        if self._arrival - self._late_since > LASTING:
            self._late_since = math.inf
            self._jump()

    def _step_to(self, stamp: float, age: float) -> float | None:
        """Seconds from the newest sample to this one, or None if it is no newer."""
        if not math.isfinite(stamp):
            return None
        if self._stamp is None:
            return 0.0
        step, waited = stamp - self._stamp, self.elapsed - self._arrival
        if stamp == self._stamp == 0.0:  # a source that does not stamp
            return waited or None
        if step > 0.0:
            from_the_future = self._lead is not None and age < self._lead - JITTER
            if step <= waited + (JITTER if from_the_future else LONGEST_STEP):
                return step
        elif not self._starts_an_epoch(stamp, step < -self._max_latency or waited > JITTER):
            return None
        self._jump()
        return waited

    def _starts_an_epoch(self, stamp: float, beyond_jitter: bool) -> bool:
        if self._past and stamp <= self._past[-1]:
            self._past.clear()
        self._past.append(stamp)
        return beyond_jitter and len(self._past) >= STAMPS_TO_BELIEVE

    def _jump(self) -> None:
        self._jumped = True
        if self._stamp is not None:  # a simulated clock reads zero until it is first heard
            self._on_fault(Fault.CLOCK_JUMP)

    def _is_late(self, age: float) -> bool:
        jumped, self._jumped = self._jumped, False
        if self._lead is None:
            self._lead = 0.0 if abs(age) <= self._max_latency else None
            return False
        if jumped or abs(age) <= min(JITTER, self._max_latency):
            self._lead = age if jumped else 0.0
        return age - self._lead > self._max_latency
