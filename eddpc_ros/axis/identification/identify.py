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
from eddpc_ros.axis.identification.recording import Recording
from eddpc_ros.axis.identification.regression import MIN_LAG
from eddpc_ros.axis.identification.selection import (
    Fit,
    fit_axis,
)
from eddpc_ros.axis.identification.sensor_errors import (
    accelerometer_lateness,
    measure_drift,
    position_noise,
    white_part,
)
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.common import Array

RESAMPLES = 24

# What no refit can show, as standard deviations. docs/identification.md gives their reasons.
RATE_SHARE = 0.1  # of the period of the log, in the latency
HOLD_SHARE = 0.25  # of a command's period, where it is not known to have been held
FORM_SHARES = (0.1, 0.15)  # of the forecast's relative error, in gain and in phase at CROSSOVER
CROSSOVER = 5.0  # rad/s; about where a law's margins are decided
ESTIMATOR = (0.025, 0.005)  # share of the gain, and s, where a filter fused several sensors
_CREDIBLE = 0.4  # an accelerometer whose scale is off by more than this share is broken or misread
_WIDEST = (
    1.0,
    0.3,
)  # share of the gain, and s; such a spread fails any check, so more adds nothing
_CONTROL_BAND = (0.3, 1.5)  # Hz; above a barometer's pull, below the vibration
_SHARP = 0.02  # s; an accelerometer that times the estimate worse than this is of no help

Spread = tuple[float, float]  # standard deviations of the gain, as a share, and of the latency, s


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
    weights = _block_weights(len(fit.grams))
    unknowns = fit.reweighted(weights)
    sums = weights @ fit.row_sums()
    models = [regression.as_model(fit.layout, *pair) for pair in zip(unknowns, sums, strict=True)]
    nominal, blind, bootstrap = models[0], models[1:-RESAMPLES], models[-RESAMPLES:]
    held_out = predict(fit.recording, fit.layout, blind)

    errors = _sensor_errors(fit, nominal, held_out)
    nominal = replace(nominal, **errors)
    hidden_delay, by_estimator = _estimator_effect(fit.recording, nominal)
    nominal = replace(nominal, delay=nominal.delay + hidden_delay)

    # Blocks of a second miss what changes over many seconds. The folds' jackknife has it, but
    # is too rough to stand alone.
    by_blocks = _figures(bootstrap, nominal).var(axis=0)
    jackknife = (FOLDS - 1) * _figures(blind, nominal).var(axis=0)
    variance = np.maximum(by_blocks, 0.5 * (by_blocks + jackknife))
    # These are common to every refit, so no bootstrap can show them.
    hidden = (*_by_rate(fit.recording), _by_form(held_out, nominal), by_estimator)
    variance += np.square(hidden).sum(axis=0)
    resamples = _scattered([replace(model, **errors) for model in bootstrap], nominal, variance)
    return Identification(nominal, resamples, held_out)


def _block_weights(blocks: int) -> Array:
    """Rows of weights: all blocks, all but each fold, then the Bayesian bootstrap's draws."""
    fold_of_block = np.arange(blocks) * FOLDS // blocks
    without_fold = fold_of_block != np.arange(FOLDS)[:, None]
    draws = np.random.default_rng(0).exponential(size=(RESAMPLES, blocks))
    return np.vstack([np.ones(blocks), without_fold, draws])


def _sensor_errors(fit: Fit, model: AxisModel, held_out: Prediction) -> dict[str, float]:
    """The fields of the model that describe the estimate."""
    speed_noise = white_part(one_step_errors(fit.recording, fit.layout, model))
    noise = position_noise(fit.recording), speed_noise
    drift = measure_drift(fit.recording, noise, held_out.error)
    return {
        "altitude_noise": noise[0],
        "speed_noise": noise[1],
        "altitude_drift": drift.position,
        "speed_drift": drift.speed,
        "drift_time": drift.time,
    }


def _estimator_effect(recording: Recording, model: AxisModel) -> tuple[float, Spread]:
    """The delay in s that the estimator hides, and the doubt that it leaves.

    An estimate that is late will be as late in flight, so that belongs in the model already. One
    that leads the accelerometer flatters the vehicle, unless the accelerometer's own filter is to
    blame. Half of the lead is therefore added to the delay, and half to the doubt.
    """
    accelerometer = accelerometer_lateness(recording, _CONTROL_BAND)
    mismatch = abs(accelerometer.amplitude - 1.0)
    if mismatch < _CREDIBLE and accelerometer.spread < _SHARP:
        half_lead = 0.5 * max(accelerometer.seconds, 0.0)
        return half_lead, (0.5 * mismatch, math.hypot(half_lead, accelerometer.spread))
    is_filtered = model.altitude_drift > 0.0 or recording.speed_derived
    return 0.0, ESTIMATOR if is_filtered else (0.0, 0.0)


def _by_rate(recording: Recording) -> tuple[Spread, Spread]:
    """What is unknown between the samples, and whether the commands were held."""
    period = max(recording.sample_time, recording.logged_period)
    damping = (CROSSOVER * period) ** 2 / 12.0  # what joining samples takes from a wave
    holding = HOLD_SHARE * recording.logged_period if recording.point_sampled is None else 0.0
    return (damping, RATE_SHARE * period), (0.0, holding)


def _by_form(held_out: Prediction, model: AxisModel) -> Spread:
    """The part of the forecast's error that is the model's fault, and does not average out."""
    misfit = math.sqrt(1.0 - max(held_out.explained(model.speed_noise), 0.0))
    return FORM_SHARES[0] * misfit, FORM_SHARES[1] * misfit / CROSSOVER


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
