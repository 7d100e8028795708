"""The causal regression of the next speed on the data matrix's past window.

This is the direct prediction-error method for closed-loop data, with the model

    v(k+1) = α·v(k) + b·Σⱼ hⱼ·u(k−j) + c + n(k),     D(q)·n(k) = (1 − λq⁻¹)·e(k),   e white.

Forssell and Chou (report LiTH-ISY-R-2015, 1998) show why it beats the indirect methods.

The taps h follow a dead time and one decay. λ is built into the Gram matrices, and D is fitted.
Unknowns and Gram matrices may carry leading axes: many fits then cost little more than one.
"""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from eddpc_ros.axis.identification.data_matrix import MAX_NOISE_ORDER, Layout
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.common import Array

MAX_LAG = 0.4  # s; a longer decay does not fit in the window
MAX_DELAY = 0.3  # s
MIN_LAG = 1e-3  # s; a shorter one is no different from a delay
_MAX_DRAG = 6.0  # 1/s; far beyond any vehicle, so that a speed loop shows as what it is
_DRAG_SPREAD = 0.5  # 1/s; a weak pull to zero, for flights too slow to show any drag

# The unknowns are these five, then the coefficients of the noise's autoregression D.
GAIN, OFFSET, DRAG, LAG, DELAY = range(5)
PLANT_UNKNOWNS = 5
UNKNOWNS = PLANT_UNKNOWNS + MAX_NOISE_ORDER
_LOWER = np.array([-np.inf, -np.inf, 0.0, MIN_LAG, 0.0, *[-np.inf] * MAX_NOISE_ORDER])
_UPPER = np.array([np.inf, np.inf, _MAX_DRAG, MAX_LAG, MAX_DELAY, *[np.inf] * MAX_NOISE_ORDER])

_GRID_LAGS = (0.01, 0.05, 0.12, 0.25)  # s
_GRID_DELAYS = np.arange(0.005, MAX_DELAY, 0.03)  # s
_USUAL_DRAG = 0.05  # 1/s; where the search starts

_MAX_ITERATIONS = 40
_SETTLED = 2e-3  # of twice the log-likelihood: a step of about 0.05 standard errors
_FIRST_DAMPING, _DAMPING_FACTOR, _MAX_DAMPING = 1e-4, 8.0, 1e3
_ORDINARY_SHARE = 0.1  # of plain least squares; it steadies a fit whose instruments are weak
_RANK = 1e-12  # of the largest eigenvalue; a smaller one is rounding
_NUDGE = 1e-7  # for derivatives by differences
_LEAST_ERROR = 1e-30  # m²/s²; for a signal that is 0 throughout
_ROUNDING = 1e-14  # of a Gram matrix's diagonal; keeps the error of noise-free data positive


def command_taps(layout: Layout, lag: Any, delay: Any) -> Array:
    """The share of a command's effect that arrives in each later sample; they sum to 1.

    A dead time and one decay, both in s, stand for the whole window. That keeps noise out of it.
    """
    lag, delay = np.asarray(lag)[..., None], np.asarray(delay)[..., None]
    since = np.maximum(np.arange(-1, layout.taps + 1) * layout.sample_time - delay, 0.0)
    ramp_response = since + lag * np.expm1(-since / lag)
    taps = np.diff(ramp_response, 2) / layout.sample_time
    taps[..., -1] += 1.0 - taps.sum(axis=-1)
    return np.asarray(taps)


def speed_decay(layout: Layout, drag: Any) -> Any:
    """The factor α by which a drag in 1/s shrinks the speed in one sample."""
    half = 0.5 * drag * layout.sample_time
    return (1.0 - half) / (1.0 + half)


def speed_step(layout: Layout, drag: Any) -> Any:
    """The speed that 1 m/s² adds in one sample."""
    return layout.sample_time / (1.0 + 0.5 * drag * layout.sample_time)


