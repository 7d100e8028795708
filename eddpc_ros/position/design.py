"""Design the horizontal law, not yet checked, and add it to a vertical one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from eddpc_ros.altitude.sections import StoredPredictors
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.axis.observer import design_observer
from eddpc_ros.axis.oscillation import Fallback
from eddpc_ros.axis.problem import AxisLimits, axis_law
from eddpc_ros.axis.tuning import FALLBACK_DELAY, Demands, Tuning, Uncertainty, tune
from eddpc_ros.common import GRAVITY, Progress, silent
from eddpc_ros.law.law import Law
from eddpc_ros.position.spec import PositionSpec, with_horizontal

BANDWIDTH = 3.2  # rad/s at briskness 1; an attitude answers several times later than a thrust
OBSERVER_BANDWIDTH = 5.0  # rad/s at briskness 1
GAIN_MARGIN = 1.5  # less than the vertical axis needs, since a tilt does the same at any mass
CHATTER = 0.11  # m/s² at rest on each axis, which is 0.9° of tilt in all
CHATTER_PER_NOISE = 3.5  # 1/s; with a poor speed sensor, holding still is worth more chatter
CHATTER_PER_DRIFT = 2.0  # 1/s; following a wandering estimate takes a slow tilt, which is no harm
MOST_CHATTER = 0.35  # m/s², for any drift
MOVES = 2  # a third changes the law by little, and doubles its regions
FORM_ERROR = 0.01  # s of latency; an attitude loop is of a higher order than its model

# These axes bear a slow link far better than the vertical one. If they oscillate all the same,
# the cause may as well be a ringing attitude loop, so their gentler law is much gentler.
FALLBACK_SCALE = 0.55
LEAST_SWING = 0.15  # m/s of innovation; gusts and steps of the set point leave less
SWING_PER_NOISE = 2.0  # about four deviations of the smoothed innovation


def design_position(
    vertical: Law,
    predictor: AxisModel,
    settings: Settings,
    doubt: Uncertainty | None = None,
    resamples: Sequence[AxisModel] = (),
    progress: Progress = silent,
) -> Law:
    """Offset-free explicit MPC for x and y, and its gentler fall-back.

    Args:
        vertical: An altitude law. It sets the sample time and the link's delay.
        predictor: The recorded loop's model from g·tan(tilt) to the motion, learned or true.
        settings: Its briskness, speed and tilt limits, and fence are used.
        doubt: What the data leave unknown, which widens the margins.
        resamples: The predictor's bootstrap refits, to store for the checks.
        progress: Is given a line of text now and then.

    Returns:
        `vertical` with a `position` section. Any verdict that it had no longer counts.

    Raises:
        ProblemTooLarge, SolverError: The explicit solution failed.
    """
    altitude = ControllerSpec.of(vertical)
    sample_time, link_delay = altitude.sample_time, altitude.link_delay
    model = replace(predictor, delay=predictor.delay + link_delay)
    drift = model.speed_drift + model.altitude_drift  # the second is closed in about a second
    demands = Demands(
        briskness=settings.briskness,
        bandwidth=BANDWIDTH,
        observer_bandwidth=OBSERVER_BANDWIDTH,
        chatter=min(CHATTER + CHATTER_PER_DRIFT * drift, MOST_CHATTER),
        chatter_per_noise=CHATTER_PER_NOISE,
        gain_margin=GAIN_MARGIN,
        moves=MOVES,
        quick_bias=True,  # a slow axis is moved far by the bias that it has not learned yet
    )
    doubt = doubt or Uncertainty()
    tuning = tune(model, sample_time, demands, replace(doubt, latency=doubt.latency + FORM_ERROR))

    most, speed = model.gain * GRAVITY * math.tan(settings.max_tilt), settings.horizontal_speed
    # The fence is kept by `guidance.steer`, and the tilt is gentle enough: those rows never bind.
    limits = AxisLimits(-most, most, 3.0 * most, speed, speed, slope=1.0)
    law = axis_law(model, limits, tuning, sample_time, progress)

    spec = PositionSpec(
        format_version=2,
        gain=model.gain,
        max_tilt=settings.max_tilt,
        speed=speed,
        fence=settings.fence,
        briskness=tuning.briskness,
        observer=tuning.observer,
        fallback=_fallback(model, sample_time, tuning),
        predictor=StoredPredictors(predictor, tuple(resamples) or (predictor,)),
    )
    return with_horizontal(vertical, spec, law)


def _fallback(model: AxisModel, sample_time: float, tuning: Tuning) -> Fallback:
    assumed = replace(model, delay=model.delay + FALLBACK_DELAY)
    observer = design_observer(assumed, sample_time, FALLBACK_SCALE * tuning.observer_bandwidth)
    threshold = max(LEAST_SWING, SWING_PER_NOISE * model.speed_noise)
    return Fallback(FALLBACK_SCALE, observer, threshold)
