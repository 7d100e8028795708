"""From a prepared flight to a checked law for all three axes, and its checks run again."""

from __future__ import annotations

from dataclasses import replace

from eddpc_ros.altitude.checks import verification
from eddpc_ros.altitude.learning import learn_altitude
from eddpc_ros.altitude.sections import StoredPredictors
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.axis.tuning import Uncertainty
from eddpc_ros.common import Progress, silent
from eddpc_ros.errors import ChecksFailed, LawFileError
from eddpc_ros.flight_data import FlightData
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Check, Verdict, with_verdict
from eddpc_ros.position import evidence
from eddpc_ros.position.checks import check_horizontal
from eddpc_ros.position.data_checks import NAMES, check_sideways_data
from eddpc_ros.position.design import design_position
from eddpc_ros.position.spec import PositionSpec, is_position_law
from eddpc_ros.position.tilt_response import identify_sideways


def learn_position(flight: FlightData, settings: Settings, progress: Progress = silent) -> Law:
    """One law for all axes, with one verdict, passed or not.

    Args:
        flight: Prepared with `horizontal=True`.
        settings: For all axes.
        progress: Is given a line of text now and then.

    Raises:
        InputError: The vehicle's facts or the data are lacking.
        ChecksFailed: The sideways motion is too little or implausible, so that no law can be
            designed on it; or as in `learn_altitude`.
    """
    learned = identify_sideways(flight)
    data_checks = check_sideways_data(flight, learned)
    excitation, physics, _ = data_checks
    if "fail" in (excitation.status, physics.status):
        raise ChecksFailed(f"no law can be designed, and {Verdict(data_checks).reason()}")
    vertical = learn_altitude(flight, settings, progress)

    progress("solving and checking the horizontal axes")
    doubt = Uncertainty(learned.gain_spread, learned.latency_spread)
    law = design_position(vertical, learned.nominal, settings, doubt, learned.resamples, progress)
    checks, traces = check_horizontal(law)
    shown = evidence.gather_evidence(flight, learned.held_out, traces[0])
    law = law.with_metadata(**{evidence.SECTION: shown})
    return with_verdict(law, Verdict((*Verdict.of(vertical).checks, *data_checks, *checks)))


def verify(law: Law) -> Verdict:
    """Run the checks of an altitude law or of a position law again, on all its axes.

    It returns and raises as `altitude.checks.verification.verify` does.
    """
    verdict = verification.verify(law)
    if not is_position_law(law):
        return verdict
    if not set(NAMES) <= {check.name for check in verdict.checks}:
        raise LawFileError("the law holds no checks of its sideways data: learn it again")
    fresh = check_horizontal(law)[0]
    names = {check.name for check in fresh}
    kept = [check for check in verdict.checks if check.name not in names]
    return replace(verdict, checks=(*kept, *fresh))


def check_against(
    law: Law, flight: FlightData, link_delay: float | None = None
) -> tuple[Check, ...]:
    """Whether an altitude law or a position law still fits the vehicle that flew `flight`.

    It takes and raises as `altitude.checks.verification.check_against` does. For a position law,
    the flight must have been prepared with `horizontal=True`.
    """
    vertical = verification.check_against(law, flight, link_delay)
    if not is_position_law(law):
        return vertical
    learned = identify_sideways(flight)
    checks = check_sideways_data(flight, learned)
    if Verdict(checks).passed:
        if link_delay is None:
            link_delay = ControllerSpec.of(law).link_delay
        new = StoredPredictors(learned.nominal, learned.resamples)
        predictors = replace(PositionSpec.of(law), predictor=new).flown(link_delay)
        checks += tuple(
            replace(check, advice=check.advice and "Learn a new law from this flight.")
            for check in check_horizontal(law, predictors)[0]
            if not check.name.endswith("certificate")  # it is about the law's own model
        )
    return (*vertical, *(replace(check, name=f"new flight: {check.name}") for check in checks))
