"""The sections of an altitude law's file that tell where it came from; see `spec.AltitudeFile`."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Annotated

from eddpc_ros.axis.model import AxisModel
from eddpc_ros.errors import LawFileError
from eddpc_ros.flight_data import DroppedSpan
from eddpc_ros.law.law import Law
from eddpc_ros.law.schema import Length, NotNegative, Positive, Range, read_section, require

MAX_RESAMPLES = 200  # each is checked in turn; `eddpc learn` writes 24
MAX_POINTS = 100_000  # of one curve; `eddpc learn` writes about 1,000

Curve = Annotated[tuple[float, ...], Length(0, MAX_POINTS)]
Pair = tuple[float, float]
Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True)
class StoredPredictors:
    """The `predictor` section: the model that the law was designed on, and its bootstrap refits."""

    nominal: AxisModel
    resamples: Annotated[tuple[AxisModel, ...], Length(1, MAX_RESAMPLES)]

    @classmethod
    def of(cls, law: Law) -> StoredPredictors:
        """The section of `law`. Raises LawFileError if it is missing or malformed."""
        if "predictor" not in law.metadata:
            raise LawFileError("the law holds no predictor to check it on: learn it again")
        stored: StoredPredictors = read_section(cls, law.metadata["predictor"], "predictor")
        return stored


@dataclass(frozen=True)
class StoredTuning:
    """The `tuning` section: the weights and horizon that were used. The paper's R is a matrix."""

    Q: Matrix | None = None
    R: float | Matrix | None = None
    P: Matrix | None = None
    horizon: Annotated[int, Range(1, 1000)] | None = None
    briskness: Positive | None = None
    move_time: Positive | None = None


@dataclass(frozen=True)
class UsedSpan:
    """A stretch of a log that was learned from, in that log's seconds."""

    source: str
    start: float
    end: float


@dataclass(frozen=True)
class StoredData:
    """The `data` section: which samples were learned from, and which were not."""

    fingerprint: str
    seconds: NotNegative = 0.0
    sample_time: Positive | None = None
    segments: tuple[UsedSpan, ...] = ()
    dropped: tuple[DroppedSpan, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Curves:
    """Curves that are drawn against each other."""

    def __post_init__(self) -> None:
        values = [getattr(self, field.name) for field in fields(self)]
        lengths = {len(value) for value in values if isinstance(value, tuple)}
        require(len(lengths) == 1, "its curves must be equally long")


@dataclass(frozen=True)
class FlightCurves(_Curves):
    """One segment of the flight, in s, m, m/s and the law's unit of thrust."""

    source: str
    t: Curve
    z: Curve
    vz: Curve
    command: Curve


@dataclass(frozen=True)
class PredictionCurves(_Curves):
    """The speed in held-out parts of the flight, and its forecast from `horizon` s earlier."""

    horizon: float
    t: Curve
    measured: Curve
    predicted: Curve


@dataclass(frozen=True)
class LoopCurves(_Curves):
    """The loop's frequency response at hover, in rad/s and degrees. No margin means no limit."""

    frequency: Curve
    magnitude: Curve
    phase: Curve
    gain_margin_up: float | None
    gain_margin_down: float | None
    delay_margin: float | None


@dataclass(frozen=True)
class MissionCurves(_Curves):
    """The check flight on the learned predictor, and the band of altitudes on the others."""

    t: Curve
    setpoint: Curve
    z: Curve
    vz: Curve
    thrust: Curve
    z_low: Curve
    z_high: Curve


@dataclass(frozen=True)
class CertifiedSet:
    """The ellipse (x − centre)ᵀP·(x − centre) ≤ level, in altitude error and speed."""

    P: tuple[Pair, Pair]
    level: NotNegative
    centre: Pair

    def __post_init__(self) -> None:
        (a, _), (b, c) = self.P
        require(a > 0.0 and a * c > b * b, "P must be positive definite")


@dataclass(frozen=True)
class Evidence:
    """The `evidence` section: what the report draws."""

    flight: tuple[FlightCurves, ...] = ()
    prediction: PredictionCurves | None = None
    slice_origin: tuple[float, ...] | None = None
    slice_basis: tuple[Pair, ...] | None = None
    loop: LoopCurves | None = None
    mission: MissionCurves | None = None
    certified_set: CertifiedSet | None = None

    def __post_init__(self) -> None:
        equal = len(self.slice_origin or ()) == len(self.slice_basis or ())
        require(equal, "slice_origin and slice_basis must be equally long")
