"""Check the horizontal law: its loop, and a flight of the coupled vehicle on all axes."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import asdict, replace
from functools import partial
from operator import attrgetter

from eddpc_ros.altitude.sections import StoredPredictors
from eddpc_ros.axis import checks
from eddpc_ros.axis.checks import Wording, guarded
from eddpc_ros.axis.kernel import unconstrained_gains
from eddpc_ros.axis.linear_loop import controller_model, plant_model
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.certify.margins import Loop
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Check
from eddpc_ros.position.controller import PositionController
from eddpc_ros.position.data_checks import PREFIX
from eddpc_ros.position.design import GAIN_MARGIN
from eddpc_ros.position.mission import TURN_RATE, Trace, fly, measure, position_legs, start_of
from eddpc_ros.position.predicted_plant import CoupledPlant

COUPLED_FLIGHT = "coupled flight"
_GAIN_MARGIN = (GAIN_MARGIN, 1.3)  # warn, fail
_WORDING = Wording("Lower the briskness.", PREFIX)


def check_horizontal(
    law: Law, predictors: StoredPredictors | None = None
) -> tuple[tuple[Check, ...], list[Trace]]:
    """Every check of the horizontal axes that needs no log.

    Args:
        law: A position law, with its vertical predictor.
        predictors: Horizontal models with the whole delay, in place of the law's own.

    Returns:
        The checks, and the coupled flights; the first of them is on the nominal models.

    Raises:
        LawFileError: The law is malformed.
    """
    controller = PositionController(law, allow_unchecked=True)
    predictors = predictors or controller.horizontal.spec.flown(controller.link_delay)
    traces = _coupled_flights(controller, predictors)
    return (*_check_loop(controller, predictors), _check_flights(controller, traces)), traces


def linear_loops(controller: PositionController, models: Sequence[AxisModel]) -> Iterator[Loop]:
    """The loop of one horizontal axis where no limit is near, around each of `models`."""
    spec, period = controller.horizontal.spec, controller.sample_time
    gains = unconstrained_gains(controller.horizontal.law)
    law = controller_model(spec.observer, period, gains)
    return (Loop(plant_model(model, period, spec.gain), law, period) for model in models)


def _check_loop(controller: PositionController, predictors: StoredPredictors) -> Iterator[Check]:
    law, spec = controller.horizontal.law, controller.horizontal.spec
    nominal, period, link = predictors.nominal, controller.sample_time, controller.link_delay
    runs: dict[str, Callable[[], Check]] = {
        "stability": lambda: checks.stability(
            next(linear_loops(controller, [nominal])), _WORDING, gain_margin=_GAIN_MARGIN
        ),
        "robustness": lambda: checks.robustness(
            linear_loops(controller, predictors.resamples), _WORDING
        ),
        "fall-back": partial(
            checks.fallback, law, spec.fallback, nominal, link, period, _WORDING, spec.gain
        ),
        "certificate": partial(_certificate, law, spec.flown(link).nominal, period),
    }
    return (guarded(PREFIX + name, run) for name, run in runs.items())


def _certificate(law: Law, predictor: AxisModel, sample_time: float) -> Check:
    """It covers the explicit law along one line, but not what `guidance.steer` puts around it."""
    check = checks.certificate(law, predictor, sample_time, _WORDING)
    if not check.figures:
        return check
    return replace(
        check,
        finding=(
            f"along a line in calm air, the law converges from an error of "
            f"±{check.figures['error']:.2f} m or a speed of ±{check.figures['speed']:.2f} m/s"
        ),
        model=f"{check.model}; without the braking curve and the fence",
    )


def _coupled_flights(controller: PositionController, sideways: StoredPredictors) -> list[Trace]:
    """On the nominal models, then on the latest refits with the most and with the least gain."""
    upward = StoredPredictors.of(controller.law)
    flown = controller.vertical.spec.flown
    pairs = [(flown(upward.nominal), sideways.nominal)]
    latest, late = (max(p.resamples, key=attrgetter("latency")) for p in (upward, sideways))
    gains = [model.gain for model in sideways.resamples]
    drag = min(model.drag for model in sideways.resamples)
    pairs += [(flown(latest), replace(late, gain=pick(gains), drag=drag)) for pick in (max, min)]
    legs, start = position_legs(controller), start_of(controller)
    return [
        fly(controller, CoupledPlant(*pair, controller.sample_time, seed, start, TURN_RATE), legs)
        for seed, pair in enumerate(dict.fromkeys(pairs))
    ]


def _check_flights(controller: PositionController, traces: Sequence[Trace]) -> Check:
    flights = [measure(trace, controller.fence) for trace in traces]
    broken = [flight.broken_limits(controller.horizontal.spec.speed) for flight in flights]
    failed = [limits for limits in broken if limits]
    figures = {
        name: min(max(getattr(flight, name) for flight in flights), 1e100)  # JSON has no infinity
        for name in asdict(flights[0])
    }
    if failed:
        finding = (
            f"{len(failed)} of {len(flights)} flights break a limit: one {', '.join(failed[0])}"
        )
    else:
        finding = (
            f"{len(flights)} flights keep the limits, at worst drifting "
            f"{figures['wind_drift']:.2f} m in a sudden wind, with {figures['overshoot']:.2f} m "
            f"of overshoot and a touchdown {figures['touchdown_error']:.2f} m from the spot"
        )
    advice = "Lower horizontal_speed, or fly 30 s more with sideways steps and learn again."
    return Wording(advice).check(
        COUPLED_FLIGHT,
        "fail" if failed else "pass",
        "sampled test",
        "the whole controller, turning and in wind, on the models of all axes joined by the "
        "thrust's direction",
        finding,
        **figures,
    )
