"""Feed a Recorder from a node's topics."""

from __future__ import annotations

import time
from dataclasses import replace
from functools import partial

from geometry_msgs.msg import Vector3, Vector3Stamped, WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.node import Node
from rclpy.qos import QoSProfile
from std_msgs.msg import Float64

from eddpc_ros.altitude.settings import Settings
from eddpc_ros.frames import odometry_horizontal, odometry_state, stamp_ns
from eddpc_ros.logs.flight_log import FlightLog
from eddpc_ros.logs.recorder import Recorder
from eddpc_ros.nodes import qos, topics
from eddpc_ros.nodes.executor import take_one
from eddpc_ros.nodes.learner.schedule import Schedule
from eddpc_ros.nodes.learning_job import LONGEST_LINK_DELAY, Provenance, Request


class Recording:
    """Uses the messages' own stamps and never the node's clock, so bags replay at any rate.

    Args:
        node: The learner.
        profile: The quality of service of the recorded topics.
        schedule: Is told of the flight, to decide when to learn.

    Attributes:
        odometry_count, command_count: The messages recorded since the last `clear`.
        link_delay: The link's delay as the bridge last reported it, s, or None.
    """

    def __init__(self, node: Node, profile: QoSProfile, schedule: Schedule) -> None:
        self.recorder = Recorder()
        self.odometry_count = self.command_count = 0
        self.link_delay: float | None = None
        self._schedule, self._depth = schedule, profile.depth
        self._subscriptions = [
            node.create_subscription(kind, topic, callback, profile)
            for kind, topic, callback in (
                (Odometry, topics.ODOMETRY, self._on_odometry),
                (WrenchStamped, topics.PILOT_THRUST, partial(self._on_thrust, True)),
                (Float64, topics.PILOT_THROTTLE, partial(self._on_throttle, True)),
                (Vector3Stamped, topics.PILOT_TILT, self._on_pilot_tilt),
                (WrenchStamped, topics.THRUST, partial(self._on_thrust, False)),
                (Float64, topics.THROTTLE, partial(self._on_throttle, False)),
                (Vector3, topics.TILT_SETPOINT, self._on_tilt),
            )
        ]
        node.create_subscription(Float64, topics.LINK_DELAY, self._on_link_delay, qos.LATCHED)

    def flight_log(self) -> FlightLog:
        """All that has arrived, including what still waits in the subscriptions' queues."""
        self._catch_up()
        return self.recorder.flight_log()

    def request(self, settings: Settings, law_file: str) -> Request:
        """Ask for a law from all that has arrived, for the loop that it will fly in.

        Unless `settings` give a link delay, the bridge's counts. A pilot's commands did not pass
        through the link, so it is added to what they show. A controller's did, and hold it already.
        """
        delay = self.link_delay
        if delay is None or settings.link_delay is not None:
            return Request(self.flight_log(), settings, law_file)
        self._catch_up()
        log = self.recorder.flight_log(link_delay=delay)
        if self.recorder.pilot_flew:
            return Request(log, replace(settings, link_delay=delay), law_file)
        return Request(log, replace(settings, link_delay=0.0), law_file, Provenance(delay))

    def clear(self) -> None:
        """Forget the flight so far."""
        self._catch_up()
        self.recorder.clear()
        self.odometry_count = self.command_count = 0
        self._schedule.powered_seconds = 0.0

    def _catch_up(self) -> None:
        for _ in range(self._depth):
            if not sum(map(take_one, self._subscriptions)):
                break

    def _on_odometry(self, message: Odometry) -> None:
        stamp = stamp_ns(message)
        self.recorder.add_odometry(stamp, *odometry_state(message), odometry_horizontal(message))
        self._schedule.note_odometry(stamp)
        self.odometry_count += 1

    def _on_thrust(self, pilot: bool, message: WrenchStamped) -> None:
        self.recorder.add_thrust(stamp_ns(message), message.wrench.force.z, pilot=pilot)
        self._note_command(message.wrench.force.z)

    def _on_throttle(self, pilot: bool, message: Float64) -> None:
        self.recorder.add_throttle(message.data, pilot=pilot)
        self._note_command(message.data)

    def _on_pilot_tilt(self, message: Vector3Stamped) -> None:
        self.recorder.add_tilt(message.vector.x, message.vector.y, stamp_ns(message), pilot=True)

    def _on_tilt(self, message: Vector3) -> None:
        self.recorder.add_tilt(message.x, message.y)

    def _on_link_delay(self, message: Float64) -> None:
        self.link_delay = message.data if 0.0 <= message.data <= LONGEST_LINK_DELAY else None

    def _note_command(self, command: float) -> None:
        self._schedule.note_command(command, time.monotonic())
        self.command_count += 1
