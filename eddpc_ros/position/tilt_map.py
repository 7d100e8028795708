"""Between horizontal accelerations and attitudes. Nothing else here knows angles or the heading.

The frames are those of REP 103: a positive pitch accelerates forwards, a positive roll to the
right, and the yaw counts from east to north.
"""

from __future__ import annotations

from math import atan, cos, hypot, sin, tan


def to_acceleration(roll: float, pitch: float, yaw: float, weight: float) -> tuple[float, float]:
    """What an attitude gives at a constant height: weight·tan(tilt), towards east and north.

    Args:
        roll, pitch, yaw: About the fixed x, y and z axes, rad.
        weight: The acceleration at a tilt of 45°, m/s². It is g for an ideal vehicle.
    """
    forward, left = weight * tan(pitch), -weight * tan(roll) / cos(pitch)
    to_east, to_north = cos(yaw), sin(yaw)
    return to_east * forward - to_north * left, to_north * forward + to_east * left


def to_attitude(east: float, north: float, yaw: float, weight: float) -> tuple[float, float]:
    """The inverse of `to_acceleration`: roll and pitch at the heading `yaw`, in rad."""
    to_east, to_north = cos(yaw), sin(yaw)
    forward, right = to_east * east + to_north * north, to_north * east - to_east * north
    return atan(right / hypot(forward, weight)), atan(forward / weight)
