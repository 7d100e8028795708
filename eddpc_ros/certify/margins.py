"""Stability and margins of a sampled linear loop with one input.

The margins come from eigenvalue problems, not from a grid of frequencies, so no crossing can hide
between two points. With L the loop gain, T = L / (1 + L) is stable where the loop is, although L
integrates. L is real where T is, and |L| = 1 where Re T = ½. In s = (z − 1) / (z + 1), the unit
circle is s² ≤ 0, and for T(s) = C(sI − A)⁻¹B + D

    T(s) − T(−s)     = 2s·C(s²I − A²)⁻¹B
    T(s) + T(−s) − 1 = 2·CA(s²I − A²)⁻¹B + 2D − 1.

So the crossings are the negative real zeros of two systems in s², each as large as the loop.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from eddpc_ros.certify.equations import lyapunov
from eddpc_ros.common import Array

_FREQUENCIES = 240  # of the response that the report draws
_LOWEST_FREQUENCY = 0.05  # rad/s
_NEARLY_REAL = 1e-5  # rounding splits a double zero, where a curve only touches, by about 1e-8
_SHIFTS = np.array([-0.0137, -0.71])  # any values of s² on the circle; one is no zero
_NO_GAIN = 1e-7  # a gain factor below it is the open loop's own pole at 1, moved by rounding


@dataclass(frozen=True, eq=False)
class StateSpace:
    """x⁺ = Ax + Bu, y = Cx + Du."""

    A: Array
    B: Array
    C: Array
    D: Array

    def response(self, points: Array) -> Array:
        """C(zI − A)⁻¹B + D at each complex point z, of shape (points, outputs, inputs)."""
        shifted = points[:, None, None] * np.eye(len(self.A)) - self.A
        inputs = np.broadcast_to(self.B, (len(points), *self.B.shape))
        return self.C @ np.linalg.solve(shifted, inputs) + self.D


@dataclass(frozen=True)
class Margins:
    """How far a loop is from instability. An unstable loop has margins of 1, 1 and 0.

    Attributes:
        gain_up, gain_down: The loop is stable with its gain times any factor between these two,
            and has a pole on the unit circle at each.
        delay: The least phase margin over its crossover frequency, in s. It is exact for whole
            samples of added delay; a fraction of a sample differs a little, through aliasing.
    """

    gain_up: float
    gain_down: float
    delay: float

    @property
    def stable(self) -> bool:
        """Whether the loop is stable as it is."""
        return self.gain_up > 1.0

    @property
    def gain(self) -> float:
        """The factor by which the gain may be wrong either way."""
        return min(self.gain_up, 1.0 / self.gain_down if self.gain_down else math.inf)


@dataclass(frozen=True, eq=False)
class Loop:
    """A strictly proper plant, and a controller from its outputs to its one input."""

    plant: StateSpace
    controller: StateSpace
    sample_time: float

    def closed(self) -> Array:
        """The transition matrix of (plant state, controller state)."""
        p, c = self.plant, self.controller
        to_plant = np.concatenate([p.A + p.B @ c.D @ p.C, p.B @ c.C], axis=1)
        to_controller = np.concatenate([c.B @ p.C, c.A], axis=1)
        return np.concatenate([to_plant, to_controller])

    def spectral_radius(self) -> float:
        """The size of the closed loop's largest pole. Below 1, the loop is stable."""
        return _spectral_radius(self.closed())

    def input_noise(self, deviations: Array) -> float:
        """The standard deviation of the input of a stable loop under white output noise.

        Args:
            deviations: The noise's standard deviation on each of the plant's outputs.
        """
        p, c = self.plant, self.controller
        entry = np.vstack([p.B @ c.D, c.B]) * deviations
        covariance = lyapunov(self.closed(), entry @ entry.T)
        from_state = np.hstack([c.D @ p.C, c.C])
        variance = from_state @ covariance @ from_state.T + np.sum((c.D * deviations) ** 2)
        return math.sqrt(max(variance.item(), 0.0))

    def frequency_response(self) -> tuple[Array, Array]:
        """Frequencies in rad/s up to Nyquist's, and the loop gain L there (1 + L = 0 is a pole)."""
        frequencies = np.geomspace(_LOWEST_FREQUENCY, math.pi / self.sample_time, _FREQUENCIES)
        points = np.exp(1j * frequencies * self.sample_time)
        gain = -self.controller.response(points) @ self.plant.response(points)
        return frequencies, gain[:, 0, 0]

    def margins(self) -> Margins:
        """The gain and delay margins at the plant's input, from every crossing that there is."""
        T = self._complementary_sensitivity()
        if _spectral_radius(T.A) >= 1.0:
            return Margins(1.0, 1.0, 0.0)
        on_axis, on_circle = _crossing_angles(T)

        # A gain factor k puts a pole at z where 1 + k·L = 0, so where k = 1 − 1 / T.
        real_values = T.response(np.exp(1j * on_axis)).real.ravel().tolist()
        factors = [1.0 - 1.0 / value for value in real_values if value != 0.0]

        # A delay does so once it has turned L to −1.
        values = T.response(np.exp(1j * on_circle)).ravel()
        phase_margins = np.angle(values / (values - 1.0)) % math.tau
        return Margins(
            gain_up=min((k for k in factors if k >= 1.0), default=math.inf),
            gain_down=max((k for k in factors if _NO_GAIN < k < 1.0), default=0.0),
            delay=float((phase_margins / on_circle).min(initial=math.inf)) * self.sample_time,
        )

    def _complementary_sensitivity(self) -> StateSpace:
        """T = L / (1 + L): from a disturbance at the plant's input to the command that meets it."""
        p, c = self.plant, self.controller
        entry = np.vstack([p.B, np.zeros((len(c.A), 1))])
        return StateSpace(self.closed(), entry, -np.hstack([c.D @ p.C, c.C]), np.zeros((1, 1)))


