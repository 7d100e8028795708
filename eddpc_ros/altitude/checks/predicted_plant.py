"""A predictor as a vehicle that can be flown, with its sensor noise and a ground to stand on."""

from __future__ import annotations

import random

import numpy as np

from eddpc_ros.altitude.checks.mission import Leg
from eddpc_ros.axis.model import AxisModel


class PredictedPlant:
    """Starts on the ground with its motors off. A payload scales the thrust's effect down."""

    def __init__(self, predictor: AxisModel, sample_time: float, seed: int = 0) -> None:
        self._predictor, self._gauss = predictor, random.Random(seed).gauss
        self._A, self._B = predictor.sampled(sample_time)
        self._weight = predictor.weight
        self._state = np.full(len(self._B), -self._weight)
        self._state[[0, 1, 3]] = 0.0
        self.z = self.vz = 0.0

    def sense(self) -> tuple[float, float, float]:
        return (
            self._gauss(self.z, self._predictor.altitude_noise),
            self._gauss(self.vz, self._predictor.speed_noise),
            1.0,
        )

    def apply(self, thrust: float, leg: Leg) -> None:
        commanded = self._predictor.gain * thrust / (1.0 + leg.payload) - self._weight
        self._state = self._A @ self._state + self._B * commanded
        if self._state[0] < 0.0:
            self._state[:2] = 0.0
        self.z, self.vz = self._state[:2].tolist()
