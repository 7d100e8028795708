"""The steps of the identification with the arguments of the first release: a flight, not series.

Only the import paths in `eddpc_ros.moved` lead here.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, cast

import numpy as np

from eddpc_ros.altitude.thrust_response import Rotors, as_recording
from eddpc_ros.axis.identification import data_matrix, prediction
from eddpc_ros.axis.identification.recording import Recording, Series
from eddpc_ros.common import Array
from eddpc_ros.flight_data import FlightData, Segment


def _on_flight(step: Callable[..., Any]) -> Callable[..., Any]:
    def call(flight: FlightData, *arguments: Any, **named: Any) -> Any:
        return step(as_recording(flight), *arguments, **named)

    return call


lay_out = _on_flight(data_matrix.lay_out)
block_edges = _on_flight(data_matrix.block_edges)
one_step_errors = _on_flight(prediction.one_step_errors)
predict = _on_flight(prediction.predict)


@dataclass(frozen=True)
class _Upward:
    """A segment's upward command, worked out a slice at a time."""

    segment: Segment

    def __getitem__(self, span: slice) -> Array:
        return self.segment.command[span] * self.segment.cos_tilt[span]


def block_grams(flight: FlightData, layout: data_matrix.Layout, pole: float) -> Array:
    """The Gram matrix of each block, in memory that does not grow with the flight."""
    series = (Series(s.z, s.vz, cast(Array, _Upward(s))) for s in flight.segments)
    return data_matrix.block_grams(Recording(tuple(series), flight.sample_time), layout, pole)


def with_rotor_lag(flight: FlightData, lag: float) -> FlightData:
    """The flight with the commands that give the thrust of rotors whose speed lags by `lag` s."""
    rotors = Rotors(lag=lag, lag_in_speed=True)
    level = (replace(s, cos_tilt=np.ones(len(s.t))) for s in flight.segments)
    segments = (
        replace(segment, command=rotors.upward(untilted, flight.sample_time))
        for segment, untilted in zip(flight.segments, level, strict=True)
    )
    return replace(flight, segments=tuple(segments))
