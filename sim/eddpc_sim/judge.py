"""Ask an outside controller for a take-off, a hover and a landing, and judge them by the truth."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from eddpc_sim.pilot import REST_SECONDS, Pilot

HOVER_BAND = 0.25  # m either side of the set point
HOVER_SECONDS = 4.0
HARDEST_TOUCHDOWN = 1.2  # m/s
IDLE_THRUST = 0.5  # of the weight


class Judge:
    """Advance the pilot once for each of `setpoints()`; then `failure` is empty or says why."""

    def __init__(self, pilot: Pilot, altitude: float) -> None:
        self._pilot, self._vehicle, self._altitude = pilot, pilot.vehicle, altitude
        self._earlier_touchdowns = len(self._vehicle.touchdowns)
        self._start = self._reached = self._vehicle.t
        self.failure = ""

    def setpoints(self) -> Iterator[float]:
        hover = f"hover at {self._altitude:g} m"
        yield from self._leg(self._altitude, self._hovers, HOVER_SECONDS, hover)
        if self.failure:
            return
        self._reached = self._vehicle.t - HOVER_SECONDS
        yield from self._leg(0.0, self._rests, REST_SECONDS, "land and go to idle")
        if not self.failure and self._touchdown() > HARDEST_TOUCHDOWN:
            self.failure = f"the vehicle hit the ground at {self._touchdown():.1f} m/s"

    def summary(self) -> str:
        return (
            f"took off and landed: within {HOVER_BAND:g} m of {self._altitude:g} m after "
            f"{self._reached - self._start:.1f} s, touchdown at {self._touchdown():.2f} m/s"
        )

    def _leg(
        self, setpoint: float, holds: Callable[[], bool], seconds: float, goal: str
    ) -> Iterator[float]:
        """Until the outside controller has kept `holds()` true for `seconds`."""
        vehicle = self._vehicle
        allowed = 20 + 5 * (self._altitude + vehicle.z)  # enough for 0.2 m/s
        deadline, since = vehicle.t + allowed, vehicle.t
        while vehicle.t - since < seconds:
            if vehicle.t > deadline:
                self.failure = f"the controller did not {goal} within {allowed:.0f} s"
                return
            yield setpoint
            if self._pilot.thrust is not None or not holds():
                since = vehicle.t

    def _hovers(self) -> bool:
        error = self._vehicle.z + self._vehicle.altitude_offset - self._altitude
        return not self._vehicle.on_ground and abs(error) <= HOVER_BAND

    def _rests(self) -> bool:
        is_idle = self._pilot.applied < IDLE_THRUST * self._vehicle.params.hover_thrust
        return self._vehicle.on_ground and is_idle

    def _touchdown(self) -> float:
        return max(speed for _, speed in self._vehicle.touchdowns[self._earlier_touchdowns :])