def residual_weights(layout: Layout, unknowns: Array) -> Array:
    """The vector that takes a row of the data matrix to its prediction error, in m/s."""
    gain, offset, drag, lag, delay, *noise = np.moveaxis(unknowns, -1, 0)
    step = speed_step(layout, drag)
    plain = np.zeros((*np.shape(gain), layout.width))
    plain[..., 0] = 1.0
    plain[..., 1] = -speed_decay(layout, drag)
    taps = slice(layout.speeds, layout.speeds + layout.taps)
    plain[..., taps] = -np.asarray(step * gain)[..., None] * command_taps(layout, lag, delay)

    # D(q) adds shifted copies, for which the layout leaves room after the speeds and the taps.
    weights = plain.copy()
    for shift, coefficient in enumerate(noise, 1):
        weights[..., shift:] += np.asarray(coefficient)[..., None] * plain[..., :-shift]
    weights[..., -1] = -step * offset
    return weights


def squared_error(layout: Layout, gram: Array, unknowns: Array) -> Array:
    """The sum of the squared prediction errors of the rows in `gram`, in m²/s²."""
    weights = residual_weights(layout, unknowns)
    error = (weights[..., None, :] @ gram @ weights[..., None])[..., 0, 0]
    rounding = _ROUNDING * (weights**2 * np.diagonal(gram, axis1=-2, axis2=-1)).sum(axis=-1)
    return np.asarray(np.maximum(error, 0.0) + rounding + _LEAST_ERROR)


def instrumented(layout: Layout, gram: Array, error: Array) -> Array:
    """A Gram matrix on which `fit` does two-stage least squares, as a k-class estimator.

    Args:
        layout: The columns of the data matrix.
        gram: A stack of Gram matrices whose later columns are instruments.
        error: The sum of squared errors that an ordinary fit leaves in each.

    Returns:
        The Gram matrices of the rows' projections on the instruments. The first weight is always
        1, so `error` in the first entry gives the cost its usual scale against the prior.
    """
    among, across = gram[:, layout.width :, layout.width :], gram[:, layout.width :, : layout.width]
    projected = across.swapaxes(1, 2) @ np.linalg.pinv(among, _RANK, hermitian=True) @ across
    projected[:, 0, 0] += error
    ordinary = gram[:, : layout.width, : layout.width]
    return np.asarray(projected + _ORDINARY_SHARE * (ordinary - projected))


def first_guess(layout: Layout, gram: Array) -> Array:
    """The plant's unknowns at the best of a grid of lags and delays, each a linear regression."""
    grid = np.array([[1.0, 0.0, 0.0, lag, delay] for lag in _GRID_LAGS for delay in _GRID_DELAYS])
    change = residual_weights(layout, np.array([0.0, 0.0, 0.0, MIN_LAG, 0.0]))
    by_offset = change - residual_weights(layout, np.array([0.0, 1.0, 0.0, MIN_LAG, 0.0]))
    by_gain = change - residual_weights(layout, grid)
    regressors = np.stack(np.broadcast_arrays(by_gain, by_offset), axis=1)
    projected = regressors @ gram
    moments = projected @ change
    fitted = (np.linalg.pinv(projected @ regressors.swapaxes(1, 2)) @ moments[..., None])[..., 0]
    best = np.argmax((moments * fitted).sum(axis=1))
    return np.array([*fitted[best], _USUAL_DRAG, *grid[best, LAG:]])


def fit(
    layout: Layout, gram: Array, rows: Any, start: Array, free: Any = True
) -> tuple[Array, Any]:
    """Minimise the squared prediction error, by the Levenberg-Marquardt method within bounds.

    Args:
        layout: The columns of the data matrix.
        gram: Its Gram matrix, or a stack of them for as many fits.
        rows: The number of rows in each Gram matrix.
        start: The unknowns from which each fit starts.
        free: Which unknowns may move, as a mask.

    Returns:
        The unknowns, and the mean squared prediction error in m²/s², for each Gram matrix.
    """
    shape, count = gram.shape[:-2], start.shape[-1]
    grams = gram.reshape(-1, *gram.shape[-2:])
    counts = np.broadcast_to(rows, shape).reshape(-1)
    movable = np.broadcast_to(free, (*shape, count)).reshape(-1, count)
    found = np.broadcast_to(start, (*shape, count)).reshape(-1, count).astype(float)

    cost = _cost(layout, grams, counts, found)
    damping = np.full(len(found), _FIRST_DAMPING)
    busy = np.arange(len(found))
    for _ in range(_MAX_ITERATIONS):
        data = grams[busy], counts[busy]
        trial, promised = _step(layout, *data, found[busy], movable[busy], damping[busy])
        trial_cost = _cost(layout, *data, trial)
        better = trial_cost < cost[busy]
        found[busy[better]] = trial[better]
        cost[busy[better]] = trial_cost[better]
        damping[busy] *= np.where(better, 1.0 / _DAMPING_FACTOR, _DAMPING_FACTOR)
        busy = busy[(promised > _SETTLED) & (damping[busy] < _MAX_DAMPING)]
        if not len(busy):
            break
    error = squared_error(layout, grams, found) / counts
    return found.reshape(*shape, count), error.reshape(shape)[()]


