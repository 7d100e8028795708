"""Is the flight enough to learn from, and is what it teaches physically plausible?"""

from __future__ import annotations

import math

import numpy as np

from eddpc_ros.axis.identification.identify import Identification, identify
from eddpc_ros.axis.identification.prediction import HORIZON, Prediction
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.common import GRAVITY
from eddpc_ros.errors import DataError
from eddpc_ros.flight_data import FlightData
from eddpc_ros.law.verdict import Check, Status

# Each pair is where a check warns, and where it fails.
SECONDS = (10.0, 6.0)
GAIN_SPREAD = (0.08, 0.15)
LATENCY_SPREAD = (0.03, 0.05)  # s
MOTION = (0.15, 0.01)  # m/s of true change in speed over the forecast's horizon
EXPLAINED = (0.7, 0.4)
SATURATED = (0.5, 0.95)
SPARE = (0.2, 0.04)  # thrust above hover, as a share of hover
# Thrust in proportion to the command gives 1 g, and in proportion to its square 2 g.
WEIGHT_IN_G = (0.35, 2.6)
WEIGHT_IN_G_AT_REST = (0.75, 2.1)  # a flight that hardly moves must look more ordinary
LEAST_WEIGHT_IN_NEWTONS = 0.65
AT_REST = 0.05  # m/s of motion
HOVER_PER_WEIGHT = (0.65, 1.5)
ALTITUDE_LAG = (0.06, 0.12)  # s, either way
MAX_LATENCY = 0.35  # s

_STEPS = "with altitude steps of 1 m every second or two"


def assess_flight(flight: FlightData) -> tuple[Check, ...]:
    """The data checks of a flight alone, without designing a law."""
    try:
        learned = identify(flight)
    except DataError as error:
        return (Check("excitation", "fail", "measurement", "the flight", str(error)),)
    return check_data(
        flight, learned, flight.mass, flight.max_thrust if flight.unit == "N" else 1.0
    )


def check_data(
    flight: FlightData, learned: Identification, mass: float | None, max_thrust: float | None
) -> tuple[Check, ...]:
    nominal = learned.nominal
    return (
        _excitation(flight, learned),
        _physics(nominal, mass if flight.unit == "N" else None),
        _sensors(flight),
        check_prediction(
            learned.held_out, nominal.speed_noise, "parts of the flight held out in turn"
        ),
        *(() if max_thrust is None else (_saturation(flight, nominal, max_thrust),)),
    )


def grade(value: float, warn: float, fail: float) -> Status:
    """Where `value` stands on the way from good, past `warn`, to `fail`. NaN fails."""
    worse = math.copysign(1.0, fail - warn)
    return (
        "pass"
        if worse * value <= worse * warn
        else "warn"
        if worse * value <= worse * fail
        else "fail"
    )


def worst(*statuses: Status) -> Status:
    return max(statuses, key=["info", "pass", "warn", "fail"].index)


def _excitation(flight: FlightData, learned: Identification) -> Check:
    gain, latency = learned.gain_spread, learned.latency_spread
    motion = learned.held_out.motion(learned.nominal.speed_noise)
    low, high = WEIGHT_IN_G_AT_REST
    status = worst(
        "fail"
        if motion < AT_REST and not low <= learned.nominal.weight / GRAVITY <= high
        else "pass",
        grade(gain, *GAIN_SPREAD),
        grade(latency, *LATENCY_SPREAD),
        grade(motion, *MOTION),
        grade(flight.duration, *SECONDS),
    )
    shortfall = max(gain / GAIN_SPREAD[0], latency / LATENCY_SPREAD[0]) ** 2 - 1.0
    more = 5 * math.ceil(np.clip(flight.duration * shortfall, 15.0, 20.0) / 5)
    return Check(
        "excitation",
        status,
        "sampled test",
        f"{len(learned.resamples)} predictors refitted on reweighted blocks of the flight",
        f"{flight.duration:.0f} s of flight, with speed changes of {motion:.2f} m/s, "
        f"fix the gain to ±{gain:.1%} and the lag to ±{1e3 * latency:.0f} ms",
        "" if status == "pass" else f"Fly {more} s more, {_STEPS}.",
        {
            "seconds": flight.duration,
            "gain_spread": gain,
            "latency_spread": latency,
            "motion": motion,
        },
    )


