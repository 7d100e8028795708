"""Who flies the simulated vehicle: its own PD loops, or commands from outside."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice, repeat

from eddpc_sim.excitation import ALTITUDES, random_places, random_setpoints
from eddpc_sim.pd import AltitudePD, PositionPD
from eddpc_sim.simulator import Simulator

Setpoints = tuple[float | None, float, float, float]  # altitude (None: motors off), three angles

LEVEL = (0.0, 0.0, 0.0)
REST_SECONDS = 1.0
CLIMB_SECONDS = 3.0


class Pilot:
    """Flies the collection flight and lands; from then on it follows fresh outside commands.

    Without one it holds the altitude at which it took over, or stays on the ground. In each
    period, read `thrust` and `attitude`, `offer` any outside command, and call `advance`.

    Args:
        vehicle: The vehicle to fly.
        collect_seconds: Length of the collection flight; 0 skips it.
        hold: Seconds for which each of its altitudes is kept.
        seed: Decides its set points.
        command_timeout: Seconds after which an outside command is stale.
        position: Excite all axes, and hold the place as well as the altitude.

    Attributes:
        collecting: Whether the collection flight is still going on.
        thrust: The PD's command in this period, in N; None when it yields.
        attitude: The PD's roll, pitch and yaw set points in this period, in rad.
        setpoint: The PD's altitude, in m.
        applied: The thrust of the last period, from either source.
        applied_attitude: The roll, pitch and yaw set points of that period.
    """

    def __init__(
        self,
        vehicle: Simulator,
        collect_seconds: float = 20.0,
        hold: float = 1.0,
        seed: int = 0,
        command_timeout: float = 0.5,
        position: bool = False,
    ) -> None:
        self.vehicle = vehicle
        self.collecting = collect_seconds > 0
        self.thrust: float | None = None
        self.setpoint = 0.0
        self.applied = 0.0
        self.attitude = self.applied_attitude = LEVEL
        self._pd = AltitudePD(vehicle.params, vehicle.rate)
        self._steering = PositionPD(vehicle.params, vehicle.rate) if position else None
        self._place: tuple[float, float] | None = None  # None: where the PD next takes over
        self._heading = vehicle.truth().euler[2]
        self._plan = self._collection(collect_seconds, hold, seed) if self.collecting else iter(())
        self._timeout = max(command_timeout, 1.5 * vehicle.dt)
        self._offer, self._offered_at = 0.0, -math.inf
        self._tilt, self._tilted_at = (0.0, 0.0), -math.inf
        self._held: float | None = None
        self._decide()

    @property
    def commanded(self) -> bool:
        """Whether outside commands are arriving, followed or not."""
        return self.vehicle.t - self._offered_at <= self._timeout

    def offer(self, thrust: float) -> None:
        """Take note of an outside command in newtons. One that is not finite counts as none."""
        if math.isfinite(thrust):
            self._offer, self._offered_at = thrust, self.vehicle.t

    def offer_tilt(self, roll: float, pitch: float) -> None:
        """Take note of an outside tilt at the measured heading, in rad. It acts while fresh."""
        if math.isfinite(roll + pitch):
            self._tilt, self._tilted_at = (roll, pitch), self.vehicle.t

    def offer_heading(self, yaw: float) -> None:
        """Turn to a heading in rad, and keep it. The collection flight ignores it."""
        if math.isfinite(yaw) and not self.collecting:
            self._heading = yaw

    def withdraw(self) -> None:
        """The outside controller has let go: do not wait for the timeout."""
        self._offered_at = -math.inf

    def advance(self) -> None:
        """Fly one period, under the PD or the outside commands."""
        if self.thrust is None:
            is_fresh = self.vehicle.t - self._tilted_at <= self._timeout
            roll, pitch = self._tilt if is_fresh else (0.0, 0.0)
            self.applied, self.applied_attitude = self._offer, (roll, pitch, self._heading)
        else:
            self.applied, self.applied_attitude = self.thrust, self.attitude
        is_steered = self.thrust is None or self._steering is not None
        fly = self.vehicle.steer if is_steered else self.vehicle.advance
        fly(self.applied, *self.applied_attitude)
        self._decide()

    def _decide(self) -> None:
        planned = next(self._plan, None)
        self.collecting = planned is not None
        if planned is not None:
            self._fly_to(planned)
        elif self.commanded:
            self.thrust = self._held = self._place = None
        else:
            if self._held is None:
                self._held = self._altitude()
            self._fly_to((None if self.vehicle.on_ground else self._held, *LEVEL))

    def _fly_to(self, setpoints: Setpoints) -> None:
        altitude, roll, pitch, yaw = setpoints
        seen = self.vehicle.measure()
        if altitude is None:
            self.thrust = self.setpoint = 0.0
        else:
            self.setpoint = altitude
            self.thrust = self._pd.step(seen.t, seen.z, seen.vz, altitude, seen.cos_tilt)
            if self._steering:
                self._place = self._place or (seen.x, seen.y)
                roll, pitch = self._steering.step(seen, *self._place)
        self.attitude = (roll, pitch, self._heading + yaw)

    def _altitude(self) -> float:
        vehicle = self.vehicle
        return vehicle.z + vehicle.altitude_offset + vehicle.params.altitude_creep * vehicle.t

    def _collection(self, seconds: float, hold: float, seed: int) -> Iterator[Setpoints]:
        rate = self.vehicle.rate
        rest: list[Setpoints] = [(None, *LEVEL)] * round(REST_SECONDS * rate)
        if self.vehicle.on_ground:
            yield from rest
        yield from repeat((sum(ALTITUDES) / 2, *LEVEL), round(CLIMB_SECONDS * rate))
        setpoints = islice(random_setpoints(seed, rate, hold), round(seconds * rate))
        yield from self._roaming(setpoints, seed) if self._steering else setpoints
        altitude = self._altitude()
        while not self.vehicle.on_ground:
            altitude -= (0.3 + 0.5 * max(altitude, 0.0)) / rate
            yield (altitude, *LEVEL)
        yield from rest

    def _roaming(self, setpoints: Iterator[Setpoints], seed: int) -> Iterator[Setpoints]:
        """The altitudes of `setpoints`, at random places about the start and a turning heading."""
        start_x, start_y = self._place or (0.0, 0.0)
        start_heading = self._heading
        places = random_places(seed, self.vehicle.rate)
        for (altitude, *_), (x, y, turned) in zip(setpoints, places, strict=False):
            self._place, self._heading = (start_x + x, start_y + y), start_heading + turned
            yield (altitude, *LEVEL)
        self._place = (start_x, start_y)
