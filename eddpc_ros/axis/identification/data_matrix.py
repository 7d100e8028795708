"""A recording's data matrix, reduced to a few small Gram matrices whatever its length."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from eddpc_ros.axis.identification.recording import Recording, Series
from eddpc_ros.common import Array
from eddpc_ros.errors import DataError

WINDOW = 1.0  # s of past commands that can still act on the speed
MAX_NOISE_ORDER = 4  # enough for a drifting disturbance and one resonance
MIN_SECONDS = 3.0  # of rows; fewer cannot be cut into blocks that say anything
FOLDS = 4  # parts of the recording that are held out in turn
_BLOCKS = (8, 40)  # the least and the most; between them a block lasts about a second
_INSTRUMENT_COMMANDS = 6  # more would foretell little, and bring the feedback's bias back
_CHUNK_ROWS = 2048  # bounds the memory
_NEGLIGIBLE = 1e-17  # a weight that a double cannot feel
_LARGEST = 1e15  # beyond any unit's range, and far from overflowing a Gram matrix
_STILL = 1e-9  # m/s
_CONSTANT = 1e-6  # a command that varies by less than this share of itself is constant


@dataclass(frozen=True)
class Layout:
    """The columns of one row: v(k+1), v(k), …, then u(k), u(k−1), …, then 1.

    A row holds nothing later than the command that answers v(k), so a regression on it is causal.

    Attributes:
        sample_time: Seconds between rows.
        taps: The number of past commands that act on the speed.
        centre: What is subtracted from the command u.
        scale: What u is then divided by.
    """

    sample_time: float
    taps: int
    centre: float
    scale: float

    @property
    def speeds(self) -> int:
        """The number of columns of speeds."""
        return MAX_NOISE_ORDER + 2

    @property
    def commands(self) -> int:
        """The number of columns of commands."""
        return self.taps + MAX_NOISE_ORDER

    @property
    def width(self) -> int:
        """The number of all columns."""
        return self.speeds + self.commands + 1

    def row_count(self, series: Series) -> int:
        """The number of rows that `series` gives."""
        return max(len(series.speed) - self.commands, 0)

    def rows(self, series: Series, pole: float = 0.0) -> Iterator[Array]:
        """The Hankel rows of `series`, filtered by 1 / (1 − pole·q⁻¹), in chunks."""
        previous = np.zeros(self.width)
        for start in range(0, self.row_count(series), _CHUNK_ROWS):
            span = slice(start, start + _CHUNK_ROWS + self.commands)
            speed = series.speed[span]
            signals = np.column_stack(
                [speed, (series.command[span] - self.centre) / self.scale, np.ones(len(speed))]
            )
            # The columns are shifts of three signals. Filtering those leaves only the
            # filter's state at the first row to be put right.
            rows = self._hankel(leaky_sum(signals, pole))
            first = self._hankel(signals[: self.commands + 1])[0] + pole * previous
            rows += np.outer(pole ** np.arange(len(rows)), first - rows[0])
            previous = rows[-1]
            yield rows

    def _hankel(self, signals: Array) -> Array:
        speed, command, constant = signals.T
        commands = sliding_window_view(command[:-1], self.commands)[:, ::-1]
        speeds = sliding_window_view(speed, self.speeds)[-len(commands) :, ::-1]
        return np.hstack([speeds, commands, constant[-len(commands) :, None]])


def lay_out(recording: Recording) -> Layout:
    """Choose the columns for `recording`.

    Raises:
        DataError: Too few rows would be left, a value is not finite, or the command or the speed
            never changes.
    """
    signals = [x for s in recording.series for x in (s.position, s.speed, s.command)]
    if not all(len(x) and np.abs(x).max() < _LARGEST for x in signals) or not signals:
        raise DataError("the flight is empty, or holds values that no sensor gives: cut those out")
    commands = [series.command for series in recording.series]
    layout = Layout(
        sample_time=recording.sample_time,
        taps=round(WINDOW / recording.sample_time),
        centre=float(sum(map(np.sum, commands)) / sum(map(len, commands))),
        scale=float(max(np.abs(command).max() for command in commands)),
    )
    usable = sum(map(layout.row_count, recording.series)) * recording.sample_time
    if usable < MIN_SECONDS:
        raise DataError(
            f"only {usable:.1f} s of flight are usable after the first second of each segment: "
            "record 20 s in one piece, with steps of 1 m"
        )
    if max(map(np.ptp, commands)) <= _CONSTANT * layout.scale:
        raise DataError("the command never changes: record a flight with steps of 1 m")
    if max(np.ptp(series.speed) for series in recording.series) < _STILL:
        raise DataError("the speed never changes: record a flight with steps of 1 m")
    return layout


def block_edges(recording: Recording, layout: Layout) -> Array:
    """Row numbers that cut the recording into equal blocks, a whole number to each fold."""
    rows = sum(map(layout.row_count, recording.series))
    blocks = int(np.clip(rows * recording.sample_time, *_BLOCKS)) // FOLDS * FOLDS
    return np.linspace(0, rows, blocks + 1).round()


def leaky_sum(rows: Array, pole: float) -> Array:
    """y(k) = pole·y(k−1) + rows(k), as a prefix sum whose stride doubles.

    scipy.signal has this filter too, but takes a second to import.
    """
    total = np.array(rows, dtype=float)
    stride = 1
    while stride < len(total) and pole**stride > _NEGLIGIBLE:
        total[stride:] += pole**stride * total[:-stride]
        stride *= 2
    return total


def block_grams(recording: Recording, layout: Layout, pole: float) -> Array:
    """One Gram matrix for each block, of rows filtered by 1 / (1 − pole·q⁻¹).

    Measurement noise enters the change of speed as e(k+1) − e(k). The filter turns that back into
    white noise, without which a regression on closed-loop data learns the pilot, not the vehicle.
    """
    chunks = (rows for series in recording.series for rows in layout.rows(series, pole))
    return _summed(chunks, block_edges(recording, layout), layout.width)


def instrument_grams(recording: Recording, logged: Recording, layout: Layout, pole: float) -> Array:
    """As `block_grams`, with more columns: instruments, which are all known at a row's sample k.

    They are v(k), v(k−1), …, the commands of `logged` before sample k, and the constant.
    """
    earlier = layout.speeds + 1 + np.arange(min(_INSTRUMENT_COMMANDS, layout.commands - 1))
    known = [*range(1, layout.speeds), *earlier, -1]
    chunks = (
        np.hstack([rows, plain[:, known]])
        for series, as_logged in zip(recording.series, logged.series, strict=True)
        for rows, plain in zip(layout.rows(series, pole), layout.rows(as_logged, pole), strict=True)
    )
    return _summed(chunks, block_edges(recording, layout), layout.width + len(known))


def _summed(chunks: Iterator[Array], edges: Array, width: int) -> Array:
    grams = np.zeros((len(edges) - 1, width, width))
    done = 0
    for rows in chunks:
        cuts = np.clip(edges.astype(int) - done, 0, len(rows))
        for block in np.flatnonzero(np.diff(cuts)):
            part = rows[cuts[block] : cuts[block + 1]]
            grams[block] += part.T @ part
        done += len(rows)
    return grams


def block_sums(recording: Recording, layout: Layout) -> Array:
    """The sum of each block's unfiltered rows."""
    edges = block_edges(recording, layout).astype(int)
    ages = np.arange(layout.commands)
    sums, done = [], 0
    for series in recording.series:
        if rows := layout.row_count(series):
            cuts = np.clip(edges - done, 0, rows)[:, None]
            # Row r holds v(k+1) and u(k) for k = r + commands − 1, and then their past.
            speeds = np.append(0.0, np.cumsum(series.speed))
            commands = np.append(0.0, np.cumsum((series.command - layout.centre) / layout.scale))
            so_far = (
                speeds[cuts + layout.commands - ages[: layout.speeds]],
                commands[cuts + layout.commands - 1 - ages],
                cuts,
            )
            sums.append(np.diff(np.hstack(so_far), axis=0))
            done += rows
    return np.asarray(np.sum(sums, axis=0))


def by_fold(blocks: Array) -> Array:
    """The sums of `blocks` over each of the `FOLDS` consecutive parts of the recording."""
    return np.asarray(blocks.reshape(FOLDS, -1, *blocks.shape[1:]).sum(axis=1))
