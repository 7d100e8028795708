"""Turn a track into a segment at the law's sample time."""

from __future__ import annotations

import numpy as np

from eddpc_ros.flight_data import Segment
from eddpc_ros.logs import timeline
from eddpc_ros.logs.cleaning.track import Track
from eddpc_ros.logs.flight_log import Signal

RATE_TOLERANCE = 0.02  # rates closer than this are the same rate


def to_segment(track: Track, sample_time: float, source: str) -> Segment:
    """States are picked, not averaged, so that they keep the noise a controller will see.

    Only where `sample_time` is no multiple of the log's period are they interpolated, between
    adjacent samples. Commands are averaged over each new period.
    """
    factor = sample_time / track.period
    if abs(factor / round(factor) - 1) <= RATE_TOLERANCE:
        factor = round(factor)
    rows = np.arange(len(track), dtype=float)
    edges = factor * np.arange(int(len(track) / factor + 1e-9) + 1, dtype=float)
    picks = edges[:-1]
    cos_tilt = track.cos_tilt.clip(max=1.0)
    setpoint = track.setpoint[picks.astype(int)]
    return Segment(
        t=np.interp(picks, rows, track.t),
        z=np.interp(picks, rows, track.z),
        vz=np.interp(picks, rows, track.vz),
        command=timeline.interval_means(Signal(rows, track.command), edges),
        cos_tilt=timeline.interval_means(Signal(rows, cos_tilt), edges),
        setpoint=setpoint if np.isfinite(setpoint).all() else None,
        source=source,
    )
