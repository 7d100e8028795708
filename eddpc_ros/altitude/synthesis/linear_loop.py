"""The loop that really runs, as linear systems: the vehicle, and the estimator with one region."""

from __future__ import annotations

import numpy as np

from eddpc_ros.altitude.spec import EstimatorSpec
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.certify.margins import StateSpace
from eddpc_ros.common import Array

_DISTURBANCE = 3  # its place in the predictor's state


def plant_model(predictor: AxisModel, sample_time: float, assumed_gain: float) -> StateSpace:
    """From the acceleration commanded under `assumed_gain` to (z, vz); those come first."""
    A, B = predictor.sampled(sample_time)
    kept = np.arange(len(A)) != _DISTURBANCE
    return StateSpace(
        A=A[np.ix_(kept, kept)],
        B=B[kept, None] * predictor.gain / assumed_gain,
        C=np.eye(2, len(A) - 1),
        D=np.zeros((2, 1)),
    )


def static_model(gains: Array) -> StateSpace:
    """A law with these gains on the raw (z, vz), as the paper's is."""
    return StateSpace(np.zeros((0, 0)), np.zeros((0, 2)), np.zeros((1, 0)), np.array([gains]))


def estimator_model(spec: EstimatorSpec, sample_time: float, gains: Array) -> StateSpace:
    """`Estimator`, and a law with `gains` on (committed altitude, committed speed, disturbance).

    The state is the estimator's prediction for the coming sample. Each signal below is the row
    that gives it from (state, z, vz).
    """
    size = len(spec.committed_rise) + 2
    altitude, bias, v, a, d, *commands, z, vz = np.eye(size + 2)
    innovation = vz - v
    v, d = v + spec.speed_gain * innovation, d + spec.disturbance_gain * innovation
    altitude = altitude + 0.5 * sample_time * vz
    error = z - altitude
    altitude, bias = altitude + spec.altitude_gain * error, bias + spec.bias_gain * error
    known = np.array([v, a, d, *commands])
    rise = spec.committed_rise @ known + spec.committed_rise[0] * bias
    committed = altitude + rise, bias + spec.committed_speed @ known
    command = gains @ np.array([*committed, d])
    *_, newer, older = history = [command, *commands]
    following = np.array(
        [
            altitude + sample_time * (0.5 * vz + bias),
            bias,
            spec.speed_row @ np.array([v, a, d, newer, older]),
            spec.lag_row @ np.array([a, newer, older]),
            d,
            *history[:-1],
        ]
    )
    return StateSpace(
        following[:, :size], following[:, size:], command[None, :size], command[None, size:]
    )
