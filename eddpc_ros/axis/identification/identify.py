"""Learn the model of one axis, and measure how far the recording leaves it uncertain."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np

from eddpc_ros.axis.identification import regression
from eddpc_ros.axis.identification.data_matrix import FOLDS
from eddpc_ros.axis.identification.prediction import Prediction, one_step_errors, predict
from eddpc_ros.axis.identification.recording import Recording, Series
from eddpc_ros.axis.identification.regression import DELAY, GAIN, LAG, MIN_LAG
from eddpc_ros.axis.identification.selection import (
    Fit,
    choose_noise_model,
    fit_axis,
)
from eddpc_ros.axis.identification.sensor_errors import measure_drift, position_noise, white_part
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.common import Array

RESAMPLES = 24

# What no refit can show, as standard deviations. docs/identification.md gives their reasons.
RATE_SHARE = 0.1  # of the period of the log, in the latency
HOLD_SHARE = 0.25  # of a command's period, where it is not known to have been held
FORM_SHARES = (0.1, 0.15)  # of the forecast's relative error, in gain and in phase at CROSSOVER
CROSSOVER = 5.0  # rad/s; about where a law's margins are decided
ESTIMATOR = (0.025, 0.005)  # share of the gain, and s, where a filter fused several sensors
_CREDIBLE = 0.4  # a second sensor whose gain is off by more than this share is broken or misread
_WIDEST = (
    1.0,
    0.3,
)  # share of the gain, and s; such a spread fails any check, so more adds nothing
_INERTIAL_WINDOW = 10.0  # s; slower than this, an accelerometer's integral follows the estimate


@dataclass(frozen=True, eq=False)
class Identification:
    """A model with its uncertainty.

    Attributes:
        nominal: The best model.
        resamples: Models that the recording supports about as well. They are bootstrap refits,
            scattered further by what the log's rate, the estimator and the model's form hide.
        held_out: The forecast of each part of the recording, by a fit that has not seen it.
    """

    nominal: AxisModel
    resamples: tuple[AxisModel, ...]
    held_out: Prediction

    @property
    def gain_spread(self) -> float:
        """The standard deviation of the gain, as a share of it."""
        return float(np.std([model.gain for model in self.resamples]) / abs(self.nominal.gain))

    @property
    def latency_spread(self) -> float:
        """The standard deviation of lag plus delay, in s."""
        return float(np.std([model.latency for model in self.resamples]))


def identify_axis(recording: Recording) -> Identification:
    """Learn the linear model of one axis from a closed-loop recording. It is deterministic.

    Args:
        recording: The series, in SI units apart from the command.

    Returns:
        The model, whose `hover` is the trim of the command, and its uncertainty.

    Raises:
        DataError: The recording is too short, or its command constant.
    """
    return assess(fit_axis(recording))


def assess(fit: Fit) -> Identification:
    """Add the sensors' errors, the uncertainty and the held-out forecast to a fit."""
    recording, layout = fit.recording, fit.layout
    weights = _block_weights(len(fit.grams))
    unknowns = fit.reweighted(weights)
    disagreement = None
    if witness := _witness(fit):
        unknowns, disagreement = _reconcile(fit, witness, weights, unknowns)
    sums = weights @ fit.row_sums()
    models = [regression.as_model(layout, *pair) for pair in zip(unknowns, sums, strict=True)]
    nominal, blind, bootstrap = models[0], models[1:-RESAMPLES], models[-RESAMPLES:]

    noise = position_noise(recording), white_part(one_step_errors(recording, layout, nominal))
    drift = measure_drift(recording, noise)
    errors = {
        "altitude_noise": noise[0],
        "speed_noise": noise[1],
        "altitude_drift": drift.position,
        "speed_drift": drift.speed,
        "drift_time": drift.time,
    }
    nominal = replace(nominal, **errors)
    held_out = predict(recording, layout, blind)

    hidden = _hidden_variance(fit, nominal, held_out, disagreement)
    # Blocks of a second miss what changes over many seconds. The folds' jackknife has it, but
    # is too rough to stand alone.
    jackknife = (FOLDS - 1) * _figures(blind, nominal).var(axis=0)
    by_blocks = _figures(bootstrap, nominal).var(axis=0)
    variance = np.maximum(by_blocks, 0.5 * (by_blocks + jackknife)) + hidden
    resamples = _scattered([replace(model, **errors) for model in bootstrap], nominal, variance)
    return Identification(nominal, resamples, held_out)


def _block_weights(blocks: int) -> Array:
    """Rows of weights: all blocks, all but each fold, then the Bayesian bootstrap's draws."""
    fold_of_block = np.arange(blocks) * FOLDS // blocks
    without_fold = fold_of_block != np.arange(FOLDS)[:, None]
    draws = np.random.default_rng(0).exponential(size=(RESAMPLES, blocks))
    return np.vstack([np.ones(blocks), without_fold, draws])


