"""The estimator's coefficients, from the predictor and one bandwidth."""

from __future__ import annotations

import numpy as np

from eddpc_ros.altitude.spec import EstimatorSpec
from eddpc_ros.axis.model import AxisModel

_DAMPING = 0.75
_ALTITUDE_BANDWIDTH = (0.8, 5.0)  # rad/s
_SPEED_DRIFT = 0.02  # m/s; even an estimate without noise wanders from the altitude's derivative
_LEAST_SURPRISE = 0.1  # m/s


def design_estimator(predictor: AxisModel, sample_time: float, bandwidth: float) -> EstimatorSpec:
    """Place the poles of the speed and disturbance errors at `bandwidth`, in rad/s."""
    A, B = predictor.sampled(sample_time)
    newer, older = np.column_stack([B, A[:, 4:]])[:, -2:].T
    pole = np.exp(sample_time * bandwidth * complex(-_DAMPING, np.sqrt(1.0 - _DAMPING**2)))
    rise, speed = predictor.committed(sample_time)[:, 1:]

    # A Kalman filter's bandwidth is the ratio of the two noises; a little more follows drift.
    ratio = np.hypot(predictor.speed_noise, _SPEED_DRIFT) / (predictor.altitude_noise + 1e-3)
    follow = float(np.clip(1.5 * ratio, *_ALTITUDE_BANDWIDTH))
    return EstimatorSpec(
        speed_row=tuple(map(float, (*A[1, 1:4], newer[1], older[1]))),
        lag_row=tuple(map(float, (A[2, 2], newer[2], older[2]))),
        committed_rise=tuple(rise.tolist()),
        committed_speed=tuple(speed.tolist()),
        speed_gain=float(1.0 - abs(pole) ** 2 / A[1, 1]),
        disturbance_gain=float(abs(1.0 - pole) ** 2 / A[1, 3]),
        altitude_gain=float(-np.expm1(-follow * sample_time)),
        bias_gain=follow**2 / 8.0 * sample_time,
        usual_surprise=_LEAST_SURPRISE + 2.0 * predictor.speed_noise,
    )
