"""A stretch of a log with all signals on the altitude's stamps, and ways to cut it."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.flight_data import DroppedSpan

GROUND = "on the ground"


@dataclass(frozen=True, eq=False)
class Track:
    """One row a period. `lift` is the upward part of `command`; `filled` marks lost samples."""

    period: float
    t: Array
    z: Array
    vz: Array
    command: Array
    lift: Array
    cos_tilt: Array
    setpoint: Array
    filled: np.ndarray
    landed: np.ndarray

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: slice) -> Track:
        return Track(self.period, *(getattr(self, f.name)[rows] for f in fields(self)[1:]))

    def samples(self, seconds: float) -> int:
        """The number of periods in `seconds`, at least one."""
        return max(1, round(seconds / self.period))


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """The start and the stop of each run of True."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], mask, [False]]))).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def cut(
    track: Track,
    bad_rows: Mapping[str, np.ndarray],
    bad_steps: Mapping[str, np.ndarray] | None = None,
) -> tuple[list[Track], list[DroppedSpan]]:
    """Remove the rows, and cut the steps between rows, that each reason marks.

    Where reasons overlap, the first is the one reported.
    """
    keep = np.ones(len(track), bool)
    dropped = []
    for reason, mask in bad_rows.items():
        for start, stop in runs(mask & keep):
            end = track.t[stop - 1] + track.period
            dropped.append(DroppedSpan(float(track.t[start]), float(end), reason))
        keep &= ~mask
    joined = keep[:-1] & keep[1:]
    for reason, mask in (bad_steps or {}).items():
        for start, stop in runs(mask & joined):
            dropped.append(DroppedSpan(float(track.t[start]), float(track.t[stop]), reason))
        joined &= ~mask
    return [track[start : stop + 1] for start, stop in runs(joined)], dropped
