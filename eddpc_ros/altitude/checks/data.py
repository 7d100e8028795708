"""Is the flight enough to learn from, and is what it teaches physically plausible?"""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from eddpc_ros.altitude.thrust_response import as_recording, identify
from eddpc_ros.axis.identification.identify import Identification
from eddpc_ros.axis.identification.prediction import HORIZON, Prediction
from eddpc_ros.axis.identification.sensor_errors import Lateness, position_lateness
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.common import GRAVITY
from eddpc_ros.errors import DataError
from eddpc_ros.flight_data import FlightData
from eddpc_ros.law.verdict import Check, grade, worst

# Each pair is where a check warns, and where it fails.
SECONDS = (10.0, 6.0)
GAIN_SPREAD = (0.08, 0.15)
LATENCY_SPREAD = (0.03, 0.05)  # s
MOTION = (0.15, 0.01)  # m/s of true change in speed over the forecast's horizon
EXPLAINED = (0.7, 0.4)
SATURATED = (0.5, 0.95)
SPARE = (0.2, 0.04)  # thrust above hover, as a share of hover
ALTITUDE_LAG = (0.06, 0.12)  # s, either way

# gain·hover is 1 g for a thrust in proportion to the command, and 2 g for its square.
WEIGHT_IN_G = (0.35, 2.6)
WEIGHT_IN_G_AT_REST = (0.75, 2.1)  # a flight that hardly moves must look more ordinary
LEAST_WEIGHT_IN_NEWTONS = 0.65
AT_REST = 0.05  # m/s of motion
HOVER_PER_WEIGHT = (0.65, 1.5)
LEAST_HOVER_THROTTLE = 0.08  # PX4 can be set to hover at 0.1 and no lower, ArduCopter at 0.125
MAX_LATENCY = 0.35  # s

# Under a climb-rate command the speed settles, as under a strong drag. But the lowest stick asks
# for a few m/s, while a multirotor without thrust falls at 10 m/s or more.
CLIMB_RATE_DRAG = 0.5  # 1/s
CLIMB_RATE_DESCENT = 7.0  # m/s
MAX_DRAG = 2.0  # 1/s; twice that of the lightest airframes

SLOW_BAND, FAST_BAND = (0.1, 0.5), (0.5, 2.0)  # Hz; a barometer's pull fades in the second
_SAME_SWING = 0.1  # a late altitude still swings as far as the speed says, within this share
_PULL_LEFT = 0.25  # of a pull's shift in the fast band, whose motion is at twice the frequency
_FOLLOWS = 0.5  # an altitude with less of the speed's swing does not follow it at all

_SLOW_LOG = 0.05  # s between commands; beyond it the rate is a large part of the uncertainty
_AT_LIMIT = 0.005  # of the full thrust
_OVER_FULL = 1.05  # of the full thrust; more than rounding explains
_MORE_SECONDS = (15.0, 20.0)  # the least and the most that is worth asking for
_STEPS = "with altitude steps of 1 m every second or two"
_USE_THE_THROTTLE = (
    "Learn from the throttle that reaches the motors: the autopilot's own log has it, "
    "and so have the motors' outputs (in a MAVROS bag, add --topic /mavros/rc/out)."
)


def assess_flight(flight: FlightData) -> tuple[Check, ...]:
    """The data checks of a flight alone, without designing a law.

    A flight that nothing can be learned from gives one failed check, not an error.
    """
    try:
        learned = identify(flight)
    except DataError as error:
        return (Check("excitation", "fail", "measurement", "the flight", str(error)),)
    max_thrust = flight.max_thrust if flight.unit == "N" else 1.0
    return check_data(flight, learned, flight.mass, max_thrust)


def check_data(
    flight: FlightData,
    learned: Identification,
    mass: float | None,
    max_thrust: float | None,
    full_newtons: float | None = None,
) -> tuple[Check, ...]:
    """The checks of a flight and of what was learned from it.

    Args:
        flight: The airborne segments.
        learned: Their identification.
        mass: The stated mass in kg, or None.
        max_thrust: The full thrust in the flight's unit, or None to leave out `saturation`.
        full_newtons: The stated full thrust, or None. A throttle is held against it and the mass.

    Returns:
        The checks `excitation`, `physics`, `sensors`, `prediction` and `saturation`.
    """
    nominal = learned.nominal
    held_out = "parts of the flight held out in turn"
    return (
        _excitation(flight, learned),
        _physics(flight, learned, mass, full_newtons),
        _sensors(flight, nominal),
        check_prediction(learned.held_out, nominal.speed_noise, held_out),
        *(() if max_thrust is None else (_saturation(flight, nominal, max_thrust),)),
    )


def _slope_in_g(model: AxisModel) -> float:
    """What hover thrust would be worth on a straight map. A learned curve cannot hide in it."""
    return model.gain * model.hover / GRAVITY


