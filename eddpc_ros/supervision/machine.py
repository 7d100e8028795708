"""The state machine around the controller: who flies, and what happens on a fault.

docs/failsafes.md has the diagram and the response to each fault.
"""

from __future__ import annotations

import math
from collections import Counter

from eddpc_ros.altitude.controller import MIN_COS_TILT, AltitudeController
from eddpc_ros.altitude.phase import IDLE, STILL, Phase
from eddpc_ros.position.controller import PositionController
from eddpc_ros.supervision.ground import Ground
from eddpc_ros.supervision.mode import Mode
from eddpc_ros.supervision.odometry_guard import HorizontalGuard, HorizontalState, OdometryGuard
from eddpc_ros.supervision.oscillation import OscillationWatch
from eddpc_ros.supervision.path import Reference
from eddpc_ros.supervision.pilot import BELOW_GROUND, ESTIMATE_ERROR, Pilot
from eddpc_ros.supervision.reckoning import Descent, GuidedDescent, HoverGauge
from eddpc_ros.supervision.target import NOWHERE, Target
from eddpc_ros.supervision.timeline import Timeline
from eddpc_ros.supervision.tolerances import Fault, Tolerances
from eddpc_ros.supervision.tuning import TuneStage, Tuning

MODES = {phase: Mode[phase.name] for phase in Phase}
SAMPLES_TO_RESUME = 3
SAMPLES_TO_MISS = 3.5  # of a slow law; `odom_timeout` is never shorter
INVERTED_SHARE = 0.3  # of the weight: enough to turn upright, little to push downwards
LEVEL_TIME = 2.0  # s of a sound horizontal estimate, before a position is held again
LEVEL = (0.0, 0.0)
LONGEST_SPIKE = 5.0  # s within which a jump back shows that a jump of the altitude was an error
ORDER_WAIT = 2.0  # s; lets a set point and `enable` be sent together, in either order
ROUTINE = (Fault.LATE, Fault.OUT_OF_ORDER, Fault.SETPOINT)  # one of these spoils no tuning


