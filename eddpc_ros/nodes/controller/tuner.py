"""The service `~/tune`: the supervisor excites and records, and another process learns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib.util import find_spec

from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.node import Node
from rclpy.task import Future
from std_msgs.msg import Float64
from std_srvs.srv import Trigger

from eddpc_ros.altitude.settings import Settings
from eddpc_ros.errors import EddpcError, InputError, MissingDependency
from eddpc_ros.law.law import Law
from eddpc_ros.law.schema import read_section
from eddpc_ros.nodes.controller.law_gate import Controller
from eddpc_ros.nodes.controller.law_intake import LawIntake
from eddpc_ros.nodes.executor import resolve
from eddpc_ros.nodes.learning_job import LONGEST_LINK_DELAY, LearningJob, Provenance, Request
from eddpc_ros.supervision.supervisor import Supervisor
from eddpc_ros.supervision.tuning import TuneStage, Tuning


class Tuner:
    """Takes one tuning from the request to its answer, which is the outcome.

    Args:
        node: The controller.
        supervisor: Flies the excitation, and decides whether the new law is still wanted.
        laws: Checks and keeps the new law.
        on_change: Called when `status` has changed.
    """

    def __init__(
        self, node: Node, supervisor: Supervisor, laws: LawIntake, on_change: Callable[[], None]
    ) -> None:
        self._link_delay = 0.0
        self._node, self._supervisor, self._laws = node, supervisor, laws
        self._on_change = on_change
        self._tuning: Tuning | None = None  # until its request is answered
        self._job: LearningJob | None = None
        self._ended_jobs: list[LearningJob] = []
        self._answer = Future()
        self._outcome = "never"
        # In a group of its own, a request that waits for its answer holds up nothing else.
        waiting = ReentrantCallbackGroup()
        node.create_service(Trigger, "~/tune", self._on_tune, callback_group=waiting)

    @property
    def status(self) -> str:
        """What the tuning is doing, or how the last one ended."""
        if self._job is not None:
            return f"learning: {self._job.progress}"
        return self._outcome if self._tuning is None else self._tuning.outcome

    def on_link_delay(self, message: Float64) -> None:
        """Note the link's delay in seconds, which the next tuned law will have in its predictor."""
        if 0.0 <= message.data <= LONGEST_LINK_DELAY:
            self._link_delay = message.data

    def follow(self) -> None:
        """Call after each step of the supervisor."""
        tuning = self._tuning
        if tuning is None:
            return
        if tuning.stage is TuneStage.ABORTED:
            self._end(tuning)
        elif tuning.stage is TuneStage.LEARNING and self._job is None:
            self._learn(tuning)

    def close(self) -> None:
        """End the learning, and wait until its process is gone."""
        for job in filter(None, [self._job, *self._ended_jobs]):
            job.cancel()

    async def _on_tune(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        self.follow()
        try:
            if self._tuning is not None:
                raise InputError("cannot tune: a tuning is under way")
            if self._supervisor.controller is not None:
                _require_learning_packages(_settings_of(self._supervisor.controller.law))
            begun = self._supervisor.tune()
        except EddpcError as error:
            response.message = str(error)
            return response
        self._tuning, self._answer = self._supervisor.tuning, Future()
        self._node.get_logger().info(begun)
        self._on_change()
        response.success, response.message = await self._answer
        return response

    def _learn(self, tuning: Tuning) -> None:
        assert self._supervisor.controller is not None
        law = self._supervisor.controller.law
        # The record was flown through the link, so the link adds nothing to what it shows.
        settings = replace(_settings_of(law), link_delay=0.0)
        replaced = Provenance.of(law).tuned_from or self._laws.checksum
        request = Request(tuning.log(), settings, "", Provenance(self._link_delay, replaced))
        self._job = LearningJob(request, lambda: self._laws.in_executor(self._check, tuning))
        self._on_change()

    def _check(self, tuning: Tuning) -> None:
        if tuning is not self._tuning or self._job is None or self._job.outcome is None:
            return
        outcome = self._job.outcome
        if outcome.law is None:
            self._swap(tuning, None, outcome.message)
        else:
            self._laws.check_tuned(outcome.law, partial(self._swap, tuning))

    def _swap(self, tuning: Tuning, controller: Controller | None, problem: str) -> None:
        if self._supervisor.finish_tuning(tuning, controller, problem) and controller is not None:
            self._laws.keep_tuned(controller, partial(self._end, tuning))
        self.follow()

    def _end(self, tuning: Tuning, remark: str = "") -> None:
        outcome = f"{tuning.outcome}; {remark}" if remark else tuning.outcome
        if self._job is not None:
            self._job.abandon()
            self._ended_jobs = [job for job in (*self._ended_jobs, self._job) if not job.outcome]
        self._tuning, self._job, self._outcome = None, None, outcome
        succeeded = tuning.stage is TuneStage.DONE
        if succeeded:
            self._node.get_logger().info(outcome)
        else:
            self._node.get_logger().warning(outcome)
        resolve(self._answer, (succeeded, outcome), self._node)
        self._on_change()


def _settings_of(law: Law) -> Settings:
    if "settings" not in law.metadata:
        raise InputError("cannot tune: the law does not hold the settings that it was learned with")
    return read_section(Settings, law.metadata["settings"], "settings")


def _require_learning_packages(settings: Settings) -> None:
    """Before the excitation, so that it is not flown in vain."""
    needed = ("scipy", "cvxpy") if settings.method == "paper" else ("scipy",)
    if missing := [package for package in needed if find_spec(package) is None]:
        names = " ".join(missing)
        raise MissingDependency(
            f"cannot tune: this computer cannot learn. Run: pip install {names}"
        )
