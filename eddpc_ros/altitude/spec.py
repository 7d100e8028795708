"""The one description of an altitude law's file: what each entry is, and what it may be.

The ranges admit all that any release could write, laws that failed their checks included.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass, fields, replace
from typing import Annotated, Any, Literal

from eddpc_ros.altitude.sections import Evidence, StoredData, StoredPredictors, StoredTuning
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.altitude.vehicle import Vehicle
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.axis.observer import MAX_DELAY_SAMPLES, ObserverSpec
from eddpc_ros.axis.oscillation import Fallback
from eddpc_ros.errors import LawFileError
from eddpc_ros.law.law import Law
from eddpc_ros.law.schema import NotNegative, Range, read_section, require
from eddpc_ros.law.verdict import Verdict

EstimatorSpec = ObserverSpec  # its released name

PARAMETERS = {
    "robust": ("error (m)", "speed (m/s)", "disturbance (m/s²)", "height (m)"),
    "paper": ("error (m)", "speed (m/s)", "set point (m)"),
}


@dataclass(frozen=True)
class Envelope:
    """The limits that the law keeps, and the timing of take-off and touchdown, in SI units.

    Attributes:
        min_thrust: The least thrust in flight, in the vehicle's unit.
        floor, ceiling: The altitudes between which it flies, except to land.
        climb_speed, descent_speed, touchdown_speed: The speed limits, all positive.
        glide_slope: The speed allowed for each metre left to the floor or the ceiling.
        flare_height: Below it a landing keeps the touchdown speed.
        touchdown_height: The law's height parameter at which it descends at that speed.
        ramp_time: From idle to hover thrust.
        contact_time: Of low thrust and no fall, before touchdown is declared.
        ground_band: A first altitude within it means that the vehicle is on the ground.
        near_ground: Above it, a contact must last longer to be believed.
        flare_is_learned: The user did not set the flare height, so it may change in flight.
        takeoff_speed: The climb speed just after lift-off, if that has a limit of its own.
    """

    min_thrust: NotNegative
    floor: Annotated[float, Range(0.0, 100.0)]
    ceiling: Annotated[float, Range(0.5, 1000.0)] | None
    climb_speed: Annotated[float, Range(1e-6, 10.0)]  # a vehicle with no spare thrust is that slow
    descent_speed: Annotated[float, Range(0.15, 10.0)]
    touchdown_speed: Annotated[float, Range(0.15, 1.0)]
    glide_slope: Annotated[float, Range(1e-6, 100.0)]
    flare_height: Annotated[float, Range(0.1, 10.0)]
    touchdown_height: Annotated[float, Range(-1.0, 1e7)]
    ramp_time: Annotated[float, Range(0.01, 10.0)]
    contact_time: Annotated[float, Range(1e-3, 1e7)]
    ground_band: Annotated[float, Range(0.01, 10.0)]
    near_ground: Annotated[float, Range(0.1, 10.0)] = 1.5
    flare_is_learned: bool = False
    takeoff_speed: Annotated[float, Range(0.1, 10.0)] | None = None

    def __post_init__(self) -> None:
        require(self.ceiling is None or self.floor < self.ceiling, "the floor must be the lower")


@dataclass(frozen=True)
class ControllerSpec:
    """The `altitude` section: all that the controller needs besides the regions.

    Attributes:
        method: Which law it is, and so what its parameters are.
        sample_time: Seconds between the law's samples.
        parameters: Their names and units, for people.
        tilt_compensation: Whether the thrust is raised to make up for tilt.
        vehicle, envelope, estimator: The thrust map, the limits, and the observer.
        format_version: The oldest version of the file format whose readers fly this law rightly.
        link_delay: The delay that the flying loop has and the recorded one had not, s.
        fallback: The gentler law, if there is one.
        adapts_gain: Changes of thrust are scaled by `ThrustMap.effect`.
    """

    method: Literal["robust", "paper"]
    sample_time: Annotated[float, Range(1e-3, 1.0)]
    parameters: tuple[str, ...]
    tilt_compensation: bool
    vehicle: Vehicle
    envelope: Envelope
    estimator: ObserverSpec
    format_version: Literal[1, 2] = 1
    link_delay: Annotated[float, Range(0.0, 0.5)] = 0.0
    fallback: Fallback | None = None
    adapts_gain: bool = False

    def __post_init__(self) -> None:
        require(
            self.envelope.min_thrust < self.vehicle.hover < self.vehicle.max_thrust,
            "hover must lie between min_thrust and max_thrust",
        )

    def flown(self, recorded: AxisModel) -> AxisModel:
        """The model of the loop that flies, from that of the loop that was recorded."""
        return replace(recorded, delay=recorded.delay + self.link_delay)

    def to_dict(self) -> dict[str, Any]:
        """The section as it is stored."""
        return asdict(self)

    @classmethod
    def of(cls, law: Law) -> ControllerSpec:
        """The section of `law`, once the whole file is found sound. Raises as `AltitudeFile.of`."""
        return AltitudeFile.of(law).altitude


@dataclass(frozen=True)
class AltitudeFile:
    """The metadata of an altitude law, section by section. `Verdict.of` reads its verdict."""

    altitude: ControllerSpec
    predictor: StoredPredictors | None = None
    settings: Settings | None = None
    tuning: StoredTuning | None = None
    data: StoredData | None = None
    evidence: Evidence | None = None

    def __post_init__(self) -> None:
        if self.predictor is not None:
            nominal = self.predictor.nominal
            require(min(nominal.gain, nominal.hover) > 0.0, "its predictor must be able to hover")
            delay = max(model.delay for model in (nominal, *self.predictor.resamples))
            require(
                delay <= MAX_DELAY_SAMPLES * self.altitude.sample_time,
                f"its predictor's delay must be at most {MAX_DELAY_SAMPLES} samples",
            )

    @classmethod
    def of(cls, law: Law) -> AltitudeFile:
        """Read and check every section of `law`, so that nothing in it can fail later, in flight.

        Raises:
            LawFileError: It is no altitude law, or an entry is malformed. The message names it.
        """
        if "altitude" not in law.metadata:
            raise LawFileError("this is not an altitude law: make one with `eddpc learn`")
        stored: AltitudeFile = read_section(cls, _known_sections(law), "")
        Verdict.from_dict(law.metadata.get("verdict"))
        parameters = len(PARAMETERS[stored.altitude.method])
        if law.regions[0].gain.shape != (1, parameters):
            raise LawFileError(
                f"the law contradicts itself: its method needs {parameters} parameters and one "
                "input. Copy or learn the law again"
            )
        return stored


def _known_sections(law: Law) -> dict[str, Any]:
    """The sections of `law` that `AltitudeFile` describes. One may be missing, but not null."""
    names = [field.name for field in fields(AltitudeFile) if field.name in law.metadata]
    sections = {name: read_section(dict[str, Any], law.metadata[name], name) for name in names}
    # Until it is checked, the paper's law holds the matrices of the general method here instead.
    if "nominal" not in sections.get("predictor", {}) and "A" in sections.get("predictor", {}):
        del sections["predictor"]
    return sections
