"""The causal regression of the next speed on the data matrix's past window."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from eddpc_ros.axis.identification.data_matrix import MAX_NOISE_ORDER, Layout
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.common import Array

MAX_LAG = 0.4  # s
MAX_DELAY = 0.3  # s
_MIN_LAG = 1e-3
_MAX_DRAG = 3.0  # 1/s
_DRAG_SPREAD = 0.5  # 1/s; a weak pull to zero, for flights too slow to show any drag

# The unknowns are these five, then the coefficients of the noise's autoregression.
_GAIN, _OFFSET, _DRAG, LAG, _DELAY = range(5)
PLANT_UNKNOWNS = 5


def command_taps(layout: Layout, lag: float, delay: float) -> Array:
    """The share of a command's effect that arrives in each later sample; they sum to 1.

    A dead time and one decay stand for the whole window, which keeps noise out of the taps.
    """
    since = np.maximum(np.arange(-1, layout.taps + 1) * layout.sample_time - delay, 0.0)
    taps = np.diff(since + lag * np.expm1(-since / lag), 2) / layout.sample_time
    taps[-1] += 1.0 - taps.sum()
    return taps


def speed_decay(layout: Layout, drag: float) -> float:
    """The factor by which drag shrinks the speed in one sample."""
    half = 0.5 * drag * layout.sample_time
    return (1.0 - half) / (1.0 + half)


def _speed_step(layout: Layout, drag: float) -> float:
    """The speed that 1 m/s² adds in one sample."""
    return layout.sample_time / (1.0 + 0.5 * drag * layout.sample_time)


def residual_weights(layout: Layout, unknowns: Array) -> Array:
    """The vector that takes a row of the data matrix to its prediction error, in m/s."""
    gain, offset, drag, lag, delay = unknowns[:PLANT_UNKNOWNS]
    noise = np.zeros(MAX_NOISE_ORDER + 1)
    noise[0], noise[1 : 1 + len(unknowns) - PLANT_UNKNOWNS] = 1.0, unknowns[PLANT_UNKNOWNS:]
    step = _speed_step(layout, drag)
    return np.concatenate(
        [
            np.convolve(noise, [1.0, -speed_decay(layout, drag)]),
            np.convolve(noise, -step * gain * command_taps(layout, lag, delay)),
            [-step * offset],
        ]
    )


def first_guess(layout: Layout, gram: Array) -> Array:
    """The best of a coarse grid of lags and delays, each a linear regression."""
    change = residual_weights(layout, np.array([0.0, 0.0, 0.0, _MIN_LAG, 0.0]))
    constant = change - residual_weights(layout, np.array([0.0, 1.0, 0.0, _MIN_LAG, 0.0]))
    candidates = []
    for lag in (0.01, 0.05, 0.12, 0.25):
        for delay in np.arange(0.005, MAX_DELAY, 0.03):
            thrust = change - residual_weights(layout, np.array([1.0, 0.0, 0.0, lag, delay]))
            regressors = np.array([thrust, constant])
            moment = regressors @ gram @ change
            fitted = np.linalg.lstsq(regressors @ gram @ regressors.T, moment, rcond=None)[0]
            candidates.append((moment @ fitted, [*fitted, 0.05, lag, delay]))
    return np.array(max(candidates)[1])


def fit(layout: Layout, gram: Array, rows: float, start: Array) -> tuple[Array, float]:
    """Minimise the squared prediction error from `start`; give the unknowns and its mean."""
    values, vectors = np.linalg.eigh(gram)
    factor = (vectors * np.sqrt(np.maximum(values, 0.0) / rows)).T
    typical = max(float(np.linalg.norm(factor @ residual_weights(layout, start))), 1e-9)

    def residuals(unknowns: Array) -> Array:
        errors = factor @ residual_weights(layout, unknowns) * (np.sqrt(rows) / typical)
        return np.append(errors, unknowns[_DRAG] / _DRAG_SPREAD)

    lower, upper = np.full(len(start), -np.inf), np.full(len(start), np.inf)
    lower[_DRAG:PLANT_UNKNOWNS] = 0.0, _MIN_LAG, 0.0
    upper[_DRAG:PLANT_UNKNOWNS] = _MAX_DRAG, MAX_LAG, MAX_DELAY
    scale = np.array([3.0, 0.1, 0.3, 0.03, 0.03, *[0.1] * (len(start) - PLANT_UNKNOWNS)])
    found = least_squares(
        residuals, start, bounds=(lower, upper), x_scale=scale, ftol=1e-6, max_nfev=40
    ).x
    return found, float(np.sum((factor @ residual_weights(layout, found)) ** 2))


def as_predictor(layout: Layout, unknowns: Array, row_sum: Array) -> AxisModel:
    """The unknowns in the log's own units, with the hover thrust that leaves no mean error.

    `row_sum` is the sum of the unfiltered rows. The fit's own constant is of no use: a noise model
    that allows for drift filters the mean away.
    """
    gain = float(unknowns[_GAIN] / layout.scale) or 1e-12
    drag, lag, delay = unknowns[_DRAG:PLANT_UNKNOWNS].tolist()
    centred = AxisModel(gain, layout.centre, drag, lag, delay)
    weights = residual_weights(layout, as_unknowns(layout, centred))
    offset = row_sum @ weights / (row_sum[-1] * _speed_step(layout, drag))
    return replace(centred, hover=float(layout.centre - offset / gain))


def as_unknowns(layout: Layout, predictor: AxisModel) -> Array:
    """The inverse of `as_predictor`, with no noise model."""
    offset = predictor.gain * (layout.centre - predictor.hover)
    lag = max(predictor.lag, _MIN_LAG)
    return np.array([predictor.gain * layout.scale, offset, predictor.drag, lag, predictor.delay])
