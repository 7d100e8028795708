"""Make two times that never jump from a clock and from stamps that may do anything."""

from __future__ import annotations

from collections.abc import Callable

from eddpc_ros.supervision.tolerances import Fault

LONGEST_STEP = 1.0  # s; a clock that moves further between two readings has jumped
STAMPS_TO_BELIEVE = 3  # rising stamps in a row, all far in the past, that make a new epoch


class Timeline:
    """`elapsed` follows the clock, for timeouts; `t` follows the stamps, for the estimator.

    The clock and the stamps need not share an epoch. Lateness can be seen only where they do.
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
        self._jumped = False
        self._past: list[float] = []

    def read_clock(self, now: float) -> None:
        step = 0.0 if self._now is None else now - self._now
        self._now = now
        if 0.0 <= step <= LONGEST_STEP:
            self.elapsed += step
        else:
            self._jump()

    def accept(self, now: float, stamp: float) -> bool:
        """Move `t` to this sample. False, with the fault reported, if it is too old to use."""
        self.read_clock(now)
        step = self._step_to(stamp)
        if step is None:
            self._on_fault(Fault.OUT_OF_ORDER)
            return False
        self._stamp, self._arrival = stamp, self.elapsed
        self._past.clear()
        self.t += step
        if stamp and self._is_late(now - stamp):
            self._on_fault(Fault.LATE)
            return False
        return True

    def _step_to(self, stamp: float) -> float | None:
        if self._stamp is None:
            return 0.0
        step, waited = stamp - self._stamp, self.elapsed - self._arrival
        if 0.0 < step <= waited + LONGEST_STEP:
            return step
        if stamp == self._stamp == 0.0:  # a source that does not stamp
            return waited or None
        if step > 0.0 or (step < -self._max_latency and self._starts_an_epoch(stamp)):
            self._jump()
            return waited
        return None

    def _starts_an_epoch(self, stamp: float) -> bool:
        if self._past and stamp <= self._past[-1]:
            self._past.clear()
        self._past.append(stamp)
        return len(self._past) >= STAMPS_TO_BELIEVE

    def _jump(self) -> None:
        self._jumped = True
        if self._stamp is not None:  # a simulated clock reads zero until it is first heard
            self._on_fault(Fault.CLOCK_JUMP)

    def _is_late(self, age: float) -> bool:
        if abs(age) <= self._max_latency:
            self._lead = 0.0
        elif self._jumped and self._lead is not None:
            self._lead = age
        self._jumped = False
        return self._lead is not None and age - self._lead > self._max_latency
