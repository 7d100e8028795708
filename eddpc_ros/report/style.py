"""One look for every figure, and the ways a figure leaves the program."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from eddpc_ros.files import write_atomically
from eddpc_ros.optional import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Hues that stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PINK = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"
INK, GREY, FAINT = "#1f2933", "#7b8794", "#e4e7eb"

_STYLE: dict[str, Any] = {
    "font.size": 10,
    "text.color": INK,
    "text.parse_math": False,  # a $ in a file name is a dollar sign
    "axes.labelcolor": INK,
    "axes.edgecolor": GREY,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": FAINT,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "lines.linewidth": 1.6,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "svg.hashsalt": "eddpc",  # the same law gives the same page
}


def require_matplotlib() -> None:
    """Raise MissingDependency if figures cannot be drawn."""
    require("matplotlib", "drawing figures")


@contextmanager
def drawing(width: float, height: float) -> Iterator[Figure]:
    """A figure of this size in inches. Save it inside the block, where the style holds.

    It needs no display, and neither reads nor changes the user's matplotlib settings.
    """
    require_matplotlib()
    from matplotlib import style
    from matplotlib.figure import Figure

    colours = {"axes.prop_cycle": f"cycler(color={[BLUE, ORANGE, GREEN, RED, PINK, GREY]})"}
    with style.context(["default", _STYLE, colours]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield Figure(figsize=(width, height), layout="constrained")


def legend_above(axes: Any) -> None:
    """Put the legend in one row over the right end of the axes, where it hides no data."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=6, borderaxespad=0.1)


def to_svg(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=150, metadata={"Date": None, "Creator": None})
    return buffer.getvalue()


def save_png(figure: Figure, path: str | os.PathLike[str]) -> None:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=110, metadata={"Software": None})
    write_atomically(path, buffer.getvalue())
