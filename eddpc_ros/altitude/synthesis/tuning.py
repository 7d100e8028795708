"""Choose the weights and the estimator's bandwidth, as brisk as noise and lag allow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_are

from eddpc_ros.altitude.settings import Settings
from eddpc_ros.altitude.spec import EstimatorSpec
from eddpc_ros.altitude.synthesis.estimator import design_estimator
from eddpc_ros.altitude.synthesis.linear_loop import estimator_model, plant_model
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.certify.margins import Loop
from eddpc_ros.common import Array
from eddpc_ros.errors import InputError

BANDWIDTH = 5.8  # rad/s at briskness 1; the fourth root of the weight on the altitude error
SPEED_WEIGHT = 1.55  # times the bandwidth squared; it makes the approach all but free of overshoot
MOVE_ANGLE = 0.9  # each move lasts this many radians of the bandwidth
MOVES = 3

GAIN_MARGIN = 1.7  # both grow with the doubt that the data leave
DELAY_MARGIN = 0.055  # s
CHATTER = 0.28  # m/s²; the thrust's standard deviation in hover, divided by the mass
CHATTER_PER_NOISE = 5.0  # 1/s; with a poor speed sensor, holding altitude is worth more chatter

# (share of the law's bandwidth, estimator's bandwidth in rad/s at briskness 1), briskest first.
_LADDER = (
    *((1.0, bandwidth) for bandwidth in (6.5, 6.0, 5.5, 5.0, 4.5)),
    *((0.95**rung, 4.5 * 0.96**rung) for rung in range(1, 24)),
)


@dataclass(frozen=True, eq=False)
class Tuning:
    """The cost Σ xᵀQx + R·n² + x(L)ᵀP·x(L) over `moves` net accelerations n, and the estimator.

    x is the committed (error, speed). `gains` are those of the law where no limit is near.
    """

    briskness: float
    Q: Array
    R: float
    P: Array
    moves: int
    move_time: float
    gains: Array
    estimator: EstimatorSpec


@dataclass(frozen=True)
class Doubt:
    """The spreads of the gain (a share) and the latency (s) that the data leave.

    `input_energy` is the flight's sum of squared accelerations commanded.
    """

    gain: float = 0.0
    latency: float = 0.0
    input_energy: float = np.inf


def tune(predictor: AxisModel, sample_time: float, settings: Settings, doubt: Doubt) -> Tuning:
    """The first rung of the ladder that keeps the margins and the chatter, or else the last."""
    plant = plant_model(predictor, sample_time, predictor.gain)
    noise = np.array([predictor.altitude_noise, predictor.speed_noise])
    chatter = max(CHATTER, CHATTER_PER_NOISE * predictor.speed_noise)
    chatter *= max(settings.briskness, 1.0) ** 2
    gain_margin = GAIN_MARGIN * (1.0 + 3.0 * min(doubt.gain, 0.2))
    delay_margin = DELAY_MARGIN + 2.0 * min(doubt.latency, 0.05)
    # With noise barred as an input, the paper's regulariser (γ/2)·‖g‖² only makes inputs dearer.
    R = (settings.R or 1.0) + 0.5 * (settings.gamma or 0.0) / doubt.input_energy
    for share, bandwidth in _LADDER:
        estimator = design_estimator(predictor, sample_time, bandwidth * settings.briskness)
        tuning = _weigh(predictor, sample_time, settings, share * settings.briskness, R, estimator)
        gains = np.append(tuning.gains, -1.0)
        loop = Loop(plant, estimator_model(estimator, sample_time, gains), sample_time)
        if loop.spectral_radius() < 1.0 and loop.input_noise(noise) <= chatter:
            margins = loop.margins()
            if margins.gain_up >= gain_margin and margins.delay >= delay_margin:
                break
    return tuning


def _weigh(
    predictor: AxisModel,
    sample_time: float,
    settings: Settings,
    briskness: float,
    R: float,
    estimator: EstimatorSpec,
) -> Tuning:
    bandwidth = BANDWIDTH * briskness
    move_time = max(MOVE_ANGLE / bandwidth, 1.5 * sample_time)
    moves = settings.horizon or MOVES
    Q = np.diag(settings.Q or (bandwidth**4, SPEED_WEIGHT * bandwidth**2)).astype(float)
    if Q[0, 0] <= 0.0:
        raise InputError("Q needs a weight above 0 on the altitude error")
    A, B = predictor.committed_step(move_time)
    P = solve_discrete_are(A, B, Q, R) if settings.P is None else terminal_weight(settings.P)
    to_go = P
    for _ in range(moves):
        gains = -(B.T @ to_go @ A) / (R + B.T @ to_go @ B)
        to_go = Q + A.T @ to_go @ (A + B @ gains)
    if not gains[0, 0] < 0.0:
        raise InputError("these weights never act on the altitude error: raise P or the horizon")
    return Tuning(briskness, Q, R, P, moves, move_time, gains[0], estimator)


def terminal_weight(entries: tuple[float, ...]) -> Array:
    """The setting P as a matrix."""
    P = np.diag(entries) if len(entries) == 2 else np.reshape(entries, (2, 2))
    if P[0, 1] != P[1, 0] or np.linalg.eigvalsh(P)[0] < 0.0:
        raise InputError("P must be symmetric and positive semidefinite")
    return P.astype(float)
