"""Hold a predictor against a flight: forecast each change of speed from the commands alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from eddpc_ros.axis.identification.data_matrix import Layout, leaky_sum
from eddpc_ros.axis.identification.regression import as_unknowns, residual_weights, speed_decay
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.common import Array
from eddpc_ros.flight_data import FlightData

HORIZON = 0.5  # s
_DRIFT_MEMORY = 2.0  # s; the controller removes a slow offset too, so the forecast may


@dataclass(frozen=True, eq=False)
class Prediction:
    """Measured and forecast changes of vertical speed over `HORIZON`, in m/s."""

    measured: Array
    predicted: Array

    @property
    def error(self) -> float:
        """The root mean square of the forecast's error."""
        return float(np.sqrt(np.mean((self.measured - self.predicted) ** 2)))

    def motion(self, speed_noise: float) -> float:
        """The root mean square of the true change: the measured one, less the noise's part."""
        return float(np.sqrt(max(np.mean(self.measured**2) - 2 * speed_noise**2, 1e-12)))

    def explained(self, speed_noise: float) -> float:
        """The share of the true change's variance that the forecast accounts for."""
        gained = np.mean(self.measured**2) - self.error**2
        return float(min(gained / self.motion(speed_noise) ** 2, 1.0))


def one_step_errors(flight: FlightData, layout: Layout, predictor: AxisModel) -> list[Array]:
    """For each segment, the next speed less its prediction, at every row of the data matrix."""
    weights = residual_weights(layout, as_unknowns(layout, predictor))
    return [
        np.concatenate([np.empty(0), *(rows @ weights for rows in layout.rows(segment))])
        for segment in flight.segments
    ]


def predict(flight: FlightData, layout: Layout, predictors: Sequence[AxisModel]) -> Prediction:
    """Cut the flight into one equal part per predictor, and let each forecast its own part."""
    steps = max(round(HORIZON / flight.sample_time), 1)
    measured = np.concatenate(
        [
            (segment.vz[steps:] - segment.vz[:-steps])[layout.commands - 1 :]
            for segment in flight.segments
        ]
    )
    errors = np.empty_like(measured)
    parts = np.array_split(np.arange(len(measured)), len(predictors))
    for predictor, part in zip(predictors, parts, strict=True):
        errors[part] = _forecast_errors(flight, layout, predictor, steps)[part]
    return Prediction(measured, measured - errors)


def _forecast_errors(flight: FlightData, layout: Layout, predictor: AxisModel, steps: int) -> Array:
    carried = speed_decay(layout, predictor.drag) ** np.arange(steps)
    share = flight.sample_time / _DRIFT_MEMORY
    forecasts = [np.empty(0)]
    for errors in one_step_errors(flight, layout, predictor):
        if len(errors) >= steps:
            past_offset = share * leaky_sum(np.append(0.0, errors), 1.0 - share)
            summed = np.convolve(errors, carried, "valid")
            forecasts.append(summed - past_offset[: len(summed)] * carried.sum())
    return np.concatenate(forecasts)
