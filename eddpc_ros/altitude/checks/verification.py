"""Check a law on its predictors, again from its file, or against a new flight."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

from eddpc_ros.altitude.checks.data import check_data, check_prediction
from eddpc_ros.altitude.checks.flights import (
    check_drift,
    check_flights,
    check_mass,
    predicted_flights,
)
from eddpc_ros.altitude.checks.loop import check_certificate, check_robustness, check_stability
from eddpc_ros.altitude.checks.mission import Trace
from eddpc_ros.altitude.sections import StoredPredictors
from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.altitude.thrust_response import forecast, identify
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.certify.lmi import paper_tests
from eddpc_ros.errors import InputError, LawFileError
from eddpc_ros.flight_data import FlightData
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Check, Verdict, grade

HOVER_CHANGE = (0.1, 0.3)  # warn, fail
_DATA_CHECKS = ("excitation", "physics", "sensors", "prediction", "saturation")
_RELEARN = "Learn a new law from this flight."


@dataclass(frozen=True, eq=False)
class Outcome:
    spec: ControllerSpec
    checks: tuple[Check, ...]
    traces: Sequence[Trace]


def check_law(law: Law, nominal: AxisModel, resamples: Sequence[AxisModel]) -> Outcome:
    """Every check that needs no flight. `nominal` is the predictor the law was designed on."""
    spec = ControllerSpec.of(law)
    nominal, resamples = spec.flown(nominal), [spec.flown(model) for model in resamples]
    traces = predicted_flights(law, nominal, resamples)
    checks = (
        check_stability(law, spec, nominal),
        check_robustness(law, spec, resamples),
        check_certificate(law, spec, nominal),
        check_flights(spec, traces),
        check_mass(law, nominal, resamples),
        *check_drift(law, nominal),
        *(paper_tests(law) if spec.method == "paper" else ()),
    )
    return Outcome(spec, checks, traces)


def verify(law: Law) -> Verdict:
    """Run the checks again. Those of the data are repeated from the file, which has no log."""
    ControllerSpec.of(law)
    stored = StoredPredictors.of(law)
    earlier = Verdict.from_dict(law.metadata.get("verdict")).checks
    of_data = tuple(check for check in earlier if check.name in _DATA_CHECKS)
    if not of_data:
        raise LawFileError("the law holds no checks of its data: learn it again")
    outcome = check_law(law, stored.nominal, stored.resamples)
    tests = () if outcome.spec.method == "paper" else paper_tests(law)
    return Verdict((*of_data, *outcome.checks, *tests)).bound_to(law)


def check_against(law: Law, flight: FlightData) -> tuple[Check, ...]:
    """Whether the law still fits the vehicle that flew `flight`."""
    spec, old = ControllerSpec.of(law), StoredPredictors.of(law).nominal
    vehicle = spec.vehicle
    if flight.unit != vehicle.unit:
        raise InputError(f"the law is in {vehicle.unit} and the log in {flight.unit}: use one unit")
    learned = identify(flight)
    new = learned.nominal
    prediction = forecast(flight, replace(old, hover=new.hover))
    change = new.hover / old.hover - 1.0
    checks = [
        check_prediction(prediction, new.speed_noise, "the law's predictor on the new flight"),
        Check(
            "hover",
            grade(abs(change), *HOVER_CHANGE),
            "measurement",
            "the new flight",
            f"it hovers at {new.hover:.3g}, {change:+.0%} from the law's {old.hover:.3g}",
            figures={"change": change},
        ),
        check_stability(law, spec, new),
        check_robustness(law, spec, learned.resamples),
        check_flights(spec, predicted_flights(law, new, learned.resamples)),
    ]
    advised = [replace(c, advice="" if c.status == "pass" else _RELEARN) for c in checks]
    excitation, physics, sensors, *_ = check_data(flight, learned, vehicle.mass, None)
    return tuple(
        replace(check, name=f"new flight: {check.name}")
        for check in (excitation, physics, sensors, *advised)
    )
