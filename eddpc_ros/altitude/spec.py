"""The `altitude` section of a law file: all that the controller needs besides the regions."""

from __future__ import annotations

from dataclasses import MISSING, asdict, dataclass, fields, is_dataclass
from typing import Any, Literal, get_args, get_origin, get_type_hints

from eddpc_ros.altitude.vehicle import Vehicle
from eddpc_ros.errors import LawFileError
from eddpc_ros.law.law import Law

PARAMETERS = {
    "robust": ("error (m)", "speed (m/s)", "disturbance (m/s²)", "height (m)"),
    "paper": ("error (m)", "speed (m/s)", "set point (m)"),
}


@dataclass(frozen=True)
class EstimatorSpec:
    """One sample of the estimator, for speed v, delivered acceleration a and disturbance d.

    With n samples of delay and commanded accelerations w, `speed_row` multiplies
    (v, a, d, w(k−n), w(k−n−1)) and `lag_row` multiplies (a, w(k−n), w(k−n−1)). The committed
    rows multiply (v, a, d, w(k−1), …, w(k−n−1)).
    """

    speed_row: tuple[float, ...]
    lag_row: tuple[float, ...]
    committed_rise: tuple[float, ...]
    committed_speed: tuple[float, ...]
    speed_gain: float
    disturbance_gain: float
    altitude_gain: float
    bias_gain: float
    usual_surprise: float  # m/s; the speed innovation's RMS that still counts as a match


@dataclass(frozen=True)
class Envelope:
    """The limits that the law keeps, and the timing of take-off and touchdown. SI units."""

    min_thrust: float
    floor: float
    ceiling: float | None
    climb_speed: float
    descent_speed: float
    touchdown_speed: float
    glide_slope: float  # 1/s; the speed allowed per metre left to the floor or the ceiling
    flare_height: float  # below it a landing keeps the touchdown speed
    touchdown_height: float  # the law's height at which it descends at the touchdown speed
    ramp_time: float  # from idle to hover thrust
    contact_time: float  # of low thrust and no fall, before touchdown is declared
    ground_band: float  # a first altitude within it means that the vehicle is on the ground


@dataclass(frozen=True)
class ControllerSpec:
    method: Literal["robust", "paper"]
    sample_time: float
    parameters: tuple[str, ...]
    tilt_compensation: bool
    vehicle: Vehicle
    envelope: Envelope
    estimator: EstimatorSpec

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def of(cls, law: Law) -> ControllerSpec:
        """Raises LawFileError if `law` is no altitude law, or its section is malformed."""
        if "altitude" not in law.metadata:
            raise LawFileError("this is not an altitude law: make one with `eddpc learn`")
        spec: ControllerSpec = read_section(cls, law.metadata["altitude"], "altitude")
        vehicle, envelope, estimator = spec.vehicle, spec.envelope, spec.estimator
        consistent = (
            1e-3 <= spec.sample_time <= 1.0
            and len(law.lower) == len(PARAMETERS[spec.method])
            and len(law.regions[0].offset) == 1
            and 0.0 <= envelope.min_thrust < vehicle.hover < vehicle.max_thrust
            and min(vehicle.gain, envelope.glide_slope, estimator.usual_surprise) > 0.0
            and envelope.ramp_time > 0.0
            and (len(estimator.speed_row), len(estimator.lag_row)) == (5, 3)
            and len(estimator.committed_rise) == len(estimator.committed_speed) > 3
        )
        if not consistent:
            raise LawFileError("the law's altitude section contradicts itself: learn it again")
        return spec


def read_section(kind: Any, stored: Any, where: str) -> Any:
    """Build the annotated type `kind` from JSON, or raise LawFileError naming the entry."""
    options = get_args(kind)
    if is_dataclass(kind) and isinstance(kind, type) and isinstance(stored, dict):
        # A field with a default may be absent: it was added after the file was written.
        optional = {field.name for field in fields(kind) if field.default is not MISSING}
        return kind(
            **{
                name: read_section(hint, stored.get(name), f"{where}.{name}")
                for name, hint in get_type_hints(kind).items()
                if name in stored or name not in optional
            }
        )
    if get_origin(kind) is tuple and isinstance(stored, list | tuple):
        return tuple(read_section(options[0], item, where) for item in stored)
    if type(None) in options:
        return None if stored is None else read_section(options[0], stored, where)
    if get_origin(kind) is Literal and stored in options:
        return stored
    if kind is float and type(stored) in (int, float) and abs(stored) < 1e100:
        return float(stored)
    if kind in (str, bool) and type(stored) is kind:
        return stored
    raise LawFileError(f"the law's entry {where} is missing or malformed: learn it again")
