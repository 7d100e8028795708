"""The controller process beside an rclpy node that only echoes: latency over DDS, and memory.

The two take turns, half a second each, so that both meet the same load. The law runs at 200 Hz and
flies a point mass, so every message costs a whole step.
"""

from __future__ import annotations

import os
import random
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import numpy as np
import rclpy
from geometry_msgs.msg import WrenchStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.time import Time

from benchmarks.table import Row, duration
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.common import GRAVITY
from eddpc_ros.errors import EddpcError
from eddpc_ros.nodes import qos
from eddpc_ros.simulation import as_log
from eddpc_ros.training import train
from eddpc_sim import VehicleParams, collect

RATE = 200
TURNS, SAMPLES_PER_TURN, WARM_UP_TURNS = 20, 100, 4
VEHICLE = VehicleParams()
LOOPBACK = {"ROS_AUTOMATIC_DISCOVERY_RANGE": "LOCALHOST", "ROS_DOMAIN_ID": "29"}


class Subject:
    """One process under test, and the point mass that it flies."""

    def __init__(self, executor: SingleThreadedExecutor, namespace: str, pid: int) -> None:
        self.latencies: list[float] = []
        self.sent, self.seconds = 0, 0.0
        self._executor, self._proc = executor, Path(f"/proc/{pid}")
        self._odometry, self._noise = Odometry(), random.Random(0)
        self._steps, self._z, self._vz = 0, 2.0, 0.0
        self._answer: WrenchStamped | None = None
        node = executor.get_nodes()[0]
        self._publisher = node.create_publisher(Odometry, f"{namespace}/odom", qos.NEWEST)
        node.create_subscription(WrenchStamped, f"{namespace}/thrust", self._hear, qos.NEWEST)

    def _hear(self, message: WrenchStamped) -> None:
        if message.header.stamp == self._odometry.header.stamp:
            self._answer = message

    def exchange(self) -> float | None:
        """Seconds from publishing odometry to holding its thrust; None if none comes."""
        self._steps += 1
        message, self._answer = self._odometry, None
        message.header.stamp = Time(nanoseconds=self._steps * 10**9 // RATE).to_msg()
        message.pose.pose.position.z = self._noise.gauss(self._z, VEHICLE.noise[0])
        message.twist.twist.linear.z = self._noise.gauss(self._vz, VEHICLE.noise[1])
        started = time.perf_counter()
        self._publisher.publish(message)
        while self._answer is None and time.perf_counter() < started + 0.2:
            self._executor.spin_once(timeout_sec=0.2)
        latency = time.perf_counter() - started
        if self._answer is None:
            return None
        self._vz += (self._answer.wrench.force.z / VEHICLE.mass - GRAVITY) / RATE
        self._z += self._vz / RATE
        return latency

    def connect(self) -> None:
        if not any(self.exchange() for _ in range(150)):
            raise EddpcError("a node did not answer odometry within 30 s")

    def take_turn(self, counts: bool) -> None:
        started, latencies = time.perf_counter(), []
        for sample in range(1, SAMPLES_PER_TURN + 1):
            latencies.append(self.exchange())
            time.sleep(max(started + sample / RATE - time.perf_counter(), 0.0))
        if counts:
            self.latencies += [latency for latency in latencies if latency is not None]
            self.sent += SAMPLES_PER_TURN
            self.seconds += time.perf_counter() - started

    def megabytes(self) -> float:
        return int((self._proc / "statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6

    def has_loaded(self, package: str) -> bool:
        return f"/{package}" in (self._proc / "maps").read_text()


@contextmanager
def _running(module: str, namespace: str, *parameters: str) -> Iterator[int]:
    command = [sys.executable, "-m", module, "--ros-args", "--log-level", "error"]
    command += ["-r", f"__ns:=/{namespace}", *(word for p in parameters for word in ("-p", p))]
    with subprocess.Popen(command, cwd=Path(__file__).parents[1]) as process:
        try:
            yield process.pid
        finally:
            process.send_signal(signal.SIGINT)


def _start(stack: ExitStack) -> tuple[Subject, Subject]:
    law_file = Path(stack.enter_context(tempfile.TemporaryDirectory()), "law.json")
    settings = Settings(mass=VEHICLE.mass, max_thrust=VEHICLE.max_thrust, rate=RATE)
    train([as_log(collect(VEHICLE, seed=0).columns, None)], settings).save(law_file)
    os.environ.update(LOOPBACK)
    for reaches_further in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(reaches_further, None)
    context = rclpy.Context()
    context.init([])
    stack.callback(context.try_shutdown)
    executor = SingleThreadedExecutor(context=context)
    executor.add_node(rclpy.create_node("driver", context=context))
    stack.callback(executor.get_nodes()[0].destroy_node)
    # The timeout lets the controller sit out the echo node's turn.
    given = (f"law_file:={law_file}", "enabled:=true", "odom_timeout:=5")
    ours = stack.enter_context(_running("eddpc_ros.nodes.controller", "ours", *given))
    echo = stack.enter_context(_running("benchmarks.echo_node", "echo"))
    return Subject(executor, "ours", ours), Subject(executor, "echo", echo)


def measure() -> Iterator[Row]:
    with ExitStack() as stack:
        ours, echo = subjects = _start(stack)
        echo.connect()
        ours.connect()
        sizes = []
        for turn in range(-WARM_UP_TURNS, TURNS):
            for subject in subjects:
                subject.take_turn(counts=turn >= 0)
            sizes.append((ours.megabytes(), echo.megabytes()))
        heavy = [package for package in ("scipy", "cvxpy") if ours.has_loaded(package)]
    yield from _latency_rows(ours, echo)
    yield from _memory_rows(sizes[WARM_UP_TURNS - 1], sizes[-1], ours.sent, heavy)


def _latency_rows(ours: Subject, echo: Subject) -> Iterator[Row]:
    for name, percent in (("median", 50), ("99th percentile", 99)):
        a, b = (float(np.percentile(each.latencies, percent)) for each in (ours, echo))
        peer = f"echo node {duration(b)} ({a / b:.2f}×)"
        yield Row(f"odometry to thrust, {name}", duration(a), peer, "within 1.25×", a <= 1.25 * b)
    ours_text, echo_text = (
        f"{len(each.latencies) / each.seconds:.1f} Hz, {each.sent - len(each.latencies)} unanswered"
        for each in (ours, echo)
    )
    held = len(ours.latencies) / ours.seconds >= 0.99 * RATE
    yield Row("odometry at 200 Hz", ours_text, f"echo node {echo_text}", "200 Hz held", held)


def _memory_rows(
    first: tuple[float, float], last: tuple[float, float], steps: int, heavy: list[str]
) -> Iterator[Row]:
    ours, echo = last
    yield Row(
        "controller process, resident",
        f"{ours:.1f} MB; imports {' and '.join(heavy) or 'neither scipy nor cvxpy'}",
        f"echo node {echo:.1f} MB ({ours - echo:+.1f} MB)",
        "within 20 MB; no scipy or cvxpy",
        ours - echo <= 20.0 and not heavy,
    )
    grown, echo_grown = (1e6 * (b - a) / steps for a, b in zip(first, last, strict=True))
    yield Row(
        f"controller process, growth over {steps} steps",
        f"{grown:.1f} bytes a step",
        f"echo node {echo_grown:.1f} bytes a step",
        "less than one object (16 bytes) a step beyond the echo node",
        grown - echo_grown < 16.0,
    )
