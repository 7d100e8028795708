"""One look for every figure, and the ways a figure leaves the program."""

from __future__ import annotations

import io
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

from eddpc_ros.errors import InputError
from eddpc_ros.files import check_replaceable, write_atomically
from eddpc_ros.optional import require

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Hues that stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PINK = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7"
INK, GREY, FAINT = "#1f2933", "#7b8794", "#e4e7eb"

# Every PNG names its maker in its first bytes, which tells it from a picture that must be kept.
_MAKER = "eddpc"
_MAKER_WITHIN = 200  # bytes

_STYLE: dict[str, Any] = {
    "font.size": 10,
    "text.color": INK,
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
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncol=6, borderaxespad=0.1)


def to_svg(figure: Figure) -> bytes:
    """The figure as SVG, the same each time."""
    return _render(figure, format="svg", dpi=150, metadata={"Date": None, "Creator": None})


def save_png(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Write the figure as a PNG, wholly or not at all."""
    write_atomically(path, _render(figure, format="png", dpi=110, metadata={"Software": _MAKER}))


def check_picture_destination(path: str | os.PathLike[str]) -> None:
    """Refuse, before any work is done, a picture that could not be drawn or would destroy a file.

    Raises:
        InputError: `path` is no PNG's name, or holds something that `save_png` did not write.
        MissingDependency: There is no matplotlib.
    """
    require_matplotlib()
    if not os.fspath(path).lower().endswith(".png"):
        raise InputError(f"the picture is a PNG, so its name must end in .png, and {path} does not")
    head = b""
    if os.path.isfile(path):
        with open(path, "rb") as file:
            head = file.read(_MAKER_WITHIN)
    if head and f"tEXtSoftware\0{_MAKER}".encode() not in head:
        raise InputError(f"{path} exists and is not a picture from eddpc: choose another name")
    check_replaceable(path, "", "a regular file")


def _render(figure: Figure, **options: Any) -> bytes:
    from matplotlib.text import Text

    for text in figure.findobj(Text):
        if "$" in text.get_text():  # in a file's name it is a dollar sign, and starts no formula
            text.set_parse_math(False)
    buffer = io.BytesIO()
    figure.savefig(buffer, **options)
    return buffer.getvalue()
