"""What an altitude law is, in numbers and in words, for the commands and the report alike."""

from __future__ import annotations

import math
import statistics
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any

from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.altitude.guidance import GUIDANCE
from eddpc_ros.altitude.spec import AltitudeFile
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.position.controller import PositionController
from eddpc_ros.position.horizontal import STABILITY
from eddpc_ros.position.spec import Fence, PositionSpec, is_position_law

_MARGINS = ("gain_margin_down", "gain_margin_up", "delay_margin")
_UNCERTAIN = ("hover", "gain", "curve", "lag", "delay", "latency", "drag")


@dataclass(frozen=True, eq=False)
class Facts:
    """The facts of one altitude law.

    Attributes:
        law, stored: The law, and its metadata as read.
        verdict: The one that counts for it.
    """

    law: Law
    stored: AltitudeFile
    verdict: Verdict

    @classmethod
    def of(cls, law: Law, verdict: Verdict | None = None) -> Facts:
        """The facts of `law`, under its own verdict or a newer one. Raises LawFileError."""
        return cls(law, AltitudeFile.of(law), verdict or Verdict.of(law))

    @property
    def keeps_limits(self) -> bool:
        """Whether the law knows of speed limits, a floor and a ceiling. The paper's does not."""
        return GUIDANCE[self.stored.altitude.method].keeps_limits

    @property
    def position(self) -> PositionSpec | None:
        """The horizontal axes, if the law has them."""
        return PositionSpec.of(self.law) if is_position_law(self.law) else None

    @property
    def link_delay(self) -> float | None:
        """The link's delay that the law was designed for, s; None if it was not known."""
        settings, seconds = self.stored.settings, self.stored.altitude.link_delay
        return seconds if seconds or (settings and settings.link_delay is not None) else None

    @property
    def delay_budget(self) -> float | None:
        """As `AltitudeController.delay_budget`, in s; None for a law that does not pass."""
        if not Verdict.of(self.law).passed:
            return None
        budget = (PositionController if self.position else AltitudeController)(
            self.law
        ).delay_budget
        return budget if math.isfinite(budget) else None

    @property
    def uncertainty(self) -> dict[str, float]:
        """The standard deviation of each of the predictor's numbers over its bootstrap refits."""
        if self.stored.predictor is None:
            return {}
        models = self.stored.predictor.resamples
        return {name: statistics.pstdev(getattr(m, name) for m in models) for name in _UNCERTAIN}

    def margins(self, check: str = "stability") -> dict[str, float | None]:
        """The gain and delay margins that a check found, if it ran. None means unbounded."""
        figures = {each.name: each.figures for each in self.verdict.checks}.get(check, {})
        return {name: figures[name] for name in _MARGINS} if set(_MARGINS) <= set(figures) else {}

    def as_json(self) -> dict[str, Any]:
        """The numbers, in SI units, as `--json` prints them."""
        spec, predictor, data = self.stored.altitude, self.stored.predictor, self.stored.data
        return {
            "method": spec.method,
            "rate": 1.0 / spec.sample_time,
            "vehicle": asdict(spec.vehicle),
            "limits": asdict(spec.envelope),
            "predictor": predictor and asdict(predictor.nominal),
            "uncertainty": self.uncertainty,
            "margins": self.margins(),
            "link_delay": self.link_delay,
            "delay_budget": self.delay_budget,
            "fallback_time_scale": spec.fallback and spec.fallback.time_scale,
            "seconds_of_flight": data and data.seconds,
            "notes": list(data.notes) if data else [],
            "position": self._position_as_json(),
        }

    def _position_as_json(self) -> dict[str, Any] | None:
        spec = self.position
        if spec is None:
            return None
        return {
            "predictor": asdict(spec.model),
            "margins": self.margins(STABILITY),
            "max_tilt": spec.max_tilt,
            "speed": spec.speed,
            "fence": spec.fence,
        }

    def vehicle_in_words(self) -> str:
        """Its name, its hover thrust and its thrust curve."""
        vehicle = self.stored.altitude.vehicle
        share = f"{vehicle.hover / vehicle.max_thrust:.0%}"
        hover = f"{share} throttle"
        if vehicle.unit == "N":
            hover = f"{vehicle.hover:.3g} N, {share} of full thrust"
        name = f"{vehicle.name}: " if vehicle.name else ""
        return f"{name}hovers at {hover}; thrust curve {curve_in_words(vehicle.curve)}"

    def link_in_words(self) -> str:
        """The link delay that the law assumes, and the most that it can bear."""
        known, budget = self.link_delay, self.delay_budget
        assumed = "delay not given" if known is None else f"designed for {milliseconds(known)}"
        if budget is None:
            return assumed
        return f"{assumed}; it can bear {milliseconds(budget)}, less half the odometry's period"

    def fallback_in_words(self) -> str:
        """What the controller does if the loop oscillates."""
        fallback = self.stored.altitude.fallback
        if fallback is None:
            return "none"
        return f"slows to {fallback.time_scale:.0%} of its bandwidth if the loop oscillates"


def milliseconds(seconds: float) -> str:
    """A time in s, written in ms."""
    return f"{1e3 * seconds:.0f} ms"


def fence_in_words(fence: Fence | None) -> str:
    """The range of x and of y."""
    return "x {:g} to {:g} m, y {:g} to {:g} m".format(*fence) if fence else "none"


def curve_in_words(curve: float) -> str:
    """The share of the thrust that goes with the square of the command."""
    return f"{curve:.0%} quadratic" if curve else "linear"


def margins_in_words(margins: Mapping[str, Any]) -> tuple[str, str] | None:
    """The gain margin and the delay margin of a check's figures; None for an unstable loop."""
    down, up, delay = (margins[name] for name in _MARGINS)
    if delay == 0:
        return None
    gain = f"×{down or 0:.2g} to ×{'∞' if up is None else format(up, '.1f')}"
    return gain, "unbounded" if delay is None else milliseconds(delay)