def _physics(predictor: AxisModel, mass: float | None) -> Check:
    weight = predictor.weight / GRAVITY
    finding = (
        f"hovers at {predictor.hover:.3g}, gains {predictor.gain:.3g} m/s² per unit of thrust "
        f"and lags {1e3 * predictor.latency:.0f} ms"
    )
    fault = advice = ""
    if predictor.gain <= 0.0 or predictor.hover <= 0.0:
        fault = "more thrust does not mean up"
        advice = "Check the signs of the thrust, z and vz: up is positive."
    elif not WEIGHT_IN_G[0] <= weight <= WEIGHT_IN_G[1]:
        fault = f"hover thrust is worth {weight:.2g} g, not about 1"
        advice = "Check that z, vz and time are in m, m/s and s, and that zero thrust reads 0."
    elif (
        mass
        and not HOVER_PER_WEIGHT[0] <= predictor.hover / (mass * GRAVITY) <= HOVER_PER_WEIGHT[1]
    ):
        fault = f"{mass:g} kg weigh {mass * GRAVITY:.3g} N"
        advice = "Check the mass, and that the thrust is the total in newtons."
    elif mass and weight < LEAST_WEIGHT_IN_NEWTONS:
        fault = f"a newton moves it only {weight:.0%} as much as it should"
        advice = "Check that z and vz are in m and m/s."
    elif predictor.latency > MAX_LATENCY:
        fault = f"a lag above {1e3 * MAX_LATENCY:.0f} ms cannot be measured reliably"
        advice = "Check the log's time stamps, and the delay of the link."
    return Check(
        "physics",
        "fail" if fault else "pass",
        "measurement",
        "the learned predictor",
        f"the vehicle {finding}, but {fault}" if fault else f"the vehicle {finding}",
        advice,
        {"hover": predictor.hover, "gain": predictor.gain, "latency": predictor.latency},
    )


def _sensors(flight: FlightData) -> Check:
    """An altitude that is T late falls short of the integrated speed by T times its change."""
    steps = max(round(HORIZON / flight.sample_time), 1)
    rows = []
    for s in flight.segments:
        travelled = (np.cumsum(s.vz) - 0.5 * s.vz) * flight.sample_time
        rows.append(np.diff(np.column_stack([travelled - s.z, s.vz, travelled])[::steps], axis=0))
    short, *regressors = np.vstack(rows).T
    matrix = np.column_stack([*regressors, np.ones(len(short))])
    inverse = np.linalg.pinv(matrix)
    fitted = inverse @ short
    spread = float(np.std(short - matrix @ fitted) * np.linalg.norm(inverse[0]))
    status = grade(abs(fitted[0]) - 2.0 * spread, *ALTITUDE_LAG)
    return Check(
        "sensors",
        status,
        "measurement",
        "the flight",
        f"the altitude trails the speed by {1e3 * fitted[0]:.0f} ± {1e3 * spread:.0f} ms",
        "" if status == "pass" else "Take z and vz from one estimator, with the same stamps.",
        {"altitude_lag": float(fitted[0])},
    )


def check_prediction(prediction: Prediction, speed_noise: float, model: str) -> Check:
    explained = prediction.explained(speed_noise)
    status = grade(explained, *EXPLAINED)
    return Check(
        "prediction",
        status,
        "measurement",
        model,
        f"the thrust explains {max(explained, 0.0):.0%} of the speed's change {HORIZON} s ahead, "
        f"with an error of {prediction.error:.2f} m/s",
        "" if status == "pass" else f"Fly in calmer air, {_STEPS}, and check the thrust column.",
        {"explained": explained, "error": prediction.error},
    )


def _saturation(flight: FlightData, predictor: AxisModel, max_thrust: float) -> Check:
    commands = np.concatenate([segment.command for segment in flight.segments]) / max_thrust
    share = float(np.mean((commands <= 0.005) | (commands >= 0.995)))
    spare = max_thrust / abs(predictor.hover) - 1.0
    finding = (
        f"the thrust is at a limit {share:.0%} of the time, with {spare:.0%} to spare at hover"
    )
    status, advice = grade(share, *SATURATED), "Record again with smaller altitude steps."
    if np.quantile(commands, 0.99) > 1.05:
        finding = f"the log commands up to {commands.max():.0%} of the full thrust, {max_thrust:g}"
        status, advice = "fail", "Give the true maximum thrust, in the log's unit."
    elif spare < SPARE[0]:
        status = worst(status, grade(spare, *SPARE))
        advice = "The vehicle is heavy for its motors: lighten it, or expect slow moves."
    return Check(
        "saturation",
        status,
        "measurement",
        "the flight",
        finding,
        "" if status == "pass" else advice,
        {"saturated": share, "spare": spare},
    )
