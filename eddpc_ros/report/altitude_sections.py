"""The sections of an altitude law's report. Each is left out where the law lacks its evidence."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from eddpc_ros.altitude.sections import (
    Evidence,
    FlightCurves,
    LoopCurves,
    MissionCurves,
    PredictionCurves,
    StoredData,
    StoredPredictors,
)
from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.law.law import Law
from eddpc_ros.report.evidence_plots import draw_log, draw_loop, draw_prediction, draw_thrust_curve
from eddpc_ros.report.facts import Facts, curve_in_words, margins_in_words, milliseconds
from eddpc_ros.report.flight_plot import FLIGHT_SIZE, draw_flight
from eddpc_ros.report.law_plot import Plane, draw_law
from eddpc_ros.report.markup import Html, join, picture, plain, section, table, tag, tiles

MAX_LOGS_DRAWN = 4
Record = Mapping[str, Any]


def about(law: Law) -> str:
    """One line above the verdict."""
    spec = ControllerSpec.of(law)
    name = f" for {spec.vehicle.name}" if spec.vehicle.name else ""
    return f"Altitude law{name} · {spec.method} method · {1 / spec.sample_time:.4g} Hz"


def headline_figures(law: Law) -> Iterator[tuple[str, str]]:
    """The labels and values under the verdict."""
    known = Facts.of(law)
    vehicle, data = known.stored.altitude.vehicle, known.stored.data
    if data is not None:
        yield "Flight used", f"{data.seconds:.0f} s"
    yield "Hover", f"{vehicle.hover / vehicle.max_thrust:.0%} of full"
    yield "Regions", str(len(law.regions))
    if margins := known.margins():
        yield from _margins(margins)
    yield "Link delay", "not given" if known.link_delay is None else milliseconds(known.link_delay)


def sections(law: Law) -> Iterator[Html]:
    """The sections between the checks and the tables."""
    known = Facts.of(law)
    stored, spec = known.stored, known.stored.altitude
    evidence = stored.evidence or Evidence()
    if stored.data is not None:
        yield _data(stored.data, evidence.flight, _command_label(spec))
    if evidence.prediction is not None:
        yield _prediction(evidence.prediction)
    if stored.predictor is not None and evidence.flight:
        yield _thrust_curve(spec, stored.predictor, evidence.flight)
    if known.verdict.void:  # the rest was worked out for another law
        return
    if evidence.slice_origin is not None:
        yield _law(law, spec, evidence)
    if evidence.loop is not None:
        yield _loop(evidence.loop, known)
    if evidence.mission is not None:
        yield _mission(evidence.mission, spec)


def facts(law: Law) -> dict[str, Record]:
    """The tables at the end of the page, by title."""
    known = Facts.of(law)
    spec = known.stored.altitude
    tables: dict[str, Record] = {}
    if known.stored.predictor is not None:
        tables["Learned predictor"] = _predictor(known.stored.predictor, known)
    if known.keeps_limits:
        limits, vehicle = spec.envelope, spec.vehicle
        tables["Limits"] = {
            "climb": f"{limits.climb_speed:.2g} m/s",
            "descent": f"{limits.descent_speed:.2g} m/s",
            "touchdown": f"{limits.touchdown_speed:.2g} m/s below {limits.flare_height:.2g} m",
            "floor": f"{limits.floor:g} m",
            "ceiling": "none" if limits.ceiling is None else f"{limits.ceiling:g} m",
            "thrust": f"{limits.min_thrust:.3g} to {vehicle.max_thrust:.3g} {vehicle.unit}",
            "tilt compensation": spec.tilt_compensation,
        }
    return {**tables, "Weights and horizon": law.metadata.get("tuning", {})}


def _predictor(predictor: StoredPredictors, known: Facts) -> Record:
    """Each number, with its standard deviation over the bootstrap refits."""
    model, spread, unit = predictor.nominal, known.uncertainty, known.stored.altitude.vehicle.unit
    per = "N" if unit == "N" else "full throttle"
    rows = {
        "hover": f"{model.hover:.3g} ± {spread['hover']:.1g} {unit}",
        "gain": f"{model.gain:.3g} ± {spread['gain']:.1g} m/s² per {per}",
        "thrust curve": curve_in_words(model.curve),
        "lag": f"{1e3 * model.lag:.0f} ± {milliseconds(spread['lag'])}",
        "delay": f"{1e3 * model.delay:.0f} ± {milliseconds(spread['delay'])}",
        "drag": f"{model.drag:.2g} ± {spread['drag']:.1g} /s",
        "noise": f"{model.altitude_noise:.2g} m, {model.speed_noise:.2g} m/s",
    }
    if model.braking_lag:
        rows["rotors slow down"] = f"{milliseconds(model.braking_lag)} later"
    if model.altitude_drift or model.speed_drift:
        slow = f"{model.altitude_drift:.2g} m, {model.speed_drift:.2g} m/s"
        rows["slow errors"] = f"{slow}, over {model.drift_time:.2g} s"
    return rows


def _command_label(spec: ControllerSpec) -> str:
    return "thrust, N" if spec.vehicle.unit == "N" else "throttle"


def _data(data: StoredData, flight: Sequence[FlightCurves], label: str) -> Html:
    sources = list(dict.fromkeys(segment.source for segment in flight))
    pictures = []
    for source in sources[:MAX_LOGS_DRAWN]:
        used = [vars(segment) for segment in flight if segment.source == source]
        dropped = [vars(span) for span in data.dropped if span.source == source]
        description = "Altitude, speed and command in the log"
        pictures.append(picture(description, (10, 4.2), draw_log, source, used, dropped, label))

    spans = [(span.source, span.start, span.end, "used") for span in data.segments]
    spans += [(s.source, s.start, s.end, f"dropped: {s.reason}") for s in data.dropped]
    rows = [(log, f"{start:.2f} s", f"{end:.2f} s", use) for log, start, end, use in sorted(spans)]
    listing = table(rows, ("Log", "From", "To", "Use"), f"All {len(rows)} spans")

    lost = sum(span.end - span.start for span in data.dropped)
    lead = f"{data.seconds:.1f} s were used"
    lead += f", at {1 / data.sample_time:.4g} Hz" if data.sample_time else ""
    lead += f", and {lost:.1f} s were dropped." if data.dropped else ". Nothing was dropped."
    if len(sources) > MAX_LOGS_DRAWN:
        lead += f" The first {MAX_LOGS_DRAWN} of {len(sources)} logs are drawn."
    notes = tag("ul", *(tag("li", note) for note in data.notes)) if data.notes else ""
    return section("Data used and dropped", lead, join(pictures), listing, notes)


def _prediction(prediction: PredictionCurves) -> Html:
    description = "Predicted and measured change of speed"
    return section(
        "Prediction against measurement",
        f"The change of vertical speed over {prediction.horizon:g} s, forecast from the commands. "
        "Each part of the flight is forecast by a predictor that was learned without it.",
        picture(description, (10, 3.1), draw_prediction, vars(prediction)),
    )


def _thrust_curve(
    spec: ControllerSpec, predictor: StoredPredictors, flight: Sequence[FlightCurves]
) -> Html:
    commands = [command for segment in flight for command in segment.command]
    drawn = spec.vehicle, predictor.resamples, commands, _command_label(spec)
    return section(
        "Thrust curve",
        f"The acceleration that the law expects of each command; it is "
        f"{curve_in_words(spec.vehicle.curve)}. The thin lines are the bootstrap refits, which "
        "show its uncertainty. Where the flight has no commands, the curve is an extrapolation.",
        picture("Acceleration against the command", (10, 3.0), draw_thrust_curve, *drawn),
    )


def _law(law: Law, spec: ControllerSpec, evidence: Evidence) -> Html:
    origin = np.array(evidence.slice_origin)
    certified = evidence.certified_set and asdict(evidence.certified_set)
    labels = ("altitude error, m", "speed, m/s", "acceleration, m/s²")
    plane = Plane.of(law, origin, np.array(evidence.slice_basis), labels)
    others = zip(spec.parameters[2:], origin[2:], strict=False)
    lead = (
        f"{len(plane.faces)} of the {len(law.regions)} regions meet the plane through "
        f"{', '.join(f'{name} = {plain(value)}' for name, value in others)}. In each, the "
        "acceleration above hover is an affine function: orange pushes up, blue lets it fall. "
    )
    lead += "The certificate holds inside the ellipse." if certified else "No set is certified."
    if not plane.faces:
        return section("The law", lead)
    drawn = picture("The law's partition and surface", (10, 4.4), draw_law, plane, certified)
    return section("The law", lead, drawn)


def _loop(loop: LoopCurves, known: Facts) -> Html:
    rows = [("Link", known.link_in_words()), ("Fall-back", known.fallback_in_words())]
    return section(
        "Margins",
        "The loop at hover, opened at the thrust. It stays stable if the vehicle's response to "
        "thrust changes by any factor within the gain margin, or comes later by the delay margin. "
        "Both come on top of the link delay that the law was designed for.",
        tiles(_margins(vars(loop))),
        picture("Bode plot of the loop at hover", (10, 3.0), draw_loop, vars(loop)),
        table(rows),
    )


def _mission(mission: MissionCurves, spec: ControllerSpec) -> Html:
    columns = dict(vars(mission))
    if spec.vehicle.unit != "N":
        columns["throttle"] = columns.pop("thrust")
    return section(
        "Predicted take-off and landing",
        "The whole controller flies the learned predictor. The band holds the altitudes that it "
        "flies on the most extreme bootstrap refits. None of this is a measurement.",
        picture("Predicted altitude, speed and thrust", FLIGHT_SIZE, draw_flight, columns),
    )


def _margins(figures: Record) -> list[tuple[str, str]]:
    margins = margins_in_words(figures)
    if margins is None:
        return [("Margins", "none: unstable")]
    return list(zip(("Gain margin", "Delay margin"), margins, strict=True))
