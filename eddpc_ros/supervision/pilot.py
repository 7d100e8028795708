"""What the commands of the vehicle's own controller say about a take-over."""

from __future__ import annotations

import math

from eddpc_ros.altitude.phase import STILL
from eddpc_ros.altitude.vehicle import Vehicle

MEMORY = 1.0  # s, for which a command counts, and over which commands are averaged
ESTIMATE_ERROR = 1.0  # m that the altitude may read on the ground
BELOW_GROUND = -0.3  # m, beyond any noise
HOVER_ERROR = 0.4  # of the law's hover thrust
FLYING_SHARE = 0.4  # of the hover thrust; nothing stays up on less


class Pilot:
    """Thrusts are in newtons, as on the topics; `scale` is newtons per unit of the law."""

    def __init__(self) -> None:
        self.newtons = 0.0
        self._mean = 0.0
        self._heard_at = -math.inf

    def hear(self, now: float, newtons: float) -> None:
        self._mean += (newtons - self._mean) * min((now - self._heard_at) / MEMORY, 1.0)
        self.newtons, self._heard_at = newtons, now

    def is_flying(self, now: float) -> bool:
        return now - self._heard_at < MEMORY

    def is_airborne(self, vehicle: Vehicle, scale: float, speed: float) -> bool:
        """By the thrust, since an estimate can be well off on the ground."""
        supported = max(self._mean, self.newtons) > FLYING_SHARE * vehicle.hover * scale
        return supported or abs(speed) > STILL

    def hover(self, vehicle: Vehicle, scale: float) -> float:
        """The mean thrust, in the law's unit, if it can be a hover thrust; else the law's."""
        mean = self._mean / scale
        return mean if abs(mean / vehicle.hover - 1.0) < HOVER_ERROR else vehicle.hover

    def objection(self, vehicle: Vehicle, scale: float, altitude: float, speed: float) -> str:
        """Why a take-over would be unsafe, or nothing."""
        if self._mean > 1.1 * vehicle.max_thrust * scale:
            return "the vehicle's thrust exceeds the law's maximum: check the law and max_thrust"
        airborne = self.is_airborne(vehicle, scale, speed)
        if not airborne and altitude > ESTIMATE_ERROR:
            return "the vehicle is aloft on too little thrust: check max_thrust and the altitude"
        if airborne and altitude < BELOW_GROUND:
            return "the vehicle flies below altitude 0: climb, or zero the altitude on the ground"
        return ""
