"""A model as a vehicle that can be flown, with its estimate's errors and a ground to stand on."""

from __future__ import annotations

import math
import random
from collections import deque
from dataclasses import replace

import numpy as np

from eddpc_ros.altitude.checks.mission import Leg
from eddpc_ros.altitude.thrust_map import ThrustMap
from eddpc_ros.axis.model import AxisModel

_ONSET = 1.0  # s in which a landing's error sets in; a jump would be another fault


class PredictedPlant:
    """Starts on the ground with its motors off. A payload scales the thrust's effect down.

    Args:
        predictor: The vehicle, with its curve, its lazy rotors, and its noise and drift.
        sample_time: Seconds between commands.
        seed: Of the noise and the drift.
        landing_error: By how much altitude (m) and speed (m/s) read too high in a landing.
            The first adds to the drift, and the second takes its place.

    Attributes:
        z, vz: The true altitude and speed.
        drifts: The altimeter's slow error at each measurement so far, m.
    """

    def __init__(
        self,
        predictor: AxisModel,
        sample_time: float,
        seed: int = 0,
        landing_error: tuple[float, float] = (0.0, 0.0),
    ) -> None:
        self._model, self._gauss = predictor, random.Random(seed).gauss
        self._map = ThrustMap(predictor.hover, predictor.gain, predictor.curve)
        self._speeding_up = _rows(predictor, -predictor.braking_lag, sample_time)
        self._slowing_down = _rows(predictor, predictor.braking_lag, sample_time)
        self._delivered = -self._map.weight
        pending = predictor.split_delay(sample_time)[0] + 2
        self._commands = deque([self._delivered] * pending, maxlen=pending)
        self._pole = math.exp(-sample_time / predictor.drift_time) if predictor.drift_time else 1.0
        self._renewal = math.sqrt(1.0 - self._pole**2)
        self._altitude_drift = self._speed_drift = 0.0
        self._landing_error, self._onset, self._onset_step = (
            landing_error,
            0.0,
            sample_time / _ONSET,
        )
        self.z = self.vz = 0.0
        self.drifts: list[float] = []

    def sense(self) -> tuple[float, float, float]:
        """The measured altitude, speed and cosine of the tilt."""
        model, gauss = self._model, self._gauss
        if self._renewal:
            self._altitude_drift *= self._pole
            self._altitude_drift += gauss(0.0, self._renewal * model.altitude_drift)
            self._speed_drift *= self._pole
            self._speed_drift += gauss(0.0, self._renewal * model.speed_drift)
        too_high, too_fast = self._landing_error
        drift = self._altitude_drift + self._onset * too_high
        self.drifts.append(drift)
        speed_error = self._speed_drift + self._onset * (too_fast - self._speed_drift)
        return (
            gauss(self.z + drift, model.altitude_noise),
            gauss(self.vz + speed_error, model.speed_noise),
            1.0,
        )

    def apply(self, thrust: float, leg: Leg) -> None:
        """Fly one sample."""
        commands = self._commands
        commands.appendleft(self._map.acceleration(thrust, 1.0 / (1.0 + leg.payload)))
        v, a, newer, older = self.vz, self._delivered, commands[-2], commands[-1]
        rise, self.vz, self._delivered = [
            from_v * v + from_a * a + from_newer * newer + from_older * older
            for from_v, from_a, from_newer, from_older in (
                self._slowing_down if newer < a else self._speeding_up
            )
        ]
        self.z += rise
        if self.z < 0.0:
            self.z = self.vz = 0.0
        if leg.setpoint <= 0.0:
            self._onset = min(self._onset + self._onset_step, 1.0)


def _rows(model: AxisModel, extra_lag: float, sample_time: float) -> list[list[float]]:
    """The rise, speed and acceleration after a sample, from (v, a) and the two oldest commands."""
    A, B = replace(model, lag=max(model.lag + extra_lag, 0.0)).sampled(sample_time)
    return np.column_stack([A[:3, 1:3], np.column_stack([B, A[:, 4:]])[:3, -2:]]).tolist()
