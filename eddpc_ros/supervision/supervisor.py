"""The state machine around the altitude controller: who flies, and what happens on a fault.

docs/failsafes.md has the diagram and the response to each fault.
"""

from __future__ import annotations

import math
from collections import Counter

from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.altitude.phase import STILL, Phase
from eddpc_ros.errors import InputError
from eddpc_ros.supervision.mode import Mode
from eddpc_ros.supervision.odometry_guard import OdometryGuard
from eddpc_ros.supervision.pilot import Pilot
from eddpc_ros.supervision.reckoning import Descent, HoverGauge
from eddpc_ros.supervision.target import Target
from eddpc_ros.supervision.timeline import Timeline
from eddpc_ros.supervision.tolerances import Fault, Tolerances

MODES = {phase: Mode[phase.name] for phase in Phase}
SAMPLES_TO_RESUME = 3
INVERTED_SHARE = 0.3  # of the hover thrust: enough to turn upright, little to push downwards


class Supervisor:
    """Feed it `odometry`, and `tick` whenever there is none; both return newtons, or None.

    `now` is any clock in seconds. `max_thrust` is the newtons of a throttle of 1, for a law that
    was learned in throttle. `reason` says why the mode is disabled or failsafe.
    """

    def __init__(self, tolerances: Tolerances | None = None, max_thrust: float = 1.0) -> None:
        self.tolerances = tolerances = tolerances or Tolerances()
        self.mode = Mode.DISABLED
        self.enabled = False
        self.controller: AltitudeController | None = None
        self.faults: Counter[Fault] = Counter()
        self.guard = OdometryGuard(tolerances)
        self.target = Target()
        self._time = Timeline(tolerances.max_latency, self._note)
        self._pilot = Pilot()
        self._max_thrust = max_thrust
        self._scale = 1.0
        self._timeout = tolerances.odom_timeout
        self._cause = Fault.SILENT
        self._objection = ""
        self._usable_at = -math.inf
        self._usable_in_a_row = 0
        self._overruled = False
        self._thrust = 0.0  # in the law's unit
        self._gauge: HoverGauge  # from the first command on
        self._descent: Descent  # from the first failsafe on
        self._stepped_at = self._lost_at = 0.0

    @property
    def odometry_age(self) -> float:
        """Seconds since the last usable sample."""
        return self._time.elapsed - self._usable_at

    @property
    def piloted(self) -> bool:
        """Whether the vehicle's own controller flies, so that commands are only offered."""
        return self._pilot.is_flying(self._time.elapsed)

    @property
    def in_flight(self) -> bool:
        return self.mode not in (Mode.DISABLED, Mode.IDLE)

    @property
    def full_thrust(self) -> float:
        """The newtons of a throttle of 1."""
        return self._scale * self.controller.vehicle.max_thrust if self.controller else 1.0

    @property
    def reason(self) -> str:
        if not self.enabled:
            return "not enabled"
        if self.controller is None:
            return "no law"
        if self.mode is Mode.FAILSAFE or self.odometry_age > self._timeout:
            return self._cause.value
        return self._objection

    def use(self, controller: AltitudeController) -> None:
        """Fly this controller's law from the next sample on, without a bump."""
        vehicle, previous = controller.vehicle, self.controller
        if previous is not None and self.mode is not Mode.DISABLED:
            controller.take_over(previous)
        self.controller = controller
        self._scale = self._max_thrust if vehicle.unit == "throttle" else 1.0
        self._timeout = max(self.tolerances.odom_timeout, 3.5 * controller.sample_time)

    def enable(self, enabled: bool) -> None:
        if self.enabled and not enabled:
            self.mode = Mode.DISABLED
            self._objection = ""
            self.target.request(None)
        self.enabled = enabled

    def fly_to(self, altitude: float) -> None:
        """0 lands a flight under way, and is not kept for a later one. Raises InputError."""
        highest = self.tolerances.max_altitude
        if not 0.0 <= altitude <= highest:
            self.faults[Fault.SETPOINT] += 1
            raise InputError(f"the set point {altitude:g} is refused: give 0 to {highest:g} m")
        self.target.request(altitude if altitude or self.in_flight else None)

    def take_off(self, altitude: float) -> str:
        """Returns what happens. Raises InputError rather than keep a take-off for later."""
        if self.reason:
            raise InputError(f"cannot take off: {self.reason}")
        if self.in_flight and self.target.setpoint > 0.0:
            return f"already flying to {self.target.setpoint:.2f} m"
        self.fly_to(altitude)
        return f"taking off to {altitude:g} m"

    def land(self) -> str:
        """Returns what happens. Raises InputError while someone else flies."""
        self.fly_to(0.0)
        if self.mode is Mode.DISABLED:
            raise InputError(f"cannot land: {self.reason or 'not in command yet'}")
        return "landing" if self.in_flight else "already on the ground"

    def pilot_thrust(self, now: float, newtons: float) -> None:
        """The vehicle's own controller commanded this: follow it until it stops."""
        if not 0.0 <= newtons < math.inf:
            return
        self._time.read_clock(now)
        self._pilot.hear(self._time.elapsed, newtons)
        self._overruled = True
        if self.mode is Mode.FAILSAFE:
            self.mode = Mode.DISABLED

    def odometry(
        self, now: float, stamp: float, z: float, vz: float, cos_tilt: float
    ) -> float | None:
        """Answer one sample. A cos_tilt of NaN stands for an invalid quaternion."""
        if not self._time.accept(now, stamp):
            return self._without_odometry()
        fault = self.guard.check(self._time.t, z, vz, cos_tilt)
        if self._overruled or not self.enabled or self.controller is None:
            self.guard.forget_jumps()
        if fault is not None:
            self._note(fault)
            return self._hold(fault, cos_tilt)
        age = self.odometry_age
        self._usable_in_a_row = self._usable_in_a_row + 1 if age <= self._timeout else 1
        self._usable_at, self._cause = self._time.elapsed, Fault.SILENT
        if self.controller is None or not self.enabled:
            return None
        if self.mode is Mode.FAILSAFE and self._usable_in_a_row < SAMPLES_TO_RESUME:
            return self._descend()
        starts = self._overruled or self.mode is Mode.DISABLED or self.mode is Mode.FAILSAFE
        if starts and not self._engage(self.controller, vz, cos_tilt):
            return None
        return self._fly(self.controller, z - self.guard.offset, vz, cos_tilt)

    def tick(self, now: float) -> float | None:
        """Call at 20 Hz or more while no odometry arrives."""
        self._time.read_clock(now)
        return self._without_odometry()

    def _note(self, fault: Fault) -> None:
        self.faults[fault] += 1
        self._cause = fault

    def _engage(self, controller: AltitudeController, vz: float, cos_tilt: float) -> bool:
        """Start the controller from the thrust that acts now, at the present altitude."""
        altitude, vehicle, pilot = self.guard.level, controller.vehicle, self._pilot
        if self.piloted:
            self._objection = pilot.objection(vehicle, self._scale, altitude, vz)
        if self._objection:
            self.mode = Mode.DISABLED
            return False
        if self.piloted:
            airborne = pilot.is_airborne(vehicle, self._scale, vz)
            hover = pilot.hover(vehicle, self._scale)
            controller.reset(airborne, pilot.newtons / self._scale, hover)
        elif self.mode is Mode.FAILSAFE:
            airborne, hover = self._thrust > 0.0 or abs(vz) > STILL, self._gauge.hover
            controller.reset(airborne, self._thrust, controller.hover_thrust)
        else:
            airborne = altitude > controller.spec.envelope.ground_band or abs(vz) > STILL
            hover = vehicle.hover
            controller.reset(airborne, hover / max(cos_tilt, 0.5), hover)
        self._overruled, self._stepped_at = False, self._time.t
        self._gauge = HoverGauge(controller, hover if airborne else None, vz)
        after_failsafe = self.mode is Mode.FAILSAFE
        self.target.anchor(self._time.elapsed, altitude if airborne else None, after_failsafe)
        return True

    def _fly(self, controller: AltitudeController, z: float, vz: float, cos_tilt: float) -> float:
        t, reference = self._time.t, self.target.reference(self._time.elapsed, not self.piloted)
        self._thrust = controller.step(t, z, vz, reference, cos_tilt)
        self._gauge.update(t - self._stepped_at, vz, self._thrust * cos_tilt)
        self._stepped_at, self.mode = t, MODES[controller.phase]
        if self.mode is Mode.IDLE:
            self._gauge.ground()
        return self._thrust * self._scale

    def _hold(self, fault: Fault, cos_tilt: float) -> float | None:
        """Answer a sample that cannot be used."""
        newtons = self._without_odometry()
        if self.mode is Mode.DISABLED:
            return None
        if newtons is None:
            newtons = self._thrust * self._scale
        if fault is Fault.TILT and cos_tilt < 0.0:
            return min(newtons, INVERTED_SHARE * self._gauge.hover * self._scale)
        return newtons

    def _without_odometry(self) -> float | None:
        if self.controller is None or self.mode is Mode.DISABLED:
            return None
        if self.mode is not Mode.FAILSAFE:
            if self.odometry_age <= self._timeout:
                return None
            if self.mode is Mode.IDLE or self.piloted:
                self.mode = Mode.DISABLED
                return None
            self.mode = Mode.FAILSAFE
            self._lost_at, sink = self._time.elapsed, self.tolerances.descent_speed
            self._descent = Descent(self.controller, self._gauge, self.odometry_age, sink)
        return self._descend()

    def _descend(self) -> float:
        self._thrust = self._descent.thrust(self._time.elapsed - self._lost_at)
        return self._thrust * self._scale