class StateMachine:
    """The supervisor without its orders: it answers odometry, and flies to `target`.

    The arguments and the public attributes are those of `Supervisor`.
    """

    def __init__(self, tolerances: Tolerances | None = None, max_thrust: float = 1.0) -> None:
        self.tolerances = tolerances = tolerances or Tolerances()
        self.mode = Mode.DISABLED
        self.enabled = False
        self.controller: AltitudeController | None = None
        self.position_controller: PositionController | None = None
        self.faults: Counter[Fault] = Counter()
        self.guard = OdometryGuard(tolerances)
        self.target = Target(tolerances.max_altitude)
        self.reference = Reference((*NOWHERE, 0.0))
        self.tuning: Tuning | None = None
        self._time = Timeline(tolerances.max_latency, self._note_timing)
        self._horizontal = HorizontalGuard(tolerances)
        self._pilot = Pilot()
        self._ground = Ground()
        self._max_thrust = max_thrust
        self._scale = 1.0  # newtons per unit of the law's thrust
        self._timeout = tolerances.odom_timeout
        self._gauge: HoverGauge  # from the first law on

        self._usable_at = -math.inf
        self._usable_in_a_row = 0
        self._speed = 0.0  # m/s upwards, at the last usable sample
        self._believed_jumps = 0.0, -math.inf  # out of command: their sum, and the last one's time
        self._newtons, self._tilt = 0.0, LEVEL  # the last command
        self._overruled = False  # someone else has commanded since the last sample
        self._offered_at = math.inf  # when commands began
        self._order_lapses_at = -math.inf  # until then an order may wait for a take-over

        self._cause = Fault.SILENT  # why the last sample was not usable
        self._objection = ""  # why a take-over is refused
        self._failure: Fault | None = None  # why a failsafe goes on although odometry is usable
        self._descent: Descent | GuidedDescent | None = None
        self._failed_at = self._level_until = 0.0
        self._watch = OscillationWatch()

    @property
    def odometry_age(self) -> float:
        """Seconds since the last usable sample."""
        return self._time.elapsed - self._usable_at

    @property
    def piloted(self) -> bool:
        """Whether the vehicle's own controller flies, so that commands are only offered."""
        return self._pilot.is_flying(self._time.elapsed)

    @property
    def in_command(self) -> bool:
        """Whether the vehicle follows the commands, as far as can be known."""
        return self.mode is not Mode.DISABLED and not self.piloted

    @property
    def in_flight(self) -> bool:
        """Whether it commands, or offers, a thrust for flight."""
        return self.mode not in (Mode.DISABLED, Mode.IDLE)

    @property
    def full_thrust(self) -> float:
        """The newtons of a throttle of 1."""
        return self._gauge.full if self.controller else 1.0

    @property
    def tilt(self) -> tuple[float, float] | None:
        """The roll and pitch that go with the last thrust, rad; None unless a position law does."""
        return self._tilt if self.position_controller and self.mode is not Mode.DISABLED else None

    @property
    def heading(self) -> float | None:
        """The heading to turn to, rad from east; None to keep the present one."""
        return self.reference.heading if self.tilt and self.in_command else None

    @property
    def detuned(self) -> bool:
        """Whether any axis has gone over to its gentler law."""
        law = self.position_controller or self.controller
        return law is not None and law.detuned

    @property
    def delay_budget(self) -> float | None:
        """The most delay that the law in use can take, s; None without one."""
        law = self.position_controller or self.controller
        return None if law is None else law.delay_budget

    @property
    def reason(self) -> str:
        """Why the mode is disabled or failsafe, or nothing."""
        if not self.enabled:
            return "not enabled"
        if self.controller is None:
            return "no law"
        if isinstance(self._descent, Descent) or self.odometry_age > self._timeout:
            return self._cause.value
        if self._failure is not None:
            return self._failure.value
        if self._horizontal.lost and self.mode is Mode.DISABLED:
            return Fault.HORIZONTAL_LOST.value
        return self._objection

    def use(self, controller: AltitudeController | PositionController) -> None:
        """Fly this controller's law from the next sample on, without a bump."""
        self._abort_tuning("another law arrived")
        if isinstance(controller, AltitudeController):
            vertical, whole = controller, None
        else:
            vertical, whole = controller.vertical, controller
        self._scale = self._max_thrust if vertical.vehicle.unit == "throttle" else 1.0
        gauge = HoverGauge(vertical, self._scale)
        if self.controller is not None and self._gauge.airborne:
            gauge.assume(self._gauge.hover)
        if self.controller is not None and self.mode is not Mode.DISABLED:
            if whole:
                whole.take_over(self.position_controller or self.controller)
            else:
                vertical.take_over(self.controller)
        if (whole is None) != (self.position_controller is None):
            self._change_axes()
        self.controller, self.position_controller, self._gauge = vertical, whole, gauge
        self._timeout = max(self.tolerances.odom_timeout, SAMPLES_TO_MISS * vertical.sample_time)

    def enable(self, enabled: bool) -> None:
        """Allow commands, or stop them and drop every order."""
        if self.enabled and not enabled:
            self._objection, self._order_lapses_at = "", -math.inf
            self._disable("the controller was disabled")
        self.enabled = enabled

    def pilot_thrust(self, now: float, newtons: float) -> None:
        """The vehicle's own controller commanded this at `now`: follow it until it stops."""
        if not 0.0 <= newtons < math.inf:
            return
        self._time.read_clock(now)
        if self._pilot.hear(self._time.elapsed, newtons):
            self._hand_back()

    def set_engaged(self, engaged: bool) -> None:
        """A bridge says whether the vehicle follows the commands. While not, no order is taken."""
        self._pilot.set_engaged(self._time.elapsed, engaged)
        if not engaged:
            self._order_lapses_at = -math.inf
            self._hand_back()

    def ground_distance(self, now: float, metres: float) -> None:
        """A rangefinder sees the ground this far straight down. Unusable readings are ignored."""
        self._time.read_clock(now)
        age = self.odometry_age
        if age <= self._timeout:
            altitude = self.guard.level + self._speed * age
            self._ground.hear_distance(self._time.elapsed, metres, altitude)

    def altitude_accuracy(self, now: float, metres: float) -> None:
        """The estimator reports this standard deviation of its altitude."""
        self._time.read_clock(now)
        self._ground.hear_accuracy(self._time.elapsed, metres)

    def link_delay(self, seconds: float) -> None:
        """A bridge measures this much more delay than the law's data had in them.

        Past the law's budget the gentler law flies at once, before the loop can oscillate.
        """
        law = self.controller
        if law is None or not (self.in_command and self.in_flight):
            return
        if seconds + 0.5 * law.sample_time > law.delay_budget:
            law.detune()

    def odometry(
        self,
        now: float,
        stamp: float,
        z: float,
        vz: float,
        cos_tilt: float,
        horizontal: HorizontalState | None = None,
    ) -> float | None:
        """Answer one sample.

        Args:
            now, stamp: The clock at its arrival and its own stamp, s.
            z, vz: The altitude in m and its speed in m/s, up positive.
            cos_tilt: The cosine of the tilt. NaN stands for an invalid quaternion.
            horizontal: The rest of it, which only a position law needs.

        Returns:
            The thrust in newtons, or None for no new command.
        """
        if not self._time.accept(now, stamp):
            return self._without_odometry()
        t, controller = self._time.t, self.controller
        fault = self.guard.check(t, z, vz, cos_tilt)
        if self.guard.offset:
            self._settle_offset(fault is Fault.JUMP)
        if fault is not None:
            # On disarming, a bridge counts the altitude from the ground again.
            if fault is not Fault.JUMP or z != 0.0 or self.in_flight:
                self._note(fault)
            return self._hold(fault, cos_tilt)
        if self._time.elapsed - self._usable_at > self._timeout:
            self._usable_in_a_row = 0
        self._usable_in_a_row += 1
        self._usable_at, self._cause, self._speed = self._time.elapsed, Fault.SILENT, vz
        if self._order_lapses_at > -math.inf:
            self._expire_order()
        if controller is None:
            return None
        self._weigh(t, vz, cos_tilt)
        if self.position_controller:
            self._check_horizontal(self.position_controller, horizontal)
        if not self.enabled:
            return None

        descent = self._descent
        if descent is not None:
            if isinstance(descent, GuidedDescent):
                if self._newtons > 0.0:
                    upright = max(cos_tilt, MIN_COS_TILT)
                    return self._command(descent.thrust(t, vz, upright), cos_tilt)
            elif self._usable_in_a_row < SAMPLES_TO_RESUME:
                return self._without_odometry()
        starts = self._overruled or self.mode is Mode.DISABLED or descent is not None
        if starts and not self._engage(controller, vz, cos_tilt):
            return None
        return self._fly(controller, z - self.guard.offset, vz, cos_tilt)

    def tick(self, now: float) -> float | None:
        """Call at 20 Hz or more while no odometry arrives. Returns newtons, or None."""
        self._time.read_clock(now)
        return self._without_odometry()

    # Who flies.

    def _hand_back(self) -> None:
        self._overruled = True
        self._expire_order()
        if self.mode is Mode.FAILSAFE:
            self._disable("the pilot took over")
            return
        self._drop_orders("the pilot took over")
        if self.in_flight:
            self.mode = Mode.STANDBY

    def _disable(self, why: str) -> None:
        self.mode, self._offered_at = Mode.DISABLED, math.inf
        self._failure = self._descent = None
        self.reference = Reference(self.reference.position)
        self._drop_orders(why)

    def _drop_orders(self, why: str) -> None:
        """All but one that may still wait for the take-over."""
        self._abort_tuning(why)
        if self._time.elapsed >= self._order_lapses_at:
            self.target.request(None)

    def _expire_order(self) -> None:
        if self._order_lapses_at == math.inf:  # it was given before there was any vehicle
            if self.controller or self.piloted or not self.enabled:
                self._order_lapses_at = self._time.elapsed + ORDER_WAIT
        elif -math.inf < self._order_lapses_at <= self._time.elapsed:
            self._order_lapses_at = -math.inf
            if not self.in_command:
                self.faults[Fault.LAPSED] += 1
                self.target.request(None)

    def _abort_tuning(self, why: str) -> None:
        if self.tuning is not None:
            self.tuning.abort(why)

    def _settle_offset(self, jumped: bool) -> None:
        """Believe the source's altitude again wherever that moves nothing."""
        offset, now = self.guard.offset, self._time.elapsed
        believed, when = self._believed_jumps
        if now - when > LONGEST_SPIKE:
            believed = 0.0
        altitude = self.guard.level + offset
        if self._overruled or not self.enabled or self.controller is None:
            if jumped:
                self._believed_jumps = believed + offset, now
        elif abs(offset + believed) < self.tolerances.max_jump and altitude > BELOW_GROUND:
            # The take-over fell into a spike. No order since then meant what it came to mean.
            self._believed_jumps = 0.0, -math.inf
            self.controller.shift(offset)
            if self.target.setpoint > 0.0:
                self.target.request(None)
                self.target.anchor(altitude)
                self.target.anchor_place(self._place())
        else:
            return
        self._ground.shift(offset)
        self.guard.forget_jumps()

    def _weigh(self, t: float, vz: float, cos_tilt: float) -> None:
        """Keep the hover gauge going, also while the pilot flies."""
        gauge, pilot = self._gauge, self._pilot
        gauge.measure(t, vz)
        if self._overruled and pilot.is_recent(self._time.elapsed):
            if not pilot.is_airborne(gauge.map.hover, vz):
                gauge.ground()
            elif not gauge.airborne:
                gauge.assume(gauge.plausible(pilot.newtons))
            gauge.command(pilot.newtons, cos_tilt)
        elif self.mode is Mode.DISABLED and not pilot.is_recent(self._time.elapsed):
            gauge.ground()

    def _engage(self, controller: AltitudeController, vz: float, cos_tilt: float) -> bool:
        """Start the controller from the thrust that acts now, at the present place."""
        now, altitude = self._time.elapsed, self.guard.level
        gauge, pilot, resuming = self._gauge, self._pilot, self._descent is not None
        if resuming:
            airborne = self._newtons > 0.0 or abs(vz) > STILL
            thrust = self._newtons
            hover = gauge.hover if airborne and gauge.airborne else gauge.map.hover
        elif pilot.is_recent(now):
            self._objection = pilot.objection(gauge.map.hover, gauge.full, altitude, vz)
            airborne = pilot.is_airborne(gauge.map.hover, vz)
            thrust = pilot.newtons
            hover = gauge.plausible(gauge.hover) if airborne else gauge.map.hover
        else:
            # After a landing the altitude may read high, but the vehicle is known to be down.
            high = altitude > controller.spec.envelope.ground_band and self.mode is not Mode.IDLE
            airborne = high or abs(vz) > STILL
            thrust, hover = gauge.map.thrust(0.0, max(cos_tilt, MIN_COS_TILT)), gauge.map.hover
            if airborne:
                gauge.assume(hover)
        adrift = self._horizontal.lost
        if self._objection or (adrift and (self.piloted or not airborne)):
            self._disable(self.reason)
            return False

        if not airborne and altitude < -ESTIMATE_ERROR:  # a take-off would climb all the way to 0
            self.guard.zero()
        law = self.position_controller or controller
        law.reset(airborne, thrust / self._scale, hover / self._scale)
        self._overruled, self._offered_at = pilot.shut_out, min(self._offered_at, now)
        self._failure = self._descent = None
        self._watch = OscillationWatch()
        self.target.anchor(altitude if airborne else None)
        self.target.anchor_place(self._place())
        if resuming:
            self.target.resume(now, now - self._failed_at + self._timeout)
        if adrift:
            self._fly_level(Fault.HORIZONTAL_LOST)
        return True

    def _change_axes(self) -> None:
        """Whatever an altitude law was told of x and y, nobody expects a new law to fly it."""
        self.target.stop()
        self.target.place = self.target.heading = None
        self.target.anchor_place(NOWHERE)
        self._horizontal = HorizontalGuard(self.tolerances)
        if self._descent is None:
            self._failure = None

    def _place(self) -> tuple[float, float]:
        state = self._horizontal.state if self.position_controller else None
        return NOWHERE if state is None else (state.x, state.y)

    # Flying.

    def _fly(self, controller: AltitudeController, z: float, vz: float, cos_tilt: float) -> float:
        t, now, tuning = self._time.t, self._time.elapsed, self.tuning
        if tuning is not None and tuning.stage is not TuneStage.EXCITING:
            tuning = None
        self.reference = tuning.reference(now) if tuning else self.target.reference(now)
        position, velocity, acceleration, _ = self.reference
        if position[2] == 0.0:
            controller.set_ground(*self._ground.belief(now))
        state = self._horizontal.state if self.position_controller and not self._failure else None
        if self.position_controller and state:
            thrust, roll, pitch = self.position_controller.step(
                t,
                (state.x, state.y, z),
                (state.vx, state.vy, vz),
                (state.roll, state.pitch, state.yaw),
                position,
                velocity,
                acceleration,
            )
            tilt = roll, pitch
        else:
            thrust = controller.step(t, z, vz, position[2], cos_tilt, velocity[2], acceleration[2])
            tilt = LEVEL
        if tuning:
            tuning.record(now, (t, z, vz, cos_tilt, thrust), state, tilt)
        self._follow_phase(controller)
        return self._command(thrust * self._scale, cos_tilt, tilt)

    def _command(self, newtons: float, cos_tilt: float, tilt: tuple[float, float] = LEVEL) -> float:
        self._newtons, self._tilt = newtons, tilt
        if self.mode is not Mode.STANDBY:
            self._gauge.command(newtons, cos_tilt)
        return newtons

    def _follow_phase(self, controller: AltitudeController) -> None:
        phase = controller.phase
        if phase is IDLE:
            self._rest()
        elif self._pilot.is_flying(self._time.elapsed):
            self.mode = Mode.STANDBY
        else:
            self._watch_oscillation(controller)
            self.mode = Mode.FAILSAFE if self._failure else MODES[phase]

    def _rest(self) -> None:
        """On the ground a landing is done with, and a take-off will start from here."""
        self.mode, self._failure = Mode.IDLE, None
        self._gauge.ground()
        self._ground.rest_at(self.guard.level)
        self.target.anchor(None)
        self.target.anchor_place(self._place())
        if self.target.requested == 0.0:
            self.target.request(None)

    # Faults.

    def _note(self, fault: Fault) -> None:
        self.faults[fault] += 1
        self._cause = fault
        if fault not in ROUTINE:
            self._abort_tuning(fault.value)

    def _note_timing(self, fault: Fault) -> None:
        if fault is Fault.CLOCK_JUMP and not self.in_command:  # no worse than missed samples
            self.guard.restart()
            self._horizontal.restart()
        else:
            self._note(fault)

    def _fail(self, why: Fault) -> None:
        """Enter the failsafe, which a bridge answers by handing back."""
        self.mode, self._order_lapses_at = Mode.FAILSAFE, -math.inf
        self._failed_at = self._time.elapsed
        self._abort_tuning(why.value)
        self.target.stop()

    def _check_horizontal(self, law: PositionController, state: HorizontalState | None) -> None:
        fault, now = self._horizontal.check(self._time.t, state), self._time.elapsed
        flying = self.in_command and self._descent is None
        if fault is None:
            recovered = self._failure is not None and flying and now >= self._level_until
            if recovered:
                self._failure = None
            if recovered or math.isnan(self.target.spot[0]):
                self.target.anchor_place(self._place())
                law.horizontal.reset()
        elif flying and self.in_flight:
            self._fly_level(fault)
        elif fault is Fault.HORIZONTAL_LOST and self._descent is None:
            self._disable(fault.value)

    def _fly_level(self, why: Fault) -> None:
        """Give up the position, and hold the height, or land if it was about to anyway."""
        if self._failure is None:
            self.faults[why] += 1
            lands = self.mode is Mode.TAKEOFF or self.target.setpoint == 0.0
            self._fail(why)
            self._failure, self._level_until = why, 0.0
            self.target.request(None)
            self.target.anchor(self.guard.level)
            if lands:
                self.target.request(0.0)
        wait = math.inf if why is Fault.OSCILLATION else LEVEL_TIME
        self._level_until = max(self._level_until, self._time.elapsed + wait)

    def _watch_oscillation(self, controller: AltitudeController) -> None:
        t, watch = self._time.t, self._watch
        law = controller if self._failure else self.position_controller or controller
        lasts = watch.lasts(t, law.oscillating)
        swings = watch.swings(t, controller.speed, self.reference.position[2], controller.detuned)
        if swings or (lasts and controller.oscillating):
            self.faults[Fault.OSCILLATION] += 1
            self._fail(Fault.OSCILLATION)
            self._failure = Fault.OSCILLATION
            self._descent = GuidedDescent(self._gauge, t, self.tolerances.descent_speed)
            self.target.request(None)
        elif lasts:
            self._fly_level(Fault.OSCILLATION)

    def _hold(self, fault: Fault, cos_tilt: float) -> float | None:
        """Answer a sample that cannot be used."""
        newtons = self._without_odometry()
        if self.mode is Mode.DISABLED:
            return None
        if newtons is None:
            newtons = self._newtons
        if fault is Fault.TILT and cos_tilt < 0.0:
            return min(newtons, self._gauge.thrust(0.0, INVERTED_SHARE * self._gauge.load))
        return newtons

    def _without_odometry(self) -> float | None:
        if self._order_lapses_at < math.inf:
            self._expire_order()
        if self.controller is None or self.mode is Mode.DISABLED:
            self._time.forgive_lateness()
            return None
        if not isinstance(self._descent, Descent):
            if self.odometry_age <= self._timeout:
                return None
            if self.mode is Mode.IDLE or self.piloted:
                self._disable(self._cause.value)
                return None
            self._descent = self._begin_descent(self.controller)
            self._fail(self._cause)
        self._newtons = self._descent.thrust(self._time.elapsed - self._failed_at)
        self._tilt = LEVEL
        if self._newtons == 0.0:
            self._time.forgive_lateness()
        return self._newtons

    def _begin_descent(self, controller: AltitudeController) -> Descent:
        gauge, sink = self._gauge, self.tolerances.descent_speed
        speed = self._speed if self._descent else controller.speed
        return Descent(gauge, self.guard.level, speed, self.odometry_age, sink)
