"""What the operator is told about the bridge."""

from __future__ import annotations

from typing import Literal

from eddpc_ros.bridge.bridge import Bridge
from eddpc_ros.bridge.connection import Connection
from eddpc_ros.bridge.handover import Stage

Level = Literal["ok", "warn", "error"]

LONG_ROUND_TRIP = 0.1  # s


def summary(bridge: Bridge, now: float) -> tuple[Level, str]:
    """The gravest thing that is true now, in a line that changes only when the facts do."""
    if not (connection := bridge.connection):
        return "error", bridge.link.fault or bridge.absence
    vehicle, handover = connection.vehicle, connection.handover
    line = _doing(connection)
    if problem := vehicle.fault(now) or vehicle.autopilot.refusal(vehicle.parameters):
        return "error", line if problem == handover.reason else f"{line}; {problem}"
    in_newtons = bridge.settings.max_thrust != 1
    if caution := vehicle.autopilot.caution(vehicle.parameters, in_newtons) or _slow_link(
        connection
    ):
        return "warn", f"{line}; {caution}"
    return "warn" if handover.alarming else "ok", line


def figures(bridge: Bridge, now: float) -> dict[str, object]:
    values: dict[str, object] = {"stage": bridge.stage.value, "connected": bool(bridge.connection)}
    if connection := bridge.connection:
        vehicle, uplink = connection.vehicle, connection.uplink
        values |= {
            "autopilot": vehicle.autopilot.name,
            "autopilot mode": vehicle.autopilot.mode_name(vehicle.mode),
            "armed": vehicle.armed,
            "on ground": vehicle.on_ground,
            "altitude (m)": vehicle.altitude,
            "state rate (Hz)": uplink.rates.get("LOCAL_POSITION_NED", 0.0),
            "round trip (ms)": 1000 * uplink.round_trip,
            "command age (s)": connection.handover.command_age(now),
            **vehicle.parameters,
        }
    return values


def _doing(connection: Connection) -> str:
    autopilot, handover = connection.vehicle.autopilot, connection.handover
    doing = {
        Stage.STANDBY: f"{autopilot.name} has control",
        Stage.ENGAGING: f"waiting for {autopilot.external_name}",
        Stage.ENGAGED: f"{autopilot.name} follows the commands",
        Stage.RELEASING: f"handing back to {autopilot.name}",
    }[handover.stage]
    return f"{doing}: {handover.reason}" if handover.reason else doing


def _slow_link(connection: Connection) -> str:
    if connection.uplink.starved:
        return "the state comes slower than asked: raise the link's bandwidth, or lower rate"
    if connection.uplink.round_trip > LONG_ROUND_TRIP:
        return (
            f"the link's round trip is over {LONG_ROUND_TRIP:g} s, which can make a law oscillate"
        )
    return ""
