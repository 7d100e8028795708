"""The vertical parts of an attitude and of a body-frame velocity."""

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


def stamp_ns(message: Any) -> int:
    """The stamp in a message's header, in nanoseconds."""
    stamp = message.header.stamp
    return int(stamp.sec) * 1_000_000_000 + int(stamp.nanosec)
