"""A flight seen from above."""

from __future__ import annotations

import os

from eddpc_ros.report.flight_plot import Columns
from eddpc_ros.report.style import BLUE, INK, drawing, legend_above, save_png

TRACK_SIZE = (8.0, 5.0)  # inches


def plot_track(columns: Columns, path: str | os.PathLike[str], title: str = "") -> None:
    """Write a PNG of a simulated track, its measurements and its set points.

    Args:
        columns: The measured x and y, x_true, y_true, x_setpoint and y_setpoint, m.
        path: The file to write.
        title: Goes above the plot.

    Raises:
        MissingDependency: matplotlib is not installed.
    """
    with drawing(*TRACK_SIZE) as figure:
        above = figure.subplots()
        above.plot(columns["x"], columns["y"], ".", c=BLUE, ms=3, alpha=0.3, label="measured")
        above.plot(columns["x_true"], columns["y_true"], color=BLUE, label="flown")
        above.plot(
            columns["x_setpoint"], columns["y_setpoint"], "--", c=INK, lw=1, label="set point"
        )
        above.set(xlabel="east, m", ylabel="north, m", title=title, aspect="equal")
        legend_above(above)
        save_png(figure, path)
