"""The second flight of `eddpc simulate` for a position law: all axes, turning and in wind."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from eddpc_ros.law.law import Law
from eddpc_ros.position.controller import PositionController
from eddpc_ros.position.evidence import CheckFlight, mission_curves
from eddpc_ros.position.mission import TURN_RATE, Figures, Trace, fly, measure, position_legs
from eddpc_ros.position.spec import PositionSpec
from eddpc_ros.report.position_sections import COUPLED_FLIGHT_SIZE, draw_coupled_flight
from eddpc_ros.report.style import drawing, save_png
from eddpc_ros.simulation import SimulatedCoupledPlant
from eddpc_sim import Simulator

_FIGURES = {
    "wind_drift": "a sudden wind moves it {:.2f} m",
    "speed": "fastest {:.2f} m/s",
    "overshoot": "overshoot {:.3f} m",
    "past_fence": "past the fence {:.3f} m",
    "height_error": "the altitude changes by {:.3f} m",
    "error": "error at the set points {:.3f} m RMS",
    "touchdown_error": "touchdown {:.2f} m from the spot",
}


@dataclass(frozen=True, eq=False)
class SidewaysFlight:
    """A position law's standard flight, as it went on the simulator."""

    spec: PositionSpec
    trace: Trace
    figures: Figures

    @classmethod
    def flown(
        cls, law: Law, simulator: Simulator, to_newtons: Callable[[float], float]
    ) -> SidewaysFlight:
        """Fly `law`, passed or not, on a simulator that stands on the ground."""
        controller = PositionController(law, allow_unchecked=True)
        legs = position_legs(controller)
        plant = SimulatedCoupledPlant(simulator, to_newtons, legs[0].setpoint[:2], TURN_RATE)
        trace = fly(controller, plant, legs)
        return cls(controller.horizontal.spec, trace, measure(trace, controller.fence))

    @property
    def broken_limits(self) -> list[str]:
        """Each limit that it broke, in words."""
        return [f"{limit} on all axes" for limit in self.figures.broken_limits(self.spec.speed)]

    def lines(self) -> Iterator[str]:
        """The figures, for a terminal."""
        yield "on all axes:"
        for name, text in _FIGURES.items():
            value = getattr(self.figures, name)
            if math.isfinite(value) and (self.spec.fence or name != "past_fence"):
                yield f"  {text.format(value)}"

    def plot(self, path: str) -> None:
        """Write a PNG of the flight."""
        with drawing(*COUPLED_FLIGHT_SIZE) as figure:
            draw_coupled_flight(figure, CheckFlight(**mission_curves(self.trace)), self.spec.fence)
            save_png(figure, path)
