"""Figures of what an altitude law keeps of its flight and its checks."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from eddpc_ros.altitude.thrust_map import ThrustMap
from eddpc_ros.altitude.vehicle import Vehicle
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.report.style import BLUE, GREEN, GREY, INK, ORANGE, RED, legend_above
from eddpc_ros.text_input import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Record = Mapping[str, Any]
_TITLE_LENGTH = 60


def draw_log(
    figure: Figure, source: str, segments: Sequence[Record], dropped: Sequence[Record], unit: str
) -> None:
    """The segments taken from one log, and the spans that were dropped from it."""
    rows = figure.subplots(3, sharex=True)
    signals = (("z", "altitude, m", BLUE), ("vz", "speed, m/s", GREEN), ("command", unit, ORANGE))
    for axes, (name, label, colour) in zip(rows, signals, strict=True):
        for segment in segments:
            axes.plot(segment["t"], segment[name], color=colour, lw=1.1)
        for index, span in enumerate(dropped):
            shading = {"color": GREY, "alpha": 0.25, "lw": 0, "label": None if index else "dropped"}
            axes.axvspan(span["start"], span["end"], **shading)
        axes.set(ylabel=label, xmargin=0)
    title = printable(source)
    rows[0].set_title(title if len(title) <= _TITLE_LENGTH else "…" + title[-_TITLE_LENGTH:])
    rows[-1].set_xlabel("time in the log, s")
    if dropped:
        legend_above(rows[0])
    figure.align_ylabels()


def draw_prediction(figure: Figure, prediction: Record) -> None:
    """The measured and the forecast change of speed, in time and against each other."""
    in_time, against = figure.subplots(1, 2, gridspec_kw={"width_ratios": (2.6, 1)})
    t, measured, predicted = (prediction[name] for name in ("t", "measured", "predicted"))
    in_time.plot(t, measured, color=GREY, lw=2.6, alpha=0.6, label="measured")
    in_time.plot(t, predicted, color=BLUE, lw=1.1, label="predicted")
    in_time.set(xlabel="usable flight, s", ylabel="change of speed, m/s", xmargin=0)
    legend_above(in_time)
    against.axline((0, 0), slope=1, color=INK, lw=0.8, ls="--")
    against.plot(measured, predicted, ".", color=BLUE, markersize=3, alpha=0.5, rasterized=True)
    against.set(xlabel="measured, m/s", ylabel="predicted, m/s")


def draw_thrust_curve(
    figure: Figure,
    vehicle: Vehicle,
    refits: Sequence[AxisModel],
    commands: Sequence[float],
    unit: str,
) -> None:
    """The law's thrust map and those of the refits, over the range that was flown."""
    axes = figure.subplots()
    thrusts = np.linspace(0.0, vehicle.max_thrust, 50).tolist()
    if len(commands):
        flown = np.percentile(commands, [1, 99])
        axes.axvspan(*flown, color=ORANGE, alpha=0.15, lw=0, label="98 % of the flight")
    for index, model in enumerate(refit for refit in refits if refit.hover > 0.0):
        curve = list(map(ThrustMap(model.hover, model.gain, model.curve).acceleration, thrusts))
        axes.plot(thrusts, curve, color=GREY, lw=0.6, label=None if index else "bootstrap refits")
    axes.plot(thrusts, list(map(vehicle.acceleration, thrusts)), color=BLUE, label="the law's")
    axes.plot(vehicle.hover, 0.0, "o", color=INK, label="hover")
    axes.set(xlabel=unit, ylabel="acceleration, m/s²", xlim=(0.0, vehicle.max_thrust))
    legend_above(axes)


def draw_loop(figure: Figure, loop: Record) -> None:
    """The Bode plot of the open loop, with its gain crossovers marked."""
    gain, phase = figure.subplots(1, 2, sharex=True)
    frequency = np.array(loop["frequency"])
    decibels = 20 * np.log10(np.maximum(loop["magnitude"], 1e-5))
    panels = ((gain, decibels, 0, "loop gain, dB"), (phase, loop["phase"], -180, "phase, degrees"))
    for axes, values, critical, label in panels:
        axes.semilogx(frequency, values, color=BLUE)
        axes.axhline(critical, color=INK, lw=0.8, ls="--")
        for crossover in frequency[1:][np.diff(decibels > 0)]:
            axes.axvline(crossover, color=RED, lw=1, label=f"gain 1 at {crossover:.2g} rad/s")
        axes.set(xlabel="frequency, rad/s", ylabel=label, xmargin=0)
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
    phase.set(ylim=(-360, 0), yticks=range(-360, 1, 90))
    if gain.get_legend_handles_labels()[0]:
        legend_above(gain)
