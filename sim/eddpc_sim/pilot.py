"""Who flies the simulated vehicle: its own PD loops, or a thrust command from outside."""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import islice, repeat

from eddpc_sim.excitation import ALTITUDES, random_setpoints
from eddpc_sim.pd import AltitudePD
from eddpc_sim.simulator import Simulator

Setpoints = tuple[float | None, float, float, float]  # altitude (None: motors off), three angles

LEVEL = (0.0, 0.0, 0.0)
REST_SECONDS = 1.0
CLIMB_SECONDS = 3.0


class Pilot:
    """Flies the collection flight and lands; from then on it follows fresh outside commands.

    Without one it holds the altitude at which it took over, or stays on the ground. In each
    period, read `thrust`, `offer` any outside command, and call `advance`.
    """

    def __init__(
        self,
        vehicle: Simulator,
        collect_seconds: float = 20.0,
        hold: float = 1.0,
        seed: int = 0,
        command_timeout: float = 0.5,
    ) -> None:
        self.vehicle = vehicle
        self.collecting = collect_seconds > 0
        self.thrust: float | None = None  # the PD's command in this period; None when it yields
        self.setpoint = 0.0  # the PD's, m
        self.applied = 0.0  # the command of the last period, from either source
        self._pd = AltitudePD(vehicle.params, vehicle.rate)
        self._plan = self._collection(collect_seconds, hold, seed) if self.collecting else iter(())
        self._timeout = max(command_timeout, 1.5 * vehicle.dt)
        self._offer, self._offered_at = 0.0, -math.inf
        self._attitude = LEVEL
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

    def withdraw(self) -> None:
        """The outside controller has let go: do not wait for the timeout."""
        self._offered_at = -math.inf

    def advance(self) -> None:
        self.applied = self._offer if self.thrust is None else self.thrust
        self.vehicle.advance(self.applied, *self._attitude)
        self._decide()

    def _decide(self) -> None:
        planned = next(self._plan, None)
        self.collecting = planned is not None
        if planned is not None:
            self._fly_to(planned)
        elif self.commanded:
            self.thrust, self._held, self._attitude = None, None, LEVEL
        else:
            if self._held is None:
                self._held = self._altitude()
            self._fly_to((None if self.vehicle.on_ground else self._held, *LEVEL))

    def _fly_to(self, setpoints: Setpoints) -> None:
        altitude, self._attitude, seen = setpoints[0], setpoints[1:], self.vehicle.measure()
        if altitude is None:
            self.thrust = self.setpoint = 0.0
        else:
            self.setpoint = altitude
            self.thrust = self._pd.step(seen.t, seen.z, seen.vz, altitude, seen.cos_tilt)

    def _altitude(self) -> float:
        return self.vehicle.z + self.vehicle.altitude_offset

    def _collection(self, seconds: float, hold: float, seed: int) -> Iterator[Setpoints]:
        rate = self.vehicle.rate
        rest: list[Setpoints] = [(None, *LEVEL)] * round(REST_SECONDS * rate)
        if self.vehicle.on_ground:
            yield from rest
        yield from repeat((sum(ALTITUDES) / 2, *LEVEL), round(CLIMB_SECONDS * rate))
        yield from islice(random_setpoints(seed, rate, hold), round(seconds * rate))
        altitude = self._altitude()
        while not self.vehicle.on_ground:
            altitude -= (0.3 + 0.5 * max(altitude, 0.0)) / rate
            yield (altitude, *LEVEL)
        yield from rest
