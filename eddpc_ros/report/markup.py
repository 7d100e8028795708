"""Build HTML in which a plain string is always text: only `Html` passes unescaped."""

from __future__ import annotations

import base64
import html
from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np

from eddpc_ros.errors import DrawingFailed
from eddpc_ros.optional import require
from eddpc_ros.report.style import drawing, to_svg
from eddpc_ros.text_input import printable

_FOLDED = 8  # a table with more rows starts folded, if it has a summary


class Html(str):
    """Markup that is safe as it stands."""


def join(parts: Iterable[object]) -> Html:
    """The parts one after another, each escaped unless it is `Html`."""
    return Html("".join(part if isinstance(part, Html) else _escape(part) for part in parts))


def tag(element: str, *content: object, **attributes: str) -> Html:
    """An element. `css` names its class."""
    return Html(f"{_opening(element, attributes)}{join(content)}</{element}>")


def section(title: str, lead: str, *content: object) -> Html:
    """A section of the page, with a sentence or two under its title."""
    return tag("section", tag("h2", title), tag("p", lead, css="lead"), *content)


def table(rows: Sequence[Sequence[object]], head: Sequence[str] = (), summary: str = "") -> Html:
    """A table. A long one with a `summary` starts folded under it."""
    header = tag("thead", tag("tr", *(tag("th", name) for name in head))) if head else ""
    body = tag("tbody", *(tag("tr", *(tag("td", cell) for cell in row)) for row in rows))
    whole = tag("div", tag("table", header, body), css="scroll")
    if summary and len(rows) > _FOLDED:
        return tag("details", tag("summary", summary), whole)
    return whole


def tiles(figures: Iterable[tuple[str, str]]) -> Html:
    """A row of (label, value) pairs in large type."""
    items = (tag("div", tag("dt", label), tag("dd", value)) for label, value in figures)
    return tag("dl", *items, css="tiles")


def picture(
    description: str, size: tuple[float, float], draw: Callable[..., None], *arguments: Any
) -> Html:
    """What `draw(figure, *arguments)` draws, as an image held in the page itself.

    Raises:
        DrawingFailed: matplotlib gave up, which says nothing about the law.
    """
    try:
        with drawing(*size) as figure:
            draw(figure, *arguments)
            source = "data:image/svg+xml;base64," + base64.b64encode(to_svg(figure)).decode()
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        version = require("matplotlib", "drawing figures").__version__
        raise DrawingFailed(
            f"matplotlib {version} could not draw the figure {description!r} ({error!r:.120}). "
            "The report needs version 3.5 or later"
        ) from error
    return Html(_opening("img", {"alt": description, "src": source}))


def plain(value: object) -> str:
    """A JSON value as a person would write it, with numbers to four digits."""
    if isinstance(value, list | tuple | np.ndarray):
        return "[" + ", ".join(map(plain, value)) + "]"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value + 0.0:.4g}" if isinstance(value, float) else str(value)


def _opening(element: str, attributes: dict[str, str]) -> str:
    pairs = (f' {"class" if key == "css" else key}="{_escape(v)}"' for key, v in attributes.items())
    return f"<{element}{''.join(pairs)}>"


def _escape(value: object) -> str:
    return html.escape(printable(str(value)))
