"""Ask an outside controller for a flight from take-off to landing, and judge it by the truth."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

from eddpc_sim.params import Vector
from eddpc_sim.pilot import REST_SECONDS, Pilot

HOVER_BAND = 0.25  # m either side of the set point
HOVER_SECONDS = 4.0
HARDEST_TOUCHDOWN = 1.2  # m/s
IDLE_THRUST = 0.5  # of the weight
TRACK_BAND = 0.5  # m from the moving set point
SETTLING_SECONDS = 3.0  # between the onset of the wind and the figure, and after it


class Judge:
    """Advance the pilot once for each of `setpoints()`; then `failure` is empty or says why.

    Args:
        pilot: Flies the vehicle, and follows the outside controller.
        altitude: Where to hover between the take-off and the landing, in m.

    Attributes:
        failure: Why the flight failed, or nothing.
        place: The x and y to be at now, in m; empty if only the altitude counts.
        follows_trajectory: Whether a trajectory is under way, which a set point would end.
    """

    def __init__(self, pilot: Pilot, altitude: float) -> None:
        self._pilot, self._vehicle, self._altitude = pilot, pilot.vehicle, altitude
        self._earlier_touchdowns = len(self._vehicle.touchdowns)
        self._start = self._reached = self._vehicle.t
        self.failure = ""
        self.place: tuple[float, ...] = ()
        self.follows_trajectory = False

    def setpoints(self) -> Iterator[float]:
        """The altitude to ask for in each period, in m."""
        hover = f"hover at {self._altitude:g} m"
        yield from self._leg(self._altitude, self._hovers, HOVER_SECONDS, hover)
        if self.failure:
            return
        self._reached = self._vehicle.t - HOVER_SECONDS
        yield from self._manoeuvre()
        if self.failure:
            return
        yield from self._leg(0.0, self._rests, REST_SECONDS, "land and go to idle")
        if not self.failure and self._touchdown() > HARDEST_TOUCHDOWN:
            self.failure = f"the vehicle hit the ground at {self._touchdown():.1f} m/s"

    def summary(self) -> str:
        """One line on a flight that did not fail."""
        return (
            f"took off and landed: within {HOVER_BAND:g} m of {self._altitude:g} m after "
            f"{self._reached - self._start:.1f} s, touchdown at {self._touchdown():.2f} m/s"
        )

    def _manoeuvre(self) -> Iterator[float]:
        """What is flown between the hover and the landing."""
        return iter(())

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


@dataclass(frozen=True)
class FigureOfEight:
    """One level lap of the lemniscate of Gerono, x = a·sin θ and y = (a/2)·sin 2θ.

    θ = φ − sin φ, with φ going steadily from 0 to 2π, so that the lap begins and ends at rest.

    Attributes:
        centre: Where it begins and ends, in m.
        start: When it begins, in s.
        reach: a, in m.
        duration: In s.
    """

    centre: Vector
    start: float
    reach: float = 2.0
    duration: float = 16.0

    def at(self, t: float) -> tuple[Vector, Vector, Vector]:
        """The position, velocity and acceleration at the time `t`."""
        pace = math.tau / self.duration
        phase = pace * min(max(t - self.start, 0.0), self.duration)
        angle = phase - math.sin(phase)
        rate, gain = pace * (1.0 - math.cos(phase)), pace**2 * math.sin(phase)
        axes = []
        for turns in (1, 2):
            sine = self.reach * math.sin(turns * angle)
            cosine = self.reach * math.cos(turns * angle)
            axes.append((sine / turns, cosine * rate, cosine * gain - turns * sine * rate**2))
        (x, vx, ax), (y, vy, ay) = axes
        east, north, up = self.centre
        return (east + x, north + y, up), (vx, vy, 0.0), (ax, ay, 0.0)


class PositionJudge(Judge):
    """Between the hover and the landing a wind sets in, and a figure of eight has to be flown.

    Args:
        pilot, altitude: As for `Judge`.
        wind: East, north and up, in m/s.
        order: Sends the figure to the controller, ahead of its start.
    """

    def __init__(
        self, pilot: Pilot, altitude: float, wind: Vector, order: Callable[[FigureOfEight], None]
    ) -> None:
        super().__init__(pilot, altitude)
        self._wind, self._order = wind, order
        self._errors: list[float] = []
        self.place = self._true_position()[:2]

    def summary(self) -> str:
        """One line on a flight that did not fail."""
        typical = math.sqrt(sum(error**2 for error in self._errors) / len(self._errors))
        return (
            f"{super().summary()}; a figure of eight in {math.hypot(*self._wind):.1f} m/s of wind, "
            f"off by {typical:.2f} m RMS and {max(self._errors):.2f} m at most"
        )

    def _manoeuvre(self) -> Iterator[float]:
        vehicle, (east, north) = self._vehicle, self.place
        figure = FigureOfEight((east, north, self._altitude), vehicle.t + SETTLING_SECONDS)
        end = figure.start + figure.duration
        vehicle.set_wind(self._wind)
        # One period without a set point comes first, so that none arrives after the trajectory.
        self.follows_trajectory = True
        yield self._altitude
        self._order(figure)
        while vehicle.t < end + SETTLING_SECONDS and not self.failure:
            wanted = figure.at(vehicle.t)[0]
            self.place, error = wanted[:2], math.dist(self._true_position(), wanted)
            if figure.start <= vehicle.t <= end:
                self._errors.append(error)
                if error > TRACK_BAND:
                    self.failure = f"the vehicle left the figure of eight by {TRACK_BAND:g} m"
            yield self._altitude
        self.follows_trajectory = False

    def _true_position(self) -> Vector:
        """Without noise, in the frame that the controller is given."""
        vehicle = self._vehicle
        truth, (east, north) = vehicle.truth(), vehicle.horizontal_offset
        return truth.x + east, truth.y + north, truth.z + vehicle.altitude_offset
