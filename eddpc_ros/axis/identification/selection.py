"""Choose among fits of one recording: by their noise model, and by held-out data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from eddpc_ros.axis.identification import regression
from eddpc_ros.axis.identification.data_matrix import (
    FOLDS,
    Layout,
    block_edges,
    block_grams,
    block_sums,
    by_fold,
    instrument_grams,
    lay_out,
)
from eddpc_ros.axis.identification.prediction import one_step_errors
from eddpc_ros.axis.identification.recording import Recording, sharpened
from eddpc_ros.axis.identification.regression import (
    DELAY,
    LAG,
    MAX_DELAY,
    MIN_LAG,
    PLANT_UNKNOWNS,
    UNKNOWNS,
)
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.common import Array

NOISE_MEMORIES = (1.5, 0.5, 0.15, 0.05, 0.0)  # s; from mostly sensor noise to mostly gusts
NOISE_ORDERS = (0, 1, 2, 4)
OWN_TRIM = 5.0  # s; a series this long gets its own trim, for its own wind or battery
COARSE = 0.045  # s; in a longer sample, a faster loop answers a gust before the sample ends
_TRIM_ROUNDS = 2  # each takes the trims from the fit before


@dataclass(frozen=True, eq=False)
class Fit:
    """A recording's best fit, with all that is needed to repeat it on parts of the data.

    Attributes:
        logged: The recording, with each series' own trim taken out of its commands.
        recording: The same with its commands sharpened, as they are fitted.
        layout: The columns of its data matrix.
        pole: λ of the noise model.
        grams: The Gram matrix of each block.
        unknowns: The fitted unknowns.
        free: Which of them were fitted; the noise's higher coefficients may stay 0.
        trims: What was subtracted from each series' commands.
    """

    logged: Recording
    recording: Recording
    layout: Layout
    pole: float
    grams: Array
    unknowns: Array
    free: np.ndarray
    trims: tuple[float, ...] = ()

    @property
    def rows(self) -> Array:
        """The number of rows in each block."""
        return np.diff(block_edges(self.recording, self.layout))

    def row_sums(self) -> Array:
        """The sum of each block's unfiltered rows."""
        return block_sums(self.recording, self.layout)

    def model(self) -> AxisModel:
        """The fitted dynamics, without the sensors' errors."""
        (unknowns,) = self.reweighted(np.ones((1, len(self.grams))))
        return regression.as_model(self.layout, unknowns, self.row_sums().sum(axis=0))

    def reweighted(self, weights: Array) -> Array:
        """The unknowns for each row of `weights`, which weigh the blocks.

        In a coarse log, the command of a sample already holds the pilot's answer to that sample's
        gust. That would lower the gain and lengthen the delay, so instrumental variables are used.
        """
        start = self.unknowns.copy()
        grams = np.tensordot(weights, self.grams, 1)
        if self.layout.sample_time > COARSE and not self.logged.is_held:
            blocks = instrument_grams(self.recording, self.logged, self.layout, self.pole)
            error = regression.squared_error(self.layout, grams, self.unknowns)
            grams = regression.instrumented(self.layout, np.tensordot(weights, blocks, 1), error)
            # The bias tends to leave no lag at all, where the search cannot tell it from delay.
            half = 0.5 * (start[LAG] + start[DELAY])
            start[[LAG, DELAY]] = np.clip(half, MIN_LAG, MAX_DELAY)
        return regression.fit(self.layout, grams, weights @ self.rows, start, self.free)[0]

    def _trimmed(self, recording: Recording) -> Recording:
        if not self.trims:
            return recording
        pairs = zip(recording.series, self.trims, strict=True)
        return recording.with_commands(series.command - trim for series, trim in pairs)

    def refitted(self, recording: Recording) -> Fit:
        """The fit of the same flight with other commands, its noise model chosen anew."""
        found = choose_noise_model(self._trimmed(recording), self.layout, self.unknowns)
        return replace(found, trims=self.trims)

    def held_out_scores(self, recordings: Sequence[Recording]) -> Array:
        """Cross-validate other commands for the same flight, with this fit's noise model.

        Returns:
            For each recording, twice the negative log-likelihood of its folds, each under a fit
            that has not seen it. A rival has the data's support if it is lower by `margin`.
        """
        read = (sharpened(self._trimmed(recording)) for recording in recordings)
        folds = np.array([by_fold(block_grams(r, self.layout, self.pole)) for r in read])
        rows = self.rows.sum()
        others = folds.sum(axis=1, keepdims=True) - folds
        seen = rows * (FOLDS - 1) / FOLDS
        blind, _ = regression.fit(self.layout, others, seen, self.unknowns, self.free)
        errors = regression.squared_error(self.layout, folds, blind)
        return np.asarray(rows * np.log(errors.sum(axis=1)))

    @property
    def margin(self) -> float:
        """What the information criterion charges for one more unknown."""
        return float(np.log(self.rows.sum()))


def fit_axis(recording: Recording) -> Fit:
    """Fit the linear model of one axis.

    Raises:
        DataError: The recording is too short, or its command constant.
    """
    layout = lay_out(recording)
    best = choose_noise_model(recording, layout)
    if sum(_has_own_trim(recording)) > 1:
        for _ in range(_TRIM_ROUNDS):
            best = replace(best, trims=_trims(best)).refitted(recording)
    return best


def choose_noise_model(logged: Recording, layout: Layout, start: Array | None = None) -> Fit:
    """The best fit by the Bayesian information criterion, over every model of the noise.

    The search starts from the plant's unknowns in `start`, or else from a grid.
    """
    recording = sharpened(logged)
    poles = [memory / (memory + layout.sample_time) for memory in NOISE_MEMORIES]
    blocks = [block_grams(recording, layout, pole) for pole in poles]
    grams = np.sum(blocks, axis=1)
    rows = block_edges(recording, layout)[-1]
    starts = np.zeros((len(poles), UNKNOWNS))
    starts[:, :PLANT_UNKNOWNS] = (
        [regression.first_guess(layout, gram) for gram in grams]
        if start is None
        else start[:PLANT_UNKNOWNS]
    )

    orders = np.array(NOISE_ORDERS)[:, None]
    free = np.arange(UNKNOWNS) < PLANT_UNKNOWNS + orders
    every = np.broadcast_to(grams, (len(orders), *grams.shape))
    unknowns, errors = regression.fit(layout, every, rows, starts, free[:, None])
    scores = rows * np.log(errors) + orders * np.log(rows)
    order, memory = np.unravel_index(np.argmin(scores), scores.shape)
    return Fit(
        logged,
        recording,
        layout,
        poles[memory],
        blocks[memory],
        unknowns[order, memory],
        free[order],
    )


def _has_own_trim(recording: Recording) -> list[bool]:
    return [len(series.speed) * recording.sample_time >= OWN_TRIM for series in recording.series]


def _trims(fit: Fit) -> tuple[float, ...]:
    """For each series, by how much its own trim exceeds the mean one, in units of the command."""
    model, own = fit.model(), _has_own_trim(fit.recording)
    errors = one_step_errors(fit.recording, fit.layout, model)
    per_command = model.gain * regression.speed_step(fit.layout, model.drag)
    rows = np.where(own, [len(series) for series in errors], 0)
    means = np.array([series.sum() for series in errors]) / np.maximum(rows, 1)
    more = np.where(own, np.average(means, weights=rows) - means, 0.0) / per_command
    return tuple(np.add(more, fit.trims or 0.0).tolist())
