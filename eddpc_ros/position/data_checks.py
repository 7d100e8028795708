"""Is the sideways motion enough to learn from, and is what it teaches physically plausible?"""

from __future__ import annotations

import math

import numpy as np

from eddpc_ros.altitude.checks.data import EXPLAINED, GAIN_SPREAD, MAX_DRAG
from eddpc_ros.axis.checks import Wording
from eddpc_ros.axis.identification.identify import Identification
from eddpc_ros.axis.identification.prediction import HORIZON, Prediction
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.common import GRAVITY
from eddpc_ros.flight_data import FlightData
from eddpc_ros.law.verdict import Check, grade, worst
from eddpc_ros.position.tilt_response import MORE_MOTION

PREFIX = "horizontal "
NAMES = tuple(PREFIX + name for name in ("excitation", "physics", "prediction"))

# Each pair is where a check warns, and where it fails.
SECONDS = (15.0, 8.0)
LATENCY_SPREAD = (0.04, 0.07)  # s
MOTION = (0.15, 0.08)  # m/s of true change in speed over the forecast's horizon
SWAY = (0.025, 0.012)  # rad of change in the tilt over that horizon, in its quietest direction

GAIN = (0.65, 1.5)  # as a share of g·tan(tilt), which geometry gives
MAX_LATENCY = 0.7  # s


def check_sideways_data(flight: FlightData, learned: Identification) -> tuple[Check, ...]:
    """The checks in `NAMES`, of a flight and of the horizontal model that was learned from it."""
    nominal = learned.nominal
    held_out = "parts of the flight held out in turn"
    return (
        _excitation(flight, learned),
        _physics(nominal),
        check_sideways_prediction(learned.held_out, nominal.speed_noise, held_out),
    )


def check_sideways_prediction(prediction: Prediction, speed_noise: float, model: str) -> Check:
    """Whether a forecast accounts for the sideways motion.

    Args:
        prediction: The measured and the forecast changes of speed.
        speed_noise: The white noise on the speed, in m/s, which no forecast can explain.
        model: What made the forecast, in words.
    """
    explained = prediction.explained(speed_noise)
    advice = f"Fly in calmer air, {MORE_MOTION}, and check the heading and the attitude commands."
    return Wording(advice, PREFIX).check(
        "prediction",
        grade(explained, *EXPLAINED),
        "measurement",
        model,
        f"the commanded tilt explains {max(explained, 0.0):.0%} of the speed's change "
        f"{HORIZON} s ahead, with an error of {prediction.error:.2f} m/s",
        explained=explained,
        error=prediction.error,
    )


def _excitation(flight: FlightData, learned: Identification) -> Check:
    gain, latency = learned.gain_spread, learned.latency_spread
    motion = learned.held_out.motion(learned.nominal.speed_noise)
    samples = sum(len(each.t) for each in flight.segments if each.horizontal is not None)
    seconds, sway = samples * flight.sample_time, _least_sway(flight)
    status = worst(
        grade(gain, *GAIN_SPREAD),
        grade(latency, *LATENCY_SPREAD),
        grade(motion, *MOTION),
        grade(sway, *SWAY),
        grade(seconds, *SECONDS),
    )
    advice = (
        f"There is too little sideways motion. Fly 30 s, {MORE_MOTION}, "
        "to the left and right as well as forwards and back."
    )
    return Wording(advice, PREFIX).check(
        "excitation",
        status,
        "sampled test",
        f"{len(learned.resamples)} bootstrap refits, and what the log cannot show",
        f"{seconds:.0f} s of flight, with speed changes of {motion:.2f} m/s and tilts of "
        f"{math.degrees(sway):.1f}° in the quietest direction, fix the gain to ±{gain:.1%} "
        f"and the lag to ±{1e3 * latency:.0f} ms",
        seconds=seconds,
        gain_spread=gain,
        latency_spread=latency,
        motion=motion,
        sway=sway,
    )


def _least_sway(flight: FlightData) -> float:
    """The RMS change of the tilt in the direction where it is least, in the body or the world.

    One model serves roll and pitch, east and north. A flight along one line would leave the sign
    and the lag of the other direction unseen.
    """
    steps = max(round(HORIZON / flight.sample_time), 1)
    motions = [each.horizontal for each in flight.segments if each.horizontal is not None]
    least = math.inf
    for tilts in ([m.angles[:, :2] for m in motions], [m.command / GRAVITY for m in motions]):
        changes = np.vstack([tilt[steps:] - tilt[:-steps] for tilt in tilts])
        least = min(least, np.linalg.eigvalsh(changes.T @ changes)[0] / max(len(changes), 1))
    return math.sqrt(max(least, 0.0))


def _physics(model: AxisModel) -> Check:
    finding = (
        f"a tilt gives {model.gain:.0%} of g·tan(tilt) and lags {1e3 * model.latency:.0f} ms, "
        f"with a drag of {model.drag:.2f} /s"
    )
    fault = advice = ""
    if not GAIN[0] <= model.gain <= GAIN[1]:
        fault = "geometry gives about 100%"
        advice = (
            "Check that x, y, vx and vy are in m and m/s, and that the commands are the roll and "
            "pitch that reach the attitude loop, in rad."
        )
    elif model.latency > MAX_LATENCY:
        fault = f"a lag above {1e3 * MAX_LATENCY:.0f} ms cannot be measured reliably"
        advice = "Check the log's time stamps, and the tuning of the attitude loop."
    elif model.drag > MAX_DRAG:
        fault = "no multirotor has that much drag"
        advice = "Check that the commands are attitudes, and not speeds or stick positions."
    return Wording(advice, PREFIX).check(
        "physics",
        "fail" if fault else "pass",
        "measurement",
        "the learned model",
        f"{finding}, but {fault}" if fault else finding,
        gain=model.gain,
        latency=model.latency,
        drag=model.drag,
    )
