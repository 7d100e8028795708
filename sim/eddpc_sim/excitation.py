"""The set points of the collection flights: the paper's, and one that excites all axes."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator
from itertools import count

from eddpc_sim.params import require_at_least

ALTITUDES = (0.0, 4.0)  # m
TILT = 0.2  # rad
ATTITUDE_HOLD = 2.0  # s from one random attitude to the next
REACH = 1.5  # m from the start, on each of x and y
PLACE_HOLD = 1.7  # s for each place; no multiple of the altitude's, so the axes step apart
TURN_RATE = 0.2  # rad/s


def random_setpoints(
    seed: int,
    rate: float,
    hold: float = 1.0,
    altitudes: tuple[float, float] = ALTITUDES,
    tilt: float = TILT,
) -> Iterator[tuple[float, float, float, float]]:
    """Altitude, roll, pitch and yaw for one sample after another, without end.

    The altitude is drawn uniformly and kept for `hold` seconds; 0 redraws it at every sample. Each
    angle glides from level through values drawn uniformly within ± `tilt`.
    """
    require_at_least("hold", hold, 0.0)
    return zip(
        _steps(random.Random(f"altitude {seed}"), max(round(hold * rate), 1), altitudes),
        _glide(random.Random(f"roll {seed}"), rate, tilt),
        _glide(random.Random(f"pitch {seed}"), rate, tilt),
        _glide(random.Random(f"yaw {seed}"), rate, tilt),
        strict=True,
    )


def random_places(
    seed: int, rate: float, reach: float = REACH, turn_rate: float = TURN_RATE
) -> Iterator[tuple[float, float, float]]:
    """x, y and the heading for one sample after another, without end.

    Args:
        seed: Decides the places.
        rate: Samples per second.
        reach: x and y are drawn uniformly within ± this, in m.
        turn_rate: How fast the heading turns from 0, in rad/s.
    """
    require_at_least("reach", reach, 0.0)
    samples = max(round(PLACE_HOLD * rate), 1)
    return zip(
        _steps(random.Random(f"x {seed}"), samples, (-reach, reach)),
        _steps(random.Random(f"y {seed}"), samples, (-reach, reach)),
        (turn_rate * sample / rate for sample in count()),
        strict=True,
    )


def _steps(source: random.Random, samples: int, span: tuple[float, float]) -> Iterator[float]:
    while True:
        yield from [source.uniform(*span)] * samples


def _glide(source: random.Random, rate: float, limit: float) -> Iterator[float]:
    samples, end = math.ceil(ATTITUDE_HOLD * rate), 0.0
    while True:
        start, end = end, source.uniform(-limit, limit)
        for sample in range(samples):
            yield start + (end - start) * (1 - math.cos(math.pi * sample / samples)) / 2
