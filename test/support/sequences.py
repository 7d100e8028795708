"""A seeded sequence of whatever can happen to a flight, and then an attempt to fly on."""

import math
import random
from contextlib import suppress
from functools import partial
from itertools import pairwise

from support.invariants import STUCK, UNTRUE, Judge, Violation
from support.mavlink_peer import ArduCopterPeer, Px4Peer
from support.sim_laws import position_law, sim_law
from support.supervised import controller_of
from support.whole_system import DROPOUTS, WholeSystem

from eddpc_ros.bridge.handover import Stage
from eddpc_ros.errors import InputError
from eddpc_ros.supervision.mode import Mode
from eddpc_ros.supervision.path import Waypoint

EVENTS = 10  # in one sequence
PAUSES = (0.0, 0.05, 0.2, 0.5, 1.0, 2.5)  # s after an event
AFTERMATH = 1.0  # s for which a fault that is over still excuses motion
PATIENCE = 25.0  # s in which an operator must be able to fly again
RETRY = 0.3  # s between that operator's attempts
WEIGHTS = {
    "take_over": 5,
    "engage": 1,
    "release": 1,
    "enable": 1,
    "disable": 0.5,
    "arm": 0.5,
    "take_off": 2,
    "land": 2,
    "tune": 1,
    "set_point": 2,
    "position": 1.5,
    "trajectory": 1,
    "stream": 1,
    "stick": 1,
    "pilot_switches": 1.5,
    "pilot_flies": 1,
    "dropout": 2.5,
    "bad_odometry": 1,
    "height_reset": 1,
    "horizontal_jump": 0.7,
    "horizontal_loss": 0.7,
    "clock_step": 1.5,
    "new_law": 1,
    "restart": 0.4,
}


def controllers():
    return [partial(controller_of, law) for law in (sim_law(), position_law(fence=None))]


