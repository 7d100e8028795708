"""The operator's side of the state machine: which orders are taken, and what the answer is.

An order is for now. It is taken while the vehicle follows the controller, and a hand-back ends it.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.altitude.phase import Phase
from eddpc_ros.errors import InputError
from eddpc_ros.position.controller import PositionController
from eddpc_ros.supervision import tuning
from eddpc_ros.supervision.machine import ORDER_WAIT, StateMachine
from eddpc_ros.supervision.mode import Mode
from eddpc_ros.supervision.odometry_guard import PLAUSIBLE_DISTANCE
from eddpc_ros.supervision.path import Path, Reference, Vector, Waypoint, check_points
from eddpc_ros.supervision.target import LOWEST_MOVING
from eddpc_ros.supervision.tolerances import Fault
from eddpc_ros.supervision.tuning import TuneStage, Tuning

HEED_TIME = 0.5  # s; a vehicle that follows any command has taken the offered thrust by then
ON_THE_SPOT = 0.5  # m; a landing that is ordered further from the set point comes down where it is
PILOT_FLIES = "the vehicle's own controller is in command"
NEW_ORDER = "a new order arrived"


class Supervisor(StateMachine):
    """Flies a law by the operator's orders, and keeps it safe from bad input.

    Feed it `odometry`, and `tick` whenever there is none; both return newtons, or None. Every
    `now` is seconds on one clock. The orders that come as messages (`fly_to`, `fly_to_position`,
    `follow`, `move_at`) return why they are ignored, or nothing. Those that come as services
    (`take_off`, `land`, `tune`) return what happens, and raise InputError if it cannot.

    Args:
        tolerances: What it accepts of its inputs.
        max_thrust: The newtons of a throttle of 1, for a law that was learned in throttle.

    Attributes:
        mode, enabled: What it does, and whether it may command at all.
        controller: The altitude law in use, or the vertical part of a position law.
        position_controller: The position law in use, or None.
        target, reference: The order that stands, and where it puts the vehicle now.
        guard: The altitude as it believes it, and the jumps that it has taken off.
        faults: How often each fault has occurred.
        tuning: The last tuning, or None.
    """

    def fly_to(self, altitude: float) -> str:
        """Fly to `altitude` metres; 0 lands a flight under way.

        Returns:
            Why the order is ignored, or nothing.

        Raises:
            InputError: The altitude is not from 0 to `max_altitude`.
        """
        self._check_altitude(altitude)
        if altitude == 0.0:
            return self._order_landing()
        if refusal := self._refusal():
            return f"the set point is ignored: {refusal}"
        if altitude != self.target.setpoint or self.target.moving:
            self._abort_tuning(NEW_ORDER)
        self._request(altitude)
        return ""

    def fly_to_position(self, position: Vector, heading: float | None = None) -> str:
        """Fly to a point. An altitude law takes only its z.

        Args:
            position: x, y and z in the odometry's frame, m. A z of 0 lands there.
            heading: Radians from east towards north, or None to keep the present one.

        Returns:
            Why the order is ignored, or nothing.

        Raises:
            InputError: A number is not finite, or z is not from 0 to `max_altitude`.
        """
        x, y, z = position
        if not (math.hypot(x, y) <= PLAUSIBLE_DISTANCE and math.isfinite(heading or 0.0)):
            self.faults[Fault.SETPOINT] += 1
            raise InputError("the set point is refused: it is not finite or not plausible")
        target = self.target
        before = target.spot, target.heading
        if ignored := self.fly_to(z):
            return ignored
        if self.position_controller and target.requested is not None and not self._failure:
            target.place = x, y
            target.heading = target.heading if heading is None else heading
            if before != (target.spot, target.heading):
                self._abort_tuning(NEW_ORDER)
        return ""

    def follow(self, now: float, points: Sequence[Waypoint]) -> str:
        """Follow a trajectory in place of any earlier one, and then hold its last point.

        It never lands: in flight its altitude is kept at 0.3 m or more.

        Args:
            now: The clock, from which the points' times count.
            points: A timed list, one point of a stream, or none to stop and hold.

        Returns:
            Why the order is ignored, or nothing.

        Raises:
            InputError: A point is not finite, above `max_altitude` or out of order.
        """
        self._time.read_clock(now)
        try:
            check_points(points, self.tolerances.max_altitude)
        except InputError:
            self.faults[Fault.SETPOINT] += 1
            raise
        if refusal := self.reason or self._refusal() or self._not_started():
            return f"the trajectory is ignored: {refusal}"
        if not points:
            self._abort_tuning(NEW_ORDER)
            self.target.stop()
            return ""
        path = Path(points, self._start_of_path(points[0]))
        if path.duration <= 0.0:
            return "the trajectory is ignored: its last point is in the past"
        self._abort_tuning(NEW_ORDER)
        self.target.follow(self._time.elapsed, path)
        self._let_order_wait()
        return ""

    def move_at(self, now: float, climb_rate: float) -> str:
        """Move the set point at a rate, as a throttle stick does. It neither takes off nor lands.

        Args:
            now: The clock. The motion stops 0.5 s after the last call.
            climb_rate: m/s upwards, within the law's speed limits. 0 cancels no other order.

        Returns:
            Why the order is ignored, or nothing.

        Raises:
            InputError: The rate is not finite.
        """
        self._time.read_clock(now)
        if not math.isfinite(climb_rate):
            self.faults[Fault.SETPOINT] += 1
            raise InputError(f"the climb rate {climb_rate:g} is refused: give a finite number")
        controller, target = self.controller, self.target
        if climb_rate and (refusal := self.reason or self._refusal() or self._not_in_command()):
            return f"the climb rate is ignored: {refusal}"
        if controller is None or self.mode is Mode.IDLE:
            return "the climb rate is ignored: take off first" if climb_rate > 0.0 else ""
        if climb_rate < 0.0 and target.setpoint == 0.0:
            return ""  # it is landing already
        if climb_rate:
            self._abort_tuning(NEW_ORDER)
        envelope = controller.spec.envelope
        rate = min(max(climb_rate, -envelope.descent_speed), envelope.climb_speed)
        lowest, highest = self._limits(controller)
        limit = highest if rate > 0.0 else max(lowest, LOWEST_MOVING)
        target.move_at(self._time.elapsed, rate, self.guard.level, limit)
        return ""

    def take_off(self, altitude: float) -> str:
        """Take off to `altitude` metres, or end a landing.

        Returns:
            What happens.

        Raises:
            InputError: It cannot take off now. A take-off is never kept for later.
        """
        self._check_altitude(altitude)
        controller = self.controller
        if (refusal := self.reason or self._refusal()) or controller is None:
            raise InputError(f"cannot take off: {refusal}")
        if self.in_command and self.target.setpoint > 0.0:
            return (
                f"already flying to {self._within_limits(controller, self.target.setpoint):.2f} m"
            )
        if not self.in_command and self._is_aloft(controller):
            raise InputError("cannot take off: the vehicle is in the air, and not yet taken over")
        if altitude == 0.0:
            raise InputError("cannot take off to 0 m: give an altitude above it")
        self._request(altitude)
        answer = f"taking off to {self._within_limits(controller, altitude):g} m"
        return (
            answer if self.in_command else f"{answer}, if the vehicle follows in {ORDER_WAIT:g} s"
        )

    def land(self) -> str:
        """Land where the vehicle is.

        Returns:
            What happens.

        Raises:
            InputError: Someone else flies. A landing is never kept for later.
        """
        refusal = self._order_landing()
        if self.mode is Mode.IDLE:
            return "already on the ground"
        if refusal:
            raise InputError(refusal)
        return "landing"

    def tune(self) -> str:
        """Excite the hovering vehicle and record it. `tuning` then tells how it goes.

        When its stage is LEARNING, learn a law from its `log()` and call `finish_tuning`.

        Returns:
            What happens.

        Raises:
            InputError: The vehicle does not hover under this controller, or has too little room.
        """
        controller, now = self.controller, self._time.elapsed
        if (refusal := self.reason or self._not_in_command()) or controller is None:
            raise InputError(f"cannot tune: {refusal}")
        if self.tuning is not None and self.tuning.alive:
            raise InputError("cannot tune: a tuning is under way")
        altitude = self._within_limits(controller, self.target.setpoint)
        if not self._hovers(controller, altitude):
            raise InputError("cannot tune: hold a steady hover first")
        tuning.check_room(altitude, *self._limits(controller), self._ground.highest(now))
        spot, sideways = self.target.spot, self.position_controller is not None
        if self.position_controller:
            tuning.check_fence(spot, self.position_controller.fence)
        hover = Reference((*spot, altitude), heading=self.target.heading)
        self.tuning = Tuning(now, hover, controller, sideways)
        return f"{self.tuning.outcome}, then learning"

    def finish_tuning(
        self,
        tuned: Tuning,
        controller: AltitudeController | PositionController | None,
        problem: str = "",
    ) -> bool:
        """End a tuning with what was learned from it.

        Args:
            tuned: The tuning whose log was learned from.
            controller: The new law, or None if there is none that passed.
            problem: Why there is none.

        Returns:
            Whether the new law flies. It does not if the tuning was aborted in the meantime.
        """
        if tuned is not self.tuning or tuned.stage is not TuneStage.LEARNING:
            return False
        if controller is None:
            tuned.abort(problem or "no law was learned")
            return False
        tuned.succeed()
        self.use(controller)
        return True

    def _check_altitude(self, altitude: float) -> None:
        highest = self.tolerances.max_altitude
        if not 0.0 <= altitude <= highest:
            self.faults[Fault.SETPOINT] += 1
            raise InputError(f"the set point {altitude:g} is refused: give 0 to {highest:g} m")

    def _refusal(self) -> str:
        """Why not even an order that may wait for a take-over is taken, or nothing."""
        if self.mode is Mode.FAILSAFE:
            return self.reason
        unheeded = self.piloted and self._pilot.heard_at - self._offered_at > HEED_TIME
        return PILOT_FLIES if unheeded or self._pilot.shut_out else ""

    def _not_started(self) -> str:
        return "not in command yet" if self.mode is Mode.DISABLED else ""

    def _not_in_command(self) -> str:
        return PILOT_FLIES if self.piloted else self._not_started()

    def _request(self, altitude: float) -> None:
        self.target.request(altitude)
        self._let_order_wait()

    def _let_order_wait(self) -> None:
        """An order just before a take-over waits a moment. One at start-up waits for a vehicle."""
        if self.in_command:
            self._order_lapses_at = -math.inf
        elif self._usable_at == -math.inf and not self.piloted:
            self._order_lapses_at = math.inf
        else:
            self._order_lapses_at = self._time.elapsed + ORDER_WAIT

    def _order_landing(self) -> str:
        """Out of command, this only takes back an order that waits."""
        self._abort_tuning(NEW_ORDER)
        self._order_lapses_at = -math.inf
        target = self.target
        if not (self.in_command and self.in_flight):
            target.request(None)
            refusal = self.reason or self._not_in_command()
            return f"cannot land: {refusal}" if self.mode is not Mode.IDLE else ""
        here = self._place()
        if target.setpoint > 0.0 and math.dist(here, target.spot) > ON_THE_SPOT:
            target.place = here
        target.request(0.0)
        return ""

    def _limits(self, controller: AltitudeController) -> tuple[float, float]:
        envelope, highest = controller.spec.envelope, self.tolerances.max_altitude
        return envelope.floor, min(highest, envelope.ceiling or highest)

    def _within_limits(self, controller: AltitudeController, altitude: float) -> float:
        envelope = controller.spec.envelope
        return min(max(altitude, envelope.floor), envelope.ceiling or math.inf)

    def _is_aloft(self, controller: AltitudeController) -> bool:
        if self._pilot.is_recent(self._time.elapsed):
            return self._pilot.is_airborne(self._gauge.map.hover, self._speed)
        return self.guard.level > controller.spec.envelope.ground_band

    def _hovers(self, controller: AltitudeController, altitude: float) -> bool:
        aside = math.dist(self._place(), self.target.spot) if self.position_controller else 0.0
        off = max(aside, abs(controller.altitude - altitude), abs(controller.speed))
        holds = controller.phase is Phase.HOLD and self.target.setpoint > 0.0
        return holds and not self.target.moving and off < tuning.SETTLED

    def _start_of_path(self, first: Waypoint) -> Reference:
        """The present reference; in a landing, and on axes that are not flown, there is none."""
        (x, y, z), velocity, _, _ = self.reference
        if math.isnan(x + y):
            x, y, _ = first.position
        if z == 0.0 and self.in_flight:
            z = self.guard.level
        state = self._horizontal.state
        heading = state.yaw if state and self.target.heading is None else self.target.heading
        return Reference((x, y, z), velocity, heading=heading)
