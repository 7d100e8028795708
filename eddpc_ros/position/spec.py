"""The `position` section of a law file: the horizontal law, and all that it needs to fly."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from typing import Annotated, Any, Literal

from eddpc_ros.altitude.sections import StoredPredictors
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.axis.observer import MAX_DELAY_SAMPLES, ObserverSpec
from eddpc_ros.axis.oscillation import Fallback
from eddpc_ros.common import GRAVITY
from eddpc_ros.errors import InputError, LawFileError
from eddpc_ros.law import content
from eddpc_ros.law.law import Law
from eddpc_ros.law.schema import Positive, Range, read_section, require

Coordinate = Annotated[float, Range(-1e5, 1e5)]
Fence = tuple[Coordinate, Coordinate, Coordinate, Coordinate]  # least and most x, then y; m

_LONGEST_DELAY = MAX_DELAY_SAMPLES / 200.0  # s, so that the checks end at any rate


@dataclass(frozen=True)
class PositionSpec:
    """All that the horizontal axes need besides their law. They run at the vertical law's rate.

    Attributes:
        format_version: Readers of version 1 do not know the section, so they must refuse the file.
        gain: The acceleration that the vehicle gets, as a share of g·tan(tilt).
        max_tilt: The most that is commanded, in any direction, rad.
        speed: The speed limit in any direction, m/s.
        fence: The least and most x, then y, in m; or None.
        briskness: The bandwidth that was reached, as a multiple of that at briskness 1.
        observer: The disturbance observer of each axis.
        fallback: The gentler law.
        predictor: The recorded loop's model, from g·tan(tilt) to the motion, and its refits.
    """

    format_version: Literal[2]
    gain: Annotated[float, Range(0.01, 100.0)]
    max_tilt: Annotated[float, Range(0.05, 1.0)]
    speed: Annotated[float, Range(0.1, 30.0)]
    fence: Fence | None
    briskness: Positive
    observer: ObserverSpec
    fallback: Fallback
    predictor: StoredPredictors

    def __post_init__(self) -> None:
        if self.fence is not None:
            west, east, south, north = self.fence
            require(west < east and south < north, "the fence's least x and y must come first")
        models = (self.predictor.nominal, *self.predictor.resamples)
        require(
            max(model.delay for model in models) <= _LONGEST_DELAY,
            f"its predictor's delay must be at most {_LONGEST_DELAY:g} s",
        )

    @property
    def weight(self) -> float:
        """The acceleration at a tilt of 45°, m/s²."""
        return self.gain * GRAVITY

    @property
    def most(self) -> float:
        """The acceleration at `max_tilt`, m/s²."""
        return self.weight * math.tan(self.max_tilt)

    def flown(self, link_delay: float) -> StoredPredictors:
        """The models of the loop that flies, which has `link_delay` seconds more than the log."""
        nominal, *resamples = (
            replace(model, delay=model.delay + link_delay)
            for model in (self.predictor.nominal, *self.predictor.resamples)
        )
        return StoredPredictors(nominal, tuple(resamples))

    @property
    def model(self) -> AxisModel:
        """The recorded loop's nominal model."""
        return self.predictor.nominal

    @classmethod
    def of(cls, law: Law) -> PositionSpec:
        """The section of `law`.

        Raises:
            LawFileError: It is no position law, or an entry is malformed. The message names it.
        """
        spec: PositionSpec = read_section(cls, _section(law), "position")
        return spec


def is_position_law(law: Law) -> bool:
    """Whether `law` was learned with `--position`, and so holds the horizontal axes too."""
    return "position" in law.metadata


def horizontal_law(law: Law) -> Law:
    """The law of both horizontal axes that is nested in `law`; see `axis.kernel.decide`.

    Raises:
        LawFileError: It is no position law, or the nested law is malformed.
    """
    stored = read_section(dict[str, Any], _section(law).get("law"), "position.law")
    try:
        nested = Law(*content.decode({**stored, "metadata": {}}))
    except InputError as error:
        raise LawFileError(f"its horizontal law is malformed: {error}") from error
    if nested.regions[0].gain.shape != (1, 4):
        raise LawFileError("its horizontal law needs 4 parameters and one input: learn it again")
    return nested


def with_horizontal(vertical: Law, spec: PositionSpec, horizontal: Law) -> Law:
    """One law for all axes: `vertical`, with the other two in its `position` section."""
    nested = content.encode(horizontal.regions, horizontal.lower, horizontal.upper, horizontal.tree)
    return vertical.with_metadata(position={**asdict(spec), "law": nested})


def _section(law: Law) -> Mapping[str, Any]:
    if not is_position_law(law):
        raise LawFileError("this is not a position law: make one with `eddpc learn --position`")
    section: Mapping[str, Any] = read_section(dict[str, Any], law.metadata["position"], "position")
    return section
