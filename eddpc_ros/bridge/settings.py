"""What a user chooses about the bridge."""

from __future__ import annotations

from dataclasses import dataclass

FALLBACKS = ("hold", "position", "altitude", "return", "land")


@dataclass(frozen=True)
class BridgeSettings:
    """The node's parameters of the same names describe these."""

    connection: str = "udpin:127.0.0.1:14540"
    baud: int = 921600
    system_id: int = 0
    rate: float = 50.0
    max_thrust: float = 1.0
    command_timeout: float = 0.3
    fallback: str = "hold"
    switch_mode: bool = True
    max_tilt: float = 0.35
