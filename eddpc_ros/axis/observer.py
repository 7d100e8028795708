"""The disturbance observer's coefficients, from a model and one bandwidth."""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from eddpc_ros.axis.model import AxisModel
from eddpc_ros.law.schema import Length, Positive, Range, require

DAMPING = 0.75  # of the error's poles: a step in the disturbance is learned with 3 % overshoot
POSITION_BANDWIDTH = (0.8, 5.0)  # rad/s; slower would not follow drift, faster is of no use
FOLLOWING = 1.5  # times a Kalman filter's bandwidth, so that the position also follows drift
BIAS_SLOWNESS = 8.0  # twice what damps the position filter critically
# An estimate that wanders from its own speed by this much leans on a barometer or on satellites.
WANDERING = 0.04  # m
WANDERING_BANDWIDTH = 8.0  # rad/s at most; it is filtered already, and more filter is only lag
# A small wander is the estimator's own corrections, which come and go and are no bias of the speed.
# A large one is a bias. So the bias is learned in BIAS_PER_WANDER / wander², within this range.
WANDERING_BIAS_TIME = (1.0, 12.0)  # s
BIAS_PER_WANDER = 0.12  # s·m²
LEAST_SPEED_ERROR = 0.02  # m/s; even a noiseless speed wanders from the position's derivative
LEAST_POSITION_ERROR = 1e-3  # m
LEAST_INNOVATION = 0.1  # m/s; gusts leave this much, with any sensor
MAX_DELAY_SAMPLES = 300  # 1.5 s at the highest rate; each is a state of the checked loop

Coefficient = Annotated[float, Range(-1e4, 1e4)]
CommittedRow = Annotated[tuple[Coefficient, ...], Length(4, 4 + MAX_DELAY_SAMPLES)]


@dataclass(frozen=True)
class ObserverSpec:
    """One sample of the observer, for speed v, delivered acceleration a and disturbance d.

    The names are the law file's keys. With n samples of delay and commanded accelerations w:

    Attributes:
        speed_row: Gives the next v from (v, a, d, w(k−n), w(k−n−1)).
        lag_row: Gives the next a from (a, w(k−n), w(k−n−1)).
        committed_rise, committed_speed: Give the delay-compensated change of position, and the
            speed, from (v, a, d, w(k−1), …, w(k−n−1)).
        speed_gain, disturbance_gain: The corrections of v and d for each m/s of innovation.
        altitude_gain, bias_gain: The corrections of the position, and of the speed's bias, for
            each metre of error in position.
        usual_surprise: The innovation's root mean square that still counts as a match, m/s.
    """

    speed_row: Annotated[tuple[Coefficient, ...], Length(5, 5)]
    lag_row: Annotated[tuple[Coefficient, ...], Length(3, 3)]
    committed_rise: CommittedRow
    committed_speed: CommittedRow
    speed_gain: Coefficient
    disturbance_gain: Coefficient
    altitude_gain: Annotated[float, Range(0.0, 1.0)]
    bias_gain: Coefficient
    usual_surprise: Positive

    def __post_init__(self) -> None:
        equal = len(self.committed_rise) == len(self.committed_speed)
        require(equal, "committed_rise and committed_speed must be equally long")


def wanders(model: AxisModel) -> bool:
    """Whether the estimate has slow errors, and so may drift by metres over a whole flight."""
    return model.altitude_drift > WANDERING


def design_observer(
    model: AxisModel, sample_time: float, bandwidth: float, quick_bias: bool = False
) -> ObserverSpec:
    """Place the poles of the errors in speed and disturbance.

    Args:
        model: The axis, with the whole delay of the loop that will fly.
        sample_time: Seconds between samples.
        bandwidth: The poles' natural frequency, rad/s.
        quick_bias: Learn a large bias of the speed as fast as the position filter's damping allows.
    """
    A, B = model.sampled(sample_time)
    newer, older = np.column_stack([B, A[:, 4:]])[:, -2:].T
    pole = cmath.exp(sample_time * bandwidth * complex(-DAMPING, math.sqrt(1.0 - DAMPING**2)))
    rise, speed = model.committed(sample_time)[:, 1:]

    # A Kalman filter's bandwidth is the ratio of the two noises.
    speed_error = math.hypot(model.speed_noise, LEAST_SPEED_ERROR)
    ratio = speed_error / (model.altitude_noise + LEAST_POSITION_ERROR)
    slowest, fastest = POSITION_BANDWIDTH
    if wanders(model):
        fastest = WANDERING_BANDWIDTH
    position_bandwidth = min(max(FOLLOWING * ratio, slowest), fastest)
    bias_time = BIAS_SLOWNESS / position_bandwidth
    if wanders(model):
        shortest, longest = WANDERING_BIAS_TIME
        if quick_bias:
            shortest = bias_time = 4.0 * DAMPING**2 / position_bandwidth
        wanted = np.clip(BIAS_PER_WANDER / model.altitude_drift**2, shortest, longest)
        bias_time = max(bias_time, float(wanted))
    return ObserverSpec(
        speed_row=tuple(map(float, (*A[1, 1:4], newer[1], older[1]))),
        lag_row=tuple(map(float, (A[2, 2], newer[2], older[2]))),
        committed_rise=tuple(rise.tolist()),
        committed_speed=tuple(speed.tolist()),
        speed_gain=float(1.0 - abs(pole) ** 2 / A[1, 1]),
        disturbance_gain=float(abs(1.0 - pole) ** 2 / A[1, 3]),
        altitude_gain=-math.expm1(-position_bandwidth * sample_time),
        bias_gain=position_bandwidth / bias_time * sample_time,
        usual_surprise=LEAST_INNOVATION + 2.0 * model.speed_noise + model.speed_drift,
    )
