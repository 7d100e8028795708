"""Window statistics in linear time, and noise levels that outliers do not move."""

from __future__ import annotations

import numpy as np

from eddpc_ros.common import Array


def window_mean(values: Array, first: int, stop: int) -> Array:
    """At each k, the mean of values[k + first : k + stop], or of the nearest part that exists."""
    sums = np.concatenate([[0.0], np.cumsum(values)])
    k = np.arange(len(values))
    low = (k + first).clip(0, len(values) - 1)
    high = np.maximum((k + stop).clip(max=len(values)), low + 1)
    return (sums[high] - sums[low]) / (high - low)


def moving_mean(values: Array, width: int) -> Array:
    """The mean over a centred window."""
    return window_mean(values, -(width // 2), width - width // 2)


def widen(mask: np.ndarray, before: int, after: int) -> np.ndarray:
    """`mask` with each True spread to `before` earlier and `after` later samples."""
    return window_mean(mask.astype(float), -after, before + 1) > 0


def spread(values: Array) -> float:
    """The standard deviation of the bulk of zero-mean `values`, from their 80th percentile."""
    return float(np.percentile(abs(values), 80)) / 1.2816 if len(values) else 0.0


def white_noise(signals: list[Array]) -> float:
    """The standard deviation of white noise on smooth signals, from their third differences."""
    return spread(np.concatenate([np.diff(signal, 3) for signal in signals])) / 20**0.5


def weighted_median(values: Array, weights: Array) -> float:
    """The value with half of the weight on either side of it."""
    order = np.argsort(values)
    cumulative = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(cumulative, cumulative[-1] / 2)])
