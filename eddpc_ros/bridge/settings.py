"""What a user chooses about the bridge."""

from __future__ import annotations

from dataclasses import dataclass

FALLBACKS = ("hold", "position", "altitude", "return", "land")


@dataclass(frozen=True)
class BridgeSettings:
    """The bridge's settings. The node has a parameter of the same name for each.

    Attributes:
        connection: udpin:ADDRESS:PORT, udpout:ADDRESS:PORT or the path of a serial device.
        baud: The speed of a serial device, bit/s.
        system_id: The vehicle's MAVLink id; 0 takes the first one heard.
        rate: The rate of state and thrust to ask of the autopilot, Hz.
        max_thrust: The thrust that means full throttle, N.
        command_timeout: The silence after which the autopilot gets control back, s.
        fallback: The autopilot's mode after a hand-back, one of `FALLBACKS`.
        switch_mode: Whether `engage` asks for Offboard or Guided, or waits for the pilot.
        max_tilt: The largest tilt that is passed on, rad.
        component_id: The bridge's own MAVLink component id.
        signing_key_file: A file with the key that signs every message; empty for no signing.
        sticks: Whether the pilot's sticks steer while the law holds the height.
        stick_speed: The climb rate at full throttle stick, m/s.
        max_yaw_rate: How fast the vehicle turns to a new heading, or at full yaw stick, rad/s.
    """

    connection: str = "udpin:127.0.0.1:14540"
    baud: int = 921600
    system_id: int = 0
    rate: float = 50.0
    max_thrust: float = 1.0
    command_timeout: float = 0.3
    fallback: str = "hold"
    switch_mode: bool = True
    max_tilt: float = 0.35
    component_id: int = 191
    signing_key_file: str = ""
    sticks: bool = False
    stick_speed: float = 1.0
    max_yaw_rate: float = 1.0

    @property
    def serial(self) -> bool:
        """Whether the connection is a serial device."""
        return self.connection.startswith("/")
