"""eddpc_sim: the simulated quadcopter as a node."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.publisher import Publisher
from rclpy.time import Time
from std_msgs.msg import Float64, String

from eddpc_ros.errors import InputError
from eddpc_ros.frames import stamp_ns
from eddpc_ros.nodes import qos, topics
from eddpc_ros.nodes.declare import declare
from eddpc_ros.nodes.runtime import run
from eddpc_ros.nodes.sim.mission import Mission
from eddpc_ros.nodes.sim.pacing import Lockstep, RealTime
from eddpc_ros.nodes.sim.parameters import PARAMETERS, vehicle_params
from eddpc_ros.nodes.sim.record import FlightRecord
from eddpc_ros.supervision.mode import Mode
from eddpc_sim import Measurement, Simulator
from eddpc_sim.pilot import Pilot

NAME = "eddpc_sim"


class SimNode(Node):
    """Publishes odometry and its own PD's commands, and follows `thrust` when it may."""

    def __init__(self) -> None:
        super().__init__(NAME)
        self.settings = given = declare(self, PARAMETERS, self._on_parameter, NAME)
        self._vehicle = Simulator(vehicle_params(given), given.rate, given.seed, given.altitude)
        self._pilot = Pilot(
            self._vehicle, given.collect_seconds, given.hold, given.seed, given.command_timeout
        )
        self._started = False
        self._activity = ""

        self._odometry = self.create_publisher(Odometry, topics.ODOMETRY, qos.LOSSLESS)
        self._truth = self.create_publisher(Odometry, topics.GROUND_TRUTH, qos.STREAM)
        self._thrust = self.create_publisher(WrenchStamped, topics.PILOT_THRUST, qos.LOSSLESS)
        self._throttle = self.create_publisher(Float64, topics.PILOT_THROTTLE, qos.LOSSLESS)
        self.create_subscription(WrenchStamped, topics.THRUST, self._on_thrust, qos.NEWEST)
        self.create_subscription(String, topics.MODE, self._on_mode, qos.LATCHED)

        if given.record and not given.mission:
            raise InputError("only a mission is recorded: set mission, or use ros2 bag record")
        self._record = FlightRecord(given.record, self._vehicle.params)
        self._mission = None
        if given.mission:
            streams = (self._odometry, self._thrust, self._throttle)
            self._mission = Mission(
                self, self._pilot, streams, self._record, given.mission_altitude
            )

        period = self._vehicle.dt
        self._pace = (
            Lockstep(self, period / given.speed, self._step, given.lockstep_timeout)
            if given.lockstep
            else RealTime(self, period, self._step)
        )

    def destroy_node(self) -> None:
        if hasattr(self, "_record"):  # Kilted also destroys a node whose constructor has raised
            self._record.close_bag()
        super().destroy_node()

    def _on_parameter(self, name: str, value: Any) -> None:
        if name == "payload":
            self._vehicle.set_payload(value)
        elif name == "altitude_offset":
            self._vehicle.altitude_offset = value

    def _on_thrust(self, message: WrenchStamped) -> None:
        self._pilot.offer(message.wrench.force.z)
        self._pace.answered(stamp_ns(message))

    def _on_mode(self, message: String) -> None:
        if message.data == Mode.DISABLED.value:
            self._pilot.withdraw()

    def _step(self) -> bool:
        if not self._started and not self._has_audience():
            self._tell("waiting for the other nodes")
            return False
        if self._started:
            if self._mission and not self._mission.tick():
                return False
            self._pilot.advance()
        self._started = True
        self._publish()
        self._tell(self._flying())
        return True

    def _has_audience(self) -> bool:
        if self._mission and not self._mission.is_ready():
            return False
        listening = (each.get_subscription_count() for each in (self._odometry, self._thrust))
        return min(listening) >= self.settings.subscribers

    def _publish(self) -> None:
        vehicle, thrust = self._vehicle, self._pilot.thrust
        now = self._pace.announce(vehicle.t, self._pilot.commanded)
        # The PD's command goes first, so that a controller knows who flies when odometry comes.
        if thrust is not None:
            command = WrenchStamped()
            command.header.stamp = Time(nanoseconds=now).to_msg()
            command.header.frame_id, command.wrench.force.z = "base_link", thrust
            self._send(self._thrust, command, now)
            self._send(self._throttle, Float64(data=thrust / vehicle.params.max_thrust), now)
        self._send(self._odometry, odometry_message(now, vehicle.measure()), now)
        if self._truth.get_subscription_count():
            self._truth.publish(odometry_message(now, vehicle.truth()))

    def _send(self, publisher: Publisher, message: Any, now: int) -> None:
        publisher.publish(message)
        self._record.add_message(publisher.topic_name, message, now)

    def _flying(self) -> str:
        if self._pilot.collecting:
            return "flying the collection flight under PD control"
        if self._pilot.thrust is None:
            return "following the thrust topic"
        return "under PD control, waiting for commands on the thrust topic"

    def _tell(self, activity: str) -> None:
        if activity != self._activity:
            self._activity = activity
            self.get_logger().info(activity)


def odometry_message(now: int, state: Measurement) -> Odometry:
    """The pose in east-north-up and the twist in the body frame, stamped `now` nanoseconds."""
    message = Odometry(child_frame_id="base_link")
    message.header.stamp, message.header.frame_id = Time(nanoseconds=now).to_msg(), "odom"
    pose, twist = message.pose.pose, message.twist.twist
    pose.position.x, pose.position.y, pose.position.z = state.x, state.y, state.z
    turn = pose.orientation
    turn.w, turn.x, turn.y, turn.z = state.attitude
    twist.linear.x, twist.linear.y, twist.linear.z = state.body_velocity
    twist.angular.x, twist.angular.y, twist.angular.z = state.rates
    return message


def main() -> int:
    return run(SimNode)