def _witness(fit: Fit) -> Fit | None:
    """The same fit on a speed that has not passed through the estimator, if there is one."""
    recording = fit.logged
    speeds = [_inertial_speed(series, recording.sample_time) for series in recording.series]
    inertial = tuple(
        replace(series, speed=speed)
        for series, speed in zip(recording.series, speeds, strict=True)
        if speed is not None
    )
    if len(inertial) < len(speeds):
        return None
    witness = choose_noise_model(replace(recording, series=inertial), fit.layout, fit.unknowns)
    gain = fit.unknowns[GAIN]
    return witness if abs(witness.unknowns[GAIN] - gain) < _CREDIBLE * abs(gain) else None


def _inertial_speed(series: Series, sample_time: float) -> Array | None:
    if series.actuation is not None:
        return (np.cumsum(series.actuation) - 0.5 * series.actuation) * sample_time
    if series.acceleration is None:
        return None
    integral = np.append(0.0, np.cumsum(series.acceleration[:-1])) * sample_time
    # The integral runs away with the sensor's bias. Take out its slow gap to the estimate.
    gap = integral - series.speed
    half = min(round(0.5 * _INERTIAL_WINDOW / sample_time), len(gap) - 1)
    sums = np.cumsum(np.append(0.0, np.pad(gap, half, "reflect", reflect_type="odd")))
    width = 2 * half + 1
    return np.asarray(integral - (sums[width:] - sums[:-width]) / width)


def _reconcile(fit: Fit, witness: Fit, weights: Array, unknowns: Array) -> tuple[Array, Array]:
    """The unknowns that both fits support, and the doubt that their disagreement leaves.

    The law will fly on the estimate, so its gain is kept, and so is its timing if it is later. But
    no estimate can answer sooner than the vehicle: then the witness's lag and delay hold. A
    measured actuation is so much the sharper that the estimate must be later beyond chance.
    """
    seen = witness.reweighted(weights)
    later = (unknowns - seen)[:, [LAG, DELAY]].sum(axis=1)
    if any(series.actuation is None for series in fit.recording.series):
        chance = 0.0
        gain_doubt = 0.5 * abs(seen[0, GAIN] / (unknowns[0, GAIN] or math.inf) - 1.0)
    else:
        chance, gain_doubt = 2.0 * later[-RESAMPLES:].std(), 0.0
    if later[0] > chance:
        return unknowns, np.array([gain_doubt, min(0.5 * later[0], ESTIMATOR[1])])
    return fit.reweighted(weights, seen[:, [LAG, DELAY]]), np.array([gain_doubt, 0.0])


def _hidden_variance(
    fit: Fit, nominal: AxisModel, held_out: Prediction, disagreement: Array | None
) -> Array:
    """The variances of the gain's share and of the latency that every refit has in common."""
    recording = fit.recording
    period = max(recording.sample_time, recording.logged_period)
    damping = (CROSSOVER * period) ** 2 / 12.0  # what joining samples takes from a wave
    parts = [(damping, RATE_SHARE * period)]
    if recording.point_sampled is None:
        parts.append((0.0, HOLD_SHARE * recording.logged_period))

    misfit = math.sqrt(1.0 - max(held_out.explained(nominal.speed_noise), 0.0))
    parts.append((FORM_SHARES[0] * misfit, FORM_SHARES[1] * misfit / CROSSOVER))

    if disagreement is not None:
        parts.append(tuple(disagreement))
    elif nominal.speed_drift > 0.0 or recording.speed_derived:
        parts.append(ESTIMATOR)
    return np.asarray(np.square(parts).sum(axis=0))


def _figures(models: Sequence[AxisModel], nominal: AxisModel) -> Array:
    """For each model, its gain as a share of the nominal one, and its latency."""
    return np.array([(model.gain / nominal.gain, model.latency) for model in models])


def _scattered(
    models: Sequence[AxisModel], nominal: AxisModel, variance: Array
) -> tuple[AxisModel, ...]:
    """The bootstrap refits, centred on `nominal` and spread until they have `variance`.

    Each keeps its rank in gain and in latency, and so how the two go together with the drag.
    """
    shares = (np.arange(len(models)) + 0.5) / len(models)
    quantiles = np.array([NormalDist().inv_cdf(share) for share in shares])
    ranks = _figures(models, nominal).argsort(axis=0).argsort(axis=0)
    offsets = np.fmin(np.sqrt(variance), _WIDEST) * quantiles[ranks] / quantiles.std()
    scattered = []
    for model, (more_gain, more_latency) in zip(models, offsets.tolist(), strict=True):
        latency = max(nominal.latency + more_latency, MIN_LAG)
        lag = min(model.lag, latency)
        gain = nominal.gain * math.exp(more_gain)
        scattered.append(replace(model, gain=gain, lag=lag, delay=latency - lag))
    return tuple(scattered)
