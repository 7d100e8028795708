"""The flight's data matrix, reduced to a few small Gram matrices whatever its length."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import solve_banded

from eddpc_ros.common import Array
from eddpc_ros.errors import DataError
from eddpc_ros.flight_data import FlightData, Segment

WINDOW = 1.0  # s of past commands that can still act on the speed
MAX_NOISE_ORDER = 4
MIN_SECONDS = 3.0
_MAX_BLOCKS = 40
_CHUNK_ROWS = 2048


@dataclass(frozen=True)
class Layout:
    """The columns of one row: v(k+1), v(k), …, then u(k), u(k−1), …, then 1.

    u is the upward command, centred on `centre` and divided by `scale`. A row holds nothing
    later than the command that answers v(k), so a regression on it is causal.
    """

    sample_time: float
    taps: int
    centre: float
    scale: float

    @property
    def speeds(self) -> int:
        return MAX_NOISE_ORDER + 2

    @property
    def commands(self) -> int:
        return self.taps + MAX_NOISE_ORDER

    def row_count(self, segment: Segment) -> int:
        return max(len(segment.t) - self.commands, 0)

    def rows(self, segment: Segment) -> Iterator[Array]:
        """The segment's Hankel rows, in order and in chunks of bounded size."""
        for start in range(0, self.row_count(segment), _CHUNK_ROWS):
            span = slice(start, start + _CHUNK_ROWS + self.commands)
            upward = (segment.command[span] * segment.cos_tilt[span] - self.centre) / self.scale
            commands = sliding_window_view(upward[:-1], self.commands)[:, ::-1]
            speeds = sliding_window_view(segment.vz[span], self.speeds)[-len(commands) :, ::-1]
            yield np.hstack([speeds, commands, np.ones((len(commands), 1))])


def lay_out(flight: FlightData) -> Layout:
    """Choose the columns for `flight`. Raises DataError if too few rows would be left."""
    upward = [segment.command * segment.cos_tilt for segment in flight.segments]
    layout = Layout(
        sample_time=flight.sample_time,
        taps=round(WINDOW / flight.sample_time),
        centre=float(sum(map(np.sum, upward)) / sum(map(len, upward))),
        scale=float(max(np.abs(part).max() for part in upward)),
    )
    usable = sum(map(layout.row_count, flight.segments)) * flight.sample_time
    if usable < MIN_SECONDS:
        raise DataError(
            f"only {usable:.1f} s of flight are usable after the first second of each segment: "
            "record 20 s in one piece, with altitude steps of 1 m"
        )
    if max(map(np.ptp, upward)) <= 1e-6 * layout.scale:
        raise DataError("the thrust never changes: record a flight with altitude steps of 1 m")
    return layout


def block_edges(flight: FlightData, layout: Layout) -> Array:
    """Row numbers that cut the flight into equal blocks of about a second or more."""
    rows = sum(map(layout.row_count, flight.segments))
    blocks = int(np.clip(rows * flight.sample_time, 8, _MAX_BLOCKS)) // 4 * 4
    return np.linspace(0, rows, blocks + 1).round()


def leaky_sum(rows: Array, pole: float) -> Array:
    """y(k) = pole·y(k−1) + rows(k). scipy.signal has this too, but takes a second to import."""
    return solve_banded((1, 0), np.tile([[1.0], [-pole]], len(rows)), rows)


def block_grams(flight: FlightData, layout: Layout, pole: float) -> Array:
    """One Gram matrix per block, of rows filtered by 1 / (1 − pole·q⁻¹).

    Measurement noise enters the change of speed as e(k+1) − e(k). The filter turns that back into
    white noise, without which a regression on closed-loop data learns the pilot, not the vehicle.
    """
    edges = block_edges(flight, layout)
    width = layout.speeds + layout.commands + 1
    grams = np.zeros((len(edges) - 1, width, width))
    done = 0
    for segment in flight.segments:
        rows = np.zeros((1, width))
        for chunk in layout.rows(segment):
            chunk[0] += pole * rows[-1]
            rows = leaky_sum(chunk, pole)
            blocks = np.searchsorted(edges, done + np.arange(len(rows)), side="right") - 1
            for block in np.unique(blocks):
                part = rows[blocks == block]
                grams[block] += part.T @ part
            done += len(rows)
    return grams
