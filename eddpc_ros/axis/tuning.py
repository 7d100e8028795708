"""Choose the weights and the observer's bandwidth: as brisk as the sensors and the delay allow."""

from __future__ import annotations

import math
from bisect import bisect_left
from dataclasses import dataclass, replace

import numpy as np

from eddpc_ros.axis.kernel import scaled_gains
from eddpc_ros.axis.linear_loop import command_noise, controller_model, plant_model
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.axis.observer import ObserverSpec, design_observer, wanders
from eddpc_ros.axis.oscillation import SMOOTHING, Fallback
from eddpc_ros.certify.equations import riccati
from eddpc_ros.certify.margins import Loop
from eddpc_ros.common import Array
from eddpc_ros.errors import InputError

BANDWIDTH = 5.8  # rad/s at briskness 1; the fourth root of the weight on the error
OBSERVER_BANDWIDTH = 6.5  # rad/s at briskness 1
SPEED_WEIGHT = 1.55  # times the bandwidth squared; it makes the approach all but free of overshoot
MOVE_ANGLE = 0.9  # each move lasts this many radians of the bandwidth
SHORTEST_MOVE = 1.5  # samples; the law's prediction of a move ignores that it is sampled
MOVES = 3

GAIN_MARGIN = 1.7  # a vehicle 40 % lighter is still stable
GAIN_DEVIATIONS = 3.0  # standard deviations of the learned gain that are added to that
DELAY_MARGIN = 0.055  # s, where the link's delay is unknown: a local link has less
KNOWN_DELAY_MARGIN = 0.03  # s, where it is known: for jitter
LATENCY_DEVIATIONS = 2.0
WORST_UNCERTAINTY = (0.2, 0.05)  # of gain and latency; a flight that leaves more fails its checks
CHATTER = 0.28  # m/s²; the command's standard deviation at rest
CHATTER_PER_NOISE = 5.0  # 1/s; with a poor speed sensor, holding still is worth more chatter
WANDERING_CHATTER = 1.5  # times as much is allowed for slow errors, which do not wear the motors

# The gentler law is centred on this much more delay, and keeps its margins on twice as much.
FALLBACK_DELAY = 0.08  # s
FALLBACK_MARGINS = (1.25, 0.04)  # gain, and delay in s
SWING_DEVIATIONS = 4.0  # of the smoothed innovation's noise make a swing
SWING_ACCELERATION = 0.55  # m/s² unexplained make a swing too; gusts mostly stay below it
SWING_RANGE = (0.06, 0.2)  # m/s; the innovation for that, at least and at most

# Shares of the law's and of the observer's bandwidth, briskest first. The observer slows first,
# since that costs least. Stiffer ones are tried only where the delay is known.
_CANDIDATES = (
    *((1.0, share) for share in (1.0, 0.92, 0.85, 0.77, 0.69)),
    *((0.95**step, 0.69 * 0.96**step) for step in range(1, 24)),
)
_STIFFER = tuple((1.06**step, 1.06**step) for step in range(17, 0, -1))
_TIME_SCALES = tuple(0.92**step for step in range(2, 24))


@dataclass(frozen=True, eq=False)
class Demands:
    """What the user and the vehicle ask of a tuning.

    Attributes:
        briskness: Scales both bandwidths and the chatter allowed.
        bandwidth, observer_bandwidth: Where the search starts at briskness 1, rad/s.
        approach: The most speed per metre of error that the vehicle can brake from, 1/s.
        chatter: The command's standard deviation at rest that is allowed at briskness 1, m/s².
        delay_is_known: The model holds the whole delay of the loop that will fly.
        Q, R, P, moves: An expert's weights and horizon; None leaves one to the search.
        chatter_per_noise: The chatter that is allowed in any case, per m/s of the speed's noise.
        gain_margin: The factor by which the gain may rise, on top of its uncertainty.
        quick_bias: As for `design_observer`.
    """

    briskness: float = 1.0
    bandwidth: float = BANDWIDTH
    observer_bandwidth: float = OBSERVER_BANDWIDTH
    approach: float = math.inf
    chatter: float = CHATTER
    delay_is_known: bool = False
    Q: tuple[float, float] | None = None
    R: float = 1.0
    P: Array | None = None
    moves: int = MOVES
    chatter_per_noise: float = CHATTER_PER_NOISE
    gain_margin: float = GAIN_MARGIN
    quick_bias: bool = False


