"""Spin one node on a single thread until SIGINT or SIGTERM, then shut down in order.

rclpy's own handlers shut the context down from another thread, so a callback under way fails
with a traceback and a node cannot send a last message. Here a signal only ends the loop.
"""

from __future__ import annotations

import os
import signal
import sys
import threading
from collections.abc import Callable

import rclpy
from rclpy.node import Node
from rclpy.signals import SignalHandlerOptions

from eddpc_ros.errors import EddpcError, InputError
from eddpc_ros.nodes.executor import StreamExecutor

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def run(node_factory: Callable[[], Node]) -> int:
    """Make the node, spin it, and return the exit status: 0 after a signal.

    An EddpcError from the constructor or a callback is printed as one line and gives its own
    status. A callback ends the process by raising SystemExit. The node's `destroy_node` runs
    while it can still publish; from Kilted on, also if its constructor raised.
    """
    signals = _catch_signals()
    try:
        _init()
        _spin(node_factory(), signals)
    except EddpcError as error:
        print(f"error: {error}", file=sys.stderr)
        return error.exit_status
    finally:
        # launch repeats a terminal's Ctrl-C, and Python restores the fatal default as it exits.
        for number in STOP_SIGNALS:
            signal.signal(number, signal.SIG_IGN)
        rclpy.try_shutdown()
    return 0


def _init() -> None:
    try:
        rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    except RuntimeError as error:
        cause = " ".join(str(error).split())
        raise InputError(f"ROS cannot start; check the arguments: {cause}") from error


def _catch_signals() -> int:
    """Return a descriptor that gets a byte per signal, even while rclpy waits inside C."""
    readable, writable = os.pipe()
    os.set_blocking(writable, False)
    signal.set_wakeup_fd(writable, warn_on_full_buffer=False)
    for number in STOP_SIGNALS:
        signal.signal(number, lambda *_: None)
    return readable


def _spin(node: Node, signals: int) -> None:
    executor = StreamExecutor(node)
    stopped = threading.Event()

    def await_signal() -> None:
        while os.read(signals, 1)[0] not in STOP_SIGNALS:
            continue
        executor.create_task(stopped.set)

    threading.Thread(target=await_signal, daemon=True).start()
    try:
        executor.spin_until(stopped.is_set)
    finally:
        node.destroy_node()
        executor.shutdown()
