"""Put a log's signals on the altitude's stamps, and cut it where the record breaks."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.flight_data import DroppedSpan
from eddpc_ros.logs import timeline
from eddpc_ros.logs.cleaning.smoothing import moving_mean, widen
from eddpc_ros.logs.cleaning.track import GAP, GROUND, Cuts, Track, cut
from eddpc_ros.logs.flight_log import HORIZONTAL_STATE, TILT_COMMANDS, FlightLog, Signal
from eddpc_ros.logs.kinematics import tilt_acceleration, unwrapped

_VERTICAL = ("vz", "command", "cos_tilt", "setpoint", "landed", "resets", "acceleration")
_HORIZONTAL = (*HORIZONTAL_STATE, *TILT_COMMANDS, "yaw_command", "horizontal_resets")


def without_repeats(log: FlightLog) -> FlightLog:
    """`log` at the rate at which its state changes, if each estimate fills several rows."""
    if len(log.vz) and not np.array_equal(log.z.t, log.vz.t):
        return log
    z = log.z.values
    vz = log.vz.values if len(log.vz) else z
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
    speed = log.vz.take(keep) if len(log.vz) else log.vz
    return replace(log, z=log.z.take(keep), vz=speed, notes=(*log.notes, note))


def signal_period(signal: Signal) -> float:
    """Seconds between a signal's samples, or NaN if there are too few."""
    return timeline.typical_period([timeline.in_order(p)[0].t for p in timeline.passes(signal)])


def state_period(log: FlightLog) -> float:
    """Seconds between altitude samples, or NaN if there are too few."""
    return signal_period(log.z)


def align(log: FlightLog, period: float, horizontal: bool = False) -> Cuts:
    """The unbroken stretches of a log, and what lies between them.

    Args:
        log: The signals as recorded.
        period: Seconds between its altitude samples.
        horizontal: Whether the tracks are to hold the sideways motion too. Faults in that cut
            nothing here: they show as NaN.
    """
    tracks: list[Track] = []
    dropped: list[DroppedSpan] = []
    altitudes = timeline.passes(log.z)
    names = _VERTICAL + _HORIZONTAL if horizontal else _VERTICAL
    others = {name: timeline.passes(getattr(log, name)) for name in names}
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
    is_gap = (counts > 1) & (np.diff(z.t) > timeline.LONGEST_HOLE)
    is_break = is_gap | np.isin(z.t[:-1], disorder)
    counts = np.append(np.where(is_break, 1, counts), 1)
    source = np.repeat(np.arange(len(z)), counts)  # the newest real sample at each row
    age = np.arange(len(source)) - np.repeat(np.cumsum(counts) - counts, counts)
    t = z.t[source] + age * (np.append(np.diff(z.t), 0) / counts)[source]
    gap_after = np.append(is_break, True)[source]

    ends = np.where(gap_after, t + period, np.roll(t, -1))

    speed = signals["vz"] if len(log.vz) else timeline.centred_slope(z)
    # A speed stamped within a tenth of a period after the altitude is of the same estimate.
    vz = timeline.freshest(speed, z.t + 0.1 * period)[source]
    command = _means(signals["command"], t, ends, bool(log.point_sampled))
    cos_tilt = timeline.freshest(signals["cos_tilt"], t) if len(log.cos_tilt) else np.ones(len(t))
    with np.errstate(invalid="ignore", over="ignore"):
        # A lost sample is carried forward from the one before, never filled from the one after.
        altitude = np.where(age > 0, z.values[source] + vz * (t - z.t[source]), z.values[source])
        lift = command * cos_tilt
    setpoint = timeline.held(signals["setpoint"], t)
    landed = timeline.held(signals["landed"], t) > 0
    track = Track(
        period,
        t,
        altitude,
        vz,
        command,
        lift,
        cos_tilt,
        setpoint,
        filled=age > 0,
        landed=landed,
        acceleration=_acceleration(signals["acceleration"], t, ends, period),
        sideways=_sideways(log, signals, t, ends),
    )
    resets = np.nan_to_num(timeline.held(signals["resets"], t))
    bad_rows = {
        "no valid altitude or speed": ~(_is_sane(altitude) & _is_sane(vz)),
        "no valid thrust command": ~_is_sane(command),
        "no valid attitude": ~(abs(cos_tilt) < 1.01),
        "sampled at another rate": _off_rate(track, gap_after),
    }
    bad_rows = {GROUND: landed & np.any(list(bad_rows.values()), axis=0), **bad_rows}
    bad_steps = {
        "repeated or backward stamps": np.isin(t[:-1], disorder),
        GAP: gap_after[:-1],
        "estimator reset": np.diff(resets) != 0,
    }
    tracks, dropped = cut(track, bad_rows, bad_steps)
    # A gap is worth knowing of even where the rows beside it are dropped too.
    gaps = [DroppedSpan(float(z.t[k]), float(z.t[k + 1]), GAP) for k in np.flatnonzero(is_gap)]
    return tracks, [span for span in dropped if span.reason != GAP] + gaps


