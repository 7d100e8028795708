"""Between MAVLink's frames and those of ROS (REP 103).

MAVLink: the world is north-east-down and the body forward-right-down.
ROS: the world is east-north-up and the body forward-left-up. Quaternions are (w, x, y, z).
"""

from __future__ import annotations

import math

Vector = tuple[float, float, float]
Quaternion = tuple[float, float, float, float]


def world_to_ros(vector: Vector) -> Vector:
    """(east, north, up) from (north, east, down)."""
    north, east, down = vector
    return east, north, -down


def body_to_ros(vector: Vector) -> Vector:
    """(forward, left, up) from (forward, right, down)."""
    forward, right, down = vector
    return forward, -right, -down


def attitude_to_ros(attitude: Quaternion) -> Quaternion:
    """(0, √½, √½, 0) · attitude · (0, 1, 0, 0), negated: half a turn of the world and the body."""
    w, x, y, z = (part * math.sqrt(0.5) for part in attitude)
    return w + z, x + y, x - y, w - z


def into_body(attitude: Quaternion, vector: Vector) -> Vector:
    """A world vector along the body's axes, in either convention."""
    w, x, y, z = attitude
    a, b, c = vector
    return (
        (1 - 2 * (y * y + z * z)) * a + 2 * (x * y + w * z) * b + 2 * (x * z - w * y) * c,
        2 * (x * y - w * z) * a + (1 - 2 * (x * x + z * z)) * b + 2 * (y * z + w * x) * c,
        2 * (x * z + w * y) * a + 2 * (y * z - w * x) * b + (1 - 2 * (x * x + y * y)) * c,
    )


def cos_tilt(attitude: Quaternion) -> float:
    """The cosine of the angle between the body's vertical axis and the world's."""
    _, x, y, _ = attitude
    return 1 - 2 * (x * x + y * y)


def heading(attitude: Quaternion) -> float:
    """Of a MAVLink attitude: radians clockwise from north."""
    w, x, y, z = attitude
    return math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))


def attitude_target(roll: float, pitch: float, yaw: float) -> Quaternion:
    """The MAVLink attitude at the `heading` yaw, from roll and pitch as ROS counts them.

    A positive roll moves the vehicle to its right, and a positive pitch forward.
    """
    (cr, sr), (cp, sp), (cy, sy) = ((math.cos(a / 2), math.sin(a / 2)) for a in (roll, -pitch, yaw))
    return (
        cr * cp * cy + sr * sp * sy,
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
    )


def wrapped(angle: float) -> float:
    """The same angle between -π and π."""
    return math.remainder(angle, math.tau)


def turned(attitude: Quaternion, rotation: Vector) -> Quaternion:
    """The attitude after a turn about the body's own axes, given as a rotation vector in rad."""
    angle = math.hypot(*rotation)
    scale = math.sin(angle / 2) / angle if angle else 0.0
    a, b, c, d = math.cos(angle / 2), scale * rotation[0], scale * rotation[1], scale * rotation[2]
    w, x, y, z = attitude
    return (
        w * a - x * b - y * c - z * d,
        w * b + x * a + y * d - z * c,
        w * c - x * d + y * a + z * b,
        w * d + x * c - y * b + z * a,
    )


def tilt_at_heading(attitude: Quaternion, yaw: float) -> tuple[float, float]:
    """The roll and pitch with which `attitude_target` points the thrust as `attitude` does."""
    w, x, y, z = attitude
    north, east = -2 * (x * z + w * y), -2 * (y * z - w * x)
    forward = math.cos(yaw) * north + math.sin(yaw) * east
    right = math.cos(yaw) * east - math.sin(yaw) * north
    up = cos_tilt(attitude)
    return math.atan2(right, math.hypot(forward, up)), math.atan2(forward, up)
