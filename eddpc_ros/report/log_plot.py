"""A picture of logs as they were read, which needs no usable flight in them."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass
from textwrap import fill, shorten
from typing import Any

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.flight_data import DroppedSpan
from eddpc_ros.report import style
from eddpc_ros.text_input import printable

MAX_LOGS = 4  # in one picture
_MAX_POINTS = 4000  # of one curve
_MAX_SPANS = 200  # shaded for one reason
_ABSURD = 1e12  # a logger's mark for "no value", which would flatten the rest of a curve
_CURVE_COLOURS = (style.BLUE, style.GREEN, style.ORANGE, style.PINK)
_SPAN_COLOURS = (style.GREY, style.RED, style.PINK, style.ORANGE, style.BLUE, style.GREEN)
_CAPTION_WIDTH = 125  # characters


@dataclass(frozen=True, eq=False)
class Drawn:
    """What is drawn of one log.

    Attributes:
        title: Its name.
        caption: What became of it, such as why it was refused.
        curves: Stamps and values, by the label of their axis.
        dropped: The spans to shade.
    """

    title: str
    caption: str
    curves: dict[str, tuple[Array, Array]]
    dropped: Sequence[DroppedSpan]


def plot_logs(logs: Sequence[Drawn], path: str | os.PathLike[str]) -> None:
    """Write a PNG of the first `MAX_LOGS` logs, one above the other."""
    logs = logs[:MAX_LOGS]
    with style.drawing(10, 6.5 * len(logs)) as figure:
        parts = figure.subfigures(len(logs), squeeze=False)[:, 0]
        for part, log in zip(parts, logs, strict=True):
            _draw(part, log)
        style.save_png(figure, path)


def _draw(figure: Any, log: Drawn) -> None:
    caption = fill(shorten(printable(log.caption), 4 * _CAPTION_WIDTH), _CAPTION_WIDTH)
    title = printable(log.title)[:_CAPTION_WIDTH]
    figure.suptitle(f"{title}\n{caption}", x=0.01, ha="left", fontsize=10)
    rows = figure.subplots(len(log.curves), sharex=True, squeeze=False)[:, 0]
    for axes, colour, (label, curve) in zip(rows, _CURVE_COLOURS, log.curves.items(), strict=False):
        t, values = _thinned(*curve)
        axes.plot(t, values, color=colour, lw=1.0)
        if not np.isfinite(values).any():
            axes.text(0.5, 0.5, "not found in the log", transform=axes.transAxes, ha="center")
        _shade(axes, log.dropped)
        axes.set(ylabel=label, xmargin=0)
    rows[-1].set_xlabel("time as it was read, s")
    if log.dropped:
        rows[0].legend(loc="lower left", bbox_to_anchor=(0, 1), ncol=4, borderaxespad=0.1)


def _shade(axes: Any, dropped: Sequence[DroppedSpan]) -> None:
    for index, reason in enumerate(dict.fromkeys(span.reason for span in dropped)):
        colour = _SPAN_COLOURS[index % len(_SPAN_COLOURS)]
        spans = [span for span in dropped if span.reason == reason][:_MAX_SPANS]
        for span in spans:
            label = reason if span is spans[0] else None
            axes.axvspan(span.start, span.end, color=colour, alpha=0.25, lw=0.5, label=label)


def _thinned(t: Array, values: Array) -> tuple[Array, Array]:
    """At most `_MAX_POINTS` samples, among them the highest and lowest of each stretch."""
    is_sane = (abs(t) < _ABSURD**2) & (abs(values) < _ABSURD)
    t, values = np.where(is_sane, t, np.nan), np.where(is_sane, values, np.nan)
    if len(t) <= _MAX_POINTS:
        return t, values
    keep = []
    for rows in np.array_split(np.arange(len(t)), _MAX_POINTS // 2):
        order = np.argsort(values[rows])[: max(1, np.count_nonzero(is_sane[rows]))]
        keep += sorted(rows[order[[0, -1]]])
    return t[keep], values[keep]
