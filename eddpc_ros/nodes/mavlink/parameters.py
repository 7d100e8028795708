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
        "the autopilot's mode after a hand-back in the air; it lands if it refuses that mode",
        choices=FALLBACKS,
    ),
    _setting(
        "switch_mode",
        "whether ~/engage asks for Offboard or Guided; if not, it waits for the pilot's switch",
    ),
    _setting("max_tilt", "largest tilt taken from tilt_setpoint, rad", limits=(0, 0.8)),
    Parameter("frame_id", str, "odom", "the odometry's world frame"),
    Parameter("child_frame_id", str, "base_link", "the body frame"),
)