def _is_sane(values: Array) -> np.ndarray:
    return abs(values) < 1e12


def _means(signal: Signal, starts: Array, ends: Array, linear: bool) -> Array:
    """The mean over each row's period; NaN before the first sample, in gaps and after the last."""
    if not len(signal):
        return np.full(len(starts), np.nan)
    edges = np.column_stack([starts, np.maximum(ends, starts + 1e-9)]).ravel()
    with np.errstate(invalid="ignore", divide="ignore"):
        sane = Signal(signal.t, np.where(_is_sane(signal.values), signal.values, np.nan))
        means = timeline.interval_means(sane, edges, linear)[::2]
    age = starts - signal.t[timeline.newest_index(signal, starts)]
    stale = (age > timeline.max_age(signal)) | (starts > signal.t[-1] + timeline.SAME_INSTANT)
    return np.where(stale, np.nan, means)


def _acceleration(signal: Signal, starts: Array, ends: Array, period: float) -> Array:
    """An accelerometer that was logged more slowly than the state tells nothing new."""
    is_quick = timeline.typical_period([signal.t]) <= period * (1 + timeline.OFF_PACE)
    return _means(signal if is_quick else Signal(), starts, ends, linear=True)


def _sideways(log: FlightLog, signals: dict[str, Signal], t: Array, ends: Array) -> Array:
    """The columns of `Track.sideways`, with NaN at a reset; none if they were not asked for."""
    if "x" not in signals:
        return np.empty((len(t), 0))
    state = signals | {"yaw": unwrapped(signals["yaw"])}
    for axis in ("x", "y"):
        if len(signals[axis]) and not len(signals[f"v{axis}"]):
            state[f"v{axis}"] = timeline.centred_slope(signals[axis])
    columns = [timeline.interpolated(state[name], t) for name in HORIZONTAL_STATE]

    roll = signals["roll_command"]
    pitch = timeline.held(signals["pitch_command"], roll.t)
    heading = unwrapped(signals["yaw_command"]) if len(signals["yaw_command"]) else state["yaw"]
    for command in tilt_acceleration(roll.values, pitch, timeline.interpolated(heading, roll.t)):
        if log.tilt_shaping:
            command += log.tilt_shaping * timeline.centred_slope(Signal(roll.t, command)).values
        columns.append(_means(Signal(roll.t, command), t, ends, bool(log.point_sampled)))

    table = np.column_stack(columns)
    resets = np.nan_to_num(timeline.held(signals["horizontal_resets"], t))
    table[widen(np.diff(resets, prepend=resets[0]) != 0, 1, 0)] = np.nan
    return np.where(_is_sane(table), table, np.nan)


def _off_rate(track: Track, gap_after: np.ndarray) -> np.ndarray:
    """Rows among which stamps come much faster or slower than in the rest of the log."""
    window = max(25, track.samples(1.0))
    if len(track) < window:
        return np.zeros(len(track), bool)
    steps = np.where(gap_after, 1.0, np.diff(track.t, append=0.0) / track.period)
    pace = moving_mean(steps, window)
    half_lost = moving_mean(track.filled.astype(float), window) > 0.48
    return (abs(pace - 1) > timeline.OFF_PACE) | half_lost
