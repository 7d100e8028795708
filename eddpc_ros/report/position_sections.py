"""The sections of a position law's report: those of its altitude law, and the horizontal ones."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator
from typing import TYPE_CHECKING

from eddpc_ros.axis.checks import hover_plane
from eddpc_ros.law.law import Law
from eddpc_ros.position.evidence import CheckFlight, PositionEvidence, Track
from eddpc_ros.position.horizontal import STABILITY
from eddpc_ros.position.spec import Fence, PositionSpec, horizontal_law
from eddpc_ros.report import altitude_sections
from eddpc_ros.report.altitude_sections import Record
from eddpc_ros.report.evidence_plots import draw_prediction
from eddpc_ros.report.facts import Facts, fence_in_words, margins_in_words, milliseconds
from eddpc_ros.report.law_plot import Plane, draw_law
from eddpc_ros.report.markup import Html, picture, section, tiles
from eddpc_ros.report.style import BLUE, GREEN, GREY, INK, ORANGE, RED, legend_above

if TYPE_CHECKING:
    from matplotlib.figure import Figure

COUPLED_FLIGHT_SIZE = (10.0, 5.0)  # inches


def about(law: Law) -> str:
    """One line above the verdict."""
    return altitude_sections.about(law).replace("Altitude", "Position", 1)


def headline_figures(law: Law) -> Iterator[tuple[str, str]]:
    """The labels and values under the verdict."""
    yield from altitude_sections.headline_figures(law)
    yield "Tilt limit", f"{math.degrees(PositionSpec.of(law).max_tilt):.0f}°"


def sections(law: Law) -> Iterator[Html]:
    """The sections between the checks and the tables."""
    yield from altitude_sections.sections(law)
    known, spec, evidence = Facts.of(law), PositionSpec.of(law), PositionEvidence.of(law)
    if evidence is not None:
        yield section(
            "Sideways motion",
            f"The flight from above. Under it is the change of speed over "
            f"{evidence.prediction.horizon:g} s, east and then north, as forecast from the "
            "commanded tilt by a predictor that was learned without that part.",
            picture("The flight from above", (10, 3.6), _draw_tracks, evidence.flight),
            picture(
                "Predicted and measured change of sideways speed",
                (10, 3.1),
                draw_prediction,
                vars(evidence.prediction),
            ),
        )
    if known.verdict.void:  # the rest was worked out for another law
        return
    yield _law(horizontal_law(law), known)
    if evidence is not None:
        drawn = evidence.mission, spec.fence
        yield section(
            "Predicted flight on all axes",
            "The whole controller flies the learned models, joined by the direction of the thrust. "
            "It takes off, meets a sudden wind, dashes on a diagonal, returns and lands, while the "
            "heading turns. None of this is a measurement.",
            picture("The coupled flight", COUPLED_FLIGHT_SIZE, draw_coupled_flight, *drawn),
        )


def facts(law: Law) -> dict[str, Record]:
    """The tables at the end of the page, by title."""
    spec = PositionSpec.of(law)
    model = spec.model
    spread = {
        name: statistics.pstdev(getattr(refit, name) for refit in spec.predictor.resamples)
        for name in ("gain", "latency", "drag")
    }
    horizontal = {
        "gain": f"{model.gain:.2f} ± {spread['gain']:.1g} of g·tan(tilt)",
        "lag and delay": f"{1e3 * model.latency:.0f} ± {milliseconds(spread['latency'])}",
        "drag": f"{model.drag:.2g} ± {spread['drag']:.1g} /s",
        "noise": f"{model.altitude_noise:.2g} m, {model.speed_noise:.2g} m/s",
        "briskness": spec.briskness,
        "speed limit": f"{spec.speed:g} m/s",
        "tilt limit": f"{math.degrees(spec.max_tilt):.0f}°",
        "fence": fence_in_words(spec.fence),
    }
    return {**altitude_sections.facts(law), "Horizontal axes": horizontal}


def draw_coupled_flight(figure: Figure, flight: CheckFlight, fence: Fence | None) -> None:
    """The track within its fence, beside the position, the speed and the tilt in time."""
    from matplotlib.lines import Line2D

    grid = figure.add_gridspec(3, 2, width_ratios=(1, 1.5))
    above = figure.add_subplot(grid[:, 0])
    above.plot(flight.x, flight.y, color=BLUE, label="track")
    above.plot(flight.target_x, flight.target_y, "+", color=INK, markersize=9, label="set points")
    above.set(xlabel="east, m", ylabel="north, m")
    above.set_aspect("equal", "datalim")
    if fence is not None:
        west, east, south, north = fence
        corners = [west, east, east, west, west], [south, south, north, north, south]
        # A wide fence must not shrink the track to a dot.
        above.add_artist(Line2D(*corners, color=RED, lw=1, ls="--", label="fence"))
    legend_above(above)

    position = figure.add_subplot(grid[0, 1])
    speed, tilt = (figure.add_subplot(grid[row, 1], sharex=position) for row in (1, 2))
    for name, colour in (("x", BLUE), ("y", GREEN), ("z", ORANGE)):
        position.plot(flight.t, getattr(flight, f"target_{name}"), color=GREY, lw=0.8, ls="--")
        position.plot(flight.t, getattr(flight, name), color=colour, label=name)
    position.set(ylabel="position, m", xmargin=0)
    legend_above(position)
    speed.plot(flight.t, flight.speed, color=BLUE)
    speed.set_ylabel("sideways, m/s")
    tilt.plot(flight.t, list(map(math.degrees, flight.tilt)), color=ORANGE, lw=1.1)
    tilt.set(xlabel="time, s", ylabel="tilt, degrees")


def _draw_tracks(figure: Figure, tracks: tuple[Track, ...]) -> None:
    above = figure.subplots()
    for track in tracks:
        above.plot(track.x, track.y, color=BLUE, lw=1.1)
    above.set(xlabel="east, m", ylabel="north, m")
    above.set_aspect("equal", "datalim")


def _law(law: Law, known: Facts) -> Html:
    plane = Plane.of(law, *hover_plane(law), ("error, m", "speed, m/s", "acceleration, m/s²"))
    lead = (
        f"One law of {len(law.regions)} regions serves both horizontal axes. It is looked up along "
        "the line to the set point and across it, and is drawn here for calm air."
    )
    figures = known.margins(STABILITY)
    margins = margins_in_words(figures) if figures else None
    shown = tiles(zip(("Gain margin", "Delay margin"), margins, strict=True)) if margins else ""
    drawn = plane.faces and picture("The horizontal law", (10, 4.4), draw_law, plane)
    return section("The horizontal law", lead, shown, drawn or "")
