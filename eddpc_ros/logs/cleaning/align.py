"""Put a log's signals on the altitude's stamps, causally, and cut it where the record breaks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.flight_data import DroppedSpan
from eddpc_ros.logs import timeline
from eddpc_ros.logs.cleaning.smoothing import moving_mean
from eddpc_ros.logs.cleaning.track import GROUND, Track, cut
from eddpc_ros.logs.flight_log import FlightLog, Signal

LONGEST_HOLE = 0.11  # s between two samples; lost samples in a longer step make it a gap
_STALE_PERIODS = 3.5  # another signal is missing once it is this late, and later than a hole
_OTHERS = ("vz", "command", "cos_tilt", "setpoint", "landed", "resets")


def without_repeats(log: FlightLog) -> FlightLog:
    """`log` at the rate at which its state changes, if each estimate fills several rows."""
    if not np.array_equal(log.z.t, log.vz.t):
        return log
    z, vz = log.z.values, log.vz.values
    is_new = np.append(True, (z[1:] != z[:-1]) | (vz[1:] != vz[:-1]))
    starts = np.flatnonzero(is_new)
    if len(starts) < 50 or np.mean(np.diff(starts) > 1) < 0.8:
        return log
    # A longer run is a vehicle at rest, and stands for several estimates.
    usual = int(np.median(np.diff(starts)))
    run = np.cumsum(is_new) - 1
    age = np.arange(len(z)) - starts[run]
    left = np.diff(starts, append=len(z))[run] - age
    keep = is_new | ((age % usual == 0) & (left >= usual))
    note = f"each altitude is repeated in {usual} rows: only the first is used"
    return replace(log, z=log.z.take(keep), vz=log.vz.take(keep), notes=(*log.notes, note))


def state_period(log: FlightLog) -> float:
    """Seconds between altitude samples, or NaN if there are too few."""
    return timeline.typical_period([timeline.in_order(p)[0].t for p in timeline.passes(log.z)])


def align(log: FlightLog, period: float) -> tuple[list[Track], list[DroppedSpan]]:
    """The unbroken stretches of `log`, and what lies between them."""
    tracks: list[Track] = []
    dropped: list[DroppedSpan] = []
    altitudes = timeline.passes(log.z)
    others = {name: timeline.passes(getattr(log, name)) for name in _OTHERS}
    for index, altitude in enumerate(altitudes):
        if index:
            start = float(altitude.t[0])
            dropped.append(DroppedSpan(start, start, "time jumps back to here"))
        if len(altitude) < 2:
            continue
        signals = {
            name: timeline.in_order(_same_pass(parts, altitudes, index))[0]
            for name, parts in others.items()
        }
        kept, lost = _align_pass(log, *timeline.in_order(altitude), signals, period)
        tracks += kept
        dropped += lost
    return tracks, dropped


def _same_pass(parts: list[Signal], altitudes: list[Signal], index: int) -> Signal:
    """The pass of another signal that belongs to pass `index` of the altitude."""
    if len(parts) == len(altitudes):
        return parts[index]
    t = altitudes[index].t

    def fit(other: int) -> tuple[float, int]:
        overlap = min(t[-1], parts[other].t[-1]) - max(t[0], parts[other].t[0])
        return round(overlap), -abs(other - index)

    nearby = range(len(parts))[max(0, min(index, len(parts)) - 20) : index + 20]
    return parts[max(nearby, key=fit)] if parts else Signal()


def _align_pass(
    log: FlightLog, z: Signal, disorder: Array, signals: dict[str, Signal], period: float
) -> tuple[list[Track], list[DroppedSpan]]:
    counts = timeline.periods_between(z.t, period)
    is_gap = (counts > 1) & (np.diff(z.t) > LONGEST_HOLE)
    is_break = is_gap | np.isin(z.t[:-1], disorder)
    counts = np.append(np.where(is_break, 1, counts), 1)
    source = np.repeat(np.arange(len(z)), counts)  # the newest real sample at each row
    age = np.arange(len(source)) - np.repeat(np.cumsum(counts) - counts, counts)
    t = z.t[source] + age * (np.append(np.diff(z.t), 0) / counts)[source]
    gap_after = np.append(is_break, True)[source]

    vz = _speed(signals["vz"], z.t, period)[source]
    command = _command(signals["command"], t, np.where(gap_after, t + period, np.roll(t, -1)))
    cos_tilt = freshest(signals["cos_tilt"], t) if len(log.cos_tilt) else np.ones(len(t))
    with np.errstate(invalid="ignore", over="ignore"):
        # A lost sample is carried forward from the one before, never filled from the one after.
        altitude = np.where(age > 0, z.values[source] + vz * (t - z.t[source]), z.values[source])
        lift = command * cos_tilt
    setpoint = timeline.held(signals["setpoint"], t)
    landed = timeline.held(signals["landed"], t) > 0
    track = Track(period, t, altitude, vz, command, lift, cos_tilt, setpoint, age > 0, landed)
    resets = np.nan_to_num(timeline.held(signals["resets"], t))
    bad_rows = {
        "no valid altitude or speed": ~(_is_sane(altitude) & _is_sane(vz)),
        "no valid thrust command": ~_is_sane(command),
        "no valid attitude": ~(abs(cos_tilt) < 1.01),
        "sampled at another rate": _off_rate(track, gap_after),
    }
    bad_rows = {GROUND: landed & np.any(list(bad_rows.values()), axis=0), **bad_rows}
    gap = "gap in the log"
    bad_steps = {
        "repeated or backward stamps": np.isin(t[:-1], disorder),
        gap: gap_after[:-1],
        "estimator reset": np.diff(resets) != 0,
    }
    tracks, dropped = cut(track, bad_rows, bad_steps)
    # A gap is worth knowing of even where the rows beside it are dropped too.
    gaps = [DroppedSpan(float(z.t[k]), float(z.t[k + 1]), gap) for k in np.flatnonzero(is_gap)]
    return tracks, [span for span in dropped if span.reason != gap] + gaps


def _is_sane(values: Array) -> np.ndarray:
    return abs(values) < 1e12


def _max_age(signal: Signal) -> float:
    return float(np.fmax(_STALE_PERIODS * timeline.typical_period([signal.t]), LONGEST_HOLE))


def freshest(signal: Signal, t: Array) -> Array:
    """The newest value at each time, or NaN where that is stale."""
    return timeline.held(signal, t, _max_age(signal))


def _speed(vz: Signal, t: Array, period: float) -> Array:
    """The newest speed; one stamped within a tenth of a period counts as the same estimate."""
    return freshest(vz, t + 0.1 * period)


def _command(command: Signal, starts: Array, ends: Array) -> Array:
    """The mean command over each row's period; NaN before the first and after the last."""
    if not len(command):
        return np.full(len(starts), np.nan)
    edges = np.column_stack([starts, np.maximum(ends, starts + 1e-9)]).ravel()
    with np.errstate(invalid="ignore", divide="ignore"):
        sane = Signal(command.t, np.where(_is_sane(command.values), command.values, np.nan))
        means = timeline.interval_means(sane, edges)[::2]
    newest = command.t[timeline.newest_index(command, starts)]
    stale = (starts - newest > _max_age(command)) | (starts > command.t[-1] + timeline.SAME_INSTANT)
    return np.where(stale, np.nan, means)


def _off_rate(track: Track, gap_after: np.ndarray) -> np.ndarray:
    """Rows among which stamps come much faster or slower than in the rest of the log."""
    window = max(25, track.samples(1.0))
    if len(track) < window:
        return np.zeros(len(track), bool)
    steps = np.where(gap_after, 1.0, np.diff(track.t, append=0.0) / track.period)
    pace = moving_mean(steps, window)
    half_lost = moving_mean(track.filled.astype(float), window) > 0.48
    return (abs(pace - 1) > timeline.OFF_PACE) | half_lost
