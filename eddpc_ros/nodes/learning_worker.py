"""The process behind a LearningJob. Its one argument is the descriptor of the pipe to it."""

from __future__ import annotations

import os
import sys
import threading
from contextlib import suppress
from multiprocessing.connection import Connection

from eddpc_ros.common import Progress
from eddpc_ros.errors import ChecksFailed, EddpcError
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.logs.read import read_log
from eddpc_ros.nodes.learning_job import Outcome, Request
from eddpc_ros.training import store, train

NICENESS = 5  # a controller on the same computer comes first


def learn(request: Request, progress: Progress) -> Outcome:
    """Learn and check a law, and save it only if it passes."""
    try:
        log = read_log(request.log) if isinstance(request.log, str) else request.log
        law = train([log], request.settings, progress)
        verdict = Verdict.of(law)
        if not verdict.passed:
            raise ChecksFailed(verdict.reason())
        if request.law_file:
            store(law, request.law_file)
    except EddpcError as error:
        return Outcome(str(error), exit_status=error.exit_status)
    saved = f", saved as {os.path.abspath(request.law_file)}" if request.law_file else ""
    return Outcome(f"learned a checked law of {len(law.regions)} regions{saved}", law.dumps())


def _end_with_parent(pipe: Connection) -> None:
    pipe.poll(None)
    os._exit(1)


def main() -> None:
    os.nice(NICENESS)
    pipe = Connection(int(sys.argv[1]))
    with suppress(EOFError, ConnectionError):
        request = pipe.recv()
        threading.Thread(target=_end_with_parent, args=(pipe,), daemon=True).start()
        pipe.send(learn(request, pipe.send))


if __name__ == "__main__":
    main()
