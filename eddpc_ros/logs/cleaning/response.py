"""A rough fit of how speed answers thrust: enough to spot what thrust cannot have done."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.logs.cleaning.smoothing import spread, window_mean
from eddpc_ros.logs.cleaning.track import Track

WINDOW = 0.2  # s over which a change of speed is measured
# What any multirotor keeps to: gain times hover command, in g, and vertical drag, in 1/s.
WEIGHTS = (0.6, 2.2)
MOST_DRAG = 0.5
_MEMORY = 1.0  # s of earlier thrust that may still act, through delay and motor lag
_TAP_SPACING = 0.05  # s
_MAX_FIT_ROWS = 20_000


@dataclass(frozen=True, eq=False)
class Response:
    """Δvz over WINDOW = weights · (recent lift, vz, 1), with misfits of about `scatter` m/s.

    `explained` is the share of the variance of Δvz, beyond drag and a constant, that lift
    accounts for; `motion` is the standard deviation of Δvz.
    """

    weights: Array
    scatter: float
    explained: float
    motion: float
    correlation: float

    def misfit(self, track: Track) -> tuple[Array, Array]:
        """Measured minus predicted Δvz from each row on, and the prediction; 0 where unknown."""
        predicted = sum(w * column for w, column in zip(self.weights, _columns(track), strict=True))
        known = _known(track)
        return np.where(known, _change(track) - predicted, 0.0), np.where(known, predicted, 0.0)


def fit_response(tracks: list[Track]) -> Response | None:
    """Least squares that sheds its outliers; None if there is too little to fit."""
    stride = 1 + sum(map(len, tracks)) // _MAX_FIT_ROWS
    blocks = []
    for track in tracks:
        rows = np.flatnonzero(_known(track))[::stride]
        blocks.append(np.column_stack([c[rows] for c in (*_columns(track), _change(track))]))
    table = np.concatenate(blocks) if blocks else np.empty((0, 1))
    X, y = table[:, :-1], table[:, -1]
    if len(y) < 5 * table.shape[1]:
        return None
    usual = np.ones(len(y), bool)
    for _ in range(4):
        weights = np.linalg.lstsq(X[usual], y[usual], rcond=1e-8)[0]
        misfit = y - X @ weights
        usual = abs(misfit) <= max(4 * spread(misfit), 0.25)
    X, y = X[usual], y[usual]
    without_lift = y - X[:, -2:] @ np.linalg.lstsq(X[:, -2:], y, rcond=None)[0]
    explained = 1 - np.var(misfit[usual]) / max(float(np.var(without_lift)), 1e-12)
    lift = X[:, : max(1, (X.shape[1] - 2) // 3)].mean(axis=1)
    correlation = np.cov(lift, y)[0, 1] / max(float(lift.std() * y.std()), 1e-12)
    return Response(
        np.asarray(weights, float),
        spread(misfit),
        float(explained),
        float(y.std()),
        float(correlation),
    )


def _change(track: Track) -> Array:
    return np.roll(track.vz, -track.samples(WINDOW)) - track.vz


def _known(track: Track) -> np.ndarray:
    """Rows with a whole window ahead and enough of the past behind."""
    k, ahead = np.arange(len(track)), track.samples(WINDOW)
    measured = ~(track.filled | np.roll(track.filled, -ahead))
    return (k >= track.samples(_MEMORY / 2)) & (k < len(track) - ahead) & measured


def _columns(track: Track) -> list[Array]:
    mean_lift = window_mean(track.lift, 0, track.samples(WINDOW))
    k = np.arange(len(track))
    delays = range(0, track.samples(_MEMORY), track.samples(_TAP_SPACING))
    return [*(mean_lift[(k - delay).clip(0)] for delay in delays), track.vz, np.ones(len(track))]
