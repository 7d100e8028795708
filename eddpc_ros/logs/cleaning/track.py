"""A stretch of a log with all signals on the altitude's stamps: cutting and resampling it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.flight_data import DroppedSpan, Horizontal, Segment
from eddpc_ros.logs import timeline
from eddpc_ros.logs.flight_log import Signal

GROUND = "on the ground"
GAP = "gap in the log"
RATE_TOLERANCE = 0.02  # rates closer than this are the same rate
_MOST_UNKNOWN = 0.02  # of an accelerometer's rows; so few are bridged


@dataclass(frozen=True, eq=False)
class Track:
    """A stretch of a log with one row a period, and the fields of a `Segment`.

    Attributes:
        lift: The upward part of the command.
        filled: Marks samples that were lost, and carried forward from the one before.
        landed: Marks rows in which the autopilot says so.
        sideways: The position, velocity, angles and command of a `Horizontal` side by side, or
            no columns if they were not asked for.
    """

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
    acceleration: Array = field(default_factory=lambda: np.empty(0))
    sideways: Array = field(default_factory=lambda: np.empty((0, 0)))

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: slice) -> Track:
        return Track(self.period, *(getattr(self, f.name)[rows] for f in fields(self)[1:]))

    def samples(self, seconds: float) -> int:
        """The number of periods in `seconds`, at least one."""
        return max(1, round(seconds / self.period))


Cuts = tuple[list[Track], list[DroppedSpan]]  # what is kept, and what is left out


def runs(mask: np.ndarray) -> list[tuple[int, int]]:
    """The start and the stop of each run of True."""
    edges = np.flatnonzero(np.diff(np.concatenate([[False], mask, [False]]))).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def cut(
    track: Track,
    bad_rows: Mapping[str, np.ndarray],
    bad_steps: Mapping[str, np.ndarray] | None = None,
) -> Cuts:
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


def cut_each(tracks: list[Track], cut_one: Callable[[Track], Cuts]) -> Cuts:
    """All that `cut_one` keeps of the tracks, and all that it leaves out."""
    results = [cut_one(track) for track in tracks]
    return [t for kept, _ in results for t in kept], [d for _, lost in results for d in lost]


def to_segment(track: Track, sample_time: float, source: str) -> Segment:
    """A track at the law's sample time.

    States are picked, not averaged, so that they keep the noise a controller will see. Only where
    `sample_time` is no multiple of the log's period are they interpolated, between adjacent
    samples. Commands and the accelerometer are averaged over each new period.
    """
    factor = sample_time / track.period
    if abs(factor / round(factor) - 1) <= RATE_TOLERANCE:
        factor = round(factor)
    rows = np.arange(len(track), dtype=float)
    edges = factor * np.arange(int(len(track) / factor + 1e-9) + 1, dtype=float)
    picks = edges[:-1]

    def picked(column: Array) -> Array:
        return np.interp(picks, rows, column)

    def averaged(column: Array) -> Array:
        return timeline.interval_means(Signal(rows, column), edges)

    horizontal = acceleration = None
    if track.sideways.size and np.isfinite(track.sideways).all():
        state = np.column_stack([picked(column) for column in track.sideways.T[:-2]])
        command = np.column_stack([averaged(column) for column in track.sideways.T[-2:]])
        horizontal = Horizontal(state[:, :2], state[:, 2:4], state[:, 4:], command)
    measured = np.isfinite(track.acceleration)
    if measured.sum() >= (1 - _MOST_UNKNOWN) * len(track):
        acceleration = averaged(np.interp(rows, rows[measured], track.acceleration[measured]))
    setpoint = track.setpoint[picks.astype(int)]
    return Segment(
        t=picked(track.t),
        z=picked(track.z),
        vz=picked(track.vz),
        command=averaged(track.command),
        cos_tilt=averaged(track.cos_tilt.clip(max=1.0)),
        setpoint=setpoint if np.isfinite(setpoint).all() else None,
        source=source,
        horizontal=horizontal,
        acceleration=acceleration,
    )
