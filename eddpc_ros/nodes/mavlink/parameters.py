"""The parameters of eddpc_mavlink."""

from __future__ import annotations

from typing import Any

from eddpc_ros.bridge.settings import FALLBACKS, BridgeSettings
from eddpc_ros.nodes.parameters import Parameter


def _setting(name: str, description: str, **allowed: Any) -> Parameter:
    default = getattr(BridgeSettings, name)
    return Parameter(name, type(default), default, description, **allowed)


PARAMETERS = (
    _setting(
        "connection",
        "udpin:ADDRESS:PORT to listen, udpout:ADDRESS:PORT to call, or a serial device's path",
    ),
    _setting("baud", "speed of a serial device, bit/s", limits=(9600, 12_000_000)),
    _setting("system_id", "the vehicle's MAVLink id; 0 takes the first one heard", limits=(0, 255)),
    _setting("rate", "rate of state and thrust to ask of the autopilot, Hz", limits=(10, 200)),
    _setting(
        "max_thrust",
        "the thrust that means full throttle, N; the same as the learner's and the controller's",
        limits=(0.01, 1e5),
    ),
    _setting(
        "command_timeout",
        "silence on thrust after which the autopilot gets control back, s",
        limits=(0.05, 2),
    ),
    _setting(
        "fallback",
        "the autopilot's mode after a hand-back in the air; ~/engage checks that it can be entered",
        choices=FALLBACKS,
    ),
    _setting(
        "switch_mode",
        "whether ~/engage asks for Offboard or Guided; if not, it waits for the pilot's switch",
    ),
    _setting("max_tilt", "largest tilt from tilt_setpoint or the sticks, rad", limits=(0, 0.8)),
    _setting("component_id", "the bridge's own MAVLink id; MAVROS uses 191 too", limits=(2, 255)),
    _setting(
        "signing_key_file",
        "a file with the MAVLink signing key as 64 hexadecimal digits; empty for no signing",
    ),
    _setting("sticks", "whether the pilot's sticks steer while the law holds the height"),
    _setting("stick_speed", "climb rate at full throttle stick, m/s", limits=(0.1, 5)),
    _setting(
        "max_yaw_rate",
        "rate of a turn to heading_setpoint or at full yaw stick, rad/s",
        limits=(0.1, 3),
    ),
    Parameter("frame_id", str, "odom", "the odometry's world frame"),
    Parameter("child_frame_id", str, "base_link", "the body frame"),
)