@dataclass(frozen=True)
class Uncertainty:
    """What the data leave unknown.

    Attributes:
        gain: The gain's standard deviation, as a share of it.
        latency: The standard deviation of lag plus delay, s.
        input_energy: The flight's sum of squared accelerations commanded, which scales γ.
    """

    gain: float = 0.0
    latency: float = 0.0
    input_energy: float = math.inf


@dataclass(frozen=True, eq=False)
class Tuning:
    """The cost Σ xᵀQx + R·n² + x(L)ᵀP·x(L) over net accelerations n, and the observer.

    Attributes:
        briskness: The bandwidth that was reached, as a multiple of that at briskness 1.
        Q, R, P: The weights, for x = the delay-compensated (error, speed).
        moves, move_time: The horizon: how many moves, and the seconds of each.
        gains: The law's gains on x where no limit is near.
        observer, observer_bandwidth: The observer, and its bandwidth in rad/s.
    """

    briskness: float
    Q: Array
    R: float
    P: Array
    moves: int
    move_time: float
    gains: Array
    observer: ObserverSpec
    observer_bandwidth: float


def tune(
    model: AxisModel, sample_time: float, demands: Demands, uncertainty: Uncertainty
) -> Tuning:
    """The briskest candidate that keeps the margins and the chatter, or else the gentlest.

    Args:
        model: The axis, with the whole delay of the loop that will fly as far as it is known.
        sample_time: Seconds between samples.
        demands, uncertainty: They set the margins.

    Raises:
        InputError: An expert's weights never act on the error.
    """
    plant = plant_model(model, sample_time, model.gain)
    chatter = max(demands.chatter, demands.chatter_per_noise * model.speed_noise)
    if wanders(model):
        chatter *= WANDERING_CHATTER
    chatter *= max(demands.briskness, 1.0) ** 2
    worst_gain, worst_latency = WORST_UNCERTAINTY
    gain_margin = demands.gain_margin * (1.0 + GAIN_DEVIATIONS * min(uncertainty.gain, worst_gain))
    delay_margin = KNOWN_DELAY_MARGIN if demands.delay_is_known else DELAY_MARGIN
    delay_margin += LATENCY_DEVIATIONS * min(uncertainty.latency, worst_latency)

    def suits(shares: tuple[float, float]) -> bool:
        tuning = _weigh(model, sample_time, demands, *shares)
        controller = controller_model(tuning.observer, sample_time, [*tuning.gains, -1.0])
        loop = Loop(plant, controller, sample_time)
        return _keeps(loop, gain_margin, delay_margin) and command_noise(loop, model) <= chatter

    candidates = _STIFFER + _CANDIDATES if demands.delay_is_known else _CANDIDATES
    first = bisect_left(candidates, True, hi=len(candidates) - 1, key=suits)
    return _weigh(model, sample_time, demands, *candidates[first])


