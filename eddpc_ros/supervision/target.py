"""Where to fly to: the operator's last order, or else where the vehicle was taken over."""

from __future__ import annotations

import math

from eddpc_ros.supervision.path import AT_REST, STREAM_TIMEOUT, Path, Reference

Place = tuple[float, float]

NOWHERE: Place = (math.nan, math.nan)  # an altitude law has no horizontal set point
LOWEST_HOLD = 0.1  # m; a set point of 0 would mean land
LOWEST_MOVING = 0.3  # m; a moving set point stays clear of the ground
GLIDE = 2.0  # 1/s; the speed that is fed forward per metre left to a limit, so as to stop there
LEASH = 1.0  # m by which the stick may move the set point ahead of the vehicle
LOW = 1.0  # m; a long failsafe that ends below it becomes a landing
RETURN_SPEED = 0.7  # m/s, back to the set point after a failsafe
PATIENCE = 3.0  # s without odometry, after which an old set point is no longer flown to


class Target:
    """Holds one order at a time, and turns it into a reference. Times are seconds on one clock.

    A moving order writes its present point into the plain one, so whatever ends it leaves a hold.

    Args:
        max_altitude: The highest reference, m.

    Attributes:
        requested: The altitude that was ordered, m; 0 to land, and None without an order.
        place: The x and y that were ordered, m, or None.
        heading: The heading that was ordered, rad, or None.
    """

    def __init__(self, max_altitude: float = math.inf) -> None:
        self.requested: float | None = None
        self.place: Place | None = None
        self.heading: float | None = None
        self._max_altitude = max_altitude
        self._held, self._held_place = 0.0, NOWHERE
        self._path: Path | None = None
        self._rate = 0.0
        self._rate_limit = 0.0  # the altitude at which the climb rate stops
        self._ordered_at = 0.0  # of the path or the climb rate
        self._rate_start = 0.0
        self._returning_since: float | None = None

    @property
    def setpoint(self) -> float:
        """The altitude to fly to, m; 0 on the ground and in a landing."""
        return self._held if self.requested is None else self.requested

    @property
    def spot(self) -> Place:
        """The x and y to fly to, m."""
        return self.place or self._held_place

    @property
    def moving(self) -> bool:
        """Whether a trajectory or a climb rate moves the set point."""
        return self._path is not None or self._rate != 0.0

    def request(self, altitude: float | None) -> None:
        """Fly to this altitude in metres. None drops the order on every axis."""
        self.stop()
        self.requested = altitude
        if altitude is None:
            self.place = self.heading = None

    def stop(self) -> None:
        """Hold a moving set point where it is now."""
        self._path, self._rate = None, 0.0

    def follow(self, now: float, path: Path) -> None:
        """Move the set point along `path`, from now."""
        self.stop()
        self._path, self._ordered_at, self._returning_since = path, now, None

    def move_at(self, now: float, rate: float, altitude: float, limit: float) -> None:
        """Move the set point at `rate` m/s, as far as `limit`; the vehicle is at `altitude`."""
        self._advance_rate(now)
        if rate == 0.0:
            self._rate = 0.0
            return
        start = self.setpoint
        if self._rate == 0.0 and (start == 0.0 or abs(start - altitude) > LEASH):
            start = altitude  # the stick takes over from a landing or a far set point
        start = max(min(start, altitude + LEASH), altitude - LEASH, LOWEST_HOLD)
        self.request(start)
        self._rate, self._rate_start, self._ordered_at = rate, start, now
        self._rate_limit = max(limit, start) if rate > 0.0 else min(limit, start)
        self._returning_since = None

    def anchor(self, altitude: float | None) -> None:
        """Without an order, hold this altitude in metres, or stay on the ground if it is None."""
        self._held = 0.0 if altitude is None else max(altitude, LOWEST_HOLD)
        self._returning_since = None

    def anchor_place(self, place: Place) -> None:
        """Without an order, hold this x and y."""
        self._held_place = place

    def resume(self, now: float, outage: float) -> None:
        """Go on from the anchor after `outage` seconds without odometry."""
        if self._held == 0.0:
            self.request(None)
            return
        if (outage > PATIENCE or self._held < LOWEST_MOVING) and self.requested != 0.0:
            self.request(None)
        self._returning_since = now
        if self.requested is None and self._held < LOW:
            self.request(0.0)

    def reference(self, now: float) -> Reference:
        """The reference for the law. After a failsafe it regains the lost height slowly."""
        if self._path is not None:
            return self._on_path(self._path, now - self._ordered_at)
        velocity = (0.0, 0.0, self._advance_rate(now)) if self._rate else AT_REST
        altitude = self.setpoint
        if self._returning_since is not None:
            seconds = now - self._returning_since
            altitude = min(altitude, self._held + RETURN_SPEED * seconds)
            if seconds > PATIENCE:
                self._returning_since = None
        x, y = self.spot
        return Reference((x, y, altitude), velocity, AT_REST, self.heading)

    def _advance_rate(self, now: float) -> float:
        """Move the set point by the climb rate, and return its speed."""
        rate, seconds = self._rate, now - self._ordered_at
        if rate == 0.0:
            return 0.0
        if seconds > STREAM_TIMEOUT:
            self._rate = 0.0
            return 0.0
        altitude = self._rate_start + rate * seconds
        arrived = (altitude - self._rate_limit) * rate >= 0.0
        self.requested = self._rate_limit if arrived else altitude
        return math.copysign(min(abs(rate), GLIDE * abs(self._rate_limit - self.requested)), rate)

    def _on_path(self, path: Path, seconds: float) -> Reference:
        if seconds < path.duration:
            (x, y, z), velocity, acceleration, heading = path.at(seconds)
        else:
            self._path = None
            (x, y, z), heading = path.last.position, path.last.heading
            velocity = acceleration = AT_REST
        if z <= LOWEST_MOVING and self.setpoint == 0.0:  # too low to start or to end a landing
            return Reference((*self.spot, 0.0), heading=self.heading)
        altitude = min(max(z, LOWEST_MOVING), self._max_altitude)
        slowest, fastest = (
            GLIDE * (LOWEST_MOVING - altitude),
            GLIDE * (self._max_altitude - altitude),
        )
        if altitude != z or not slowest <= velocity[2] <= fastest:
            climb = min(max(velocity[2], slowest), fastest) if altitude == z else 0.0
            velocity = (velocity[0], velocity[1], climb)
            acceleration = (acceleration[0], acceleration[1], 0.0)
        self.requested, self.place = altitude, (x, y)
        if heading is not None:
            self.heading = heading
        return Reference((x, y, altitude), velocity, acceleration, self.heading)
