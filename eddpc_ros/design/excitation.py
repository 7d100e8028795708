"""Are the data long and rich enough? Each check raises DataError with what is lacking."""

from __future__ import annotations

import numpy as np

from eddpc_ros.design.dataset import Dataset, Windows, side_by_side
from eddpc_ros.design.hankel import column_rank
from eddpc_ros.errors import DataError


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
