"""The sections of the report of a law for any plant."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.errors import OutsideDomain
from eddpc_ros.law.law import Law
from eddpc_ros.report.law_plot import Plane, draw_curve, draw_law
from eddpc_ros.report.markup import Html, picture, plain, section
from eddpc_ros.report.style import legend_above

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAX_INPUTS_DRAWN = 4
_STEPS = 50


def about(law: Law) -> str:
    """One line above the verdict."""
    method = law.metadata.get("settings", {}).get("method")
    return "Explicit predictive law" + (f" · {method} method" if method else "")


def headline_figures(law: Law) -> Iterator[tuple[str, str]]:
    """The labels and values under the verdict."""
    if "samples" in law.metadata.get("data", {}):
        yield "Samples used", str(sum(law.metadata["data"]["samples"]))
    yield "Parameters", str(len(law.lower))
    yield "Inputs", str(len(law.regions[0].offset))
    yield "Regions", str(len(law.regions))


def sections(law: Law) -> Iterator[Html]:
    """The sections between the checks and the tables."""
    origin = np.clip(0.0, law.lower, law.upper)
    yield _law(law, origin)
    if "A" in law.metadata.get("predictor", {}):
        yield from _response(law, origin)


def facts(law: Law) -> dict[str, Mapping[str, Any]]:
    """The tables at the end of the page, by title."""
    return {
        "Problem": {**law.metadata.get("settings", {}), "lower": law.lower, "upper": law.upper},
        "Learned predictor": law.metadata.get("predictor", {}),
    }


def _law(law: Law, origin: Array) -> Html:
    if len(origin) == 1:
        drawn = picture("The law's inputs", (10, 3.2), draw_curve, law)
        return section("The law", "The input is affine between the dots.", drawn)
    origin, basis = np.r_[0.0, 0.0, origin[2:]], np.eye(len(origin), 2)
    inputs = range(min(len(law.regions[0].offset), MAX_INPUTS_DRAWN))
    planes = [Plane.of(law, origin, basis, ("x1", "x2", f"u{i + 1}"), i) for i in inputs]
    lead = (
        "The input is affine in each region: orange where it is positive, blue where negative. "
        "In a blank area the limits cannot be met."
    )
    if len(origin) > 2:
        lead += (
            f" {len(planes[0].faces)} of the {len(law.regions)} regions meet this plane, in which "
            f"the other parameters are {plain(origin[2:])}."
        )
    drawn_planes = [
        picture("The law's partition and surface", (10, 4.4), draw_law, plane)
        for plane in planes
        if plane.faces
    ]
    return section("The law", lead, *drawn_planes)


def _response(law: Law, origin: Array) -> Iterator[Html]:
    """The loop from the first of a few states, on the way to the origin, that has an answer."""
    A, B = (np.array(law.metadata["predictor"][name], float) for name in "AB")
    n = len(A)
    for share in (0.5, 0.25, 0.1, 0.01):
        start = origin + share * (law.upper - origin) * (np.arange(len(origin)) < n)
        states, inputs = _run(law, A, B, start)
        if inputs:
            lead = f"The law drives the learned predictor from {plain(start)}, without noise."
            if len(inputs) < _STEPS:
                lead += f" At step {len(inputs)} it reaches a state where it has no answer."
            drawn = picture("Predicted states and inputs", (10, 3.0), draw_response, states, inputs)
            yield section("Predicted response", lead, drawn)
            return


def _run(law: Law, A: Array, B: Array, start: Array) -> tuple[list[Array], list[Array]]:
    states, inputs = [start[: len(A)]], []
    for _ in range(_STEPS):
        try:
            inputs.append(law(np.r_[states[-1], start[len(A) :]]))
        except OutsideDomain:
            break
        states.append(A @ states[-1] + B @ inputs[-1])
    return states, inputs


def draw_response(figure: Figure, states: Any, inputs: Any) -> None:
    """States and inputs, one row a step, side by side."""
    panels = (("state", "x", states, "default"), ("input", "u", inputs, "steps-post"))
    for axes, (label, letter, values, style) in zip(figure.subplots(1, 2), panels, strict=True):
        for number, signal in enumerate(np.transpose(values), 1):
            axes.plot(signal, drawstyle=style, label=f"{letter}{number}")
        axes.set(xlabel="step", ylabel=label, xmargin=0)
        legend_above(axes)
