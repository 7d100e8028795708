"""The thrust that rotors lose when their speed lags a command that changes fast."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eddpc_ros.axis.identification.data_matrix import leaky_sum
from eddpc_ros.flight_data import FlightData, Segment


def with_rotor_lag(flight: FlightData, lag: float) -> FlightData:
    """The flight with the commands that, lagged linearly, give the thrust of such rotors.

    If the speed s follows √u with the pole ρ, the thrust s² follows u − ρ·(√u − s)² with the same
    pole. Left in the data, that loss makes a jittery pilot's vehicle look heavier than it is.
    """
    pole = np.exp(-flight.sample_time / lag)

    def effective(segment: Segment) -> Segment:
        wanted = np.sqrt(np.maximum(segment.command, 0.0))
        speed = leaky_sum(np.append(wanted[0], (1.0 - pole) * wanted[:-1]), pole)
        return replace(segment, command=segment.command - pole * (wanted - speed) ** 2)

    return replace(flight, segments=tuple(map(effective, flight.segments)))
