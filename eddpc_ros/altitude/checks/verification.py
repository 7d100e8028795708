"""Check a law on its predictors, again from its file, or against a new flight."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

from eddpc_ros.altitude.checks.data import check_data, check_prediction
from eddpc_ros.altitude.checks.flights import (
    check_drift,
    check_flights,
    check_mass,
    predicted_flights,
)
from eddpc_ros.altitude.checks.loop import (
    ANALYSIS,
    check_certificate,
    check_fallback,
    check_robustness,
    check_stability,
)
from eddpc_ros.altitude.checks.mission import Trace
from eddpc_ros.altitude.sections import StoredPredictors
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.altitude.thrust_response import forecast, identify
from eddpc_ros.axis.checks import guarded
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.certify.lmi import paper_tests
from eddpc_ros.errors import InputError, LawFileError
from eddpc_ros.flight_data import FlightData
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Check, Verdict, grade

HOVER_CHANGE = (0.1, 0.3)  # warn, fail; as a share. The mass check covers 0.25
_RELEARN = "Learn a new law from this flight."
_FLOWN_THROUGH = " If it was flown through the link already, give --link-delay 0."


@dataclass(frozen=True, eq=False)
class Outcome:
    """The checks of one law, with its `altitude` section and its flights on the predictors."""

    spec: ControllerSpec
    checks: tuple[Check, ...]
    traces: Sequence[Trace]


def check_law(law: Law, nominal: AxisModel, resamples: Sequence[AxisModel]) -> Outcome:
    """Every check that needs no log. The law's link delay is added to each predictor.

    Args:
        law: An altitude law.
        nominal: The predictor of the recorded flight, on which it was designed.
        resamples: That predictor's bootstrap refits.

    Raises:
        LawFileError: The law is malformed.
        ChecksFailed: Its speeds are too low for a check flight ever to end.
    """
    spec = ControllerSpec.of(law)
    nominal, resamples = spec.flown(nominal), [spec.flown(model) for model in resamples]
    traces = predicted_flights(law, nominal, resamples)
    checks = (
        *_check_loop(law, spec, nominal, resamples),
        guarded("certificate", partial(check_certificate, law, spec, nominal)),
        check_flights(spec, traces),
        check_mass(law, nominal, resamples),
        *check_drift(law, nominal),
        *(paper_tests(law) if ANALYSIS[spec.method].stores_paper_tests else ()),
    )
    return Outcome(spec, checks, traces)


def verify(law: Law) -> Verdict:
    """Run the checks again, and the paper's tests with them.

    The file holds no log, so the checks of the data are repeated as they were stored.

    Returns:
        A verdict that is bound to `law`, whatever became of the one stored in it.

    Raises:
        LawFileError: The law is malformed, or holds no predictor or no checks of its data.
        ChecksFailed: As in `check_law`.
    """
    spec, stored = ControllerSpec.of(law), StoredPredictors.of(law)
    earlier = Verdict.from_dict(law.metadata.get("verdict")).checks
    if "excitation" not in [check.name for check in earlier]:
        raise LawFileError("the law holds no checks of its data: learn it again")
    fresh = check_law(law, stored.nominal, stored.resamples).checks
    if not ANALYSIS[spec.method].stores_paper_tests:
        fresh += paper_tests(law)
    names = {check.name for check in fresh}
    kept = [check for check in earlier if check.name not in names]
    return Verdict((*kept, *fresh)).bound_to(law)


def check_against(
    law: Law, flight: FlightData, link_delay: float | None = None
) -> tuple[Check, ...]:
    """Whether the law still fits the vehicle that flew `flight`.

    Args:
        law: An altitude law, with its predictor.
        flight: A new flight, in the law's unit of thrust.
        link_delay: The delay that the flying loop has and this flight's had not, s. The default
            is the law's own, which suits a flight that was recorded as the first one was.

    Raises:
        InputError: The units differ, the delay is out of range or the flight is too poor.
    """
    spec, old = ControllerSpec.of(law), StoredPredictors.of(law).nominal
    vehicle = spec.vehicle
    if flight.unit != vehicle.unit:
        raise InputError(f"the law is in {vehicle.unit} and the log in {flight.unit}: use one unit")
    Settings(link_delay=link_delay)  # refuses one that is out of range
    link = spec if link_delay is None else replace(spec, link_delay=link_delay)
    learned = identify(flight)
    new, resamples = link.flown(learned.nominal), list(map(link.flown, learned.resamples))
    prediction = forecast(flight, replace(old, hover=new.hover))
    checks = [
        check_prediction(prediction, new.speed_noise, "the law's predictor on the new flight"),
        _check_hover(old.hover, new.hover),
        *_check_loop(law, spec, new, resamples),
        check_flights(spec, predicted_flights(law, new, resamples)),
    ]
    advice = _RELEARN + (_FLOWN_THROUGH if link.link_delay else "")
    advised = [replace(check, advice="" if check.status == "pass" else advice) for check in checks]
    excitation, physics, sensors, *_ = check_data(flight, learned, vehicle.mass, None)
    return tuple(
        replace(check, name=f"new flight: {check.name}")
        for check in (excitation, physics, sensors, *advised)
    )


def _check_loop(
    law: Law, spec: ControllerSpec, nominal: AxisModel, resamples: Sequence[AxisModel]
) -> Iterator[Check]:
    yield guarded("stability", partial(check_stability, law, spec, nominal))
    yield guarded("robustness", partial(check_robustness, law, spec, resamples))
    if spec.fallback is not None:
        yield guarded("fall-back", partial(check_fallback, law, spec, nominal))


def _check_hover(old: float, new: float) -> Check:
    change = new / old - 1.0
    return Check(
        "hover",
        grade(abs(change), *HOVER_CHANGE),
        "measurement",
        "the new flight",
        f"it hovers at {new:.3g}, {change:+.0%} from the law's {old:.3g}",
        figures={"change": change},
    )
