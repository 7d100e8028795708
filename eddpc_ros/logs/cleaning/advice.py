"""Word the flags that would mend a log, so that they work when they are typed."""

from __future__ import annotations

from eddpc_ros.logs.flight_log import FlightLog

DEGREES = 0.0174533  # rad


def applied_factor(log: FlightLog, name: str) -> float:
    """What a header's unit or a flag has multiplied a signal by."""
    return log.options.scales.get(name, 1.0) if log.options else 1.0


def rescale(log: FlightLog, **factors: float) -> str:
    """The flags that multiply these signals by these factors, beyond what was applied to them.

    `--scale` takes the place of a header's unit, and of an earlier `--scale`, so each flag holds
    the product.
    """
    totals = {name: factor * applied_factor(log, name) for name, factor in factors.items()}
    return " ".join(f"--scale {name}={total:g}" for name, total in totals.items())


def turn_over(log: FlightLog) -> str:
    """The change of flags that turns the vertical axis over."""
    return "leave out --ned" if log.options and log.options.ned else "add --ned"


def another_command(log: FlightLog) -> str:
    """How to take the command from elsewhere in a log of this format."""
    if log.format == "CSV":
        return "name the column with the motors' command, or several, with --column throttle="
    if "bag" in log.format:
        return (
            "name another topic with --topic, such as MAVROS's rc/out, or use the autopilot's log"
        )
    return "record a flight with the command that goes to the motors"
