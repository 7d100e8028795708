"""Read the numbers that the controller needs straight from serialised messages.

Building the whole `Odometry` object, with its two covariance arrays, costs more than the control
step and the publishing together. Building a long trajectory's objects would hold up the control
loop for longer than its timeout.

Messages come in the OMG's Common Data Representation (CDR): after four bytes that give the byte
order, each number is aligned to its own size, and a string or a list starts with its length.
"""

from __future__ import annotations

import math
from struct import Struct
from typing import Any, NamedTuple

from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message, serialize_message

from eddpc_ros.errors import InputError
from eddpc_ros.frames import horizontal_motion, vertical_motion
from eddpc_ros.supervision.odometry_guard import HorizontalState
from eddpc_ros.supervision.path import MAX_POINTS, Waypoint

LITTLE_ENDIAN_CDR = b"\x00\x01"
BODY = 4  # bytes of encapsulation; alignment counts from their end
MAX_JOINTS = 1  # a trajectory for several bodies does not say which is this vehicle
TRANSFORM_SIZE, TWIST_SIZE = 7 * 8, 6 * 8  # bytes

_time = Struct("<iI").unpack_from
_length = Struct("<I").unpack_from
_pose = Struct("<7d").unpack_from
_vector = Struct("<3d").unpack_from
_pose_and_velocity = Struct("<7d288x3d").unpack_from  # skips the pose's covariance


class Trajectory(NamedTuple):
    """A trajectory as it was sent. Its points' times count from `stamp_ns`."""

    stamp_ns: int
    frame: str
    points: list[Waypoint]


def read_odometry(data: bytes) -> tuple[int, float, float, float]:
    """(stamp in ns, z, vz, cos_tilt). Raises struct.error or RuntimeError if `data` is damaged."""
    stamp, values = _odometry(data)
    return stamp, values[2], *vertical_motion(values[3:7], values[7:])


def read_horizontal(data: bytes) -> HorizontalState:
    """The rest of the odometry that `read_odometry` has read."""
    _, values = _odometry(data)
    return HorizontalState(values[0], values[1], *horizontal_motion(values[3:7], values[7:]))


def read_frame(data: bytes) -> str:
    """The frame of the odometry that `read_odometry` has read."""
    return _frame(_little_endian(data, Odometry))


def read_trajectory(data: bytes, kind: type) -> Trajectory:
    """Read a `trajectory_msgs/MultiDOFJointTrajectory`, which is `kind`.

    Raises:
        InputError: It has too many points, or is not for one body.
        struct.error, RuntimeError: `data` is damaged.
    """
    data = _little_endian(data, kind)
    seconds, nanoseconds = _time(data, BODY)
    at = _after_string(data, BODY + 8)
    (joints,) = _length(data, at)
    if joints > MAX_JOINTS:
        raise InputError(f"the trajectory is refused: it names {joints} joints, so send one")
    at = _after_string(data, at + 4) if joints else at + 4
    (count,) = _length(data, at)
    if count > MAX_POINTS:
        raise InputError(f"the trajectory is refused: send at most {MAX_POINTS} points at a time")
    at += 4
    points = []
    for number in range(count):
        pose_at, at = _optional(data, at, TRANSFORM_SIZE, number)
        velocity_at, at = _optional(data, at, TWIST_SIZE, number)
        acceleration_at, at = _optional(data, at, TWIST_SIZE, number)
        if not pose_at:
            raise InputError(f"the trajectory is refused: point {number} has no transform")
        whole, fraction = _time(data, at)
        at += 8
        pose = _pose(data, pose_at)
        velocity = _vector(data, velocity_at) if velocity_at else None
        acceleration = _vector(data, acceleration_at) if acceleration_at else None
        time = whole + 1e-9 * fraction
        points.append(Waypoint(time, pose[:3], velocity, acceleration, heading_of(*pose[3:])))
    return Trajectory(seconds * 10**9 + nanoseconds, _frame(data), points)


def heading_of(x: float, y: float, z: float, w: float) -> float | None:
    """The yaw of a quaternion of any length, rad; None if it is all zeros, which asks for none."""
    if x == y == z == w == 0.0:
        return None
    return math.atan2(2.0 * (x * y + w * z), w * w + x * x - y * y - z * z)


def _little_endian(data: bytes, kind: type) -> bytes:
    """Any other encoding is rare, and left to rclpy."""
    if data.startswith(LITTLE_ENDIAN_CDR):
        return data
    return serialize_message(deserialize_message(data, kind))


def _frame(data: bytes) -> str:
    start = BODY + 12  # after the stamp and the frame's length
    end = start + _length(data, start - 4)[0]
    return data[start:end].rstrip(b"\0").decode(errors="replace")


def _odometry(data: bytes) -> tuple[int, tuple[Any, ...]]:
    """The stamp, and the ten numbers of position, quaternion and body-frame velocity."""
    data = _little_endian(data, Odometry)
    seconds, nanoseconds = _time(data, BODY)
    at = _after_string(data, _after_string(data, BODY + 8))
    return seconds * 10**9 + nanoseconds, _pose_and_velocity(data, _aligned(at, 8))


def _after_string(data: bytes, at: int) -> int:
    return _aligned(at + 4 + _length(data, at)[0], 4)


def _optional(data: bytes, at: int, size: int, point: int) -> tuple[int, int]:
    """Where the one item of a list starts, or 0 if the list is empty, and where the list ends."""
    (count,) = _length(data, at)
    if count > MAX_JOINTS:
        raise InputError(f"the trajectory is refused: point {point} is for {count} bodies, not one")
    if not count:
        return 0, at + 4
    start = _aligned(at + 4, 8)
    return start, start + size


def _aligned(at: int, size: int) -> int:
    return at + (BODY - at) % size
