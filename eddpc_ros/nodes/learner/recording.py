"""Feed a Recorder from a node's topics."""

from __future__ import annotations

import time
from functools import partial

from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import Float64

from eddpc_ros.frames import odometry_state, stamp_ns
from eddpc_ros.logs.flight_log import FlightLog
from eddpc_ros.logs.recorder import Recorder
from eddpc_ros.nodes import topics
from eddpc_ros.nodes.executor import take_one
from eddpc_ros.nodes.learner.schedule import Schedule


class Recording:
    """Uses the messages' own stamps and never the node's clock, so bags replay at any rate."""

    def __init__(self, node: Node, profile: QoSProfile, schedule: Schedule) -> None:
        self.recorder = Recorder()
        self.odometry_count = self.command_count = 0
        self._schedule, self._depth = schedule, profile.depth
        self._subscriptions = [
            node.create_subscription(kind, topic, callback, profile)
            for kind, topic, callback in (
                (Odometry, topics.ODOMETRY, self._on_odometry),
                (WrenchStamped, topics.PILOT_THRUST, partial(self._on_thrust, True)),
                (Float64, topics.PILOT_THROTTLE, partial(self._on_throttle, True)),
                (WrenchStamped, topics.THRUST, partial(self._on_thrust, False)),
                (Float64, topics.THROTTLE, partial(self._on_throttle, False)),
            )
        ]

    def flight_log(self) -> FlightLog:
        """All that has arrived, including what still waits in the subscriptions' queues."""
        self._catch_up()
        return self.recorder.flight_log()

    def clear(self) -> None:
        self._catch_up()
        self.recorder.clear()
        self.odometry_count = self.command_count = 0
        self._schedule.powered_seconds = 0.0

    def _catch_up(self) -> None:
        for _ in range(self._depth):
            if not sum(map(take_one, self._subscriptions)):
                break

    def _on_odometry(self, message: Odometry) -> None:
        self.recorder.add_odometry(stamp_ns(message), *odometry_state(message))
        self._schedule.note_odometry(stamp_ns(message))
        self.odometry_count += 1

    def _on_thrust(self, pilot: bool, message: WrenchStamped) -> None:
        self.recorder.add_thrust(stamp_ns(message), message.wrench.force.z, pilot=pilot)
        self._note_command(message.wrench.force.z)

    def _on_throttle(self, pilot: bool, message: Float64) -> None:
        self.recorder.add_throttle(message.data, pilot=pilot)
        self._note_command(message.data)

    def _note_command(self, command: float) -> None:
        self._schedule.note_command(command, time.monotonic())
        self.command_count += 1
