"""Do the data fit x⁺ = A x + B u at all? If not, say what is likely wrong with them.

If they do, the residual y(t+1) − A y(t) − B u(t) of the measured states y holds only noise from
times t and t + 1. Nothing recorded before t can then predict it. This is Sargan's test of
over-identifying restrictions, on a two-stage least-squares fit.

No real plant is exactly linear, and long data make any flaw significant. So a misfit counts only if
it is also large, and if what is found in one half of the data predicts the residual of the other.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.design.dataset import Dataset, Windows, checked_windows, side_by_side
from eddpc_ros.design.hankel import (
    RANK_TOLERANCE,
    chi_square_bound,
    column_norms,
    log_misfit,
    regress,
)
from eddpc_ros.errors import DataError

# Of a state's change in one step. A drone's quick rotors, left out of the states, give up to a
# quarter and do little harm; inputs that are one sample off give 0.7 or more.
MAX_MISFIT = 1 / 3
_CHANCE = 1e-6  # how often noise alone is taken for a misfit, before the other two conditions
_NOISE_COLOUR = 2.0  # each noise sample is in two residuals, which can double the test statistic
_PAST = 4  # samples that try to predict the residual
_WINDOWS_PER_INSTRUMENT = 6  # with fewer, half of the data fit anything
_BLOCKS = 8  # the halves take turns, so that both see every part of the experiment
_LONGEST_BLOCK = 512  # windows
_MAX_SHIFT = 4  # samples by which the inputs are tried early and late
_LATE_FIT = 16.0  # how much less variance a later input must leave than the one on time

_ESCAPE = "To learn from these data all the same, pass validate=False"


@dataclass(frozen=True, eq=False)
class _Fit:
    """A two-stage least-squares fit, and what the past predicts of its residual.

    Attributes:
        misfit: the predictable part of the residual, as a share of the predicted change of the
            state, for the worst state in which it is more than chance. Otherwise 0.
        drift: the fitted constant term, likewise as a share. 0 if none was fitted.
    """

    misfit: float
    drift: float


def validate_predictor(data: Dataset) -> float | None:
    """Test whether one linear step from state and input explains the data.

    Args:
        data: inputs and states.

    Returns:
        The misfit: the part of a state's change in one step that the predictor gets wrong, beyond
        noise, on data that it was not fitted to. None if the data are too short to tell.

    Raises:
        DataError: the misfit is above `MAX_MISFIT`, the inputs are out of step with the states, or
            the data are not centred on an operating point, or not rich enough to fit.
    """
    past = _usable_past(data)
    if not past:
        return None
    checked_windows(data, 1)
    fit = _fit(data, past, constant=False)
    if fit.misfit > 0:
        centred = _fit(data, past, constant=True)
        if centred.misfit < fit.misfit / 2 and max(centred.drift, fit.misfit) > MAX_MISFIT:
            raise DataError(
                "the data fit a linear plant only with a constant term, so an operating point is "
                "likely left in them: subtract its states and inputs, at which the plant is at "
                f"rest. {_ESCAPE}"
            )
    late = _lateness(data, past)
    if fit.misfit <= MAX_MISFIT and not late:
        return fit.misfit
    shift = late or _best_shift(data, past, fit.misfit)
    if shift:
        count = f"{abs(shift)} sample{'s' * (abs(shift) > 1)}"
        otherwise = (
            "If they do line up, they are nearly all feedback: add a larger random signal to them"
            if shift > 0
            else "If the plant has that delay, add the delayed inputs to the states"
        )
        raise DataError(
            f"the inputs seem to be logged {count} {'late' if shift > 0 else 'early'}: the states "
            f"fit far better if inputs[t {'+' if shift > 0 else '-'} {abs(shift)}] is taken to "
            f"act at states[t]. Line them up. {otherwise}. {_ESCAPE}"
        )
    raise DataError(
        f"on held-out data the predictor misses {fit.misfit:.0%} of a state's change in a way that "
        "earlier samples foretell, so a state is likely not measured: add it (a speed, an "
        f"actuator's lag or a slow disturbance) to the states. {_ESCAPE}"
    )


def _usable_past(data: Dataset) -> int:
    """The longest past, up to `_PAST`, for which both halves hold enough windows; or 0."""
    for past in range(_PAST, 0, -1):
        instruments = (past + 1) * (data.n_states + data.n_inputs)
        if data.count_windows(past + 2) >= _WINDOWS_PER_INSTRUMENT * instruments:
            return past
    return 0


def _fit(data: Dataset, past: int, constant: bool) -> _Fit:
    halves = [half.windows(past + 2, with_ones=True) for half in _halves(data, past + 2)]
    whole = Windows(
        np.vstack([half.states for half in halves]),
        np.vstack([half.inputs for half in halves]),
        sum(half.count for half in halves),
    )
    ones = whole.inputs[:, 0, -1:]
    regressors, instruments = _regressors(whole, constant), _instruments(whole)
    present, following = whole.states[:, -2], whole.states[:, -1]

    def fitted(rows: slice) -> tuple[Array, Array]:
        """The residual and its prediction in all rows, with both fitted to these rows alone."""
        projected = instruments[rows] @ regress(regressors[rows], instruments[rows])
        residual = following - regressors @ regress(following[rows], projected)
        return residual, instruments @ regress(residual[rows], instruments[rows])

    residual, foretold = fitted(slice(None))
    noise = _energy(residual - foretold) / (whole.count - instruments.shape[1])
    noise += (RANK_TOLERANCE * column_norms(following)) ** 2
    spare = max(instruments.shape[1] - regressors.shape[1], 1)
    significant = _energy(foretold) > _NOISE_COLOUR * chi_square_bound(spare, _CHANCE) * noise

    first, second = slice(len(halves[0].states)), slice(len(halves[0].states), None)
    confirmed = np.zeros(data.n_states)
    for training, held_out in ((first, second), (second, first)):
        missed, correction = (signal[held_out] for signal in fitted(training))
        confirmed += _energy(missed) - _energy(missed - correction)
    confirmed = confirmed.clip(0.0, _energy(foretold))

    change = instruments @ regress(following - present, instruments)
    scale = column_norms(change - ones @ regress(change, ones))
    misfit = np.where(significant, np.sqrt(confirmed) / scale, 0.0)
    drift = regress(following - residual, regressors)[-1] * np.sqrt(whole.count) / scale
    return _Fit(float(misfit.max()), float(np.abs(drift).max()) if constant else 0.0)


def _regressors(windows: Windows, constant: bool) -> Array:
    inputs = windows.inputs[:, -2]
    return np.hstack([windows.states[:, -2], inputs if constant else inputs[:, :-1]])


def _instruments(windows: Windows) -> Array:
    """The past, a constant, and the input less its reaction to the innovation of the state."""
    inputs, ones = windows.inputs[:, :, :-1], windows.inputs[:, 0, -1:]
    past = np.hstack([side_by_side(windows.states[:, :-2]), side_by_side(inputs[:, :-2]), ones])
    state = windows.states[:, -2] / column_norms(windows.states[:, -2])
    basis, sizes, _ = np.linalg.svd(state - past @ regress(state, past), full_matrices=False)
    innovation = basis[:, sizes > RANK_TOLERANCE]
    return np.hstack([past, inputs[:, -2] - innovation @ (innovation.T @ inputs[:, -2])])


def _halves(data: Dataset, depth: int) -> list[Dataset]:
    """The windows of this depth, dealt out to two data sets in blocks."""
    length = min(-(-data.count_windows(depth) // _BLOCKS), _LONGEST_BLOCK)
    blocks = [
        (inputs[start : start + length + depth - 1], states[start : start + length + depth - 1])
        for inputs, states in zip(data.inputs, data.states, strict=True)
        for start in range(0, len(states) - depth + 1, length)
    ]
    return [Dataset(*zip(*blocks[turn::2], strict=True)) for turn in (0, 1)]


def _lateness(data: Dataset, past: int) -> int:
    """By how many samples the inputs are logged late, or 0.

    The past cannot predict an input that is yet to be logged, so the residual test may miss this.
    Under feedback, a later input also tells of the next state, as its effect. It is taken for the
    cause only if the inputs up to now have no bearing on the part of that state which it tells of.
    """
    windows = data.windows(past + _MAX_SHIFT + 2)
    states = side_by_side(windows.states[:, : past + 1])
    history = np.hstack([states, side_by_side(windows.inputs[:, : past + 1])])
    if windows.count < _WINDOWS_PER_INSTRUMENT * history.shape[1]:
        return 0
    misfits = _misfits_by_input(windows, past)[past:]
    late = int(np.argmin(misfits))
    if misfits[0] - misfits[late] < np.log(_LATE_FIT):
        return 0
    step = side_by_side(windows.states[:, past : past + 2])
    told = step @ regress(windows.inputs[:, past + late], step)
    bearing = windows.count * (log_misfit(told, states) - log_misfit(told, history))
    by_chance = chi_square_bound((past + 1) * data.n_inputs**2, _CHANCE)
    return late if bearing < by_chance and _shifted_misfit(data, past, late) == 0 else 0


def _best_shift(data: Dataset, past: int, misfit: float) -> int:
    """The shift of the inputs that removes most of the misfit, or 0 if none does."""
    windows = data.windows(2 * _MAX_SHIFT + 2)
    shift = int(np.argmin(_misfits_by_input(windows, _MAX_SHIFT))) - _MAX_SHIFT
    return shift if _shifted_misfit(data, past, shift) < misfit / 4 else 0


def _misfits_by_input(windows: Windows, sample: int) -> list[float]:
    """How badly the step from this sample is fitted with each input of the window but the last."""
    present, following = windows.states[:, sample], windows.states[:, sample + 1]
    inputs = windows.inputs[:, :-1].transpose(1, 0, 2)
    return [log_misfit(following, np.hstack([present, applied])) for applied in inputs]


def _shifted_misfit(data: Dataset, past: int, shift: int) -> float:
    """The misfit if inputs[t + shift] acts at states[t]; inf if too few data are left to tell."""
    later, earlier = slice(abs(shift), None), slice(-abs(shift) or None)
    of_inputs, of_states = (later, earlier) if shift > 0 else (earlier, later)
    shifted = Dataset(
        tuple(inputs[of_inputs] for inputs in data.inputs),
        tuple(states[of_states] for states in data.states),
    )
    return _fit(shifted, past, constant=True).misfit if _usable_past(shifted) >= past else np.inf


def _energy(columns: Array) -> Array:
    return np.einsum("rn,rn->n", columns, columns)
