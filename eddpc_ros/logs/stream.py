"""The messages of one topic in bounded memory, with the repeats of a looped bag merged."""

from __future__ import annotations

from array import array
from dataclasses import dataclass

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.logs.timeline import JUMP_BACK

_RECENT_PASSES = 8  # a pass is compared with this many earlier ones


@dataclass(frozen=True, eq=False)
class Samples:
    """Rows of values, each with its stamp in ns and its place in the order of arrival."""

    stamps: np.ndarray
    arrivals: np.ndarray
    values: Array

    def __len__(self) -> int:
        return len(self.stamps)

    def __getitem__(self, rows: np.ndarray | slice) -> Samples:
        return Samples(self.stamps[rows], self.arrivals[rows], self.values[rows])

    def merged(self, other: Samples) -> Samples:
        """The rows of both, in order of stamps."""
        both = Samples(
            np.concatenate([self.stamps, other.stamps]),
            np.concatenate([self.arrivals, other.arrivals]),
            np.concatenate([self.values, other.values]),
        )
        return both[np.argsort(both.stamps, kind="stable")]

    def overlaps(self, other: Samples) -> bool:
        """Whether the two spans of time have an instant in common."""
        return self.stamps.min() <= other.stamps.max() and other.stamps.min() <= self.stamps.max()


class Stream:
    """Rows of `width` numbers; the first `compared` tell a repeated message from a new one.

    In a stream of `borrowed` stamps, rows that share one become their mean.
    """

    def __init__(
        self, capacity: int, *, width: int = 1, compared: int = 1, borrowed: bool = False
    ) -> None:
        self._capacity, self._width, self._compared = capacity, width, compared
        self._borrowed = borrowed
        self._stamps, self._arrivals, self._values = array("q"), array("q"), array("d")

    def __len__(self) -> int:
        return min(len(self._stamps), self._capacity)

    def add(self, stamp_ns: int, arrival: int, *values: float) -> None:
        """One more row. `arrival` is its place in the order of all that was received."""
        self._stamps.append(stamp_ns)
        self._arrivals.append(arrival)
        self._values.extend(values)
        excess = len(self._stamps) - self._capacity
        if excess > self._capacity // 8:  # in batches, since each removal moves the rest
            del self._stamps[:excess], self._arrivals[:excess], self._values[: excess * self._width]

    def rows(self) -> Samples:
        """The newest `capacity` rows, in order of arrival."""
        values = np.array(self._values, dtype=float).reshape(-1, self._width)
        stamps, arrivals = np.array(self._stamps, np.int64), np.array(self._arrivals, np.int64)
        return Samples(stamps, arrivals, values)[-self._capacity :]

    def passes(self) -> list[Samples]:
        """Each distinct pass through time, in order of stamps."""
        rows = self.rows()
        starts = [0, *(np.flatnonzero(np.diff(rows.stamps) < -JUMP_BACK * 1e9) + 1)]
        passes: list[Samples] = []
        for start, stop in zip(starts, [*starts[1:], len(rows)], strict=True):
            if stop > start:
                self._absorb(passes, self._distinct(rows[start:stop]))
        return passes

    def _absorb(self, passes: list[Samples], part: Samples) -> None:
        for index in range(len(passes))[::-1][:_RECENT_PASSES]:
            known = passes[index]
            if not known.overlaps(part) or self._agree(known, part):
                passes[index] = known.merged(part[~np.isin(part.stamps, known.stamps)])
                return
        passes.append(part)

    def _distinct(self, part: Samples) -> Samples:
        part = part[np.argsort(part.stamps, kind="stable")]
        is_new = np.append(True, np.diff(part.stamps) != 0)
        if self._borrowed:
            group = np.cumsum(is_new) - 1
            sums = np.column_stack([np.bincount(group, column) for column in part.values.T])
            means = sums / np.bincount(group)[:, None]
            return Samples(part.stamps[is_new], part.arrivals[is_new], means)
        is_new[1:] |= ~self._equal(part.values[1:], part.values[:-1])
        return part[is_new]

    def _agree(self, known: Samples, part: Samples) -> bool:
        _, here, there = np.intersect1d(known.stamps, part.stamps, return_indices=True)
        equal = self._equal(known.values[here], part.values[there])
        # A borrowed stamp depends on a race between two topics, which a repeat may not repeat.
        return len(equal) > 0 and bool(equal.mean() >= (0.8 if self._borrowed else 1.0))

    def _equal(self, a: Array, b: Array) -> np.ndarray:
        a, b = a[:, : self._compared], b[:, : self._compared]
        return np.all((a == b) | (np.isnan(a) & np.isnan(b)), axis=1)
