"""Unit quaternions (w, x, y, z) that turn body axes (forward, left, up) into east, north, up."""

from __future__ import annotations

import math

from eddpc_sim.params import Vector

Quaternion = tuple[float, float, float, float]


def from_euler(roll: float, pitch: float, yaw: float) -> Quaternion:
    """Rz(yaw) Ry(pitch) Rx(roll), in radians."""
    cr, sr = math.cos(roll / 2), math.sin(roll / 2)
    cp, sp = math.cos(pitch / 2), math.sin(pitch / 2)
    cy, sy = math.cos(yaw / 2), math.sin(yaw / 2)
    return (
        cr * cp * cy + sr * sp * sy,
        sr * cp * cy - cr * sp * sy,
        cr * sp * cy + sr * cp * sy,
        cr * cp * sy - sr * sp * cy,
    )


def to_euler(attitude: Quaternion) -> Vector:
    """Roll, pitch and yaw: the inverse of `from_euler`."""
    w, x, y, z = attitude
    return (
        math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
        math.asin(max(-1.0, min(1.0, 2 * (w * y - x * z)))),
        math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
    )


def at_heading(roll: float, pitch: float, yaw: float, new_yaw: float) -> Vector:
    """The roll, pitch and yaw that point the thrust the same way, with the nose at `new_yaw`."""
    forward, left = math.cos(roll) * math.sin(pitch), -math.sin(roll)
    c, s = math.cos(new_yaw - yaw), math.sin(new_yaw - yaw)
    forward, left = c * forward + s * left, c * left - s * forward
    up = math.cos(roll) * math.cos(pitch)
    return math.atan2(-left, math.hypot(forward, up)), math.atan2(forward, up), new_yaw


def to_body(attitude: Quaternion, vector: Vector) -> Vector:
    """A world vector along the body's axes."""
    w, x, y, z = attitude
    a, b, c = vector
    return (
        (1 - 2 * (y * y + z * z)) * a + 2 * (x * y + w * z) * b + 2 * (x * z - w * y) * c,
        2 * (x * y - w * z) * a + (1 - 2 * (x * x + z * z)) * b + 2 * (y * z + w * x) * c,
        2 * (x * z + w * y) * a + 2 * (y * z - w * x) * b + (1 - 2 * (x * x + y * y)) * c,
    )


def turned(attitude: Quaternion, about_x: float, about_y: float, about_z: float) -> Quaternion:
    """The attitude after a small turn about the body's axes; the error is cubic in the angle."""
    w, x, y, z = attitude
    a, b, c = 0.5 * about_x, 0.5 * about_y, 0.5 * about_z
    w, x, y, z = (
        w - x * a - y * b - z * c,
        x + w * a + y * c - z * b,
        y + w * b + z * a - x * c,
        z + w * c + x * b - y * a,
    )
    norm = math.sqrt(w * w + x * x + y * y + z * z)
    return w / norm, x / norm, y / norm, z / norm
