"""Where the ground lies and how well that is known, for the landing."""

from __future__ import annotations

import math
from collections import deque
from statistics import median

from eddpc_ros.altitude.controller import FLARE_DEVIATIONS

FURTHEST = 100.0  # m; a rangefinder that reports more has no echo
WINDOW = 0.5  # s of readings whose median counts; a spike or an edge is outvoted
FEWEST_READINGS = 3
MOST_READINGS = 50
RANGE_ACCURACY = 0.1  # m; covers the sensor's height above the feet
PROOF_DISTANCE = 0.5  # m of climb or descent, over which the reading must follow the altitude
BLIND_ZONE = 1.0  # m; a reading that ends below it has reached the sensor's least range
BLIND_ZONE_MEMORY = 5.0  # s for which its level then stands: time enough to touch down
ACCURACY_MEMORY = 5.0  # s for which a reported accuracy stands
NEAR_ZERO = 0.2  # m; the least flare height covers a ground that reads no higher


class Ground:
    """Joins a rangefinder, the estimate's reported accuracy and its jumps.

    A ground that is taken to be too high only slows the landing, and one that is taken to be too
    low makes it hard. So a reading that raises the ground is believed at once, and one that lowers
    it only from a sensor whose readings have followed the altitude. Times are seconds on one
    clock, and lengths are metres.
    """

    def __init__(self) -> None:
        self._readings: deque[tuple[float, float]] = deque(maxlen=MOST_READINGS)  # time, level
        self._level, self._spread, self._level_until = 0.0, 0.0, -math.inf
        self._accuracy, self._accuracy_until = 0.0, -math.inf
        self._mark: tuple[float, float] | None = None  # altitude and level, for the proof
        self._proven = False
        self._rest = 0.0  # where the ground would read if every jump was an error

    def hear_distance(self, now: float, distance: float, altitude: float) -> None:
        """The ground is `distance` below a vehicle at `altitude`."""
        if not 0.0 < distance < FURTHEST:
            return
        readings = self._readings
        readings.append((now, altitude - distance))
        while now - readings[0][0] > WINDOW:
            readings.popleft()
        if len(readings) >= FEWEST_READINGS:
            levels = [level for _, level in readings]
            self._level = median(levels)
            self._spread = median(abs(level - self._level) for level in levels)
            self._level_until = now + (BLIND_ZONE_MEMORY if distance < BLIND_ZONE else WINDOW)
            self._check_tracking(altitude)

    def hear_accuracy(self, now: float, deviation: float) -> None:
        """The estimator reports this standard deviation of its altitude."""
        if 0.0 <= deviation < math.inf:
            self._accuracy, self._accuracy_until = deviation, now + ACCURACY_MEMORY

    def rest_at(self, altitude: float) -> None:
        """The vehicle stands on the ground, and its altitude reads this."""
        self._rest = altitude

    def shift(self, metres: float) -> None:
        """The altitude reads this much higher from now on, although nothing has moved."""
        self._rest += metres
        self._level_until = -math.inf
        self._readings.clear()
        self._mark = None

    def belief(self, now: float) -> tuple[float | None, float | None]:
        """The level and the accuracy, as `AltitudeController.set_ground` takes them."""
        if self._proven and now < self._level_until:
            return self._level, RANGE_ACCURACY + self._spread
        accuracy = self._accuracy if now < self._accuracy_until else None
        highest = self.highest(now)
        if highest > NEAR_ZERO:  # a flare that begins above it is safe wherever the ground is
            accuracy = max(accuracy or 0.0, highest / FLARE_DEVIATIONS)
        return None, accuracy

    def highest(self, now: float) -> float:
        """The highest altitude at which there is reason to expect the ground."""
        measured = now < self._level_until
        if measured and self._proven:
            return self._level
        reported = self._accuracy if now < self._accuracy_until else 0.0
        return max(self._rest, reported, self._level if measured else 0.0)

    def _check_tracking(self, altitude: float) -> None:
        """To a sensor that is saturated, or sees a leg or a load, the ground moves with it."""
        if self._mark is None:
            self._mark = altitude, self._level
        climb, change = abs(altitude - self._mark[0]), abs(self._level - self._mark[1])
        if climb > PROOF_DISTANCE:
            self._proven = change < 0.5 * climb
            self._mark = altitude, self._level
