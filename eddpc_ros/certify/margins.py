"""Stability and margins of a sampled linear loop with one input."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from eddpc_ros.common import Array

_FREQUENCIES = 240
_NEAR_DC = 1.0 + 1e-5  # z = 1 itself is a pole of any loop that integrates


@dataclass(frozen=True, eq=False)
class StateSpace:
    """x⁺ = Ax + Bu, y = Cx + Du."""

    A: Array
    B: Array
    C: Array
    D: Array

    def response(self, points: Array) -> Array:
        """C(zI − A)⁻¹B + D at each complex point z."""
        shifted = points[:, None, None] * np.eye(len(self.A)) - self.A
        return (
            self.C @ np.linalg.solve(shifted, np.broadcast_to(self.B, (len(points), *self.B.shape)))
            + self.D
        )


@dataclass(frozen=True)
class Margins:
    """The loop stays stable with its gain times `gain_up`, or `gain_down`, or `delay` s later."""

    gain_up: float
    gain_down: float
    delay: float


@dataclass(frozen=True, eq=False)
class Loop:
    """A strictly proper plant, and a controller from its outputs to its one input."""

    plant: StateSpace
    controller: StateSpace
    sample_time: float

    def closed(self) -> Array:
        """The transition matrix of (plant state, controller state)."""
        p, c = self.plant, self.controller
        return np.block([[p.A + p.B @ c.D @ p.C, p.B @ c.C], [c.B @ p.C, c.A]])

    def spectral_radius(self) -> float:
        return float(np.abs(np.linalg.eigvals(self.closed())).max())

    def input_noise(self, deviations: Array) -> float:
        """The standard deviation of the input under white output noise. The loop must be stable."""
        p, c = self.plant, self.controller
        entry = np.vstack([p.B @ c.D, c.B]) * deviations
        covariance = solve_discrete_lyapunov(self.closed(), entry @ entry.T, method="bilinear")
        from_state = np.hstack([c.D @ p.C, c.C])
        variance = from_state @ covariance @ from_state.T + np.sum((c.D * deviations) ** 2)
        return math.sqrt(max(variance.item(), 0.0))

    def frequency_response(self) -> tuple[Array, Array]:
        """Frequencies in rad/s up to Nyquist's, and the loop gain L there (1 + L = 0 is a pole)."""
        frequencies = np.geomspace(0.05, math.pi / self.sample_time, _FREQUENCIES)
        return frequencies, self._gain(np.exp(1j * frequencies * self.sample_time))

    def _gain(self, points: Array) -> Array:
        return -(self.controller.response(points) @ self.plant.response(points))[:, 0, 0]

    def margins(self) -> Margins:
        """Read off the frequency response; an unstable loop has margins of 1, 1 and 0."""
        if self.spectral_radius() >= 1.0:
            return Margins(1.0, 1.0, 0.0)
        frequencies, gain = self.frequency_response()
        on_axis = [-value.real for _, value in _crossings(frequencies, gain, gain.imag)]
        on_axis += [*-self._gain(np.array([_NEAR_DC, -1.0]))]
        on_circle = _crossings(frequencies, gain, np.log(np.abs(gain) + 1e-300))
        return Margins(
            gain_up=min((1 / size for size in on_axis if 0 < size < 1), default=math.inf),
            gain_down=max((1 / size for size in on_axis if size > 1), default=0.0),
            delay=min(
                (float(np.angle(-value) % math.tau) / at for at, value in on_circle),
                default=math.inf,
            ),
        )


def _crossings(frequencies: Array, gain: Array, signal: Array) -> list[tuple[float, complex]]:
    """The frequency and the loop gain wherever `signal` changes sign."""
    found = []
    for k in np.flatnonzero(signal[:-1] * signal[1:] < 0):
        share = signal[k] / (signal[k] - signal[k + 1])
        at = frequencies[k] + share * (frequencies[k + 1] - frequencies[k])
        found.append((float(at), complex(gain[k] + share * (gain[k + 1] - gain[k]))))
    return found
