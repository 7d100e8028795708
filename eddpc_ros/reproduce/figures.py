"""The paper's five figures, from our results."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from eddpc_ros.report.law_plot import Plane, draw_partition
from eddpc_ros.report.style import BLUE, GREEN, GREY, INK, ORANGE, RED, drawing, save_png
from eddpc_ros.reproduce import benchmark
from eddpc_ros.reproduce.experiments import Results
from eddpc_ros.reproduce.sensitivity import Sweep

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _partition(figure: Figure, results: Results) -> None:
    laws = (("Learned: 20 dB, γ = 10", results.example), ("Oracle", results.oracle))
    for axes, (title, law) in zip(figure.subplots(1, 2), laws, strict=True):
        draw_partition(axes, Plane.of(law, np.zeros(2), np.eye(2), ("x1", "x2", "u")))
        axes.plot(*benchmark.closed_loop(law)[0].T, ".-", color=INK, lw=0.8, markersize=4)
        axes.set(title=title, xlim=(-1.5, 1.5), ylim=(-1.5, 1.5))


def _trajectories(figure: Figure, results: Results) -> None:
    left, right = figure.subplots(1, 2)
    for name, law, style in (("learned", results.example, "-"), ("oracle", results.oracle, "--")):
        states, inputs = benchmark.closed_loop(law)
        left.plot(states[:, 0], style, color=BLUE, label=f"x1, {name}")
        left.plot(states[:, 1], style, color=GREEN, label=f"x2, {name}")
        right.plot(inputs, style, color=ORANGE, drawstyle="steps-post", label=name)
    for axes, title in ((left, "States"), (right, "Input")):
        axes.set(title=title, xlabel="step", xmargin=0)
        axes.legend()


def _cost_by_noise(figure: Figure, results: Results) -> None:
    titles = [f"{sweep.snr_db:g} dB" for sweep in results.by_noise]
    _boxes(figure, results.by_noise, titles, benchmark.cost(results.oracle))


def _cost_by_averaging(figure: Figure, results: Results) -> None:
    titles = [f"{sweep.snr_db:g} dB, N = {sweep.experiments}" for sweep in results.by_averaging]
    _boxes(figure, results.by_averaging, titles, benchmark.cost(results.oracle))


def _boxes(figure: Figure, sweeps: Sequence[Sweep], titles: Sequence[str], oracle: float) -> None:
    panels = figure.subplots(1, len(sweeps), sharey=True)
    for axes, sweep, title in zip(panels, sweeps, titles, strict=True):
        axes.boxplot(
            sweep.paper.T,
            positions=np.log10(sweep.gammas),
            widths=0.3,
            manage_ticks=False,
            medianprops={"color": BLUE, "lw": 2},
            flierprops={"marker": ".", "markersize": 3, "markeredgecolor": GREY},
        )
        axes.axhline(oracle, color=RED, ls="--", lw=1, label="oracle")
        axes.set(title=title, xlabel="log₁₀ γ", ylim=(15, 32))
    panels[0].set_ylabel("cost J (cut off at 32)")
    panels[0].legend(loc="upper left")


def _quadcopter(figure: Figure, results: Results) -> None:
    first = results.trials[0]
    robust = [trial for trial in results.trials if trial.method == "robust"][:1]
    left, right = figure.subplots(1, 2, sharey=True)
    for axes, name, title in ((left, "takeoff", "Take-off"), (right, "landing", "Landing")):
        flown = getattr(first, name)
        axes.plot(flown.t, flown.measured, color=GREY, lw=0.6, label="measured")
        axes.plot(flown.t, flown.z, color=INK, label="the paper's law")
        for other in (getattr(trial, name) for trial in robust):
            axes.plot(other.t, other.z, color=BLUE, label="the default law")
        axes.axhline(flown.setpoint, color=RED, ls="--", lw=1, label="set point")
        axes.set(title=title, xlabel="time, s", xmargin=0)
    left.set_ylabel("altitude, m")
    right.legend()


FIGURES = {
    "partition.png": (4.4, _partition),
    "trajectories.png": (3.4, _trajectories),
    "cost-by-noise.png": (3.6, _cost_by_noise),
    "cost-by-averaging.png": (3.6, _cost_by_averaging),
    "quadcopter.png": (3.4, _quadcopter),
}


def save_figures(results: Results, folder: Path) -> None:
    for name, (height, draw) in FIGURES.items():
        with drawing(10, height) as figure:
            draw(figure, results)
            save_png(figure, folder / name)
