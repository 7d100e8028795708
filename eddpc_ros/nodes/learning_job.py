"""Learn in a process of its own, so that a node's callbacks never wait for the interpreter."""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from multiprocessing.connection import Connection, Pipe

from eddpc_ros.altitude.settings import Settings
from eddpc_ros.logs.flight_log import FlightLog


@dataclass(frozen=True)
class Request:
    """`log` is a recording or the path of a log. An empty `law_file` saves nothing."""

    log: FlightLog | str
    settings: Settings
    law_file: str


@dataclass(frozen=True)
class Outcome:
    """`law` is the text of a law that passed its checks; without one, `message` says why."""

    message: str
    law: str | None = None
    exit_status: int = 0


class LearningJob:
    """Starts at once. `on_done` is called from another thread, when `outcome` is set."""

    def __init__(self, request: Request, on_done: Callable[[], None]) -> None:
        self.progress = "starting"
        self.outcome: Outcome | None = None
        ours, theirs = Pipe()
        with theirs:
            # In its own session a terminal's Ctrl-C misses it; it ends when the pipe closes.
            self._process = subprocess.Popen(
                [sys.executable, "-m", "eddpc_ros.nodes.learning_worker", str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            )
        self._thread = threading.Thread(target=self._converse, args=(ours, request, on_done))
        self._thread.start()

    def cancel(self) -> None:
        self._process.kill()
        self._thread.join()

    def _converse(self, pipe: Connection, request: Request, on_done: Callable[[], None]) -> None:
        outcome = None
        with pipe:
            with suppress(EOFError, OSError):
                pipe.send(request)
                while isinstance(answer := pipe.recv(), str):
                    self.progress = answer
                outcome = answer
            status = self._process.wait()
        died = f"the learning process ended with status {status}: see the node's output, and retry"
        self.outcome = outcome or Outcome(died, exit_status=1)
        on_done()