def _spectral_radius(A: Array) -> float:
    return float(np.abs(np.linalg.eigvals(A)).max()) if np.isfinite(A).all() else math.inf


def _crossing_angles(T: StateSpace) -> tuple[Array, Array]:
    """The angles in [0, π] of the points of the unit circle where T is real, and Re T = ½."""
    identity = np.eye(len(T.A))
    inverse = np.linalg.inv(identity + T.A)
    A = identity - 2.0 * inverse
    B = inverse @ T.B
    C = 2.0 * T.C @ inverse
    D = -(T.C @ B).item()
    resolvents = np.linalg.inv(A @ A - _SHIFTS[:, None, None] * identity)
    on_axis = _angles_of_zeros(resolvents, B, C, 0.0)
    on_circle = _angles_of_zeros(resolvents, B, C @ A, D - 0.5)
    return np.concatenate([[0.0, math.pi], on_axis]), on_circle


def _angles_of_zeros(resolvents: Array, B: Array, C: Array, D: float) -> Array:
    """The angles θ at which G(λ) = C(λI − M)⁻¹B + D has a zero λ = −tan²(θ / 2).

    With R = (M − σI)⁻¹ for a shift σ, the eigenvalues of R + R·B·C·R / G(σ) are 1 / (λ − σ).
    """
    at_shifts = D - (C @ resolvents @ B).ravel()
    best = np.abs(at_shifts).argmax()
    if at_shifts[best] == 0.0:  # no loop at all
        return np.zeros(0)
    R = resolvents[best]
    inverted = np.linalg.eigvals(R + (R @ B) @ (C @ R) / at_shifts[best])
    zeros = _SHIFTS[best] + 1.0 / inverted[inverted != 0.0]
    negative = (zeros.real < 0.0) & (np.abs(zeros.imag) <= -_NEARLY_REAL * zeros.real)
    return 2.0 * np.arctan(np.sqrt(-zeros.real[negative]))
