"""The whole way on real firmware in software-in-the-loop. See docs/deploying.md.

Run it with `-s --autopilot 14540,14550` for the figures. The flight is kept as flight.csv in the
test's temporary folder.
"""

import random
import signal
import time

import numpy as np
import pytest

from support.ros import Ros  # isort: skip  (skips this module without ROS)

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from std_msgs.msg import Float64
from std_srvs.srv import SetBool, Trigger
from support.ground_station import Cable, GroundStation

from eddpc_ros.frames import odometry_state, stamp_ns
from eddpc_ros.nodes import qos

# What docs/deploying.md recommends.
FIRST_FLIGHT = {"briskness": 0.6, "flare_height": 1.2}
SETUP = {
    "PX4": {"COM_OBL_RC_ACT": 5, "COM_OF_LOSS_T": 0.3},
    "ArduCopter": {"GUID_OPTIONS": 8, "GUID_TIMEOUT": 0.3},
}


class Flight:
    """The three nodes, a pilot and a cable to cut. Heights are the estimate's unless `true`."""

    def __init__(self, ros, cable, pilot):
        self.ros, self.cable, self.pilot = ros, cable, pilot
        self.law = ros.directory / "law.json"
        self.figures, self.message, self.states, self.misses = {}, "", [], []
        ros.start("mavlink", connection=f"udpin:127.0.0.1:{cable.bridge_port}")
        ros.start("learner", law_file=self.law, **FIRST_FLIGHT)
        self.controller = ros.start("controller")
        self.commands = ros.listen(WrenchStamped, "thrust")
        self.pilot_commands = ros.listen(WrenchStamped, "pilot/thrust")
        ros.node.create_subscription(Odometry, "odom", self._on_odometry, qos.RECORD)
        ros.node.create_subscription(DiagnosticArray, "/diagnostics", self._on_report, qos.RECORD)
        self._setpoint = ros.publisher(Float64, "altitude_setpoint", qos.ORDERS)

    def _on_odometry(self, message):
        true = self.pilot.truth[-1][1:] if self.pilot.truth else (0.0, 0.0)
        self.states.append((stamp_ns(message), *odometry_state(message)[:2], *true))

    def _on_report(self, report):
        if (status := report.status[0]).name == "eddpc_mavlink":
            self.figures, self.message = {v.key: v.value for v in status.values}, status.message

    @property
    def z(self):
        return self.states[-1][1]

    def watch(self, seconds):
        """Seconds, height and true height over the time to come."""
        first = len(self.states)
        self.ros.spin_for(seconds)
        stamps, z, _, true_z, _ = np.array(self.states[first:]).T
        return (stamps - stamps[0]) / 1e9, z, true_z

    def insist(self, action, done, what):
        deadline = time.monotonic() + 180
        while not done():
            assert time.monotonic() < deadline, f"waited in vain for {what}: {self.message}"
            action()
            self.ros.spin_for(1)

    def await_stage(self, stage):
        self.ros.spin_until(lambda: self.figures["stage"] == stage, stage, timeout=10)

    def order(self, service, data=None):
        kind, request = (Trigger, {}) if data is None else (SetBool, {"data": data})
        answer = self.ros.call(kind, service, **request)
        assert answer.success, answer.message
        return answer.message

    def engage(self):
        first = len(self.commands)
        self.ros.spin_until(lambda: len(self.commands) > first + 25, "the controller's commands")
        self.order("eddpc_mavlink/engage", True)
        self.await_stage("engaged")

    def fly_to(self, altitude):
        self._setpoint.publish(Float64(data=altitude))

    def report(self, name, value, unit, limit):
        """A figure past its limit fails the test, but only after the flight."""
        print(f"{name}: {value:.2f} {unit}")
        if not value < limit:
            self.misses.append(f"{name}: {value:.3f} {unit}, limit {limit}")

    def save(self):
        commands = (self.commands, self.pilot_commands)
        sent, own = ({stamp_ns(m): m.wrench.force.z for m in each} for each in commands)
        rows = [
            (
                (ns - self.states[0][0]) / 1e9,
                z,
                vz,
                own.get(ns, sent.get(ns, np.nan)),
                ns in own,
                *true,
            )
            for ns, z, vz, *true in self.states
        ]
        header = "t,z,vz,throttle,autopilot_flies,true_z,true_vz"
        np.savetxt(self.ros.directory / "flight.csv", rows, "%.4f", ",", header=header, comments="")


def prepare(flight):
    pilot = flight.pilot
    flight.ros.spin_until(lambda: "HEARTBEAT" in pilot.latest and flight.states, "odom", 180)
    flight.insist(pilot.ask_for_truth, lambda: pilot.truth, "a simulator's true state")
    for name, value in SETUP[flight.figures["autopilot"]].items():
        flight.insist(
            lambda name=name, value=value: pilot.set_parameter(name, value),
            lambda name=name, value=value: flight.figures.get(name) in (f"{value}", f"{value}.0"),
            name,
        )
    flight.insist(
        lambda: (pilot.select_altitude_mode(), pilot.arm()), lambda: pilot.armed, "arming"
    )


def record_and_learn(flight):
    """Twenty seconds of the throttle stick going up and down, in the autopilot's altitude mode."""
    pilot, chance = flight.pilot, random.Random(0)
    flight.ros.spin_for(2)
    pilot.stick = 0.9
    flight.ros.spin_until(lambda: flight.z > 3, "the pilot's take-off")
    end = time.monotonic() + 20
    while time.monotonic() < end:
        pilot.stick = 0.9 if flight.z < 3 or (pilot.stick < 0.5 and flight.z < 6) else 0.1
        flight.ros.spin_for(chance.uniform(0.7, 1.8))
    pilot.stick = 0.5
    flight.ros.spin_for(2)
    print(flight.order("eddpc_learner/learn"))


