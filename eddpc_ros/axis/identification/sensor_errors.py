"""The errors of a state estimate, measured by holding its position against its own speed.

A gust moves both alike, so it leaves no trace here. Only what the sensors get wrong does.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from eddpc_ros.axis.identification.prediction import HORIZON
from eddpc_ros.axis.identification.recording import Recording, Series
from eddpc_ros.common import Array

SHORT_SPAN, LONG_SPAN = 1.0, 4.0  # s over which the wander is taken
DRIFT_TIMES = (2.0, 5.0)  # s; fusion smooths quicker errors, and 30 s cannot show slower ones
LEAST_DRIFT = 0.003  # m over the short span; rounding and the trapezoid rule leave less
_ABOVE_WHITE = 2.5  # times the variance that white noise would give, which chance does not reach
_AVERAGING = 0.5  # s over which the position's white noise is averaged away
_FILTER_LAG = 0.1  # s by which a smoothing filter may shift one signal against the other
_SHIFTS = np.union1d(np.arange(-100, 101) / 500, np.arange(-300, 301) / 100)  # s that are tried
_NEARER = 0.1  # 1/s; of two like peaks of a periodic motion, the nearer one wins
_POOLS = 200  # of spectral lines; so narrow that none blurs the longest shift
_LEAST_LINES = 4  # of the spectrum, for a band to say anything


@dataclass(frozen=True)
class Drift:
    """The slow errors of an estimate. All are 0 if it has only white noise.

    Attributes:
        position: The standard deviation of the position's error, in m.
        speed: The standard deviation of the speed's error, in m/s.
        time: Their correlation time, in s.
    """

    position: float = 0.0
    speed: float = 0.0
    time: float = 0.0


@dataclass(frozen=True)
class Lateness:
    """How one signal follows another within one band of frequencies.

    Attributes:
        seconds: By how much it trails.
        spread: The standard error of that, in s. It is infinite if the band is empty.
        amplitude: Its swing, as a share of the other's.
    """

    seconds: float = 0.0
    spread: float = math.inf
    amplitude: float = 1.0


def white_part(differences: Sequence[Array]) -> float:
    """The size of white noise e in series like e(k+1) − e(k): its lag-1 covariance is −σ²."""
    pairs = sum(max(len(series) - 1, 0) for series in differences)
    covariance = sum(series[1:] @ series[:-1] for series in differences) / pairs
    return float(np.sqrt(max(-covariance, 0.0)))


def position_noise(recording: Recording) -> float:
    """The standard deviation of the white noise on the position, in m."""
    return white_part(
        [np.diff(s.position - _travelled(s, recording.sample_time)) for s in recording.series]
    )


def measure_drift(
    recording: Recording, noise: tuple[float, float], unexplained: float = math.inf
) -> Drift:
    """How far the position wanders from the integrated speed, beyond what white noise explains.

    An estimator corrects its position by what a slow sensor tells it, so the corrections are as
    large as its errors. With S(T) the root mean square of the wander over T seconds, the position's
    error is S(4 s) / √2, and the correlation time that of a first-order process of this size with
    the same S(1 s). Either signal may be the one that is wrong, so the speed's error is the one
    whose integral gives half of S(4 s)².

    Args:
        recording: The flight.
        noise: The white noise on the position and the speed, in m and m/s.
        unexplained: The error of the speed's forecast, in m/s. The speed's own error cannot change
            by more within the forecast's horizon.
    """
    sample_time = recording.sample_time
    width = max(round(_AVERAGING / sample_time), 1)
    smooth = [
        _moving_mean(np.column_stack([s.position - _travelled(s, sample_time), s.speed]), width)
        for s in recording.series
    ]

    def changes(span: float) -> Array:
        steps = round(span / sample_time)
        return np.concatenate([part[steps:] - part[:-steps] for part in smooth])

    def white(span: float) -> float:
        return 2.0 * noise[0] ** 2 / width + noise[1] ** 2 * sample_time * span

    wander, acceleration = changes(SHORT_SPAN).T
    if not len(wander):
        return Drift()
    # A speed that was smoothed disagrees with the position too, but neither of them drifts.
    lead = wander @ acceleration / max(acceleration @ acceleration, 1e-12)
    without_lead = np.array([1.0, -np.clip(lead, -_FILTER_LAG, _FILTER_LAG)])
    short = float(np.mean((changes(SHORT_SPAN) @ without_lead) ** 2))
    if short < _ABOVE_WHITE * white(SHORT_SPAN) + LEAST_DRIFT**2:
        return Drift()
    short -= white(SHORT_SPAN)

    far = changes(LONG_SPAN) @ without_lead
    random_walk = short * LONG_SPAN / SHORT_SPAN  # stands in where the series are too short
    long = max(float(np.mean(far**2)) - white(LONG_SPAN), short) if len(far) else random_walk
    time = -SHORT_SPAN / math.log(max(1.0 - short / long, 1e-9))
    time = float(np.clip(time, *DRIFT_TIMES))

    # The variances of the integral and of the change of a first-order process of size 1.
    of_integral = 2.0 * time * (LONG_SPAN + time * math.expm1(-LONG_SPAN / time))
    of_change = -2.0 * math.expm1(-HORIZON / time)
    speed_variance = min(0.5 * long / of_integral, unexplained**2 / of_change)
    return Drift(math.sqrt(long / 2.0), math.sqrt(speed_variance), time)


def position_lateness(recording: Recording, band: tuple[float, float]) -> Lateness:
    """The shift that best lines the position up with the speed, between two frequencies in Hz.

    It is the peak of their cross-correlation within the band. A late stamp gives the same shift
    in every band, and a slow sensor's pull one that fades as the frequency rises.
    """
    sample_time = recording.sample_time
    rates = (
        np.diff([series.position, _travelled(series, sample_time)]) / sample_time
        for series in recording.series
    )
    return _lateness(rates, sample_time, band)


def accelerometer_lateness(recording: Recording, band: tuple[float, float]) -> Lateness:
    """How the accelerometer follows the speed's change, between two frequencies in Hz."""
    rates = (
        np.array([series.acceleration[:-1], np.diff(series.speed) / recording.sample_time])
        for series in recording.series
        if series.acceleration is not None and np.isfinite(series.acceleration).all()
    )
    return _lateness(rates, recording.sample_time, band)


