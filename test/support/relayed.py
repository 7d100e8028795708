"""The real simulator and controller processes in lockstep, with the test as the link between them.

Time is simulated and every step waits for the controller, so a busy machine changes nothing.
"""

import math
import time

from support.faults import Flight, Point, Sample
from support.ros import Ros

from eddpc_ros.frames import stamp_ns
from eddpc_ros.nodes import qos

# isort: split
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from rcl_interfaces.srv import GetParameters
from rclpy.time import Time
from rosgraph_msgs.msg import Clock
from std_msgs.msg import Float64, String

EPOCH = 1000.0  # added to the simulator's time, so that there is room to jump back


def stamp(seconds):
    return Time(nanoseconds=round(seconds * 1e9)).to_msg()


def odometry(sample):
    message = Odometry()
    message.header.stamp, message.pose.pose.position.z = stamp(sample.stamp), sample.z
    turn, velocity = message.pose.pose.orientation, message.twist.twist.linear
    turn.x, turn.y, turn.z, turn.w = sample.attitude
    velocity.x, velocity.y, velocity.z = sample.velocity
    return message


class RelayedFlight(Flight):
    def __init__(self, ros: Ros, law_file):
        super().__init__()
        self.ros, self.law_file = ros, law_file
        self._seen = ros.listen(Odometry, "sim/odom", qos.STREAM)
        self._truth = ros.listen(Odometry, "ground_truth", qos.STREAM)
        self._answers = ros.listen(WrenchStamped, "thrust", qos.STREAM)
        self._modes = ros.listen(String, "controller_mode", qos.LATCHED)
        self.told = ros.listen(DiagnosticArray, "/diagnostics", qos.STREAM)
        self._odometry = ros.publisher(Odometry, "odom", subscribers=0)
        self._clock = ros.publisher(Clock, "/clock", subscribers=0)
        self._setpoint = ros.publisher(Float64, "altitude_setpoint", subscribers=0)
        self._ping = ros.node.create_client(GetParameters, "eddpc_controller/get_parameters")
        self.restart()
        ros.start(
            "sim",
            remap={"odom": "sim/odom", "thrust": "sim/thrust", "/clock": "sim/clock"},
            collect_seconds=0,
            lockstep=True,
            speed=10,
            lockstep_timeout=60,
            command_timeout=0.5,
        )
        self._to_sim = ros.publisher(WrenchStamped, "sim/thrust")
        ros.spin_until(lambda: self._truth, "the simulator")
        self._await_command()

    def restart(self):
        self._modes.clear()
        self.controller = self.ros.start(
            "controller", law_file=self.law_file, enabled=True, use_sim_time=True
        )
        self.ros.spin_until(lambda: self._modes and self._ping.service_is_ready(), "the controller")
        if self.track:
            self._await_command()

    def _await_command(self):
        """The simulator's PD flies meanwhile, for as long as DDS discovery takes."""
        self.ros.spin_until(lambda: self.fly(0.0)[-1].thrust is not None, "the first command")

    def kill(self):
        self.controller.kill()

    def fly_to(self, altitude):
        self._setpoint.publish(Float64(data=altitude))

    def sense(self):
        self.ros.spin_until(lambda: self._seen, "odometry from the simulator")
        self._last = message = self._seen[-1]
        self._seen.clear()
        pose, v = message.pose.pose, message.twist.twist.linear
        q = pose.orientation
        self._t = EPOCH + 1e-9 * stamp_ns(message)
        return Sample(self._t, pose.position.z, (q.x, q.y, q.z, q.w), (v.x, v.y, v.z))

    def exchange(self, samples):
        self._clock.publish(Clock(clock=stamp(self._t + self.clock_shift)))
        for sample in samples or [None]:
            if sample is not None:
                self._odometry.publish(odometry(sample))
            self._await_controller(sample)
        thrust = self._answers[-1].wrench.force.z if self._answers else None
        self._answers.clear()
        command = WrenchStamped(header=self._last.header)
        command.wrench.force.z = math.nan if thrust is None else thrust  # NaN only lets it step
        self._to_sim.publish(command)
        truth = self._truth[-1]
        del self._truth[:-1]
        z, vz = truth.pose.pose.position.z, truth.twist.twist.linear.z
        return Point(self._t, z, vz, thrust, self._modes[-1].data)

    def _await_controller(self, sample):
        """Wait for the answer to `sample`, or else until the controller has had its turn."""
        if not self.controller.running:
            return
        expected = stamp(sample.stamp) if sample else None

        def answered():
            return self._answers and self._answers[-1].header.stamp == expected

        deadline = time.monotonic() + (0.01 if sample else 0.0)
        self.ros.spin_until(lambda: answered() or time.monotonic() >= deadline)
        if not answered():
            self.ros.request(self._ping, GetParameters.Request())

    def expect_told(self, words):
        def told():
            return any(words in status.message for r in self.told for status in r.status)

        self.ros.spin_until(told, f"diagnostics that say {words!r}")