def _cost(layout: Layout, grams: Array, rows: Array, unknowns: Array) -> Array:
    """Twice the negative log-likelihood, with the prior on the drag."""
    prior = (unknowns[:, DRAG] / _DRAG_SPREAD) ** 2
    return np.asarray(rows * np.log(squared_error(layout, grams, unknowns)) + prior)


def _step(
    layout: Layout, grams: Array, rows: Array, unknowns: Array, free: Array, damping: Array
) -> tuple[Array, Array]:
    """One damped Gauss-Newton step for each fit, and the fall in cost that it promises."""
    count = unknowns.shape[1]
    lower, upper, identity = _LOWER[:count], _UPPER[:count], np.eye(count)
    weights = residual_weights(layout, unknowns[:, None] + _NUDGE * np.eye(count + 1, count, -1))
    weights[:, 1:] = (weights[:, 1:] - weights[:, :1]) / _NUDGE
    precision = rows / squared_error(layout, grams, unknowns)
    products = precision[:, None, None] * (weights @ grams @ weights.swapaxes(1, 2))
    slope, curvature = products[:, 1:, 0], products[:, 1:, 1:]
    slope[:, DRAG] += unknowns[:, DRAG] / _DRAG_SPREAD**2
    curvature[:, DRAG, DRAG] += 1.0 / _DRAG_SPREAD**2

    # Marquardt's scaling, with zeros for the unknowns that are fixed or pressed against a bound.
    diagonal = np.diagonal(curvature, axis1=1, axis2=2)
    pressed = ((unknowns <= lower) & (slope > 0.0)) | ((unknowns >= upper) & (slope < 0.0))
    moving = np.logical_and(free, ~pressed & (diagonal > 0.0))
    scale = moving / np.sqrt(np.where(moving, diagonal, 1.0))
    system = scale[:, :, None] * curvature * scale[:, None, :]
    system += np.maximum(damping, _NUDGE)[:, None, None] * identity

    def solve(matrix: Array, right: Array) -> Array:
        return np.asarray(-scale * np.linalg.solve(matrix, (scale * right)[..., None])[..., 0])

    step = solve(system, slope)
    promised = -(step * slope).sum(axis=1)
    # An unknown that would cross a bound stops on it, and the others make up for that.
    reached = np.clip(unknowns + step, lower, upper)
    stays = reached == unknowns + step
    forced = np.where(stays, 0.0, reached - unknowns)
    reduced = np.where(stays[:, :, None] & stays[:, None, :], system, identity)
    step = solve(reduced, stays * (slope + (curvature @ forced[..., None])[..., 0]))
    return np.clip(np.where(stays, unknowns + step, reached), lower, upper), promised


def as_model(layout: Layout, unknowns: Array, row_sum: Array) -> AxisModel:
    """The unknowns in the log's own units, with the trim that leaves no mean error.

    `row_sum` is the sum of the unfiltered rows. The fit's own constant is of no use: a noise model
    that allows for drift filters the mean away.
    """
    gain = float(unknowns[GAIN] / layout.scale) or 1e-12
    drag, lag, delay = unknowns[DRAG:PLANT_UNKNOWNS].tolist()
    centred = AxisModel(gain, layout.centre, drag, lag, delay)
    weights = residual_weights(layout, as_unknowns(layout, centred))
    offset = row_sum @ weights / (row_sum[-1] * speed_step(layout, drag))
    return replace(centred, hover=float(layout.centre - offset / gain))


def as_unknowns(layout: Layout, predictor: AxisModel) -> Array:
    """The inverse of `as_model`, with no noise model."""
    offset = predictor.gain * (layout.centre - predictor.hover)
    lag = max(predictor.lag, MIN_LAG)
    return np.array([predictor.gain * layout.scale, offset, predictor.drag, lag, predictor.delay])
