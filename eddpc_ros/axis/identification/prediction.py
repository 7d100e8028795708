"""Hold a model against a recording: forecast each change of speed from the commands alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eddpc_ros.axis.identification.data_matrix import Layout, leaky_sum
from eddpc_ros.axis.identification.recording import Recording
from eddpc_ros.axis.identification.regression import as_unknowns, residual_weights, speed_decay
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.common import Array
from eddpc_ros.errors import DataError

HORIZON = 0.5  # s; about as far as the law looks ahead
_DRIFT_MEMORY = 2.0  # s; the controller removes a slow offset too, so the forecast may


@dataclass(frozen=True, eq=False)
class Prediction:
    """Measured and forecast changes of speed over `HORIZON`, in m/s."""

    measured: Array
    predicted: Array

    @property
    def error(self) -> float:
        """The root mean square of the forecast's error, in m/s."""
        return float(np.sqrt(np.mean((self.measured - self.predicted) ** 2)))

    def motion(self, speed_noise: float) -> float:
        """The root mean square of the true change, without white noise of `speed_noise` m/s."""
        return float(np.sqrt(max(np.mean(self.measured**2) - 2 * speed_noise**2, 1e-12)))

    def explained(self, speed_noise: float) -> float:
        """The share of the true change's variance that the forecast accounts for."""
        gained = np.mean(self.measured**2) - self.error**2
        return float(min(gained / self.motion(speed_noise) ** 2, 1.0))


def one_step_errors(recording: Recording, layout: Layout, predictor: AxisModel) -> list[Array]:
    """For each series, the next speed less its prediction, at every row of the data matrix."""
    weights = residual_weights(layout, as_unknowns(layout, predictor))
    on_speeds, on_commands, constant = np.split(weights, [layout.speeds, -1])
    errors = []
    for series in recording.series:
        rows = layout.row_count(series)
        command = (series.command[:-1] - layout.centre) / layout.scale
        parts = (
            np.convolve(signal, taps, "valid")[-rows:]
            for signal, taps in ((series.speed, on_speeds), (command, on_commands))
        )
        errors.append(sum(parts) + constant if rows else np.empty(0))
    return errors


def predict(recording: Recording, layout: Layout, predictors: Sequence[AxisModel]) -> Prediction:
    """Cut the recording into one equal part for each model, and let each forecast its own part."""
    steps = max(round(HORIZON / recording.sample_time), 1)
    measured = np.concatenate(
        [
            (series.speed[steps:] - series.speed[:-steps])[layout.commands - 1 :]
            for series in recording.series
            if layout.row_count(series) >= steps
        ]
        or [np.empty(0)]
    )
    if not len(measured):
        raise DataError(
            f"no segment is long enough to forecast {HORIZON:g} s ahead: record 20 s in one piece"
        )
    errors = np.empty_like(measured)
    parts = np.array_split(np.arange(len(measured)), len(predictors))
    for predictor, part in zip(predictors, parts, strict=True):
        errors[part] = _forecast_errors(recording, layout, predictor, steps)[part]
    return Prediction(measured, measured - errors)


def _forecast_errors(recording: Recording, layout: Layout, model: AxisModel, steps: int) -> Array:
    carried = speed_decay(layout, model.drag) ** np.arange(steps)
    share = recording.sample_time / _DRIFT_MEMORY
    forecasts = []
    for errors in one_step_errors(recording, layout, model):
        if len(errors) >= steps:
            past_offset = share * leaky_sum(np.append(0.0, errors), 1.0 - share)
            summed = np.convolve(errors, carried, "valid")
            forecasts.append(summed - past_offset[: len(summed)] * carried.sum())
    return np.concatenate(forecasts)
