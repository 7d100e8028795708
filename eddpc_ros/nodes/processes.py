"""Run nodes as child processes, on loopback in a DDS domain of their own, and end them all."""

from __future__ import annotations

import ctypes
import json
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from eddpc_ros.errors import EddpcError

DOMAINS = range(215, 232)  # above Linux's ephemeral ports, and far from those that robots use
GRACE = 10.0  # s between asking a node to stop and killing it
PR_SET_PDEATHSIG = 1


def run_nodes(nodes: Mapping[str, Mapping[str, Any]], log: Path, timeout: float) -> tuple[str, int]:
    """Run each `eddpc_<name>` with its parameters until one ends, and then stop the others.

    Args:
        nodes: The parameters of each node, by its name without `eddpc_`.
        log: Their output is added to this file and shown. They run in its folder.
        timeout: The most seconds to wait.

    Returns:
        The name of the node that ended first, and its exit status.

    Raises:
        EddpcError: None ended in time, or no DDS domain is free.
    """
    with ExitStack() as stack:
        stack.enter_context(_signals_as_exits())
        scratch = stack.enter_context(tempfile.TemporaryDirectory(prefix="eddpc-"))
        environment = _environment(stack.enter_context(_free_domain()), scratch)
        written = stack.enter_context(open(log, "ab"))
        shown = stack.enter_context(open(log, encoding="utf-8", errors="replace"))
        running: dict[str, subprocess.Popen[bytes]] = {}
        stack.callback(_stop, running)
        for name, parameters in nodes.items():
            running[name] = subprocess.Popen(
                _command(name, parameters),
                env=environment,
                cwd=log.parent,
                stdin=subprocess.DEVNULL,
                stdout=written,
                stderr=written,
                start_new_session=True,
                preexec_fn=_end_with_parent,
            )
        deadline = time.monotonic() + timeout
        while time.monotonic() < deadline:
            time.sleep(0.1)
            ended = [name for name, process in running.items() if process.poll() is not None]
            print(shown.read(), end="", flush=True)
            if ended:
                return ended[0], running[ended[0]].returncode
    raise EddpcError(f"the nodes had not finished after {timeout:g} s: see {log}")


def _command(name: str, parameters: Mapping[str, Any]) -> list[str]:
    entry = f"from eddpc_ros.nodes.executables import {name}; raise SystemExit({name}())"
    command = [sys.executable, "-c", entry, "--ros-args"]
    for key, value in parameters.items():
        command += ["-p", f"{key}:={json.dumps(value)}"]
    return command


def _environment(domain: int, scratch: str) -> dict[str, str]:
    reach_further = ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", "ROS_LOCALHOST_ONLY")
    environment = {key: value for key, value in os.environ.items() if key not in reach_further}
    if environment.get("ROS_DISTRO") == "humble":  # it predates the discovery range
        environment["ROS_LOCALHOST_ONLY"] = "1"
    return environment | {
        "ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST",
        "ROS_DOMAIN_ID": str(domain),
        "ROS_LOG_DIR": scratch,
        "RCUTILS_CONSOLE_OUTPUT_FORMAT": "{name}: {message}",
    }


@contextmanager
def _free_domain() -> Iterator[int]:
    """A domain's ports start at 7400 + 250 · domain. Its first participant takes the tenth.

    DDS leaves the fifth unused, so holding that one keeps a second run out.
    """
    for domain in DOMAINS:
        with (
            socket.socket(type=socket.SOCK_DGRAM) as claim,
            socket.socket(type=socket.SOCK_DGRAM) as probe,
        ):
            try:
                claim.bind(("127.0.0.1", 7405 + 250 * domain))
                probe.bind(("127.0.0.1", 7410 + 250 * domain))
            except OSError:
                continue
            probe.close()
            yield domain
            return
    raise EddpcError(f"DDS domains {DOMAINS[0]} to {DOMAINS[-1]} are all in use: end other runs")


@contextmanager
def _signals_as_exits() -> Iterator[None]:
    """The first signal unwinds the stack; later ones must not cut the tidying short."""
    numbers = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)

    def leave(number: int, _: object) -> None:
        for each in numbers:
            signal.signal(each, signal.SIG_IGN)
        raise SystemExit(128 + number)

    before = {number: signal.signal(number, leave) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _end_with_parent() -> None:
    """Covers a parent that is killed outright."""
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(PR_SET_PDEATHSIG, signal.SIGTERM)


def _stop(running: Mapping[str, subprocess.Popen[bytes]]) -> None:
    for process in running.values():
        process.terminate()
    for process in running.values():
        try:
            process.wait(GRACE)
        except subprocess.TimeoutExpired:
            process.kill()
            process.wait()
