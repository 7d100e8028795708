"""The paper's offline tuning: try several γ and weights, and discard those that fail."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from eddpc_ros.altitude.learning import learn_altitude
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.errors import InputError, ProblemTooLarge, SolverError
from eddpc_ros.flight_data import FlightData
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Verdict

MAX_TRIALS = 200
DEFAULT_GRIDS: dict[str, dict[str, Sequence[Any]]] = {
    "paper": {"gamma": (0.001, 0.01, 0.1, 1.0, 10.0, 100.0, 1000.0)},
    "robust": {"R": (0.3, 1.0, 3.0, 10.0)},
}


@dataclass(frozen=True)
class Trial:
    """One choice. If its law passed, `error` is the RMS altitude error of the predicted flight."""

    choice: Mapping[str, Any]
    law: Law | None = None
    error: float = math.inf
    discarded: str = ""


def sweep(
    flight: FlightData, settings: Settings, grid: Mapping[str, Sequence[Any]]
) -> Iterator[Trial]:
    """Learn and check a law for each combination of the settings in `grid`."""
    count = math.prod(map(len, grid.values()))
    if count > MAX_TRIALS:
        raise InputError(f"that is {count} combinations: try at most {MAX_TRIALS}")
    choices = [dict(zip(grid, values, strict=True)) for values in itertools.product(*grid.values())]
    for choice, chosen in [(choice, replace(settings, **choice)) for choice in choices]:
        try:
            law = learn_altitude(flight, chosen)
        except (ProblemTooLarge, SolverError) as error:
            yield Trial(choice, discarded=str(error))
            continue
        verdict = Verdict.of(law)
        if verdict.passed:
            yield Trial(choice, law, _predicted_error(law))
        else:
            yield Trial(choice, discarded=f"fails {', '.join(c.name for c in verdict.failures)}")


def _predicted_error(law: Law) -> float:
    """Over the take-off's first seconds, which every law's predicted flight has in common."""
    t, z, setpoint = (
        np.array(law.metadata["evidence"]["mission"][k]) for k in ("t", "z", "setpoint")
    )
    return float(np.sqrt(np.mean((z - setpoint)[t < 4.0] ** 2)))
