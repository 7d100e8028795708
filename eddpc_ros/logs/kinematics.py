"""Attitudes and frames, for whole columns of a log at once.

The frames are those of REP 103: east, north and up for the world, forward, left and up for the
body. Autopilots count north, east and down, and forward, right and down.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from eddpc_ros.common import GRAVITY, Array
from eddpc_ros.frames import NORM_TOLERANCE
from eddpc_ros.logs import timeline
from eddpc_ros.logs.flight_log import Signal

_STEEPEST_COMMAND = 1.4  # rad; the tangent of a steeper tilt means nothing

# An autopilot's signal, and the name, factor and offset that it has in REP 103's frames.
_FROM_NED = {
    "x": ("y", 1, 0.0),
    "y": ("x", 1, 0.0),
    "z": ("z", -1, 0.0),
    "vx": ("vy", 1, 0.0),
    "vy": ("vx", 1, 0.0),
    "vz": ("vz", -1, 0.0),
    "setpoint": ("setpoint", -1, 0.0),
    "pitch": ("pitch", -1, 0.0),
    "yaw": ("yaw", -1, np.pi / 2),
    "pitch_command": ("pitch_command", -1, 0.0),
    "yaw_command": ("yaw_command", -1, np.pi / 2),
}


def from_ned(signals: Mapping[str, Signal]) -> dict[str, Signal]:
    """Signals named like a FlightLog's, turned from an autopilot's frames into REP 103's."""
    turned = {}
    for name, signal in signals.items():
        new_name, factor, offset = _FROM_NED.get(name, (name, 1, 0.0))
        with np.errstate(invalid="ignore"):  # signalling NaNs
            turned[new_name] = Signal(signal.t, factor * signal.values + offset)
    return turned


def euler_angles(w: Array, x: Array, y: Array, z: Array) -> tuple[Array, Array, Array]:
    """Roll, pitch and yaw of body-to-world quaternions, rad; NaN for one that is no rotation."""
    with np.errstate(invalid="ignore", over="ignore"):
        norm = np.sqrt(w * w + x * x + y * y + z * z)
        norm = np.where(abs(norm - 1) <= NORM_TOLERANCE, norm, np.nan)
        w, x, y, z = w / norm, x / norm, y / norm, z / norm
    roll = np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    pitch = np.arcsin(np.clip(2 * (w * y - z * x), -1.0, 1.0))
    yaw = np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    return roll, pitch, yaw


def to_world(angles: Sequence[Array], body: Sequence[Array]) -> tuple[Array, Array, Array]:
    """A vector of the body frame in the world's: Rz(yaw)·Ry(pitch)·Rx(roll)·body."""
    roll, pitch, yaw = angles
    x, y, z = body
    with np.errstate(invalid="ignore", over="ignore"):
        y, z = _turned(y, z, roll)
        z, x = _turned(z, x, pitch)
        x, y = _turned(x, y, yaw)
    return x, y, z


def tilt_acceleration(roll: Array, pitch: Array, yaw: Array) -> tuple[Array, Array]:
    """g·tan(tilt) towards east and north, m/s²: what an attitude gives at a constant height."""
    zero = np.zeros(len(roll))
    east, north, up = to_world((roll, pitch, yaw), (zero, zero, zero + 1))
    up = np.where(up > np.cos(_STEEPEST_COMMAND), up, np.nan)
    return GRAVITY * east / up, GRAVITY * north / up


def upward_acceleration(t: Array, force: Sequence[Array], roll: Signal, pitch: Signal) -> Array:
    """The acceleration that an autopilot's accelerometer shows, m/s².

    Args:
        t: The accelerometer's stamps, s.
        force: Its three axes, forward, right and down, m/s². At rest the last reads −g.
        roll, pitch: The attitude in the autopilot's own frames, rad.
    """
    angles = [timeline.interpolated(timeline.in_order(angle)[0], t) for angle in (roll, pitch)]
    down = to_world((*angles, np.zeros(len(t))), force)[2]
    return -down - GRAVITY


def unwrapped(angle: Signal) -> Signal:
    """An angle without its jumps of 2π, so that it can be interpolated."""
    values = angle.values.copy()
    known = np.isfinite(values)
    values[known] = np.unwrap(values[known])
    return Signal(angle.t, values)


def _turned(a: Array, b: Array, angle: Array) -> tuple[Array, Array]:
    cos, sin = np.cos(angle), np.sin(angle)
    return cos * a - sin * b, sin * a + cos * b
