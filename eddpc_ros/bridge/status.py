"""What the operator is told about the bridge."""

from __future__ import annotations

import math
from typing import Literal

from eddpc_ros.bridge import readiness
from eddpc_ros.bridge.bridge import Bridge
from eddpc_ros.bridge.connection import Connection
from eddpc_ros.bridge.handover import Stage

Level = Literal["ok", "warn", "error"]

LONG_ROUND_TRIP = 0.1  # s; worth a warning where the law has not said what it allows
UNSIGNED = (
    "messages arrive, but are not signed with the key: give the autopilot the same key, "
    "or leave signing_key_file empty"
)


def summary(bridge: Bridge, now: float) -> tuple[Level, str]:
    """The gravest thing that is true now, in a line that changes only when the facts do."""
    if not (connection := bridge.connection):
        unsigned = UNSIGNED if bridge.link.codec.signing.reject_count else ""
        return "error", bridge.link.fault or unsigned or bridge.absence
    vehicle, handover = connection.vehicle, connection.handover
    line = _doing(connection)
    if problem := vehicle.fault(now) or vehicle.autopilot.refusal(vehicle.parameters):
        return "error", line if problem == handover.reason else f"{line}; {problem}"
    in_newtons = bridge.settings.max_thrust != 1
    caution = (
        bridge.unfitness(now)
        or vehicle.autopilot.caution(vehicle.parameters, in_newtons)
        or readiness.closed_failsafe(vehicle, now)
        or _slow_link(bridge, connection)
    )
    if caution and connection.uplink.has_settled:
        return "warn", f"{line}; {caution}"
    return "warn" if handover.alarming else "ok", line


def arming_advice(bridge: Bridge) -> str:
    """How to arm, if the bridge is taking over a disarmed vehicle that its pilot cannot arm."""
    if not (connection := bridge.connection) or not connection.handover.streaming:
        return ""
    vehicle = connection.vehicle
    return "" if vehicle.armed else vehicle.autopilot.arming_advice(vehicle.parameters)


def figures(bridge: Bridge, now: float) -> dict[str, object]:
    """The named values that go with the summary on /diagnostics."""
    values: dict[str, object] = {"stage": bridge.stage.value, "connected": bool(bridge.connection)}
    if connection := bridge.connection:
        vehicle, uplink = connection.vehicle, connection.uplink
        values |= {
            "autopilot": vehicle.autopilot.name,
            "autopilot mode": vehicle.autopilot.mode_name(vehicle.mode),
            "armed": vehicle.armed,
            "on ground": vehicle.on_ground,
            "altitude (m)": vehicle.altitude,
            "state rate (Hz)": uplink.state_rate,
            "round trip (ms)": 1000 * uplink.round_trip,
            "link delay (ms)": _milliseconds(connection.link_delay),
            "delay budget (ms)": _milliseconds(bridge.delay_budget),
            "received (B/s)": round(uplink.load),
            "estimator resets": vehicle.origin.resets,
            "sticks heard": vehicle.sticks(now) is not None,
            "command age (s)": connection.handover.command_age(now),
        }
        read = vehicle.parameters
        values |= {name: read[name] for name in vehicle.autopilot.parameters if name in read}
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


def _milliseconds(seconds: float | None) -> float:
    return math.nan if seconds is None else 1000 * seconds


def _slow_link(bridge: Bridge, connection: Connection) -> str:
    if bridge.delay_budget is None and connection.uplink.round_trip > LONG_ROUND_TRIP:
        return (
            f"the link's round trip is over {LONG_ROUND_TRIP:g} s, which can make a law oscillate"
        )
    return ""
