"""What a position law's file keeps of its sideways flight and its checks, for the report."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from eddpc_ros.altitude.sections import Curve, PredictionCurves
from eddpc_ros.axis.identification.prediction import HORIZON, Prediction
from eddpc_ros.flight_data import FlightData
from eddpc_ros.law.law import Law
from eddpc_ros.law.schema import read_section, require
from eddpc_ros.position.mission import Trace

SECTION = "position_evidence"
_POINTS = 500  # of any one curve


@dataclass(frozen=True)
class Track:
    """A flight seen from above, in m."""

    x: Curve
    y: Curve

    def __post_init__(self) -> None:
        require(len(set(map(len, vars(self).values()))) == 1, "its curves must be equally long")


@dataclass(frozen=True)
class CheckFlight(Track):
    """The coupled flight on the nominal models, in s, m, m/s and rad."""

    t: Curve
    z: Curve
    target_x: Curve
    target_y: Curve
    target_z: Curve
    speed: Curve
    tilt: Curve


@dataclass(frozen=True)
class PositionEvidence:
    """The `position_evidence` section.

    Attributes:
        flight: The segments that were learned from.
        prediction: The change of speed on held-out parts of both axes, and its forecast.
        mission: The check flight.
    """

    flight: tuple[Track, ...]
    prediction: PredictionCurves
    mission: CheckFlight

    @classmethod
    def of(cls, law: Law) -> PositionEvidence | None:
        """The section of `law`, if it has one. Raises LawFileError if it is malformed."""
        stored: PositionEvidence | None = read_section(
            cls | None, law.metadata.get(SECTION), SECTION
        )
        return stored


def gather_evidence(flight: FlightData, prediction: Prediction, trace: Trace) -> dict[str, Any]:
    """The section as it is stored."""
    tracks = [each.horizontal.position for each in flight.segments if each.horizontal is not None]
    samples, forecasts = sum(map(len, tracks)), len(prediction.measured)
    return {
        "flight": [_curves(samples, x=track[:, 0], y=track[:, 1]) for track in tracks],
        "prediction": {
            "horizon": HORIZON,
            **_curves(
                forecasts,
                t=np.arange(forecasts) * flight.sample_time,
                measured=prediction.measured,
                predicted=prediction.predicted,
            ),
        },
        "mission": mission_curves(trace),
    }


def mission_curves(trace: Trace) -> dict[str, Any]:
    """The fields of a `CheckFlight`."""
    (x, y, z), (target_x, target_y, target_z) = trace.position.T, trace.target.T
    return _curves(
        len(trace.t),
        t=trace.t,
        x=x,
        y=y,
        z=z,
        target_x=target_x,
        target_y=target_y,
        target_z=target_z,
        speed=np.hypot(*trace.velocity[:, :2].T),
        tilt=trace.tilt,
    )


def _curves(samples: int, **curves: np.ndarray) -> dict[str, list[float]]:
    stride = -(-samples // _POINTS)
    return {name: np.round(values[::stride], 3).tolist() for name, values in curves.items()}
