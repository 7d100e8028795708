"""The grey-box model of one axis: how its speed answers the command."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Annotated

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.law.schema import Moderate, NotNegative, Range

_SHORTEST_LAG = 1e-5  # s; stands in for no lag at all, so that the lag's rate stays finite
_SERIES_BELOW = 1e-3  # under it a divided difference cancels, and its series is good to 1e-11

# The ranges are what a law file may hold. A refit on a poor flight can have any gain and hover.
Seconds = Annotated[float, Range(0.0, 2.0)]


@dataclass(frozen=True)
class AxisModel:
    """The dynamics of one axis in continuous time, and the errors of its state estimate.

    With z the position, v the speed, u the command and d a disturbance, near hover

        z' = v,   v' = −drag·v + a + d,   lag·a' = gain·(u(t − delay) − hover) − a.

    Away from hover, with r = u / hover, the command is worth an acceleration of

        weight·((1 − curve)·r + curve·r²) − weight.

    The methods describe the linear model. Their input is the commanded acceleration w, in m/s².

    Attributes:
        gain: Acceleration per unit of command at hover, in m/s².
        hover: The command that gives no acceleration, in the command's unit.
        drag: Deceleration per unit of speed, in 1/s.
        lag: Time constant of the actuator, in s.
        delay: Dead time between a command and its first effect, in s.
        altitude_noise: Standard deviation of the white noise on the position, in m.
        speed_noise: Standard deviation of the white noise on the speed, in m/s.
        curve: 0 where the force is in proportion to the command, 1 where to its square.
        braking_lag: How much longer than `lag` the rotors take to slow down, in s. They speed up
            as much sooner, so `lag` is the mean.
        altitude_drift: Standard deviation of the position's slow error, in m.
        speed_drift: Standard deviation of the speed's slow error, in m/s.
        drift_time: Correlation time of both slow errors, in s.
    """

    gain: Moderate
    hover: Moderate
    drag: Annotated[float, Range(0.0, 100.0)] = 0.0
    lag: Seconds = 0.0
    delay: Seconds = 0.0
    altitude_noise: NotNegative = 0.0
    speed_noise: NotNegative = 0.0
    curve: Annotated[float, Range(0.0, 1.0)] = 0.0
    braking_lag: Seconds = 0.0
    altitude_drift: NotNegative = 0.0
    speed_drift: NotNegative = 0.0
    drift_time: NotNegative = 0.0

    @property
    def latency(self) -> float:
        """Lag plus delay, in s."""
        return self.lag + self.delay

    @property
    def weight(self) -> float:
        """The acceleration that hover thrust is worth, gain·hover / (1 + curve), in m/s²."""
        return self.gain * self.hover / (1.0 + self.curve)

    def flow(self, seconds: float) -> tuple[Array, Array]:
        """The exact motion under a constant input that has already passed the delay.

        The system's matrix is triangular, so the entries of its exponential are divided
        differences of exp at the poles (Opitz's formula). They stay accurate where poles
        coincide, as with no drag.

        Args:
            seconds: How long the input acts.

        Returns:
            (Φ, Γ), with x(t + seconds) = Φ·x(t) + Γ·w for the state x = (z, v, a, d).
        """
        by_drag = self.drag * seconds
        by_lag = seconds / max(self.lag, _SHORTEST_LAG)
        coast = seconds * _first_difference(0.0, by_drag)
        rise_from_d = seconds**2 * _second_difference(0.0, by_drag)
        speed_from_a = seconds * _first_difference(by_drag, by_lag)
        rise_from_a = seconds**2 * _second_difference(by_drag, by_lag)
        transition = np.array(
            [
                [1.0, coast, rise_from_a, rise_from_d],
                [0.0, math.exp(-by_drag), speed_from_a, coast],
                [0.0, 0.0, math.exp(-by_lag), 0.0],
                [0.0, 0.0, 0.0, 1.0],
            ]
        )
        # The input acts like a disturbance, less the part that the lag still holds back.
        from_input = [rise_from_d - rise_from_a, coast - speed_from_a, -math.expm1(-by_lag), 0.0]
        return transition, np.array(from_input)

    def split_delay(self, sample_time: float) -> tuple[int, float]:
        """The delay as whole samples of `sample_time` seconds, and the seconds left over."""
        whole = int(self.delay / sample_time + 1e-9)
        return whole, max(self.delay - whole * sample_time, 0.0)

    def sampled(self, sample_time: float) -> tuple[Array, Array]:
        """The exact discrete model, for an input that is held over each sample.

        Args:
            sample_time: Seconds between samples.

        Returns:
            (A, B) for the state (z, v, a, d, w(k−1), …, w(k−n−1)) and the input w(k), where n is
            the delay in whole samples.
        """
        whole, rest = self.split_delay(sample_time)
        early, from_older = self.flow(rest)
        late, from_newer = self.flow(sample_time - rest)
        inputs = np.zeros((4, whole + 2))  # columns: w(k), w(k−1), …
        inputs[:, whole] = from_newer
        inputs[:, whole + 1] = late @ from_older

        A = np.eye(whole + 5, k=-1)
        A[:5] = 0.0
        A[:4, :4] = late @ early
        A[:4, 4:] = inputs[:, 1:]
        B = np.zeros(whole + 5)
        B[:4] = inputs[:, 0]
        B[4] = 1.0
        return A, B

    def committed(self, sample_time: float) -> Array:
        """The delay-compensated position and speed, as a map from the state of `sampled`.

        They are z + lag·z' and v + lag·v', one delay ahead, so they depend on past commands
        alone. They answer the next command with no lag or delay. The real position and speed
        are weighted averages of their past, so a limit that they keep, the vehicle keeps too.

        Args:
            sample_time: Seconds between samples.

        Returns:
            Two rows, for the position in m and the speed in m/s.
        """
        whole, rest = self.split_delay(sample_time)
        pending = [(whole, rest), *((age, sample_time) for age in reversed(range(whole)))]
        ahead = np.eye(4, whole + 5)
        for age, seconds in pending:
            transition, from_input = self.flow(seconds)
            ahead = transition @ ahead
            ahead[:, 4 + age] += from_input
        lag = self.lag
        return np.array([[1.0, lag, 0.0, 0.0], [0.0, 1.0 - lag * self.drag, lag, lag]]) @ ahead

    def committed_step(self, seconds: float) -> tuple[Array, Array]:
        """(A, B) of the delay-compensated position and speed, over `seconds` of constant w + d."""
        transition, _ = self.flow(seconds)
        return transition[:2, :2], transition[:2, 3:]


def _first_difference(p: float, q: float) -> float:
    """The divided difference of exp at −p and −q."""
    gap = abs(p - q)
    return math.exp(-min(p, q)) * (-math.expm1(-gap) / gap if gap else 1.0)


def _second_difference(p: float, q: float) -> float:
    """The divided difference of exp at 0, −p and −q."""
    near, far = sorted((p, q), key=abs)
    if abs(far) < _SERIES_BELOW:
        return 1.0 / 2.0 - (p + q) / 6.0 + (p * p + p * q + q * q) / 24.0
    return (_first_difference(0.0, near) - _first_difference(near, far)) / far
