"""The vertical and the horizontal parts of an attitude and of a body-frame velocity."""

from __future__ import annotations

import math
from typing import Any

# A quaternion further than this from unit length is a fault, not rounding.
NORM_TOLERANCE = 0.1


def vertical_motion(
    quaternion: tuple[float, float, float, float], velocity: tuple[float, float, float]
) -> tuple[float, float]:
    """(vz, cos_tilt) from a body-to-world quaternion (x, y, z, w) and a body-frame velocity.

    With r the third row of the rotation matrix, vz = r · velocity and cos_tilt = r[2].
    Both are NaN if the quaternion is not a rotation.
    """
    x, y, z, w = quaternion
    squared_norm = x * x + y * y + z * z + w * w
    if not abs(math.sqrt(squared_norm) - 1.0) <= NORM_TOLERANCE:
        return math.nan, math.nan
    scale = 2.0 / squared_norm
    cos_tilt = 1.0 - scale * (x * x + y * y)
    sideways = (x * z - w * y) * velocity[0] + (y * z + w * x) * velocity[1]
    return scale * sideways + cos_tilt * velocity[2], cos_tilt


def odometry_state(odometry: Any) -> tuple[float, float, float]:
    """(z, vz, cos_tilt) of a `nav_msgs/Odometry`: an ENU pose with a body-frame twist."""
    pose, v = odometry.pose.pose, odometry.twist.twist.linear
    q = pose.orientation
    return pose.position.z, *vertical_motion((q.x, q.y, q.z, q.w), (v.x, v.y, v.z))


def horizontal_motion(
    quaternion: tuple[float, float, float, float], velocity: tuple[float, float, float]
) -> tuple[float, float, float, float, float]:
    """(vx, vy, roll, pitch, yaw) from a body-to-world quaternion (x, y, z, w) and a body velocity.

    The speeds are in the world frame. All five are NaN if the quaternion is not a rotation.
    """
    x, y, z, w = quaternion
    squared_norm = x * x + y * y + z * z + w * w
    if not abs(math.sqrt(squared_norm) - 1.0) <= NORM_TOLERANCE:
        return math.nan, math.nan, math.nan, math.nan, math.nan
    s = 2.0 / squared_norm
    east = (1.0 - s * (y * y + z * z), s * (x * y - w * z), s * (x * z + w * y))
    north = (s * (x * y + w * z), 1.0 - s * (x * x + z * z), s * (y * z - w * x))
    forward, left, up = velocity
    return (
        east[0] * forward + east[1] * left + east[2] * up,
        north[0] * forward + north[1] * left + north[2] * up,
        math.atan2(s * (y * z + w * x), 1.0 - s * (x * x + y * y)),
        math.asin(min(max(s * (w * y - x * z), -1.0), 1.0)),
        math.atan2(north[0], east[0]),
    )


def odometry_horizontal(odometry: Any) -> tuple[float, ...]:
    """(x, y, vx, vy, roll, pitch, yaw) of a `nav_msgs/Odometry`, in the world frame."""
    pose, v = odometry.pose.pose, odometry.twist.twist.linear
    q = pose.orientation
    motion = horizontal_motion((q.x, q.y, q.z, q.w), (v.x, v.y, v.z))
    return pose.position.x, pose.position.y, *motion


def stamp_ns(message: Any) -> int:
    """The stamp in a message's header, in nanoseconds."""
    stamp = message.header.stamp
    return int(stamp.sec) * 1_000_000_000 + int(stamp.nanosec)
