"""Work with one signal's stamps: passes through time, order, period, and values between them."""

from __future__ import annotations

from itertools import pairwise

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.logs.cleaning.smoothing import moving_mean, spread
from eddpc_ros.logs.flight_log import Signal

JUMP_BACK = 0.5  # s; a larger step back starts a new pass, a smaller one is a message out of order
OFF_PACE = 0.15  # a stretch whose stamps come this much faster or slower has another rate
SAME_INSTANT = 1e-6  # s
LONGEST_HOLE = 0.11  # s between two samples; lost samples in a longer step make it a gap
_STALE_PERIODS = 3.5  # a signal is missing once it is this late, and later than a hole
_SLOPE_REACH = 0.045  # s; calms a millimetre of noise, and takes under 5 % off a swing of 2 Hz


def passes(signal: Signal) -> list[Signal]:
    """The signal cut wherever its clock starts again. Samples with no stamp are left out."""
    signal = signal.take(np.isfinite(signal.t))
    edges = [0, *(np.flatnonzero(np.diff(signal.t) < -JUMP_BACK) + 1), len(signal)]
    return [signal.take(slice(a, b)) for a, b in pairwise(edges) if b > a]


def in_order(signal: Signal) -> tuple[Signal, Array]:
    """One pass with rising stamps only, and the times at which others were left out.

    A sample that merely repeats the one before it is left out without a trace.
    """
    t, values = signal.t, signal.values
    latest = np.maximum.accumulate(np.concatenate([[-np.inf], t]))[:-1]
    rising = t > latest
    repeat = np.zeros(len(t), bool)
    repeat[1:] = (t[1:] == t[:-1]) & (values[1:] == values[:-1])
    return signal.take(rising), latest[~rising & ~repeat]


def periods_between(t: Array, period: float) -> np.ndarray:
    """How many periods each step of `t` spans: 1, or more where samples were lost.

    A late stamp makes a long step beside a short one, and is not taken for a loss.
    """
    steps = np.diff(t) / period
    short = np.pad(np.minimum(steps - 1, 0), 1)
    jitter = spread(steps - np.rint(steps))
    return np.rint(steps + short[:-2] + short[2:] - jitter).clip(1, 1e9).astype(np.int64)


def typical_period(stamps: list[Array]) -> float:
    """The sampling period of passes of rising stamps, through jitter, losses and gaps; or NaN."""
    stamps = [t for t in stamps if len(t) > 1]
    if not stamps:
        return np.nan
    reach = min(6, max(map(len, stamps)) - 1)
    period = float(np.median(np.concatenate([t[reach:] - t[:-reach] for t in stamps]))) / reach
    steps = np.concatenate([np.diff(t) for t in stamps])
    for _ in range(4):
        counts = np.concatenate([periods_between(t, period) for t in stamps])
        usual = counts <= max(3, counts.min())
        pace = moving_mean(np.where(usual, steps / counts / period, 1.0), 25)
        steady = usual & (abs(pace - 1) < OFF_PACE)
        usual = steady if steady.mean() > 0.5 else usual
        period = float(steps[usual].sum() / counts[usual].sum())
    return period


def newest_index(signal: Signal, t: Array) -> np.ndarray:
    """For each time, the last sample stamped no later; -1 before the first."""
    return np.searchsorted(signal.t, t + SAME_INSTANT, side="right") - 1


def held(signal: Signal, t: Array, max_age: float = np.inf) -> Array:
    """The newest value at each time, or NaN where there is none younger than `max_age`."""
    if not len(signal):
        return np.full(len(t), np.nan)
    index = newest_index(signal, t)
    return np.where((index >= 0) & (t - signal.t[index] <= max_age), signal.values[index], np.nan)


def max_age(signal: Signal) -> float:
    """Seconds after which a signal's next sample counts as missing, and not merely late."""
    return float(np.fmax(_STALE_PERIODS * typical_period([signal.t]), LONGEST_HOLE))


def freshest(signal: Signal, t: Array) -> Array:
    """The newest value at each time, or NaN where that is stale."""
    return held(signal, t, max_age(signal))


def interpolated(signal: Signal, t: Array) -> Array:
    """The straight line between the samples around each time; NaN in a gap and beyond the ends."""
    if not len(signal):
        return np.full(len(t), np.nan)
    before = newest_index(signal, t)
    after = np.minimum(before + 1, len(signal) - 1)
    limit = max_age(signal)
    is_exact = t - signal.t[before] <= SAME_INSTANT
    is_known = (signal.t[after] - signal.t[before] <= limit) & (t - signal.t[before] <= limit)
    values = np.where(is_known, np.interp(t, signal.t, signal.values), np.nan)
    return np.where(before < 0, np.nan, np.where(is_exact, signal.values[before], values))


def interval_means(signal: Signal, edges: Array, linear: bool = False) -> Array:
    """The mean of a signal over each [edges[k], edges[k+1]).

    Args:
        signal: Samples with rising stamps.
        edges: Rising times, s.
        linear: Join the samples by straight lines. Otherwise each holds until the next, and an
            interval under a single sample gets its value exactly.

    Returns:
        One mean an interval, or NaN where any of the signal in it is unknown.
    """
    first = newest_index(signal, edges[:-1])
    last = np.maximum(np.searchsorted(signal.t, edges[1:] - SAME_INSTANT) - 1, first)
    bad = ~np.isfinite(signal.values)
    values = np.where(bad, 0.0, signal.values)
    steps = np.diff(signal.t)
    slopes = np.zeros(len(values))
    if linear:
        slopes[:-1] = np.where(bad[1:], 0.0, np.diff(values) / steps)
    area = np.concatenate([[0.0], np.cumsum((values[:-1] + slopes[:-1] * steps / 2) * steps)])

    def area_until(t: Array, sample: np.ndarray) -> Array:
        age = t - signal.t[sample]
        return area[sample] + (values[sample] + slopes[sample] * age / 2) * age

    means = (area_until(edges[1:], last) - area_until(edges[:-1], first)) / np.diff(edges)
    at_middle = values[first] + slopes[first] * ((edges[:-1] + edges[1:]) / 2 - signal.t[first])
    means = np.where(first == last, at_middle, means)
    means = means.clip(values.min(), values.max())  # rounding must not take it past full thrust
    bad_so_far = np.concatenate([[0], np.cumsum(bad)])
    return np.where((first < 0) | (bad_so_far[last + 1] > bad_so_far[first]), np.nan, means)


def centred_slope(signal: Signal) -> Signal:
    """The derivative of a signal with rising stamps, neither early nor late.

    It is the least-squares slope over the samples within `_SLOPE_REACH` on either side, and at
    least the two neighbours. It does not reach across a gap or a bad value.
    """
    t, values = signal.t, signal.values
    if len(t) < 2:
        return Signal(t, np.nan * t)
    rows, period = np.arange(len(t)), typical_period([t])
    is_break = (np.diff(t) > max_age(signal)) | ~np.isfinite(np.diff(values))
    first = np.maximum.accumulate(np.where(np.append(True, is_break), rows, 0))
    last = np.minimum.accumulate(np.where(np.append(is_break, True), rows, len(t))[::-1])[::-1]
    rise, run = np.zeros(len(t)), np.zeros(len(t))
    for reach in range(1, max(1, int(_SLOPE_REACH / period)) + 1):
        before, after = np.maximum(rows - reach, first), np.minimum(rows + reach, last)
        rise += (values[after] - values[before]) * (t[after] - t[before])
        run += (t[after] - t[before]) ** 2
    return Signal(t, rise / np.where(run > 0, run, np.nan))
