"""What must be true of a flight at every moment, judged by the truth and by what was asked."""

import math

from eddpc_ros.supervision.mode import Mode

ZERO_THRUST = "zero thrust in the air"
CLIMB_AWAY = "climb away"
UNASKED = "motion that nobody asked for"
STUCK = "a state that cannot be left"
UNTRUE = "an answer or a mode that is not true"

IN_THE_AIR = 0.1  # m
NO_THROTTLE = 0.03  # the least thrust in flight is a throttle of 0.1
CLIMB_MARGIN = 2.0  # m above anything that anyone asked for
# Per axis: the margin in m, the seconds before braking begins, and the braking in m/s².
SIDEWAYS, UPWARDS = (0.5, 0.6, 1.5), (0.3, 0.2, 4.0)


class Violation(AssertionError):
    def __init__(self, invariant, detail):
        super().__init__(f"{invariant}: {detail}")
        self.invariant = invariant


class Corridor:
    """Where one coordinate may be: between the vehicle and its goal. It narrows, never widens."""

    def __init__(self, margin, reaction, braking):
        self.margin, self._reaction, self._braking = margin, reaction, braking
        self.hold(0.0, 0.0)

    def hold(self, position, speed):
        self.low, self.high = self._reach(position, speed)
        self.goal = self.low, self.high

    def ask(self, low, high):
        self.goal = low, high
        self.low, self.high = min(self.low, low), max(self.high, high)

    def excuse(self, position, speed):
        """A fault may have pushed the vehicle here."""
        low, high = self._reach(position, speed)
        self.low, self.high = min(self.low, low), max(self.high, high)

    def admits(self, position, speed):
        inside = self.low - self.margin <= position <= self.high + self.margin
        low, high = self._reach(position, speed)
        self.low = min(self.goal[0], max(self.low, low))
        self.high = max(self.goal[1], min(self.high, high))
        return inside

    def stopping(self, speed):
        return speed * (self._reaction + abs(speed) / (2.0 * self._braking))

    def _reach(self, position, speed):
        stop = position + self.stopping(speed)
        return min(position, stop), max(position, stop)


class Judge:
    """Only an order that is given while the bridge is engaged asks for anything."""

    def __init__(self, system):
        self._system = system
        self.corridors = Corridor(*SIDEWAYS), Corridor(*SIDEWAYS), Corridor(*UPWARDS)
        self.highest = system.peer.sim.z
        self.disturbed_until = self.adrift_until = -math.inf

    def ask(self, axis, *values):
        if self._system.bridge.engaged:
            self.corridors[axis].ask(min(values), max(values))
            if axis == 2:
                self.highest = max(self.highest, *values)

    def check(self):
        system, peer = self._system, self._system.peer
        t, *motion = peer.sim.truth()[:7]
        z, engaged = motion[2], system.bridge.engaged
        if system.following and z > IN_THE_AIR and peer.throttle < NO_THROTTLE:
            raise Violation(ZERO_THRUST, f"at {z:.2f} m")
        if z > self.highest + CLIMB_MARGIN:
            raise Violation(CLIMB_AWAY, f"to {z:.2f} m, and {self.highest:.2f} m was asked")
        if system.supervisor.mode in (Mode.TAKEOFF, Mode.HOLD, Mode.LAND) and not engaged:
            raise Violation(UNTRUE, f"{system.supervisor.mode} while the autopilot flies")
        if not system.supervisor.position_controller:
            self.adrift_until = t + peer.sim.dt
        for axis, corridor in enumerate(self.corridors):
            position, speed = motion[axis], motion[axis + 3]
            if not engaged or (axis < 2 and t < self.adrift_until):
                corridor.hold(position, speed)
            elif t < self.disturbed_until or not system.following:
                corridor.excuse(position, speed)
            elif not corridor.admits(position, speed):
                where = f"{'xyz'[axis]} is {position:.2f} m"
                raise Violation(UNASKED, f"{where}, not {corridor.low:.2f} to {corridor.high:.2f}")
