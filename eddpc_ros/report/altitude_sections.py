"""The sections of an altitude law's report. Each is left out where the law lacks its evidence."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.law.law import Law
from eddpc_ros.report.evidence_plots import draw_log, draw_loop, draw_prediction
from eddpc_ros.report.flight_plot import FLIGHT_SIZE, draw_flight
from eddpc_ros.report.law_plot import Plane, draw_law
from eddpc_ros.report.markup import Html, join, picture, plain, section, table, tag, tiles

MAX_LOGS_DRAWN = 4
Record = Mapping[str, Any]


def about(law: Law) -> str:
    spec = ControllerSpec.of(law)
    name = f" for {spec.vehicle.name}" if spec.vehicle.name else ""
    return f"Altitude law{name} · {spec.method} method · {1 / spec.sample_time:.4g} Hz"


def headline_figures(law: Law) -> Iterator[tuple[str, str]]:
    vehicle, evidence = ControllerSpec.of(law).vehicle, law.metadata.get("evidence", {})
    if "data" in law.metadata:
        yield "Flight used", f"{law.metadata['data']['seconds']:.0f} s"
    yield "Hover", f"{vehicle.hover / vehicle.max_thrust:.0%} of full"
    yield "Regions", str(len(law.regions))
    if "loop" in evidence:
        yield from _margins(evidence["loop"])


def sections(law: Law) -> Iterator[Html]:
    spec, evidence = ControllerSpec.of(law), law.metadata.get("evidence", {})
    command = "thrust" if spec.vehicle.unit == "N" else "throttle"
    if "data" in law.metadata:
        label = "thrust, N" if command == "thrust" else command
        yield _data(law.metadata["data"], evidence.get("flight", []), label)
    if "prediction" in evidence:
        yield _prediction(evidence["prediction"])
    if "slice_origin" in evidence:
        yield _law(law, spec, evidence)
    if "loop" in evidence:
        yield _loop(evidence["loop"])
    if "mission" in evidence:
        columns = dict(evidence["mission"])
        columns[command] = columns.pop("thrust")
        yield section(
            "Predicted take-off and landing",
            "The whole controller flies the learned predictor. The band holds the altitudes that "
            "it flies on the most extreme resampled predictors. None of this is a measurement.",
            picture("Predicted altitude, speed and thrust", FLIGHT_SIZE, draw_flight, columns),
        )


def facts(law: Law) -> dict[str, Record]:
    """The tables at the end of the page, by title."""
    spec = ControllerSpec.of(law)
    tables: dict[str, Record] = {}
    if "predictor" in law.metadata:
        learned, unit = law.metadata["predictor"]["nominal"], spec.vehicle.unit
        tables["Learned predictor"] = {
            "hover": f"{learned['hover']:.3g} {unit}",
            "gain": f"{learned['gain']:.3g} m/s² per {'N' if unit == 'N' else 'full throttle'}",
            "lag": f"{1000 * learned['lag']:.0f} ms",
            "delay": f"{1000 * learned['delay']:.0f} ms",
            "drag": f"{learned['drag']:.2g} /s",
            "altitude noise": f"{learned['altitude_noise']:.2g} m",
            "speed noise": f"{learned['speed_noise']:.2g} m/s",
        }
    if spec.method != "paper":
        limits, vehicle = spec.envelope, spec.vehicle
        tables["Limits"] = {
            "climb": f"{limits.climb_speed:.2g} m/s",
            "descent": f"{limits.descent_speed:.2g} m/s",
            "touchdown": f"{limits.touchdown_speed:.2g} m/s",
            "floor": f"{limits.floor:g} m",
            "ceiling": "none" if limits.ceiling is None else f"{limits.ceiling:g} m",
            "thrust": f"{limits.min_thrust:.3g} to {vehicle.max_thrust:.3g} {vehicle.unit}",
            "tilt compensation": spec.tilt_compensation,
        }
    return {**tables, "Weights and horizon": law.metadata.get("tuning", {})}


def _data(data: Record, flight: list[Record], label: str) -> Html:
    sources = list(dict.fromkeys(segment["source"] for segment in flight))
    pictures = []
    for source in sources[:MAX_LOGS_DRAWN]:
        used, dropped = (
            [s for s in spans if s["source"] == source] for spans in (flight, data["dropped"])
        )
        description = "Altitude, speed and command in the log"
        pictures.append(picture(description, (10, 4.2), draw_log, source, used, dropped, label))
    spans = sorted([*data["segments"], *data["dropped"]], key=lambda s: (s["source"], s["start"]))
    rows = [
        (s["source"], f"{s['start']:.2f} s", f"{s['end']:.2f} s", _use(s.get("reason")))
        for s in spans
    ]
    lost = sum(span["end"] - span["start"] for span in data["dropped"])
    lead = f"{data['seconds']:.1f} s were used, at {1 / data['sample_time']:.4g} Hz"
    lead += f", and {lost:.1f} s were dropped." if data["dropped"] else ". Nothing was dropped."
    if len(sources) > MAX_LOGS_DRAWN:
        lead += f" The first {MAX_LOGS_DRAWN} of {len(sources)} logs are drawn."
    listing = table(rows, ("Log", "From", "To", "Use"), f"All {len(rows)} spans")
    notes = tag("ul", *(tag("li", note) for note in data["notes"])) if data["notes"] else ""
    return section("Data used and dropped", lead, join(pictures), listing, notes)


def _use(reason: str | None) -> str:
    return "used" if reason is None else f"dropped: {reason}"


def _prediction(prediction: Record) -> Html:
    return section(
        "Prediction against measurement",
        f"The change of vertical speed over {prediction['horizon']:g} s, forecast from the "
        "commands. Each part of the flight is forecast by a predictor that was learned without it.",
        picture("Predicted and measured change of speed", (10, 3.1), draw_prediction, prediction),
    )


def _law(law: Law, spec: ControllerSpec, evidence: Record) -> Html:
    origin, certified = np.array(evidence["slice_origin"]), evidence.get("certified_set")
    labels = ("altitude error, m", "speed, m/s", "acceleration, m/s²")
    plane = Plane.of(law, origin, np.array(evidence["slice_basis"]), labels)
    others = zip(spec.parameters[2:], origin[2:], strict=True)
    lead = (
        f"{len(plane.faces)} of the {len(law.regions)} regions meet the plane through "
        f"{', '.join(f'{name} = {plain(value)}' for name, value in others)}. In each, the "
        "acceleration above hover is an affine function: orange pushes up, blue lets it fall. "
    )
    lead += "The certificate holds inside the ellipse." if certified else "No set is certified."
    drawn = picture("The law's partition and surface", (10, 4.4), draw_law, plane, certified)
    return section("The law", lead, drawn)


def _loop(loop: Record) -> Html:
    return section(
        "Margins",
        "The loop at hover, opened at the thrust. It stays stable if the vehicle's response to "
        "thrust changes by any factor within the gain margin, or comes later by the delay margin.",
        tiles(_margins(loop)),
        picture("Bode plot of the loop at hover", (10, 3.0), draw_loop, loop),
    )


def _margins(loop: Record) -> Iterator[tuple[str, str]]:
    down, up, delay = (loop[key] for key in ("gain_margin_down", "gain_margin_up", "delay_margin"))
    if delay == 0:
        yield "Margins", "none: unstable"
        return
    yield "Gain margin", f"×{down or 0:.2g} to ×{'∞' if up is None else format(up, '.1f')}"
    yield "Delay margin", "unbounded" if delay is None else f"{1000 * delay:.0f} ms"
