"""What a flight teaches about the vehicle: how its vertical speed answers the thrust."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from eddpc_ros.common import Array


@dataclass(frozen=True)
class AxisModel:
    """The regression's coefficients, in a form that holds at any sample time.

    With u the upward thrust command and d a disturbance,

        z' = v,   v' = −drag·v + a + d,   lag·a' = gain·(u(t − delay) − hover) − a.

    `gain` is in m/s² per unit of thrust, `hover` in units of thrust, `drag` in 1/s, `lag` and
    `delay` in seconds. The noises are the standard deviations of one measurement, in m and m/s.
    """

    gain: float
    hover: float
    drag: float = 0.0
    lag: float = 0.0
    delay: float = 0.0
    altitude_noise: float = 0.0
    speed_noise: float = 0.0

    @property
    def latency(self) -> float:
        """Lag plus delay, in seconds."""
        return self.lag + self.delay

    @property
    def weight(self) -> float:
        """The acceleration that hover thrust is worth, in m/s²."""
        return self.gain * self.hover

    def flow(self, seconds: float) -> tuple[Array, Array]:
        """(Φ, Γ) that carry (z, v, a, d) over `seconds` under a constant, undelayed input.

        The input is the commanded acceleration gain·(u − hover).
        """
        rate = 1.0 / max(self.lag, 1e-5)
        generator = np.zeros((5, 5))
        generator[0, 1] = 1.0
        generator[1, 1:4] = -self.drag, 1.0, 1.0
        generator[2, 2], generator[2, 4] = -rate, rate
        transition = expm(generator * seconds)
        return transition[:4, :4], transition[:4, 4]

    def split_delay(self, sample_time: float) -> tuple[int, float]:
        """The delay as whole samples and the seconds left over."""
        whole = int(self.delay / sample_time + 1e-9)
        return whole, max(self.delay - whole * sample_time, 0.0)

    def sampled(self, sample_time: float) -> tuple[Array, Array]:
        """(A, B) for the state (z, v, a, d, w(k−1), …, w(k−n−1)) and the input w(k).

        n is the delay in whole samples, and w the commanded acceleration.
        """
        whole, rest = self.split_delay(sample_time)
        early, from_older = self.flow(rest)
        late, from_newer = self.flow(sample_time - rest)
        inputs = np.zeros((4, whole + 2))  # columns: w(k), w(k−1), …
        inputs[:, whole], inputs[:, whole + 1] = from_newer, late @ from_older
        A = np.eye(whole + 5, k=-1)
        A[:5] = 0.0
        A[:4, :4], A[:4, 4:] = late @ early, inputs[:, 1:]
        B = np.zeros(whole + 5)
        B[:4], B[4] = inputs[:, 0], 1.0
        return A, B

    def committed(self, sample_time: float) -> Array:
        """The two rows that take the state of `sampled` to the committed altitude and speed.

        They are z + lag·z' and v + lag·v', one delay ahead, so they depend on past commands
        alone. They answer the next command with no lag or delay, and the real altitude and speed
        are weighted averages of their past: a limit kept by them is kept by the vehicle.
        """
        whole, rest = self.split_delay(sample_time)
        ahead = np.eye(4, whole + 5)
        for age, seconds in ((whole, rest), *((k, sample_time) for k in reversed(range(whole)))):
            transition, from_input = self.flow(seconds)
            ahead = transition @ ahead
            ahead[:, 4 + age] += from_input
        lag = self.lag
        return np.array([[1.0, lag, 0.0, 0.0], [0.0, 1.0 - lag * self.drag, lag, lag]]) @ ahead

    def committed_step(self, seconds: float) -> tuple[Array, Array]:
        """(A, B) of the committed altitude and speed under a constant net acceleration."""
        transition, _ = self.flow(seconds)
        return transition[:2, :2], transition[:2, 3:]
