"""The processor load of the bridge and the controller in flight, beside two echo nodes.

All four run at once and hear the same 50 Hz odometry. The autopilot is the tests' stand-in for PX4,
with as many further messages as PX4 sends to a companion computer unasked.
"""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack
from importlib import import_module
from pathlib import Path
from typing import Any

import rclpy
from rclpy.executors import SingleThreadedExecutor
from std_srvs.srv import SetBool

from benchmarks.ros_process import LOOPBACK
from benchmarks.table import Row
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.errors import EddpcError
from eddpc_ros.simulation import as_log
from eddpc_ros.training import train
from eddpc_sim import collect

ROOT = Path(__file__).parents[1]
SECONDS, PATIENCE = 15.0, 60.0
UNASKED = 3  # messages in each of the stand-in's 100 steps a second
TARGET = 1.5


def _autopilot() -> tuple[Any, int]:
    sys.path.append(str(ROOT / "test"))
    port = import_module("support.ground_station").free_port()
    peer = import_module("support.mavlink_peer").Px4Peer(port, altitude=3.0)
    step = peer.step

    def step_and_chatter() -> None:
        step()
        for _ in range(UNASKED):
            peer.codec.attitude_send(0, *[0.1] * 6)

    peer.step = step_and_chatter
    return peer, port


def _start(stack: ExitStack, module: str, flag: str, *values: str) -> int:
    command = [sys.executable, "-m", module, "--ros-args", "--log-level", "error"]
    command += [word for value in values for word in (flag, value)]
    process = stack.enter_context(subprocess.Popen(command, cwd=ROOT))
    stack.callback(process.send_signal, signal.SIGINT)
    return process.pid


def _engage(stack: ExitStack, peer: Any) -> None:
    context = rclpy.Context()
    context.init([])
    stack.callback(context.try_shutdown)
    node = rclpy.create_node("operator", context=context)
    executor = SingleThreadedExecutor(context=context)
    client = node.create_client(SetBool, "eddpc_mavlink/engage")
    deadline = time.monotonic() + PATIENCE
    while peer.mode != "external" or node.count_subscribers("odom") < 3:
        if time.monotonic() > deadline:
            raise EddpcError("the bridge did not engage")
        answer = client.call_async(SetBool.Request(data=True))
        rclpy.spin_until_future_complete(node, answer, executor, timeout_sec=1.0)
        time.sleep(0.5)
    node.destroy_node()


def _processor_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def measure() -> Iterator[Row]:
    os.environ.update(LOOPBACK)
    for reaches_further in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
        os.environ.pop(reaches_further, None)
    peer, port = _autopilot()
    vehicle = peer.sim.params
    with ExitStack() as stack:
        law = Path(stack.enter_context(tempfile.TemporaryDirectory()), "law.json")
        log = as_log(collect(vehicle, seed=0).columns, vehicle.max_thrust)
        train([log], Settings(rate=50)).save(law)
        stack.enter_context(peer)
        # Long timeouts, so that a busy machine is not taken for a lost link.
        peer.parameters["COM_OF_LOSS_T"] = 10.0
        bridge_given = (f"connection:=udpin:127.0.0.1:{port}", "command_timeout:=2")
        controller_given = (
            f"law_file:={law}",
            "enabled:=true",
            "odom_timeout:=5",
            "max_latency:=5",
        )
        pids = [
            _start(stack, "eddpc_ros.nodes.mavlink", "-p", *bridge_given),
            _start(stack, "eddpc_ros.nodes.controller", "-p", *controller_given),
            *(_start(stack, "benchmarks.echo_node", "-r", f"thrust:=echo{n}") for n in (1, 2)),
        ]
        _engage(stack, peer)
        before = list(map(_processor_seconds, pids))
        time.sleep(SECONDS)
        bridge, controller, *echoes = (
            100 * (_processor_seconds(pid) - start) / SECONDS
            for pid, start in zip(pids, before, strict=True)
        )
        if peer.mode != "external":
            raise EddpcError("the bridge handed back during the measurement: is the machine busy?")
    ratio = (bridge + controller) / sum(echoes)
    yield Row(
        "bridge and controller in flight at 50 Hz, share of a core",
        f"{bridge:.1f} % and {controller:.1f} %",
        f"two echo nodes {sum(echoes):.1f} % ({ratio:.2f}×)",
        f"within {TARGET:g}×",
        ratio <= TARGET,
    )
