"""The rows that benchmarks yield, and how they are timed and shown."""

from __future__ import annotations

import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eddpc_ros.errors import SolverError

HEADER = "| work | eddpc_ros | peers | target | |\n| --- | --- | --- | --- | --- |"


@dataclass(frozen=True)
class Row:
    """One line of the table. `met` is None where there is no target."""

    work: str
    ours: str
    peers: str
    target: str = ""
    met: bool | None = None

    def __str__(self) -> str:
        outcome = "" if self.met is None else "met" if self.met else "**missed**"
        return f"| {self.work} | {self.ours} | {self.peers} | {self.target} | {outcome} |"


def duration(seconds: float) -> str:
    """Three digits and a unit."""
    for unit, size in (("ns", 1e-9), ("µs", 1e-6), ("ms", 1e-3)):
        if seconds < 999.5 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"


def compared(name: str, theirs: float, ours: float) -> str:
    """A peer's time, and how many times ours it is."""
    ratio = theirs / ours
    return f"{name} {duration(theirs)} ({ratio:.{1 if ratio < 100 else 0}f}×)"


def timed(
    work: Callable[[], Any], clock: Callable[[], float] = time.perf_counter
) -> tuple[float, Any]:
    """The seconds that `work` takes, and its result."""
    start = clock()
    result = work()
    return clock() - start, result


def time_per_call(
    contenders: Mapping[Any, tuple[Callable[[Any], Any], Sequence[Any]]], rounds: int
) -> dict[Any, float]:
    """Each function's mean time over its arguments, in its best round. The rounds interleave."""
    best = dict.fromkeys(contenders, np.inf)
    for _ in range(rounds):
        for name, (function, arguments) in contenders.items():
            start = time.thread_time()
            for argument in arguments:
                function(argument)
            best[name] = min(best[name], (time.thread_time() - start) / len(arguments))
    return best


def require_agreement(name: str, theirs: ArrayLike, ours: ArrayLike, tolerance: float) -> None:
    """Raise `SolverError` unless the answers agree: the time of a wrong answer means nothing."""
    error = np.abs(np.ravel(theirs) - np.ravel(ours)).max()
    if not error <= tolerance:
        raise SolverError(f"{name} and the law differ by {error:.2g}, more than {tolerance:g}")
