"""Do take-off, steps and landing keep the limits, on the predictors that the data allow?"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace
from operator import attrgetter

import numpy as np

from eddpc_ros.altitude.checks.loop import advice_for
from eddpc_ros.altitude.checks.mission import Leg, Trace, fly, measure, speed_limit, standard_legs
from eddpc_ros.altitude.checks.predicted_plant import PredictedPlant
from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.altitude.guidance import GUIDANCE
from eddpc_ros.altitude.spec import AltitudeFile, ControllerSpec
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.axis.observer import wanders
from eddpc_ros.errors import ChecksFailed
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Check

MAX_FLIGHT_SAMPLES = 300_000  # the slowest settings, at 200 Hz and a floor of 100 m, need less
MASS_ERROR = 0.25  # of the mass; heavier only as far as half the spare thrust goes
HARD_LANDING = 0.7  # m/s above the touchdown speed
LONG_DRIFT = 1.5  # m; a barometer's error over a flight, which a short log cannot show
DRIFT_DEVIATIONS = 2.0  # of the speed's slow error


def legs_for(law: Law) -> list[Leg]:
    """The standard flight, with time enough for a gentle law to settle.

    Raises:
        ChecksFailed: The law's speeds are so low that the flight would all but never end.
    """
    stored = AltitudeFile.of(law)
    briskness = (stored.tuning and stored.tuning.briskness) or 0.5
    legs = standard_legs(stored.altitude.envelope, 1.0 / min(max(briskness, 0.05), 1.0))
    seconds = sum(leg.seconds for leg in legs)
    if seconds > MAX_FLIGHT_SAMPLES * stored.altitude.sample_time:
        raise ChecksFailed(
            f"the law climbs at {stored.altitude.envelope.climb_speed:.2g} m/s, so its check "
            f"flight would last {seconds:.3g} s: check the vehicle's mass and full thrust"
        )
    return legs


def predicted_flights(law: Law, nominal: AxisModel, resamples: Sequence[AxisModel]) -> list[Trace]:
    """The standard flight on the nominal predictor, then on the resamples at each extreme."""
    extremes = [
        pick(resamples, key=attrgetter(name))
        for name in ("gain", "hover", "latency", "drag")
        for pick in (min, max)
    ]
    controller, legs = AltitudeController(law, allow_unchecked=True), legs_for(law)
    period, traces = controller.sample_time, []
    for seed, predictor in enumerate([nominal, *dict.fromkeys(extremes)]):
        traces.append(_fly(controller, PredictedPlant(_steady(predictor), period, seed), legs))
    return traces


def check_flights(spec: ControllerSpec, traces: Sequence[Trace]) -> Check:
    """Whether each of `predicted_flights` keeps the limits, and the worst figures among them."""
    flights = [measure(trace) for trace in traces]
    speed_limited = GUIDANCE[spec.method].keeps_limits
    broken = [flight.broken_limits(spec.envelope, speed_limited) for flight in flights]
    figures = {
        name: max(getattr(flight, name) for flight in flights)
        for name in ("overshoot", "error", "climb_speed", "descent_speed", "touchdown_speed")
    }
    failed = [limits for limits in broken if limits]
    if failed:
        finding = (
            f"{len(failed)} of {len(flights)} flights break a limit: one {', '.join(failed[0])}"
        )
    else:
        finding = (
            f"{len(flights)} flights keep the limits, at worst with {figures['overshoot']:.2f} m "
            f"of overshoot and a touchdown at {figures['touchdown_speed']:.2f} m/s before any drift"
        )
    return Check(
        "flights",
        "fail" if failed else "pass",
        "sampled test",
        "the whole controller, with sensor noise, on the learned and the most extreme predictors",
        finding,
        advice_for(spec) if failed else "",
        figures,
    )


def check_mass(law: Law, nominal: AxisModel, resamples: Sequence[AxisModel]) -> Check:
    """No vehicle weighs next time what it did in the log: a wrong mass must cause no accident."""
    controller = AltitudeController(law, allow_unchecked=True)
    period, envelope = controller.sample_time, controller.spec.envelope
    vehicle = controller.vehicle
    heavier = min(MASS_ERROR, 0.5 * vehicle.acceleration(vehicle.max_thrust) / vehicle.weight)
    take_off, climb, descent, landing = legs_for(law)
    from_the_top = take_off, climb, replace(landing, seconds=descent.seconds + landing.seconds)
    accidents = []
    slowest = max(resamples, key=attrgetter("latency"))
    drag, gains = min(p.drag for p in resamples), [p.gain for p in resamples]
    for payload, gain in ((-MASS_ERROR, max(gains)), (max(heavier, 0.0), min(gains))):
        predictor = replace(slowest, gain=gain, hover=nominal.hover, drag=drag)
        legs = [replace(leg, payload=payload) for leg in from_the_top]
        flown = measure(_fly(controller, PredictedPlant(_steady(predictor), period), legs))
        if accident := flown.accident(envelope.touchdown_speed + HARD_LANDING):
            accidents.append(f"with {payload:+.0%} mass the vehicle {accident}")
    return Check(
        "mass",
        "fail" if accidents else "pass",
        "sampled test",
        "the whole controller on the worst mix of the resampled predictors, lighter and heavier",
        " and ".join(accidents) or f"flies and lands with {-MASS_ERROR:.0%} to {heavier:+.0%} mass",
        advice_for(controller.spec) if accidents else "",
    )


def check_drift(law: Law, nominal: AxisModel) -> tuple[Check, ...]:
    """Fly on the estimate's slow errors, and land after a long drift. Empty if it has none."""
    if not wanders(nominal):
        return ()
    controller = AltitudeController(law, allow_unchecked=True)
    envelope = controller.spec.envelope
    take_off, climb, descent, landing = legs_for(law)
    legs = take_off, climb, replace(landing, seconds=descent.seconds + landing.seconds)
    speed_error = DRIFT_DEVIATIONS * nominal.speed_drift
    # Reading high, it meets the ground early; reading a rise, it sinks faster than it knows.
    plant = PredictedPlant(nominal, controller.sample_time, landing_error=(LONG_DRIFT, speed_error))
    flown = measure(_fly(controller, plant, legs))
    touchdown, accident = flown.touchdown_speed, flown.accident(crash_speed=math.inf)
    asked = AltitudeFile.of(law).settings or envelope
    soft = touchdown <= speed_limit(asked.touchdown_speed)
    advice = f"Leave flare_height unset, or make it {LONG_DRIFT + 0.5:g} m or more."
    if envelope.flare_height > LONG_DRIFT:
        advice = "Lower touchdown_speed, or land with a rangefinder."
    finding = (
        f"it holds the reading to {flown.error:.2f} m, and with the altitude {LONG_DRIFT:g} m and "
        f"the speed {speed_error:.2f} m/s too high it touches down at {touchdown:.2f} m/s"
    )
    if accident:
        finding = f"on an altitude that wanders by {nominal.altitude_drift:.1f} m, it {accident}"
        advice = "Shield the barometer from wind and light, or use a better source of height."
    check = Check(
        "drift",
        "fail" if accident else "pass" if soft else "warn",
        "sampled test",
        "the whole controller, on an estimate that wanders and drifts",
        finding,
        advice if accident or not soft else "",
        {"touchdown_speed": touchdown, "error": flown.error},
    )
    return (check,)


def _steady(model: AxisModel) -> AxisModel:
    """No law can hold an altitude more still than its reading, so drift is judged apart."""
    return replace(model, altitude_drift=0.0, speed_drift=0.0, drift_time=0.0)


def _fly(controller: AltitudeController, plant: PredictedPlant, legs: Sequence[Leg]) -> Trace:
    controller.reset(airborne=False)
    trace = fly(controller.step, plant, legs, controller.sample_time)
    return replace(trace, drift=np.array(plant.drifts))
