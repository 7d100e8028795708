"""The set points of the paper's collection flight."""

from __future__ import annotations

import math
import random
from collections.abc import Iterator

from eddpc_sim.params import require_at_least

ALTITUDES = (0.0, 4.0)  # m
TILT = 0.2  # rad
ATTITUDE_HOLD = 2.0  # s from one random attitude to the next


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


def _steps(source: random.Random, samples: int, span: tuple[float, float]) -> Iterator[float]:
    while True:
        yield from [source.uniform(*span)] * samples


def _glide(source: random.Random, rate: float, limit: float) -> Iterator[float]:
    samples, end = math.ceil(ATTITUDE_HOLD * rate), 0.0
    while True:
        start, end = end, source.uniform(-limit, limit)
        for sample in range(samples):
            yield start + (end - start) * (1 - math.cos(math.pi * sample / samples)) / 2
