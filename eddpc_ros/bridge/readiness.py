"""What a flight depends on besides the state: the link's speed, and a mode to fall back to.

Each check returns its finding in words that name the setting to change, or nothing. They keep
`engage` from starting a flight, but end none: in the air the controller judges how the loop does.
"""

from __future__ import annotations

import math

from eddpc_ros.bridge.autopilots import Means
from eddpc_ros.bridge.settings import BridgeSettings
from eddpc_ros.bridge.steering import is_centred
from eddpc_ros.bridge.telemetry import Telemetry
from eddpc_ros.bridge.uplink import Uplink

BITS_PER_BYTE = 10  # on a serial line, with the start and stop bits
# Shares of the baud rate between which a line is full. Above, it is USB, which ignores the rate.
SATURATED = (0.85, 1.05)

LACKS = {
    Means.GLOBAL_POSITION: "a global position",
    Means.LOCAL_POSITION: "a horizontal position",
    Means.STICKS: "the pilot's sticks",
}


def narrow_link(vehicle: Telemetry, uplink: Uplink, settings: BridgeSettings) -> str:
    """Whether the link fails to carry the state at its rate, or has no room to spare."""
    advice = vehicle.autopilot.bandwidth_advice
    if uplink.starved:
        return f"the state comes slower than asked: {advice}; or lower rate"
    low, high = SATURATED
    if settings.serial and low < uplink.load * BITS_PER_BYTE / settings.baud < high:
        return f"the serial link is full, so messages will queue: {advice}; and set baud to match"
    return ""


def spent_budget(link_delay: float | None, uplink: Uplink, budget: float | None) -> str:
    """Whether the link's delay and half a period of the odometry exceed the law's budget, all s."""
    if budget is None:
        return ""
    if link_delay is None or not uplink.state_rate:
        return "the link's delay has not been measured yet"
    if link_delay + 0.5 / uplink.state_rate > budget:
        return (
            f"the link's delay and the odometry's rate use up the {1000 * budget:.0f} ms that the "
            "law allows: learn again with the link_delay that the bridge measures, or raise rate"
        )
    return ""


def clipped_tilt(settings: BridgeSettings, tilt_limit: float) -> str:
    """Whether a position law counts on more tilt, rad, than the bridge would pass on."""
    if tilt_limit > settings.max_tilt:
        enough = math.ceil(round(100 * tilt_limit, 6)) / 100
        return (
            f"the law brakes with more tilt than the bridge allows: set max_tilt to {enough:g}, "
            f"or learn again with a max_tilt of {settings.max_tilt:g}"
        )
    return ""


def closed_fallback(vehicle: Telemetry, settings: BridgeSettings, now: float) -> str:
    """Whether the autopilot would refuse the fallback mode."""
    if not (lack := _lack(vehicle, settings.fallback, now)):
        return ""
    others = [mode for mode in vehicle.autopilot.needs if not _lack(vehicle, mode, now)]
    return (
        f"{vehicle.autopilot.name} cannot enter the fallback mode {settings.fallback} without "
        f"{lack}: set fallback to {' or '.join(others)}"
    )


def closed_failsafe(vehicle: Telemetry, now: float) -> str:
    """Whether the autopilot lacks the position for the mode that it takes after a lost link."""
    name, mode = vehicle.autopilot.lost_link_mode(vehicle.parameters) or ("", "land")
    if Means.GLOBAL_POSITION in vehicle.autopilot.needs[mode] & ~vehicle.means(now):
        return f"{name} asks for {mode}, which needs a global position: a lost link means a landing"
    return ""


def dead_sticks(vehicle: Telemetry, settings: BridgeSettings, now: float) -> str:
    """Whether the sticks should steer, and cannot."""
    if not settings.sticks:
        return ""
    autopilot = vehicle.autopilot
    if refusal := autopilot.steering_refusal(vehicle.parameters, vehicle.version):
        return refusal
    if vehicle.sticks(now) is None:
        advice = autopilot.lacks_sticks(vehicle.parameters) or "check the transmitter"
        return f"the sticks should steer, but are not heard: {advice}"
    return ""


def fallback_mode(vehicle: Telemetry, settings: BridgeSettings, now: float) -> str:
    """The mode to hand back to now: the one chosen, unless what it needs was lost in flight.

    A mode that follows the sticks takes its place only while the throttle stick is centred.
    """
    substitutes = ("position", "altitude") if is_centred(vehicle.sticks(now)) else ()
    modes = (settings.fallback, *substitutes, "land")
    return next(mode for mode in modes if not _lack(vehicle, mode, now))


def round_trip(uplink: Uplink) -> float:
    """The link's round trip in seconds, or 0 while it is unknown."""
    return 0.0 if math.isnan(uplink.round_trip) else uplink.round_trip


def _lack(vehicle: Telemetry, mode: str, now: float) -> str:
    missing = vehicle.autopilot.needs[mode] & ~vehicle.means(now)
    return " and ".join(words for means, words in LACKS.items() if means in missing)