def _excitation(flight: FlightData, learned: Identification) -> Check:
    gain, latency = learned.gain_spread, learned.latency_spread
    motion = learned.held_out.motion(learned.nominal.speed_noise)
    low, high = WEIGHT_IN_G_AT_REST
    odd_at_rest = motion < AT_REST and not low <= _slope_in_g(learned.nominal) <= high
    status = worst(
        "fail" if odd_at_rest else "pass",
        grade(gain, *GAIN_SPREAD),
        grade(latency, *LATENCY_SPREAD),
        grade(motion, *MOTION),
        grade(flight.duration, *SECONDS),
    )
    shortfall = max(gain / GAIN_SPREAD[0], latency / LATENCY_SPREAD[0]) ** 2 - 1.0
    more = 5 * math.ceil(np.clip(flight.duration * shortfall, *_MORE_SECONDS) / 5)
    advice = f"Fly {more} s more, {_STEPS}."
    if latency > LATENCY_SPREAD[0] and flight.command_period > _SLOW_LOG:
        advice += " Logging the thrust at 50 Hz also narrows the lag."
    if _is_climb_rate(flight, learned):
        advice = f"The command is a climb-rate command, not a thrust. {_USE_THE_THROTTLE}"
    finding = (
        f"{flight.duration:.0f} s of flight, with speed changes of {motion:.2f} m/s, "
        f"fix the gain to ±{gain:.1%} and the lag to ±{1e3 * latency:.0f} ms"
    )
    return Check(
        "excitation",
        status,
        "sampled test",
        f"{len(learned.resamples)} bootstrap refits, and what the log cannot show",
        finding,
        "" if status == "pass" else advice,
        {
            "seconds": flight.duration,
            "gain_spread": gain,
            "latency_spread": latency,
            "motion": motion,
        },
    )


def _is_climb_rate(flight: FlightData, learned: Identification) -> bool:
    """Whether the speed settles in proportion to the command, beyond what drag can do."""
    model = learned.nominal
    drag = model.drag - 2.0 * float(np.std([other.drag for other in learned.resamples]))
    if flight.unit != "throttle" or model.gain <= 0.0 or drag < CLIMB_RATE_DRAG:
        return False
    return drag > MAX_DRAG or model.gain * model.hover / model.drag < CLIMB_RATE_DESCENT


def _physics(
    flight: FlightData, learned: Identification, mass: float | None, full_newtons: float | None
) -> Check:
    model = learned.nominal
    finding = (
        f"the vehicle hovers at {model.hover:.3g}, gains {model.gain:.3g} m/s² per unit of thrust "
        f"and lags {1e3 * model.latency:.0f} ms"
    )
    fault, advice = _implausible(model, mass if flight.unit == "N" else None)
    if not fault and flight.unit == "throttle":
        fault, advice = _too_little_throttle(model.hover, mass, full_newtons)
    if _is_climb_rate(flight, learned):
        fault = (
            "the command is a climb-rate command, not a thrust: the speed settles at "
            f"{model.gain / model.drag:.2g} m/s per unit of it within {1.0 / model.drag:.1f} s"
        )
        advice = _USE_THE_THROTTLE
    return Check(
        "physics",
        "fail" if fault else "pass",
        "measurement",
        "the learned model",
        f"{finding}, but {fault}" if fault else finding,
        advice,
        {"hover": model.hover, "gain": model.gain, "latency": model.latency},
    )


def _implausible(model: AxisModel, mass: float | None) -> tuple[str, str]:
    """What no vehicle would do, and the advice for it. Both are empty if all is well."""
    slope = _slope_in_g(model)
    if model.gain <= 0.0 or model.hover <= 0.0:
        return (
            "more thrust does not mean up",
            "Check the signs of the thrust, z and vz: up is positive.",
        )
    if not WEIGHT_IN_G[0] <= slope <= WEIGHT_IN_G[1]:
        return (
            f"hover thrust is worth {slope:.2g} g, not about 1",
            "Check that z, vz and time are in m, m/s and s, and that zero thrust reads 0.",
        )
    if mass and not HOVER_PER_WEIGHT[0] <= model.hover / (mass * GRAVITY) <= HOVER_PER_WEIGHT[1]:
        return (
            f"{mass:g} kg weigh {mass * GRAVITY:.3g} N",
            "Check the mass, and that the thrust is the total in newtons.",
        )
    if mass and slope < LEAST_WEIGHT_IN_NEWTONS:
        return (
            f"a newton moves it only {slope:.0%} as much as it should",
            "Check that z and vz are in m and m/s.",
        )
    if model.latency > MAX_LATENCY:
        return (
            f"a lag above {1e3 * MAX_LATENCY:.0f} ms cannot be measured reliably",
            "Check the log's time stamps, and the delay of the link.",
        )
    return "", ""


