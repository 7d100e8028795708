"""Take laws from the file, the cache and the topic; check them away from the control loop."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from rclpy.node import Node
from std_msgs.msg import String

from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.errors import EddpcError
from eddpc_ros.nodes.controller.law_gate import LawGate
from eddpc_ros.supervision.supervisor import Supervisor


class LawIntake:
    """Parsing and the disk are left to one thread. Only the executor touches the supervisor.

    `problem` says why the newest law is not flown, and `on_change` is called when that changes.
    """

    def __init__(
        self, node: Node, settings: Any, supervisor: Supervisor, on_change: Callable[[], None]
    ) -> None:
        self.source, self.problem, self.swaps = "none", "", 0
        self._node, self._supervisor, self._on_change = node, supervisor, on_change
        self._policy = settings.accept_laws
        self._gate = LawGate(settings, node.get_fully_qualified_name())
        self._waiting: AltitudeController | None = None
        # Only the newest of each is kept, so a flood of laws cannot pile up.
        self._to_check: deque[str] = deque(maxlen=1)
        self._to_save: deque[AltitudeController] = deque(maxlen=1)
        self._work = threading.Event()
        self._start()
        self._closed = False
        self._thread = threading.Thread(target=self._serve, daemon=True)
        self._thread.start()

    def close(self) -> None:
        """Finish saving the last law, and stop the thread while the executor still exists."""
        self._closed = True
        self._work.set()
        self._thread.join()

    def on_law(self, message: String) -> None:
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
        if self._policy == "grounded" and supervisor.in_flight and not supervisor.piloted:
            self.problem = "a new law waits for the end of the flight"
            return
        self._waiting, self.problem = None, ""
        self.swaps += 1
        self._use(controller, "topic")
        self._to_save.append(controller)
        self._work.set()

    def _start(self) -> None:
        try:
            recalled = self._gate.recall()
        except EddpcError as error:
            recalled, self.problem = None, f"the cached law is not used: {error}"
            self._node.get_logger().warning(self.problem)
        if recalled is not None:
            self._use(recalled, "cache")
        elif self._gate.from_file is not None:
            self._use(self._gate.from_file, "file")

    def _use(self, controller: AltitudeController, source: str) -> None:
        self._supervisor.use(controller)
        self.source = source
        self._node.get_logger().info(f"using the law {controller.law.checksum} from the {source}")

    def _serve(self) -> None:
        while self._work.wait():
            self._work.clear()
            if self._to_save:
                self._save(self._to_save.pop())
            if self._closed:
                return
            if self._to_check:
                self._check(self._to_check.pop())

    def _save(self, controller: AltitudeController) -> None:
        try:
            self._gate.remember(controller.law)
        except EddpcError as error:
            self._in_executor(self._warn, f"the law will not survive a restart: {error}")

    def _check(self, text: str) -> None:
        try:
            controller = self._gate.admit(text, self._supervisor.controller)
        except EddpcError as error:
            self._in_executor(self._refuse, str(error))
        except Exception as error:  # whatever the network sends, later laws must still be heard
            self._in_executor(self._refuse, repr(error))
        else:
            self._in_executor(self._offer, controller)

    def _in_executor(self, callback: Callable[[Any], None], argument: Any) -> None:
        if executor := self._node.executor:
            executor.create_task(callback, argument)

    def _offer(self, controller: AltitudeController) -> None:
        self._waiting = controller
        self.adopt_if_allowed()
        self._on_change()

    def _refuse(self, why: str) -> None:
        self._warn(f"rejected a law from the topic: {why}")

    def _warn(self, problem: str) -> None:
        self.problem = problem[:500]
        self._node.get_logger().warning(self.problem)
        self._on_change()
