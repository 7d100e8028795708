"""Multi-step predictors: the next L states from the present state and the next L inputs."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.design.dataset import Windows, side_by_side
from eddpc_ros.design.hankel import regress


@dataclass(frozen=True, eq=False)
class Predictor:
    """X = of_state @ x(0) + of_inputs @ U, where X stacks x(1)..x(L) and U stacks u(0)..u(L−1)."""

    of_state: Array
    of_inputs: Array

    @classmethod
    def from_windows(cls, windows: Windows) -> Predictor:
        """The paper's open-loop predictor X₁ [X₀; U]†, from windows of L + 1 samples."""
        state = windows.states[:, 0]
        regressors = np.hstack([state, side_by_side(windows.inputs[:, :-1])])
        gains = regress(side_by_side(windows.states[:, 1:]), regressors).T
        return cls(gains[:, : state.shape[1]], gains[:, state.shape[1] :])

    @classmethod
    def from_step(cls, A: Array, B: Array, horizon: int) -> Predictor:
        """Iterate x⁺ = A x + B u. The result is causal: no state depends on a later input.

        Args:
            A, B: the plant in discrete time, of shapes (n, n) and (n, m).
            horizon: the number of steps L.
        """
        n, m = B.shape
        rows, row = [], np.eye(n, n + m * horizon)
        for k in range(horizon):
            row = A @ row
            row[:, n + m * k : n + m * (k + 1)] = B
            rows.append(row)
        stacked = np.vstack(rows)
        return cls(stacked[:, :n], stacked[:, n:])

    def closed_loop(self, gain: Array, offset: Array) -> tuple[Array, Array]:
        """(M, c) with X = M x(0) + c under U = gain @ x(0) + offset: the paper's X₁G_K, X₁G_f."""
        return self.of_state + self.of_inputs @ gain, self.of_inputs @ offset