def take_over_and_climb(flight):
    flight.order("eddpc_controller/enable", True)
    flight.engage()
    start = flight.z
    _, z, _ = flight.watch(8)
    flight.report("take-over, largest change of height", np.abs(z - start).max(), "m", 0.5)
    flight.fly_to(start + 2)
    t, z, _ = flight.watch(10)
    error = z - start - 2
    flight.report("2 m climb, to 90 %", t[error > -0.2].min(initial=np.inf), "s", 5)
    flight.report("2 m climb, overshoot", error.max(), "m", 0.4)
    flight.report("hold, RMS error", np.sqrt(np.mean(error[t > 5] ** 2)), "m", 0.15)
    flight.report("link, round trip", float(flight.figures["round trip (ms)"]), "ms", 100)


def yield_to_the_pilot(flight):
    assert flight.figures["stage"] == "engaged", flight.message
    began = time.monotonic()
    flight.pilot.select_altitude_mode()
    flight.await_stage("standby")
    flight.report("pilot's switch, seen after", time.monotonic() - began, "s", 0.5)
    flight.ros.spin_for(3)
    assert (flight.figures["stage"], flight.figures["autopilot mode"]) == ("standby", "altitude")


def interrupt_a_climb(flight, name, interrupt):
    flight.engage()
    flight.ros.spin_for(2)
    flight.fly_to(flight.z + 2)
    flight.ros.spin_until(lambda: flight.states[-1][2] > 0.5, "the climb")
    assert flight.figures["stage"] == "engaged", flight.message
    first, start = len(flight.pilot.truth), flight.pilot.z
    interrupt()
    flight.ros.spin_for(12)
    t, true_z, true_vz = np.array(flight.pilot.truth[first:]).T
    flight.report(f"{name} in a climb, further rise", true_z.max() - start, "m", 4)
    # Once PX4 holds, its true height wanders by a metre with its estimate: only a trend counts.
    handing_over = t < t[0] + 3
    assert true_z[handing_over].min() > start - 1 and abs(true_vz[~handing_over].mean()) < 0.3


def lose_the_controller(flight):
    interrupt_a_climb(flight, "controller killed", lambda: flight.controller.stop(signal.SIGKILL))
    assert (flight.figures["stage"], flight.figures["autopilot mode"]) == ("standby", "hold")
    flight.controller = flight.ros.start("controller", law_file=flight.law, enabled=True)


def lose_the_link(flight):
    interrupt_a_climb(flight, "link cut", lambda: setattr(flight.cable, "cut", True))
    assert flight.figures["connected"] == "False"
    flight.cable.cut, heard = False, len(flight.states)
    flight.ros.spin_until(lambda: len(flight.states) > heard + 150, "odometry again")
    assert flight.figures["stage"] == "standby" and "link was lost" in flight.message
    assert flight.figures["autopilot mode"] != "Offboard"
    flight.engage()
    flight.ros.spin_for(2)


def land(flight):
    pilot = flight.pilot
    flight.order("eddpc_controller/land")
    flight.ros.spin_until(lambda: pilot.z < 0.03, "the touchdown")
    touched = time.monotonic()
    assert flight.figures["stage"] == "engaged", flight.message
    flight.report(
        "touchdown, true speed", max(-vz for _, z, vz in pilot.truth[-25:] if z < 0.15), "m/s", 1
    )
    print(f"touchdown, estimated height: {flight.z:.2f} m")
    flight.ros.spin_until(lambda: not pilot.armed, "disarming", 30)
    flight.report("touchdown to disarming", time.monotonic() - touched, "s", 15)
    assert max(z for t, z, _ in pilot.truth if t > touched) < 0.15, "it hopped"


def take_off(flight):
    flight.pilot.stick = 0.0
    flight.await_stage("standby")
    flight.ros.spin_for(3)
    flight.engage()
    flight.insist(
        lambda: flight.order("eddpc_mavlink/arm", True), lambda: flight.pilot.armed, "arming"
    )
    assert flight.watch(1)[2].max() < 0.05, "it left the ground unasked"
    flight.fly_to(2.0)
    t, z, _ = flight.watch(10)
    flight.report("take-off to 2 m, to 90 %", t[z > 1.8].min(initial=np.inf), "s", 8)
    flight.report("take-off, overshoot", z.max() - 2, "m", 0.5)


@pytest.mark.timeout(900)
def test_record_learn_take_over_climb_lose_the_link_and_land(request, tmp_path):
    if not (ports := request.config.getoption("--autopilot")):
        pytest.skip("needs a simulated autopilot that is running, and --autopilot 14540,14550")
    bridge_port, station_port = map(int, ports.split(","))
    with Ros(tmp_path) as ros, Cable(bridge_port) as cable, GroundStation(station_port) as pilot:
        flight = Flight(ros, cable, pilot)
        try:
            prepare(flight)
            record_and_learn(flight)
            take_over_and_climb(flight)
            yield_to_the_pilot(flight)
            lose_the_controller(flight)
            lose_the_link(flight)
            land(flight)
            take_off(flight)
            land(flight)
        finally:
            flight.save()
        assert flight.misses == []