class Sequence:
    """`controllers` make the laws that may be flown. `story` tells what has happened so far."""

    def __init__(self, seed, controllers):
        self.draw = draw = random.Random(seed)
        self.controllers, self.story = controllers, []
        altitude = draw.choice([0.0, draw.uniform(0.5, 2.0), draw.uniform(2.0, 6.0)])
        kind = draw.choice([Px4Peer, ArduCopterPeer])
        self.system = WholeSystem(kind, altitude, draw.choice(controllers), seed)
        self.judge = Judge(self.system)
        self.peer, self.bridge = self.system.peer, self.system.bridge
        self._stream, self._stream_until, self._spoilt_until = None, 0.0, 0.0
        self._note(kind.__name__)

    @property
    def supervisor(self):
        return self.system.supervisor

    def play(self, events=None):
        """Play these events, or random ones. Raises Violation, with the story, if one fails."""
        try:
            self.supervisor.enable(True)
            self.run(0.6)
            if self.draw.random() < 0.7:
                self.take_over()
            for event in events or self.draw.choices([*WEIGHTS], [*WEIGHTS.values()], k=EVENTS):
                self._note(event)
                with suppress(InputError):
                    getattr(self, event)()
                self.system.publish()
                self.run(self.draw.choice(PAUSES))
            self._fly_on()
        except Violation as violation:
            self._note("the violation")
            violation.args = ("\n".join([violation.args[0], *self.story]),)
            raise

    def run(self, seconds, until=lambda: False):
        system, end = self.system, self.system.t + seconds
        while system.t < end and not until():
            if system.t < self._stream_until:
                self._stream()
            if system.t >= self._spoilt_until:
                system.spoil = None
            system.step()
            self.judge.check()
        return until()

    def _note(self, what):
        state = f"z {self.peer.sim.z:.2f}, {self.peer.mode}, {self.bridge.stage.value}"
        self.story.append(
            f"{self.system.t:6.2f} s  {what}  ({state}, {self.supervisor.mode.value})"
        )

    # The operator.

    def take_over(self):
        """As the docs say: enable, engage, and on the ground arm."""
        self.enable()
        self.run(0.1)
        self.engage()
        self.run(2.0, until=lambda: self.bridge.stage is not Stage.ENGAGING)
        if not self.peer.armed:
            self.bridge.arm(True)
            self.run(0.4, until=lambda: self.bridge.engaged)
        self.run(0.05)

    def engage(self):
        if refusal := self.bridge.engage(self.system.t):
            self._note(f"refused: {refusal}")

    def release(self):
        self.bridge.release("asked", self.system.t)

    def enable(self):
        self.supervisor.enable(True)

    def disable(self):
        self.supervisor.enable(False)

    def arm(self):
        self.bridge.arm(self.draw.random() < 0.8)

    def take_off(self):
        altitude = self.draw.uniform(0.5, 3.0)
        if self._answer(self.supervisor.take_off(altitude)).startswith("taking off"):
            self.judge.ask(2, altitude)

    def land(self):
        if self._answer(self.supervisor.land()) == "landing":
            self._ask_landing()

    def tune(self):
        self._answer(self.supervisor.tune())
        for axis, room in enumerate((1.0, 1.0, 0.5)):
            low, high = self.judge.corridors[axis].goal
            self.judge.ask(axis, low - room, high + room)

    def set_point(self):
        altitude = self.draw.choice([0.0, math.nan, 500.0, *[self._near(2)] * 5])
        if self.supervisor.fly_to(altitude):
            return
        if altitude:
            self.judge.ask(2, altitude)
        else:
            self._ask_landing()

    def position(self):
        point = self._near(0), self._near(1), self._near(2)
        if not self.supervisor.fly_to_position(point, self.draw.choice([None, 1.0])):
            self._ask_points(point)

    def trajectory(self):
        points = [(self._near(0), self._near(1), self._near(2) - 1.0) for _ in range(2)]
        here = self.supervisor.reference.position
        waypoints = [Waypoint(2.0 * n, point) for n, point in enumerate(points, 1)]
        if not self.supervisor.follow(self.system.now, waypoints):
            self._ask_points(*points, *([here] if math.isfinite(sum(here)) else []), moving=True)
            self._keep_goal_open(here[2])
            # Straight lines ask for a speed right up to each corner.
            for before, after in pairwise([self._here(), *points]):
                for axis, corridor in enumerate(self.judge.corridors):
                    overshoot = corridor.stopping((after[axis] - before[axis]) / 2.0)
                    corner = after[axis] + self.peer.sim.truth()[axis + 1] - self._here()[axis]
                    self.judge.ask(axis, *corridor.goal, corner + overshoot)

    def stream(self):
        start, origin = self.system.t, self._here()
        velocity = tuple(self.draw.uniform(-0.8, 0.8) for _ in range(3))

        def at(seconds):
            return tuple(p + v * seconds for p, v in zip(origin, velocity, strict=True))

        def send():
            seconds = self.system.t - start
            if not self.supervisor.follow(self.system.now, [Waypoint(0.0, at(seconds), velocity)]):
                self._ask_points(at(seconds), at(seconds + 0.5), moving=True)

        self._stream, self._stream_until = send, start + self.draw.uniform(0.1, 2.0)

    def stick(self):
        rate = self.draw.choice([-1.0, 0.0, 1.0])

        def send():
            z, flying = self.peer.sim.z, self.supervisor.in_flight
            if not self.supervisor.move_at(self.system.now, rate) and rate and flying:
                self._keep_goal_open(z + 1.5 * rate)

        self._stream, self._stream_until = send, self.system.t + self.draw.uniform(0.1, 2.0)

    def new_law(self):
        self.supervisor.use(self.draw.choice(self.controllers)())

    # The pilot.

    def pilot_switches(self):
        self.peer.enter("altitude")
        self.peer.mode = "altitude"

    def pilot_flies(self):
        self.pilot_switches()
        self.run(0.05)
        self.peer.armed, self.peer.setpoint = True, max(self._near(2), 1.0)
        self.judge.highest = max(self.judge.highest, self.peer.setpoint)

    # Faults.

    def dropout(self):
        name = self.draw.choice(DROPOUTS)
        self._note(name)
        self.system.cut_until[name] = self._fault(self.draw.choice([0.1, 0.2, 0.4, 1.0, 3.0]))

    def bad_odometry(self):
        altitude = self.draw.choice([math.nan, 40.0, -40.0])
        self.system.spoil = lambda z, *rest: (altitude, *rest)
        self._spoilt_until = self._fault(self.draw.choice([0.03, 0.15, 0.6]))

    def height_reset(self):
        if self.system.t > self.judge.disturbed_until:  # nothing can find one inside a dropout
            self.peer.origin += self.draw.choice([-1.0, 1.0]) * self.draw.uniform(0.2, 3.0)
            self.run(0.05)

    def horizontal_jump(self):
        if self.system.t > self.judge.disturbed_until:
            east, north = self.peer.sim.horizontal_offset
            self.peer.sim.horizontal_offset = (east + self.draw.choice([-9.0, 1.2, 4.0]), north)
            self.run(0.05)

    def horizontal_loss(self):
        self.system.spoil = lambda z, vz, cos_tilt, horizontal: (z, vz, cos_tilt, None)
        self._spoilt_until = self.system.t + self.draw.choice([0.03, 0.5, 3.0])

    def clock_step(self):
        seconds = self.draw.choice([-1.0, 1.0]) * self.draw.choice([0.3, 0.5, 1.0, 1000.0])
        name = self.draw.choice(["system_clock", "controller_clock"])
        self._note(f"{name} {seconds:+g}")
        setattr(self.system, name, getattr(self.system, name) + seconds)
        if name == "controller_clock":
            self._fault(0.3)

    def restart(self):
        self.system.restart_controller(self.draw.choice(self.controllers)())

    def _fault(self, seconds):
        """When a fault that begins now ends."""
        end = self.system.t + seconds
        self.judge.disturbed_until = max(self.judge.disturbed_until, end + AFTERMATH)
        return end

    # What was asked.

    def _answer(self, answer):
        self._note(answer)
        if answer != "already on the ground" and not self.bridge.engaged:
            raise Violation(UNTRUE, f"{answer!r} while the autopilot flies")
        return answer

    def _here(self):
        """In the frame of the odometry, which jumps sideways."""
        x, y, _ = self.system.position
        return x, y, self.peer.sim.z

    def _near(self, axis):
        value = self._here()[axis] + self.draw.uniform(-2.0, 2.0)
        return max(value, 0.5) if axis == 2 else value

    def _ask_points(self, *points, moving=False):
        truth, here = self.peer.sim.truth()[1:4], self._here()
        for axis in (0, 1):
            self.judge.ask(axis, *(point[axis] + truth[axis] - here[axis] for point in points))
            if moving or self.peer.sim.z < 0.4:  # a low trajectory does not take off
                self.judge.ask(axis, *self.judge.corridors[axis].goal, truth[axis])
        heights = [point[2] for point in points]
        if moving and min(heights) <= 0.3:  # it stays clear of the ground, or goes on landing
            heights += [0.0, 0.3]
        self.judge.ask(2, *heights)

    def _ask_landing(self):
        self.judge.ask(2, 0.0)
        for axis, position in enumerate(self.peer.sim.truth()[1:3]):
            self.judge.ask(axis, position - 0.5, position + 0.5)

    def _keep_goal_open(self, altitude):
        self.judge.ask(2, *self.judge.corridors[2].goal, altitude, self.peer.sim.z)

    # No state that cannot be left.

    def _fly_on(self):
        """With every fault over, take over, fly an order, and hand back."""
        self._note("the faults end")
        self.system.cut_until = dict.fromkeys(DROPOUTS, -math.inf)
        self._stream_until = self._spoilt_until = 0.0
        sim, end = self.peer.sim, self.system.t + PATIENCE
        goal = sim.z + 0.6
        while not (self.system.following and abs(sim.z - goal) < 0.15):
            if self.system.t > end:
                raise Violation(STUCK, self.supervisor.reason or "no order is flown")
            if not self.bridge.engaged:
                self.take_over()
                goal = sim.z + 0.6
            if not self.supervisor.fly_to(goal):
                self.judge.ask(2, goal)
            self.run(RETRY)
        self.release()
        handed_back = self.run(
            2.0, lambda: self.peer.mode != "external" and self.supervisor.mode is Mode.STANDBY
        )
        if not handed_back:
            raise Violation(STUCK, "the autopilot does not get the vehicle back")