def _too_little_throttle(
    hover: float, mass: float | None, full_newtons: float | None
) -> tuple[str, str]:
    """A throttle on too small a scale is true to itself, and its law would never lift off."""
    advice = "Check that the throttle is that of all motors, and runs from 0 to 1."
    if hover < LEAST_HOVER_THROTTLE:
        return "no multicopter hovers on so little throttle", advice
    # A full thrust of 1 only stands for "in throttle". A curved throttle hovers higher, not lower.
    if mass and full_newtons and full_newtons != 1.0:
        share = mass * GRAVITY / full_newtons
        if hover < HOVER_PER_WEIGHT[0] * share:
            fault = f"{mass:g} kg need {share:.0%} of {full_newtons:g} N"
            return fault, f"{advice} Or correct the mass and the full thrust, or leave them out."
    return "", ""


def _sensors(flight: FlightData, model: AxisModel) -> Check:
    """A late stamp shifts the altitude alike at every frequency, and a barometer only slowly."""
    recording = as_recording(flight)
    slow, fast = (position_lateness(recording, band) for band in (SLOW_BAND, FAST_BAND))
    shift = _common_shift(slow, fast)
    status = grade(_beyond_chance(shift), *ALTITUDE_LAG)
    if status != "pass":
        finding = f"the altitude {_trails(shift)}, in quick moves as in slow ones"
        advice = (
            "Take z and vz from one message of one estimator. Or leave vz out of a CSV log, "
            "and it is derived from z."
        )
    elif _beyond_chance(slow) > ALTITUDE_LAG[0]:
        status = "warn"
        finding = (
            f"the altitude {_trails(slow)} in slow moves only: that is the pull of a slow "
            "sensor such as a barometer, and no late stamp"
        )
        advice = "The law allows for it. To hold altitude better, shield the barometer from wind."
    elif math.isfinite(shift.spread):
        finding, advice = f"the altitude {_trails(shift)}", ""
    else:
        finding, advice = "the segments are too short to show a shift of the altitude", ""
    if model.altitude_drift:
        finding += f"; it wanders by {model.altitude_drift:.2f} m"
    figures = {"altitude_lag": shift.seconds, "altitude_drift": model.altitude_drift}
    return Check("sensors", status, "measurement", "the flight", finding, advice, figures)


def _common_shift(slow: Lateness, fast: Lateness) -> Lateness:
    """The shift that a late stamp could explain. Its `seconds` are 0 if there is none."""
    agree = abs(slow.seconds - fast.seconds) < 2.0 * fast.spread
    if agree and abs(slow.amplitude - 1.0) < _SAME_SWING:
        return min(slow, fast, key=lambda band: band.spread)
    if math.isinf(slow.spread):
        return fast
    if fast.amplitude < _FOLLOWS or slow.seconds * fast.seconds <= 0.0:
        return replace(fast, seconds=0.0)
    if abs(slow.seconds) < abs(fast.seconds):
        return slow
    # slow = stamp + pull, and fast = stamp + _PULL_LEFT·pull.
    stamp = (abs(fast.seconds) - _PULL_LEFT * abs(slow.seconds)) / (1.0 - _PULL_LEFT)
    return replace(fast, seconds=math.copysign(max(stamp, 0.0), fast.seconds))


def _beyond_chance(shift: Lateness) -> float:
    return abs(shift.seconds) - 2.0 * shift.spread


def _trails(shift: Lateness) -> str:
    verb = "leads" if shift.seconds < -1e-6 else "trails"
    return f"{verb} the speed by {1e3 * abs(shift.seconds):.0f} ± {1e3 * shift.spread:.0f} ms"


def check_prediction(prediction: Prediction, speed_noise: float, model: str) -> Check:
    """Whether a forecast accounts for the motion.

    Args:
        prediction: The measured and the forecast changes of speed.
        speed_noise: The white noise on the speed, in m/s, which no forecast can explain.
        model: What made the forecast, in words.
    """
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


def _saturation(flight: FlightData, model: AxisModel, max_thrust: float) -> Check:
    commands = np.concatenate([segment.command for segment in flight.segments]) / max_thrust
    share = float(np.mean((commands <= _AT_LIMIT) | (commands >= 1.0 - _AT_LIMIT)))
    ratio = max_thrust / max(abs(model.hover), 1e-9 * max_thrust)
    spare = (1.0 - model.curve) * ratio + model.curve * ratio**2 - 1.0
    finding = (
        f"the thrust is at a limit {share:.0%} of the time, with {spare:.0%} to spare at hover"
    )
    status, advice = grade(share, *SATURATED), "Record again with smaller altitude steps."
    if np.quantile(commands, 0.99) > _OVER_FULL:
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
