"""eddpc_learner: record a flight, learn and check a law, save it and publish it."""

from __future__ import annotations

import os
import time
from typing import Any

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.task import Future
from std_msgs.msg import String
from std_srvs.srv import Trigger

from eddpc_ros.nodes import qos, topics
from eddpc_ros.nodes.declare import declare
from eddpc_ros.nodes.diagnostics import ERROR, OK, WARN, Diagnostics, Health
from eddpc_ros.nodes.executor import resolve
from eddpc_ros.nodes.learner.parameters import PARAMETERS, law_settings
from eddpc_ros.nodes.learner.recording import Recording
from eddpc_ros.nodes.learner.schedule import Schedule
from eddpc_ros.nodes.learning_job import LearningJob, Outcome, Request
from eddpc_ros.nodes.runtime import run
from eddpc_ros.training import check_destination

NAME = "eddpc_learner"
SCHEDULE_PERIOD = 0.25  # s between two looks at whether it is time to learn


class LearnerNode(Node):
    """Goes on recording while it learns. A law that fails is neither saved nor published.

    Raises:
        InputError: A parameter is not allowed, or the law could not be saved as `law_file`.
    """

    _job: LearningJob | None = None  # Kilted also destroys a node whose constructor has raised

    def __init__(self) -> None:
        super().__init__(NAME)
        self.settings = given = declare(self, PARAMETERS, self._on_parameter, NAME)
        _refuse_before_the_flight(vars(given))
        self._result = Future()
        self._last: Outcome | None = None
        self._laws = 0

        self._schedule = Schedule(given.auto_learn, given.learn_after)
        profile = qos.LOSSLESS if given.reliable else qos.RECORD
        self._recording = Recording(self, profile, self._schedule)
        self._law = self.create_publisher(String, topics.LAW, qos.LATCHED)
        self._diagnostics = Diagnostics(self, self._health)
        self._finished = self.create_guard_condition(self._on_finished)
        self.create_timer(
            SCHEDULE_PERIOD, self._on_timer, clock=Clock(clock_type=ClockType.STEADY_TIME)
        )
        # In a group of its own, a request that waits for its answer holds up nothing else.
        waiting = ReentrantCallbackGroup()
        self.create_service(Trigger, "~/learn", self._on_learn, callback_group=waiting)
        self.create_service(Trigger, "~/clear", self._on_clear)
        if given.log:
            self._start(os.path.expanduser(given.log))

    def destroy_node(self) -> None:
        if self._job:
            self._job.cancel()
        super().destroy_node()

    def _on_parameter(self, name: str, value: Any) -> None:
        _refuse_before_the_flight({**vars(self.settings), name: value})

    async def _on_learn(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        if self._job:
            response.message = "already learning: ask again when that has ended"
            return response
        self._start()
        outcome = await self._result
        response.success, response.message = outcome.law is not None, outcome.message
        return response

    def _on_clear(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self._recording.clear()
        response.success, response.message = True, "the recording is empty"
        return response

    def _on_timer(self) -> None:
        if not self._job and self._schedule.is_due(time.monotonic()):
            self._start()

    def _start(self, log_file: str = "") -> None:
        """Learn from the file, or else from the recording."""
        self.get_logger().info(f"learning from {log_file or 'the recording'}")
        self._schedule.note_learning()
        settings = law_settings(vars(self.settings))
        law_file = os.path.expanduser(self.settings.law_file)
        if log_file:
            request = Request(log_file, settings, law_file)
        else:
            request = self._recording.request(settings, law_file)
        self._job, self._result = LearningJob(request, self._finished.trigger), Future()
        self._diagnostics.publish()

    def _on_finished(self) -> None:
        if self._job is None or (outcome := self._job.outcome) is None:
            return
        self._job, self._last = None, outcome
        if outcome.law is None:
            self.get_logger().error(f"no new law: {outcome.message}")
        else:
            self._law.publish(String(data=outcome.law))
            self._laws += 1
            self.get_logger().info(f"{outcome.message}; published on {self._law.topic_name}")
        self._diagnostics.publish()
        resolve(self._result, outcome, self)
        if self.settings.log and not self._laws:
            raise SystemExit(outcome.exit_status)

    def _health(self) -> Health:
        recording = self._recording
        values = {
            "odometry messages": recording.odometry_count,
            "command messages": recording.command_count,
            "seconds under power": self._schedule.powered_seconds,
            "link delay (s)": "unknown" if recording.link_delay is None else recording.link_delay,
            "laws published": self._laws,
        }
        if self._job:
            return Health(OK, f"learning: {self._job.progress}", values)
        if self._last:
            return Health(OK if self._last.law else ERROR, self._last.message, values)
        if not recording.odometry_count:
            return Health(WARN, "no odometry yet: check the topic odom and its QoS", values)
        if not recording.command_count:
            return Health(WARN, "no commands yet: check the topics pilot/thrust and thrust", values)
        return Health(OK, "recording", values)


def _refuse_before_the_flight(values: dict[str, Any]) -> None:
    law_settings(values)
    if values["law_file"]:
        check_destination(os.path.expanduser(values["law_file"]))


def main() -> int:
    """Run the node, and return the exit status."""
    return run(LearnerNode)
