"""Take laws from the file, the cache, the topic and a tuning, away from the control loop."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from functools import partial
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

from eddpc_ros.errors import EddpcError
from eddpc_ros.nodes.controller.law_gate import Controller, LawGate
from eddpc_ros.nodes.learning_job import Provenance
from eddpc_ros.position.controller import PositionController
from eddpc_ros.supervision.supervisor import Supervisor

LONGEST_PROBLEM = 500  # characters; the text of a bad law may be quoted in it

Checked = Callable[[Controller | None, str], None]  # gets the controller, or why there is none


class LawIntake:
    """Parsing and the disk are left to one thread. Only the executor touches the supervisor.

    Args:
        node: The controller.
        settings: Its parameters.
        supervisor: Gets each law that may fly.
        on_change: Called when the law in use or `problem` has changed.

    Attributes:
        source: Where the law in use came from: none, file, cache, topic or tuning.
        checksum: Of that law; asking the law itself takes about a millisecond.
        problem: Why the newest law is not flown, or nothing.
        swaps: How many laws were taken from the topic.
    """

    def __init__(
        self, node: Node, settings: Any, supervisor: Supervisor, on_change: Callable[[], None]
    ) -> None:
        self.source, self.problem, self.swaps = "none", "", 0
        self.checksum = ""
        self._node, self._supervisor, self._on_change = node, supervisor, on_change
        self._policy = settings.accept_laws
        self._gate = LawGate(settings, node.get_fully_qualified_name())
        self._waiting: Controller | None = None
        self._provenance = Provenance()
        self._to_check: deque[str] = deque(maxlen=1)  # only the newest, so no flood piles up
        self._chores: deque[Callable[[], None]] = deque()
        self._work = threading.Event()
        self._start()
        # A learner that still latches the law from before a tuning sends it again at a restart.
        self._superseded = self._provenance.tuned_from if self.source == "cache" else ""
        self._closed = False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    @property
    def delay_in_data(self) -> float:
        """The seconds of the link's delay that the law in use was learned through."""
        return self._provenance.link_delay

    @property
    def delay_budget(self) -> float | None:
        """The most delay, in seconds, that the link may have for the law in use."""
        budget = self._supervisor.delay_budget
        return None if budget is None else budget + self.delay_in_data

    def close(self) -> None:
        """Finish saving the last law, and stop the thread while the executor still exists."""
        self._closed = True
        self._work.set()
        self._thread.join()

    def on_law(self, message: String) -> None:
        """Take a law from the topic."""
        if self._policy == "never":
            self._refuse("accept_laws is never")
        else:
            self._to_check.append(message.data)
            self._work.set()

    def adopt_if_allowed(self) -> None:
        """Call when the mode changes: a law may be waiting for the end of the flight."""
        supervisor, controller = self._supervisor, self._waiting
        if controller is None:
            return
        holds_position = isinstance(controller, PositionController)
        # Between an altitude law and a position law, x and y would change hands without notice.
        changes_axes = holds_position != (supervisor.position_controller is not None)
        is_flown = supervisor.in_flight and not supervisor.piloted
        if is_flown and (self._policy == "grounded" or changes_axes):
            self.problem = "a new law waits for the end of the flight"
            return
        self.swaps += 1
        supervisor.use(controller)
        self._note(controller, "topic")
        self._later(partial(self._save, controller))

    def check_tuned(self, text: str, then: Checked) -> None:
        """Check the law of a tuning as any other, and call `then` on the executor's thread."""
        self._later(partial(self._check, text, then))

    def keep_tuned(self, controller: Controller, then: Callable[[str], None]) -> None:
        """Save the tuned law that now flies, and tell `then` in words how that went."""

        def save() -> None:
            try:
                remark = self._gate.remember_tuned(controller.law)
            except EddpcError as error:
                remark = f"it will not survive a restart: {error}"
            self.in_executor(then, remark)

        self._note(controller, "tuning")
        self._later(save)

    def in_executor(self, callback: Callable[..., None], *arguments: Any) -> None:
        """Have `callback` run on the executor's thread, unless the node is ending."""
        if not self._closed and (executor := self._node.executor):
            executor.create_task(callback, *arguments)

    def _start(self) -> None:
        problem = ""
        try:
            recalled = self._gate.recall()
        except EddpcError as error:
            recalled, problem = None, f"the cached law is not used: {error}"
            self._node.get_logger().warning(problem)
        if controller := recalled or self._gate.from_file:
            self._supervisor.use(controller)
            self._note(controller, "cache" if recalled else "file")
        self.problem = problem

    def _note(self, controller: Controller, source: str) -> None:
        law = controller.law
        self.source, self.checksum, self._provenance = source, law.checksum, Provenance.of(law)
        self._waiting, self.problem = None, ""
        self._node.get_logger().info(f"using the law {self.checksum} from the {source}")

    def _later(self, chore: Callable[[], None]) -> None:
        self._chores.append(chore)
        self._work.set()

    def _serve(self) -> None:
        while self._work.wait():
            self._work.clear()
            is_last_round = self._closed
            while self._chores:
                self._chores.popleft()()
            if is_last_round:
                return
            if self._to_check:
                self._check(self._to_check.pop(), self._offer)

    def _save(self, controller: Controller) -> None:
        try:
            self._gate.remember(controller.law)
        except EddpcError as error:
            self.in_executor(self._warn, f"the law will not survive a restart: {error}")

    def _check(self, text: str, then: Checked) -> None:
        try:
            controller = self._gate.admit(text, self._supervisor.controller)
        except EddpcError as error:
            self.in_executor(then, None, str(error))
        except Exception as error:  # whatever the network sends, later laws must still be heard
            self.in_executor(then, None, repr(error))
        else:
            self.in_executor(then, controller, "")

    def _offer(self, controller: Controller | None, problem: str) -> None:
        superseded, self._superseded = self._superseded, ""
        if controller is None:
            self._refuse(problem)
        elif superseded and controller.law.checksum == superseded:
            self._node.get_logger().info(
                "keeping the tuned law: publish the one from before the tuning again to go back"
            )
        else:
            self._waiting = controller
            self.adopt_if_allowed()
            self._on_change()

    def _refuse(self, why: str) -> None:
        self._warn(f"rejected a law from the topic: {why}")

    def _warn(self, problem: str) -> None:
        self.problem = problem[:LONGEST_PROBLEM]
        self._node.get_logger().warning(self.problem)
        self._on_change()
