"""eddpc_sim: the simulated quadcopter as a node."""

from __future__ import annotations

from typing import Any

from geometry_msgs.msg import Vector3, Vector3Stamped, WrenchStamped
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
from eddpc_ros.nodes.sim.mission import FlightRecord, Mission
from eddpc_ros.nodes.sim.pacing import Lockstep, RealTime
from eddpc_ros.nodes.sim.parameters import PARAMETERS, vehicle_params
from eddpc_ros.nodes.transforms import PoseBroadcaster
from eddpc_ros.supervision.mode import Mode
from eddpc_sim import Measurement, Simulator
from eddpc_sim.pilot import Pilot

NAME = "eddpc_sim"


class SimNode(Node):
    """Publishes odometry and its own PD's commands, and follows `thrust` when it may.

    Raises:
        InputError: A parameter is not allowed, or the mission cannot be recorded.
    """

    def __init__(self) -> None:
        super().__init__(NAME)
        self.settings = given = declare(self, PARAMETERS, self._on_parameter, NAME)
        self._vehicle = Simulator(vehicle_params(given), given.rate, given.seed, given.altitude)
        self._pilot = Pilot(
            self._vehicle,
            given.collect_seconds,
            given.hold,
            given.seed,
            given.command_timeout,
            given.position,
        )
        self._started = False
        self._activity = ""

        self._odometry = self.create_publisher(Odometry, topics.ODOMETRY, qos.LOSSLESS)
        self._truth = self.create_publisher(Odometry, topics.GROUND_TRUTH, qos.STREAM)
        self._thrust = self.create_publisher(WrenchStamped, topics.PILOT_THRUST, qos.LOSSLESS)
        self._throttle = self.create_publisher(Float64, topics.PILOT_THROTTLE, qos.LOSSLESS)
        self._tilt = self.create_publisher(Vector3Stamped, topics.PILOT_TILT, qos.LOSSLESS)
        self._transforms = PoseBroadcaster(self)
        # The thrust comes last, because in lockstep it starts the next period.
        self.create_subscription(Vector3, topics.TILT_SETPOINT, self._on_tilt, qos.NEWEST)
        self.create_subscription(Float64, topics.HEADING_SETPOINT, self._on_heading, qos.NEWEST)
        self.create_subscription(WrenchStamped, topics.THRUST, self._on_thrust, qos.NEWEST)
        self.create_subscription(String, topics.MODE, self._on_mode, qos.LATCHED)

        if given.record and not given.mission:
            raise InputError("only a mission is recorded: set mission, or use ros2 bag record")
        self._record = FlightRecord(given.record, self._vehicle.params)
        period = self._vehicle.dt
        self._pace = (
            Lockstep(self, period / given.speed, self._step, given.lockstep_timeout)
            if given.lockstep
            else RealTime(self, period, self._step)
        )
        self._mission = None
        if given.mission:
            streams, wind = [self._odometry, self._thrust, self._throttle], None
            if given.position:
                streams, wind = [*streams, self._tilt], given.mission_wind
            altitude, stamp = given.mission_altitude, self._pace.stamp
            self._mission = Mission(self, self._pilot, streams, self._record, altitude, wind, stamp)

    def destroy_node(self) -> None:
        if hasattr(self, "_record"):  # Kilted also destroys a node whose constructor has raised
            self._record.close_bag()
        super().destroy_node()

    def _on_parameter(self, name: str, value: Any) -> None:
        if name == "payload":
            self._vehicle.set_payload(value)
        elif name == "altitude_offset":
            self._vehicle.altitude_offset = value
        elif name == "delay":
            self._vehicle.set_delay(value)
        elif name == "wind":
            try:
                self._vehicle.set_wind(value)
            except ValueError as error:
                raise InputError(str(error)) from None

    def _on_tilt(self, message: Vector3) -> None:
        self._pilot.offer_tilt(message.x, message.y)

    def _on_heading(self, message: Float64) -> None:
        self._pilot.offer_heading(message.data)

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
            if self.settings.position:
                tilt = Vector3Stamped(header=command.header)
                tilt.vector.x, tilt.vector.y = self._pilot.attitude[:2]
                self._send(self._tilt, tilt, now)
        odometry = odometry_message(now, vehicle.measure())
        self._send(self._odometry, odometry, now)
        self._transforms.send(odometry)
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
    """Run the node, and return the exit status."""
    return run(SimNode)
