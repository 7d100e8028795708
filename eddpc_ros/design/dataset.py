"""Recorded inputs and states, in one or more segments, and whether they are rich enough."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eddpc_ros.common import Array
from eddpc_ros.design.arguments import LARGEST_VALUE, finite_array, real_array
from eddpc_ros.design.hankel import BLOCK, column_rank, fingerprint, hankel_factor
from eddpc_ros.errors import DataError


@dataclass(frozen=True, eq=False)
class Windows:
    """All windows of consecutive samples of a data set, compressed into a triangular factor.

    `states[:, k]` and `inputs[:, k]` are the factor's columns for the k-th sample of a window.
    They stand in for the block rows of the Hankel matrices in every least-squares problem.
    """

    states: Array
    inputs: Array
    count: int


@dataclass(frozen=True, eq=False)
class Dataset:
    """Segments of inputs (N, m) and states (N, n), where inputs[t] acts between t and t + 1."""

    inputs: tuple[Array, ...]
    states: tuple[Array, ...]

    @classmethod
    def of(cls, inputs: Any, states: Any, n_inputs: int, n_states: int) -> Dataset:
        """Check one array, or a list of segments, of each. Raises InputError or DataError."""
        u, x = _segments("inputs", inputs, n_inputs), _segments("states", states, n_states)
        if len(u) != len(x):
            raise DataError(f"{len(u)} segments of inputs but {len(x)} of states: pair them up")
        for index, (applied, measured) in enumerate(zip(u, x, strict=True)):
            if len(applied) != len(measured):
                where = f" in segment {index}" if len(u) > 1 else ""
                raise DataError(
                    f"{len(applied)} inputs but {len(measured)} states{where}: give one row of "
                    "each a sample, the input being the one applied at that state"
                )
        return cls(u, x)

    @property
    def n_inputs(self) -> int:
        return self.inputs[0].shape[1]

    @property
    def n_states(self) -> int:
        return self.states[0].shape[1]

    @property
    def samples(self) -> int:
        return sum(map(len, self.states))

    def fingerprint(self) -> str:
        return fingerprint(*self.inputs, *self.states)

    def count_windows(self, depth: int) -> int:
        """The number of columns of the Hankel matrices of this depth."""
        return sum(max(0, len(segment) - depth + 1) for segment in self.states)

    def windows(self, depth: int, with_ones: bool = False) -> Windows:
        """Factor the Hankel matrices of this depth, in memory that does not grow with the data.

        `with_ones` adds a last input that is always 1, to fit a constant term with.
        """
        n, width = self.n_states, self.n_states + self.n_inputs + with_ones
        blocks = (
            np.hstack([signal[start : start + BLOCK + depth - 1] for signal in segment])
            for segment in zip(self.states, self.inputs, strict=True)
            for start in range(0, len(segment[0]), BLOCK)
        )
        if with_ones:
            blocks = (np.column_stack([block, np.ones(len(block))]) for block in blocks)
        factor, count = hankel_factor(blocks, depth, width)
        by_sample = factor.reshape(len(factor), depth, width)
        return Windows(by_sample[:, :, :n], by_sample[:, :, n:], count)


def side_by_side(samples: Array) -> Array:
    """Several samples of `Windows.states` or `Windows.inputs` as the columns of one matrix."""
    return samples.reshape(len(samples), -1)


def average_experiments(states: Sequence[ArrayLike]) -> Array:
    """The mean of the states measured in N runs of one input sequence from one initial state.

    It divides the variance of white measurement noise by N.

    Args:
        states: the runs, each of shape (samples, n).

    Returns:
        Their mean, of the same shape.

    Raises:
        InputError: the runs differ in shape, or hold a number that is not finite.
    """
    runs = finite_array("the list of experiments", states)
    if runs.ndim not in (2, 3) or not runs.size:
        raise DataError("give a list of experiments, each an array of states of the same shape")
    return runs.mean(axis=0)


def _segments(name: str, value: Any, width: int) -> tuple[Array, ...]:
    parts = value if _is_list_of_segments(name, value, width) else [value]
    labels = [f"{name}[{index}]" for index in range(len(parts))] if len(parts) > 1 else [name]
    return tuple(_signal(label, part, width) for label, part in zip(labels, parts, strict=True))


def _is_list_of_segments(name: str, value: Any, width: int) -> bool:
    """Tell a list of segments from a list of samples by its first item."""
    if isinstance(value, np.ndarray):
        return value.ndim == 3 and len(value) > 0
    if not isinstance(value, list | tuple) or not value:
        return False
    first = real_array(name, value[0])
    return first.ndim == 2 or (width == 1 and first.size > 1)


def _signal(name: str, value: Any, width: int) -> Array:
    signal = real_array(name, value)
    if signal.ndim == 1 and (width == 1 or not signal.size):
        signal = signal.reshape(-1, width)
    if signal.ndim != 2 or signal.shape[1] != width:
        cure = "transpose it" if signal.shape[:1] == (width,) else "check the sizes of Q and R"
        raise DataError(f"{name} has shape {signal.shape}, not (samples, {width}): {cure}")
    if signal.size and not -LARGEST_VALUE < signal.min() <= signal.max() < LARGEST_VALUE:
        row = int(np.argmin(np.all(np.abs(signal) < LARGEST_VALUE, axis=1)))
        raise DataError(
            f"{name} is {signal[row].tolist()} at sample {row}: "
            "cut such samples out and pass what is left as a list of segments"
        )
    return signal


def check_length(data: Dataset, horizon: int) -> None:
    """Require T ≥ (m + 1)(n + L) − 1 of samples 0..T, or as many windows of several segments."""
    order = data.n_states + horizon
    needed, found = data.n_inputs * order + 1, data.count_windows(order)
    if found >= needed:
        return
    if len(data.states) == 1:
        raise DataError(
            f"{data.samples} samples are too few for horizon {horizon}: record at least "
            f"{needed + order - 1}, which is (inputs + 1) × (states + horizon)"
        )
    raise DataError(
        f"the segments hold {found} windows of {order} consecutive samples, and horizon {horizon} "
        f"needs {needed}: record longer segments, or more of them"
    )


def check_persistency(data: Dataset, horizon: int) -> None:
    """Require inputs whose Hankel matrix of depth n + L has full row rank."""
    needed = data.n_states + horizon
    inputs = data.windows(needed).inputs
    for order in range(1, needed + 1):
        if column_rank(side_by_side(inputs[:, :order])) < order * data.n_inputs:
            raise DataError(
                f"the inputs are persistently exciting of order {order - 1}, not {needed} "
                "(states + horizon): add an independent random signal to each input"
            )


def check_rank(windows: Windows, horizon: int) -> None:
    """Require rank [X₀; U] = n + mL, without which the data do not fix the prediction."""
    states = windows.states[:, 0]
    regressors = np.hstack([states, side_by_side(windows.inputs[:, :horizon])])
    rank, needed = column_rank(regressors), regressors.shape[1]
    if rank == needed:
        return
    if column_rank(states) < states.shape[1]:
        cause = "a state stays at zero or follows from the others. Leave it out, or excite it"
    else:
        cause = "the inputs follow from the state. Add a random signal to the controller's output"
    raise DataError(f"the matrix of states and inputs has rank {rank}, not {needed}: {cause}")


def checked_windows(data: Dataset, horizon: int) -> Windows:
    """The windows of `horizon` + 1 samples, once the data pass all three checks."""
    check_length(data, horizon)
    check_persistency(data, horizon)
    windows = data.windows(horizon + 1)
    check_rank(windows, horizon)
    return windows