def _lateness(pairs: Iterable[Array], sample_time: float, band: tuple[float, float]) -> Lateness:
    """How the first row of each pair follows the second."""
    lines = [np.empty((3, 0))]
    for pair in pairs:
        if pair.shape[1] > 1:
            taper = np.hanning(pair.shape[1])
            tapered = (pair - pair.mean(axis=1, keepdims=True)) * taper
            frequency = np.fft.rfftfreq(len(taper), sample_time)
            inside = (band[0] <= frequency) & (frequency < band[1])
            spectra = np.fft.rfft(tapered) / math.sqrt(len(taper))
            lines.append(np.vstack([2.0 * np.pi * frequency, spectra])[:, inside])
    omega, follower, leader = np.hstack(lines)
    omega, power = omega.real, np.abs(leader) ** 2
    if len(omega) < _LEAST_LINES or not (power.any() and follower.any()):
        return Lateness()

    # Pooling neighbouring lines keeps the search short however long the flight is.
    cross = follower * leader.conj()
    pooled, edges = np.histogram(omega, _POOLS, weights=cross)
    centres = 0.5 * (edges[1:] + edges[:-1])
    correlation = (np.exp(1j * np.outer(_SHIFTS, centres)) @ pooled).real
    rising = np.diff(correlation, prepend=-np.inf, append=-np.inf) > 0.0
    peaks = np.flatnonzero(rising[:-1] & ~rising[1:])
    peak = peaks[np.argmax(correlation[peaks] * (1.0 - _NEARER * np.abs(_SHIFTS[peaks])))]
    seconds = float(_SHIFTS[peak])
    amplitude = float(correlation[peak] / power.sum())
    misfit = np.abs(follower - amplitude * leader * np.exp(-1j * omega * seconds)) ** 2
    # The taper makes neighbouring lines share their noise, which doubles the variance.
    variance = misfit.mean() / max(amplitude**2 * float(omega**2 @ power), 1e-300)
    return Lateness(seconds, math.sqrt(variance), amplitude)


def _travelled(series: Series, sample_time: float) -> Array:
    """The integral of the speed, by the trapezoid rule."""
    return (np.cumsum(series.speed) - 0.5 * series.speed) * sample_time


def _moving_mean(columns: Array, width: int) -> Array:
    sums = np.cumsum(columns, axis=0)
    return (sums[width:] - sums[:-width]) / width
