"""Read the few numbers that the controller needs straight from serialised odometry.

Building the whole `Odometry` object, with its two covariance arrays, costs more than the control
step and the publishing together.
"""

from __future__ import annotations

from struct import Struct

from nav_msgs.msg import Odometry
from rclpy.serialization import deserialize_message

from eddpc_ros.frames import odometry_state, stamp_ns, vertical_motion

LITTLE_ENDIAN_CDR = b"\x00\x01"
BODY = 4  # bytes of encapsulation; alignment counts from their end
_stamp_and_length = Struct("<iII").unpack_from
_length = Struct("<I").unpack_from
_z_attitude_velocity = Struct("<16x5d288x3d").unpack_from  # skips x, y and the pose's covariance


def read_odometry(data: bytes) -> tuple[int, float, float, float]:
    """(stamp in ns, z, vz, cos_tilt). Raises struct.error or RuntimeError if `data` is damaged."""
    if not data.startswith(LITTLE_ENDIAN_CDR):
        message = deserialize_message(data, Odometry)
        return stamp_ns(message), *odometry_state(message)
    seconds, nanoseconds, frame_id = _stamp_and_length(data, BODY)
    child = (12 + frame_id + 3) & ~3
    pose = (child + 4 + _length(data, BODY + child)[0] + 7) & ~7
    values = _z_attitude_velocity(data, BODY + pose)
    return seconds * 10**9 + nanoseconds, values[0], *vertical_motion(values[1:5], values[5:])
