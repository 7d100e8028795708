"""A one-step predictor that stays true when the states are noisy and the loop is closed.

With y = x + w, least squares of y(t+1) on y(t) and u(t) has the noise w(t) in a regressor, and
under feedback in the input too: it is biased, however long the data. Samples before t know the
state but not w(t). So the part of y(t) that they predict, and the part of u(t) that is no
reaction to the rest of y(t), serve as instrumental variables.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.design.dataset import Dataset, Windows, checked_windows, side_by_side
from eddpc_ros.design.hankel import chi_square_bound, column_rank, log_misfit, noise_basis, regress
from eddpc_ros.errors import DataError

MAX_PAST = 20  # samples
WINDOWS_PER_UNKNOWN = 5  # no regression is attempted on fewer
WEAK = 30.0  # the predicted energy, in noise variances beyond chance, that earns half the trust
CHANCE = 1e-3  # how often inputs that do nothing are let through


@dataclass(frozen=True, eq=False)
class StepModel:
    """x⁺ = A x + B u, and the number of earlier samples that were used to tell state from noise."""

    A: Array
    B: Array
    past: int


def robust_step(data: Dataset) -> StepModel:
    """Estimate A and B. Raises DataError if the data are too few or too poor to fix them."""
    longest = _longest_past(data)
    checked_windows(data, 1)
    past = _best_past(data.windows(longest + 2))
    windows = data.windows(past + 2)
    _check_inputs_act(windows)
    regressors = np.hstack([windows.states[:, -2], windows.inputs[:, -2]])
    instruments = _instruments(windows) if past else regressors
    basis = np.linalg.qr(instruments)[0]
    gains = regress(basis.T @ windows.states[:, -1], basis.T @ regressors).T
    return StepModel(gains[:, : data.n_states], gains[:, data.n_states :], past)


def _longest_past(data: Dataset) -> int:
    """The longest past that leaves enough windows, and at least half of all of them."""
    needed, steps = WINDOWS_PER_UNKNOWN * (data.n_states + data.n_inputs), data.count_windows(2)
    if steps < needed:
        raise DataError(
            f"{steps} steps from one sample to the next are too few to tell the plant from noise: "
            f"record at least {needed}, and better ten times as many"
        )
    return max(
        past
        for past in range(MAX_PAST + 1)
        if data.count_windows(past + 2) >= max(needed * (past + 1), steps / 2)
    )


def _best_past(windows: Windows) -> int:
    """The past that predicts the last state best, by Akaike's criterion for small samples.

    It is 0, and the estimate is plain least squares, where the measurements are exact.
    """
    _, depth, n = windows.states.shape

    def criterion(past: int) -> float:
        regressors = _history(windows, depth - 2 - past, depth - 1)
        unknowns = regressors.shape[1]
        penalty = 2 * n * unknowns * windows.count / (windows.count - unknowns - n - 1)
        return windows.count * log_misfit(windows.states[:, -1], regressors) + penalty

    return min(range(depth - 1), key=criterion)


def _check_inputs_act(windows: Windows) -> None:
    """A likelihood-ratio test: do the inputs predict anything that earlier states do not?"""
    _, depth, n = windows.states.shape
    target, everything = windows.states[:, -1], _history(windows, 0, depth - 1)
    states_only = side_by_side(windows.states[:, :-1])
    gained = log_misfit(target, states_only) - log_misfit(target, everything)
    unknowns = everything.shape[1]
    threshold = chi_square_bound(n * (unknowns - states_only.shape[1]), CHANCE)
    if (windows.count - unknowns) * gained < threshold:
        raise DataError(
            "the inputs have no effect on the states that stands out from the noise: "
            "excite the plant harder or for longer, and check that inputs and states line up"
        )


def _instruments(windows: Windows) -> Array:
    """The state, less most of what the past does not predict; the input, less its reaction."""
    history, applied = _history(windows, 0, windows.states.shape[1] - 2), windows.inputs[:, -2]
    state = np.linalg.qr(windows.states[:, -2])[0]
    innovation = state - history @ regress(state, history)
    reaction = noise_basis(innovation, state)
    _, singular, directions = np.linalg.svd(innovation, full_matrices=False)
    removed = _removed(singular**2, column_rank(history), windows.count)
    cleaned = state @ directions.T - innovation @ directions.T * removed
    return np.hstack([cleaned, applied - reaction @ (reaction.T @ applied)])


def _removed(unpredicted: Array, fitted: int, count: int) -> Array:
    """How much of the innovation to remove in each direction, given its share of the variance.

    A little more than all of it, since `fitted` regressors also fit some noise by chance. But where
    the past predicts little more than chance, the instrument is weak and the estimate would be
    wild: there this fades to 0, which is least squares.
    """
    strength = (1 - unpredicted) * (count - fitted) / (fitted + WEAK)
    return count / (count - fitted) * strength**2 / (strength**2 + unpredicted**2)


def _history(windows: Windows, start: int, stop: int) -> Array:
    return np.hstack([side_by_side(s[:, start:stop]) for s in (windows.states, windows.inputs)])
