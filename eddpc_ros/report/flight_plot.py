"""Altitude, speed and thrust of one flight against time."""

from __future__ import annotations

import os
from collections.abc import Mapping
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from eddpc_ros.report.style import BLUE, GREEN, INK, ORANGE, drawing, legend_above, save_png

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Columns = Mapping[str, ArrayLike]
FLIGHT_SIZE = (10.0, 5.6)  # inches


def plot_flight(columns: Columns, path: str | os.PathLike[str], title: str = "") -> None:
    """Write a PNG of the columns that `draw_flight` takes."""
    with drawing(*FLIGHT_SIZE) as figure:
        draw_flight(figure, columns, title)
        save_png(figure, path)


def draw_flight(figure: Figure, columns: Columns, title: str = "") -> None:
    """Draw t (s), z (m), vz (m/s), and thrust (N) or throttle.

    Optional columns: setpoint (m), and z_low with z_high (m), a band around the altitude.
    """
    altitude, speed, command = figure.subplots(
        3, sharex=True, gridspec_kw={"height_ratios": (2, 1, 1)}, subplot_kw={"xmargin": 0}
    )
    t = columns["t"]
    altitude.plot(t, columns["z"], color=BLUE, label="altitude")
    if "setpoint" in columns:
        altitude.step(t, columns["setpoint"], "--", where="post", c=INK, lw=1, label="set point")
    if "z_low" in columns and "z_high" in columns:
        band = (t, columns["z_low"], columns["z_high"])
        altitude.fill_between(*band, color=BLUE, alpha=0.25, lw=0, label="bootstrap refits")
    altitude.set(ylabel="altitude, m", title=title)
    legend_above(altitude)
    speed.plot(t, columns["vz"], color=GREEN, lw=1.2)
    speed.set(ylabel="speed, m/s")
    name, label = ("thrust", "thrust, N") if "thrust" in columns else ("throttle", "throttle")
    command.plot(t, columns[name], color=ORANGE, lw=1.2)
    command.set(ylabel=label, xlabel="time, s")
    figure.align_ylabels()