def design_fallback(
    model: AxisModel, link_delay: float, sample_time: float, tuning: Tuning
) -> Fallback:
    """The briskest time scale that keeps its margins on every model of `fallback_models`.

    Args:
        model: As given to `tune`.
        link_delay: The share of that model's delay which the link was said to have, s.
        sample_time: Seconds between samples.
        tuning: The law to slow down.
    """
    assumed = replace(model, delay=model.delay + FALLBACK_DELAY)
    plants = [
        plant_model(each, sample_time, model.gain) for each in fallback_models(model, link_delay)
    ]
    to_error, to_speed = tuning.gains.tolist()

    def observer(scale: float) -> ObserverSpec:
        return design_observer(assumed, sample_time, scale * tuning.observer_bandwidth)

    def suits(scale: float) -> bool:
        gains = scaled_gains((to_error, to_speed, -1.0), scale)
        controller = controller_model(observer(scale), sample_time, gains)
        loops = (Loop(plant, controller, sample_time) for plant in plants)
        return all(_keeps(loop, *FALLBACK_MARGINS) for loop in loops)

    scale = _TIME_SCALES[bisect_left(_TIME_SCALES, True, hi=len(_TIME_SCALES) - 1, key=suits)]
    share = sample_time / (SMOOTHING + sample_time)
    smoothed_noise = model.speed_noise * math.sqrt(share / (2.0 - share))
    unexplained = float(np.clip(SWING_ACCELERATION / tuning.observer_bandwidth, *SWING_RANGE))
    return Fallback(scale, observer(scale), max(unexplained, SWING_DEVIATIONS * smoothed_noise))


def fallback_models(model: AxisModel, link_delay: float) -> tuple[AxisModel, AxisModel]:
    """The two ends of what the gentler law must fly: a far slower link, and none at all."""
    return (
        replace(model, delay=model.delay + 2.0 * FALLBACK_DELAY),
        replace(model, delay=max(model.delay - link_delay, 0.0)),
    )


def terminal_weight(entries: tuple[float, ...]) -> Array:
    """The setting P, its diagonal or all four entries, as a matrix.

    Raises:
        InputError: It is not symmetric and positive semidefinite.
    """
    P = np.diag(entries) if len(entries) == 2 else np.reshape(entries, (2, 2))
    if P[0, 1] != P[1, 0] or np.linalg.eigvalsh(P)[0] < 0.0:
        raise InputError("P must be symmetric and positive semidefinite")
    return P.astype(float)


def _keeps(loop: Loop, gain_margin: float, delay_margin: float) -> bool:
    margins = loop.margins()
    return margins.gain_up >= gain_margin and margins.delay >= delay_margin


def _weigh(
    model: AxisModel, sample_time: float, demands: Demands, share: float, observer_share: float
) -> Tuning:
    briskness = share * demands.briskness
    bandwidth = demands.bandwidth * briskness
    move_time = max(MOVE_ANGLE / bandwidth, SHORTEST_MOVE * sample_time)

    # In continuous time the gains are √Q₁ and √(Q₂ + 2√Q₁), and the law closes an error at their
    # ratio. Stiffness comes from Q₂, so Q₁ can be capped to an approach that can be braked.
    on_speed = SPEED_WEIGHT * bandwidth**2
    approach = demands.approach
    on_error = min(bandwidth**2, approach * (approach + math.sqrt(approach**2 + on_speed))) ** 2
    Q = np.diag(demands.Q or (on_error, on_speed)).astype(float)
    if Q[0, 0] <= 0.0:
        raise InputError("Q needs a weight above 0 on the altitude error")

    A, B = model.committed_step(move_time)
    R = demands.R
    P = riccati(A, B, Q, np.array([[R]])) if demands.P is None else demands.P
    to_go = P
    for _ in range(demands.moves):
        gains = -(B.T @ to_go @ A) / (R + B.T @ to_go @ B)
        to_go = Q + A.T @ to_go @ (A + B @ gains)
    if not gains[0, 0] < 0.0:
        raise InputError("these weights never act on the altitude error: raise P or the horizon")

    observer_bandwidth = demands.observer_bandwidth * observer_share * demands.briskness
    observer = design_observer(model, sample_time, observer_bandwidth, demands.quick_bias)
    return Tuning(
        briskness, Q, R, P, demands.moves, move_time, gains[0], observer, observer_bandwidth
    )
