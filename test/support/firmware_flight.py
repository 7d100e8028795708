"""The three nodes, a pilot and a cable, flying real firmware in software-in-the-loop.

The steps are those of docs/deploying.md, and the nodes have their default settings.
"""

import csv
import math
import random
import time
from collections import namedtuple

import numpy as np

from support.ros import Ros  # noqa: F401  # isort: skip  (skips the importer without ROS)

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64
from std_srvs.srv import SetBool, Trigger

from eddpc_ros.frames import odometry_horizontal, odometry_state, stamp_ns
from eddpc_ros.nodes import qos

SETUP = {
    "PX4": {"COM_OBL_RC_ACT": 5, "COM_OF_LOSS_T": 0.3},
    "ArduCopter": {"GUID_OPTIONS": 8, "GUID_TIMEOUT": 0.2},
}
POSITION_TILT = 0.55  # rad, as deploy.launch.py gives the bridge with position:=true

Sample = namedtuple("Sample", "stamp z vz x y vx vy roll pitch yaw true_z true_vz phase")


class Flight:
    """Heights are the estimate's unless `true`. `phase` labels the rows of the saved flight.

    If the file `law` is there, an earlier flight has learned it, and it is not learned again.
    """

    def __init__(self, ros, cable, pilot, law, position=False, sticks=False, rangefinder=False):
        self.ros, self.cable, self.pilot, self.law, self.position = ros, cable, pilot, law, position
        self.figures, self.controller_figures, self.message = {}, {}, ""
        self.states, self.misses, self.phase = [], [], "ground"
        bridge = {"max_tilt": POSITION_TILT} if position else {}
        # PX4's simulator has a rangefinder, which most vehicles lack.
        remap = {} if rangefinder else {"ground_distance": "unused_ground_distance"}
        connection = f"udpin:127.0.0.1:{cable.bridge_port}"
        ros.start("mavlink", remap=remap, connection=connection, sticks=sticks, **bridge)
        self._must_learn = not law.exists()
        if self._must_learn:
            ros.start("learner", law_file=law, **({"position": True} if position else {}))
        self.controller = ros.start("controller", **({} if self._must_learn else {"law_file": law}))
        self.commands = ros.listen(WrenchStamped, "thrust")
        self.pilot_commands = ros.listen(WrenchStamped, "pilot/thrust")
        ros.node.create_subscription(Odometry, "odom", self._on_odometry, qos.RECORD)
        ros.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, qos.RECORD)
        self._setpoint = ros.publisher(Float64, "altitude_setpoint", qos.ORDERS)

    def _on_odometry(self, message):
        true = self.pilot.truth[-1][1:] if self.pilot.truth else (0.0, 0.0)
        estimate = (*odometry_state(message)[:2], *odometry_horizontal(message))
        self.states.append(Sample(stamp_ns(message), *estimate, *true, self.phase))

    def _on_report(self, report):
        status = report.status[0]
        figures = {value.key: value.value for value in status.values}
        if status.name == "eddpc_mavlink":
            self.figures, self.message = figures, status.message
        elif status.name == "eddpc_controller":
            self.controller_figures = figures

    @property
    def now(self):
        return self.states[-1]

    @property
    def z(self):
        return self.now.z

    def watch(self, seconds, phase):
        """The samples of the time to come, as arrays; `stamp` counts seconds from now."""
        self.phase, first, start = phase, len(self.states), time.time_ns()
        self.ros.spin_for(seconds)
        track = Sample(*map(np.array, zip(*self.states[first:], strict=True)))
        return track._replace(stamp=(track.stamp - start) / 1e9)

    def insist(self, action, done, what):
        deadline = time.monotonic() + 180
        while not done():
            assert time.monotonic() < deadline, f"waited in vain for {what}: {self.message}"
            action()
            retry_at = time.monotonic() + 1
            self.ros.spin_until(lambda retry_at=retry_at: done() or time.monotonic() > retry_at)

    def await_stage(self, stage):
        self.ros.spin_until(lambda: self.figures["stage"] == stage, stage, timeout=10)

    def require_engaged(self):
        assert self.figures["stage"] == "engaged", self.message

    def order(self, service, data=None):
        kind, request = (Trigger, {}) if data is None else (SetBool, {"data": data})
        answer = self.ros.call(kind, service, **request)
        assert answer.success, answer.message
        return answer.message

    def fly_to(self, altitude):
        self._setpoint.publish(Float64(data=altitude))

    def report(self, name, value, unit, limit=math.inf):
        """A figure past its limit fails the test, but only after the flight."""
        print(f"{name}: {value:.2f} {unit}")
        if not value <= limit:
            self.misses.append(f"{name}: {value:.3f} {unit}, limit {limit}")

    def save(self, path):
        commands = (self.commands, self.pilot_commands)
        sent, own = ({stamp_ns(m): m.wrench.force.z for m in each} for each in commands)
        with path.open("w", newline="") as file:
            table = csv.writer(file)
            table.writerow(["t", *Sample._fields[1:], "throttle", "autopilot_flies"])
            for ns, *numbers, phase in self.states:
                numbers = [round(each, 4) for each in ((ns - self.states[0].stamp) / 1e9, *numbers)]
                throttle = own.get(ns, sent.get(ns, math.nan))
                table.writerow([*numbers, phase, round(throttle, 4), int(ns in own)])
        print(f"the flight is in {path}")

    # The steps of a flight.

    def set_up(self):
        pilot = self.pilot
        self.ros.spin_until(
            lambda: "HEARTBEAT" in pilot.latest and self.states and "autopilot" in self.figures,
            "odometry",
            180,
        )
        self.insist(pilot.ask_for_truth, lambda: pilot.truth, "a simulator's true state")
        for name, value in SETUP[self.figures["autopilot"]].items():
            self.insist(
                lambda name=name, value=value: pilot.set_parameter(name, value),
                lambda name=name, value=value: float(self.figures.get(name, "nan")) == value,
                name,
            )
        self.ros.spin_until(lambda: math.isfinite(self.now.x), "a horizontal position", 180)

    def hover_with_a_law(self):
        """The pilot takes off, flies for the learner if there is no law yet, and hovers."""
        pilot, mode = self.pilot, "position" if self.position else "altitude"
        self.set_up()
        self.insist(lambda: (pilot.select(mode), pilot.arm()), lambda: pilot.armed, "arming")
        self.watch(2, "pilot")
        pilot.stick = 0.9
        self.ros.spin_until(lambda: self.z > 3, "the pilot's take-off")
        if self._must_learn:
            self._excite(30 if self.position else 20)
        pilot.stick, pilot.roll, pilot.pitch = 0.5, 0.0, 0.0
        self.watch(4 if self.position else 2, "pilot")
        if self._must_learn:
            print(self.order("eddpc_learner/learn"))
        self.report("link, delay", float(self.figures["link delay (ms)"]), "ms", 100)

    def _excite(self, seconds):
        """Each stick goes to and fro at its own random pace."""
        pilot, chance, self.phase = self.pilot, random.Random(0), "record"
        end = time.monotonic() + seconds
        due = dict.fromkeys(("stick", "roll", "pitch") if self.position else ("stick",), 0.0)
        while (now := time.monotonic()) < end:
            for name in (name for name, at in due.items() if now >= at):
                due[name] = now + chance.uniform(0.7, 1.8)
                if name == "stick":
                    pilot.stick = 0.9 if self.z < 3 or (pilot.stick < 0.5 and self.z < 6) else 0.1
                else:
                    setattr(pilot, name, -0.6 if getattr(pilot, name) > 0 else 0.6)
            self.ros.spin_for(0.05)

    def engage(self):
        self.order("eddpc_controller/enable", True)
        first = len(self.commands)
        self.ros.spin_until(lambda: len(self.commands) > first + 25, "the controller's commands")
        self.order("eddpc_mavlink/engage", True)
        self.await_stage("engaged")

    def take_over(self, seconds=3):
        self.engage()
        start = self.z
        change = np.abs(self.watch(seconds, "take-over").z - start).max()
        self.report("take-over, largest change of height", change, "m", 0.5)
        self.require_engaged()

    def climb(self, metres, name, seconds=10):
        goal = self.z + metres
        self.fly_to(goal)
        track = self.watch(seconds, name)
        self.require_engaged()
        t, error = track.stamp, track.z - goal
        self.report(f"{name}, to 90 %", t[error > -0.1 * metres].min(initial=np.inf), "s", 5)
        self.report(f"{name}, overshoot", error.max(), "m", 0.4)
        self.report(f"{name}, then RMS error", np.sqrt(np.mean(error[t > 5] ** 2)), "m", 0.15)

    def yield_to_the_pilot(self):
        self.require_engaged()
        self.phase, began = "pilot", time.monotonic()
        self.pilot.select("altitude")
        self.await_stage("standby")
        self.report("pilot's switch, seen after", time.monotonic() - began, "s", 0.5)
        self.ros.spin_for(3)
        assert (self.figures["stage"], self.figures["autopilot mode"]) == ("standby", "altitude")

    def land(self, limit=0.6):
        pilot, self.phase = self.pilot, "landing"
        self.order("eddpc_controller/land")
        self.ros.spin_until(lambda: pilot.z < 0.03, "the touchdown")
        touched = time.monotonic()
        self.require_engaged()
        speed = max(-vz for _, z, vz in pilot.truth[-25:] if z < 0.15)
        self.report("touchdown, true speed", speed, "m/s", limit)
        self.report("touchdown, estimated height", self.z, "m")
        self.phase = "ground"
        self.ros.spin_until(lambda: not pilot.armed, "disarming", 30)
        self.report("touchdown to disarming", time.monotonic() - touched, "s", 15)
        assert max(z for t, z, _ in pilot.truth if t > touched) < 0.15, "it hopped"

    def arm_on_the_law(self):
        self.pilot.stick = 0.0
        self.await_stage("standby")
        self.ros.spin_for(1.5)
        self.engage()
        self.insist(
            lambda: self.order("eddpc_mavlink/arm", True), lambda: self.pilot.armed, "arming"
        )
        assert self.watch(1.2, "ground").true_z.max() < 0.05, "it left the ground unasked"

    def take_off(self, altitude, seconds):
        self.arm_on_the_law()
        self.fly_to(altitude)
        track = self.watch(seconds, "take-off")
        self.require_engaged()
        risen = track.stamp[track.z > 0.9 * altitude].min(initial=np.inf)
        self.report(f"take-off to {altitude:g} m, to 90 %", risen, "s", 8)
        self.report("take-off, overshoot", track.z.max() - altitude, "m", 0.5)
