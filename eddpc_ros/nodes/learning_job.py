"""Learn in a process of its own and at low priority, so that no callback waits for it.

`LearningJob` is the node's end of the pipe, and `serve` is the other process's.
"""

from __future__ import annotations

import os
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from multiprocessing.connection import Connection, Pipe
from typing import TYPE_CHECKING, Annotated

from eddpc_ros.common import Progress
from eddpc_ros.errors import ChecksFailed, EddpcError
from eddpc_ros.law.law import Law
from eddpc_ros.law.schema import Range, read_section
from eddpc_ros.law.verdict import Verdict

if TYPE_CHECKING:
    from eddpc_ros.altitude.settings import Settings
    from eddpc_ros.logs.flight_log import FlightLog

LONGEST_LINK_DELAY = 0.5  # s; no law is learned for a longer one
NICENESS = 10  # a controller on the same core gets nine parts in ten

# The process steps back before its imports, which are a large part of its work. A process group of
# its own keeps a terminal's Ctrl-C away. A session of its own would do that too, but Linux shares
# the processor equally between sessions, whatever their niceness. SCHED_BATCH also ends a
# real-time priority inherited from the controller.
_PROGRAM = f"""
import os
os.setpgid(0, 0)
if hasattr(os, "SCHED_BATCH") and os.sched_getscheduler(0) != os.SCHED_IDLE:
    os.sched_setscheduler(0, os.SCHED_BATCH, os.sched_param(0))
os.nice(max({NICENESS}, {NICENESS} - os.nice(0)))
from {__name__} import serve
serve()
"""


@dataclass(frozen=True)
class Provenance:
    """The `recording` section of a law that was learned from a flight under another law.

    Attributes:
        link_delay: Seconds of the link's delay that were in the data, and so are in the predictor.
        tuned_from: The checksum of the law that was in use before the first tuning, if any.
    """

    link_delay: Annotated[float, Range(0.0, LONGEST_LINK_DELAY)] = 0.0
    tuned_from: str = ""

    @classmethod
    def of(cls, law: Law) -> Provenance:
        """The section of `law`, or the defaults. Raises LawFileError if it is malformed."""
        return read_section(cls, law.metadata.get("recording", {}), "recording")


@dataclass(frozen=True)
class Request:
    """What to learn.

    Attributes:
        log: A recording, or the path of a log.
        settings: How the law should fly.
        law_file: Where to save a law that passes; empty saves nothing.
        provenance: To be stored in the law, if the link was in the recording.
    """

    log: FlightLog | str
    settings: Settings
    law_file: str
    provenance: Provenance | None = None


@dataclass(frozen=True)
class Outcome:
    """How the learning ended.

    Attributes:
        message: One line for the operator; without a law, it says why.
        law: The text of a law that passed its checks.
        exit_status: What `eddpc learn` would have ended with.
    """

    message: str
    law: str | None = None
    exit_status: int = 0


class LearningJob:
    """Starts at once, and returns before the process exists.

    Args:
        request: What to learn.
        on_done: Called from another thread once `outcome` is set, also after `abandon`.

    Attributes:
        progress: The last line that the learning reported.
        outcome: None until the process has ended.
    """

    def __init__(self, request: Request, on_done: Callable[[], None]) -> None:
        self.progress = "starting"
        self.outcome: Outcome | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._abandoned = False
        self._thread = threading.Thread(target=self._run, args=(request, on_done))
        self._thread.start()

    def abandon(self) -> None:
        """End the process, without waiting for it."""
        self._abandoned = True
        if self._process is not None:
            self._process.kill()

    def cancel(self) -> None:
        """End the process, and wait until it is gone."""
        self.abandon()
        self._thread.join()

    def _run(self, request: Request, on_done: Callable[[], None]) -> None:
        try:
            self.outcome = self._converse(request)
        except OSError as error:
            self.outcome = Outcome(f"the learning process cannot start: {error}", exit_status=1)
        on_done()

    def _converse(self, request: Request) -> Outcome:
        ours, theirs = Pipe()
        with theirs:
            self._process = process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, str(theirs.fileno())],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env={"OPENBLAS_NUM_THREADS": "1", **os.environ},
            )
        if self._abandoned:
            process.kill()
        outcome = None
        with ours:
            with suppress(EOFError, OSError):
                ours.send(request)
                while isinstance(answer := ours.recv(), str):
                    self.progress = answer
                outcome = answer
            status = process.wait()
        died = f"the learning process ended with status {status}: see the node's output, and retry"
        return outcome or Outcome(died, exit_status=1)


def learn(request: Request, progress: Progress) -> Outcome:
    """Learn and check a law in this process, and save it only if it passes."""
    # Late, so that a controller which merely starts a job does not load scipy.
    from eddpc_ros.logs.read import read_log
    from eddpc_ros.training import store, train

    try:
        log = read_log(request.log) if isinstance(request.log, str) else request.log
        law = train([log], request.settings, progress)
        verdict = Verdict.of(law)
        if not verdict.passed:
            raise ChecksFailed(verdict.reason())
        if request.provenance is not None:
            law = law.with_metadata(recording=asdict(request.provenance))
        if request.law_file:
            store(law, request.law_file)
    except EddpcError as error:
        return Outcome(str(error), exit_status=error.exit_status)
    saved = f", saved as {os.path.abspath(request.law_file)}" if request.law_file else ""
    return Outcome(f"learned a checked law of {len(law.regions)} regions{saved}", law.dumps())


def serve() -> None:
    """Answer one request on the pipe that the first argument names, or end when it closes."""
    pipe = Connection(int(sys.argv[1]))

    def end_with_parent() -> None:
        pipe.poll(None)
        os._exit(1)

    with suppress(EOFError, ConnectionError):
        request = pipe.recv()
        threading.Thread(target=end_with_parent, daemon=True).start()
        pipe.send(learn(request, pipe.send))
