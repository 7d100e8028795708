"""Learn how the vehicle moves sideways in answer to its attitude command."""

from __future__ import annotations

import numpy as np

from eddpc_ros.axis.identification.identify import Identification, identify_axis
from eddpc_ros.axis.identification.recording import Recording, Series
from eddpc_ros.common import GRAVITY
from eddpc_ros.errors import DataError
from eddpc_ros.flight_data import FlightData, Horizontal, Segment
from eddpc_ros.logs.kinematics import tilt_acceleration

MORE_MOTION = "with sideways steps of 1 to 2 m every second or two"


def identify_sideways(flight: FlightData) -> Identification:
    """One model for both horizontal axes, from g·tan(tilt) in the world frame to the motion.

    Args:
        flight: Prepared with `horizontal=True`.

    Returns:
        The model, whose gain is about 1 and whose `hover` is the mean trim against the wind.

    Raises:
        DataError: The flight has no sideways motion to learn from.
    """
    recording = as_recording(flight)
    try:
        return identify_axis(recording)
    except DataError as error:
        raise DataError(
            f"there is too little sideways motion for a position law ({error}). "
            f"Fly 30 s, {MORE_MOTION}"
        ) from error


def as_recording(flight: FlightData) -> Recording:
    """The east and the north axis of each segment, as series of one model.

    Raises:
        DataError: No segment has a valid sideways motion.
    """
    series = tuple(
        each
        for segment in flight.segments
        if segment.horizontal is not None
        for each in _series(segment, segment.horizontal, flight.sample_time)
    )
    if not series:
        raise DataError(
            "a position law needs a flight with a valid position, attitude and attitude command"
        )
    return Recording(
        series,
        flight.sample_time,
        flight.command_period,
        flight.point_sampled,
        flight.speed_derived,
    )


def _series(segment: Segment, motion: Horizontal, sample_time: float) -> list[Series]:
    """Both axes, as they would have moved at a constant climb rate.

    A tilt gives (g + z'')·tan(tilt). The model has only the first part, so the second is taken
    out of the speed and of the position.
    """
    lean = np.nan_to_num(np.column_stack(tilt_acceleration(*motion.angles.T)))
    by_climb = np.diff(segment.vz)[:, None] / GRAVITY * 0.5 * (lean[1:] + lean[:-1])
    more_speed = np.vstack([np.zeros(2), np.cumsum(by_climb, axis=0)])
    further = sample_time * (np.cumsum(more_speed, axis=0) - 0.5 * more_speed)
    position, velocity = motion.position - further, motion.velocity - more_speed
    return [Series(position[:, i], velocity[:, i], motion.command[:, i]) for i in (0, 1)]
