"""Entry points of the four nodes. They import ROS late, to say what to install without it."""

from __future__ import annotations

import os
import signal
import sys
from importlib import import_module
from importlib.util import find_spec

from eddpc_ros.errors import EddpcError, MissingDependency

ROS_PACKAGES = ("rclpy", "nav_msgs", "geometry_msgs", "std_msgs", "std_srvs", "diagnostic_msgs")


def require_ros(purpose: str, *others: str) -> None:
    """Check that rclpy and the messages that every node needs are installed.

    Args:
        purpose: What needs them, for the error.
        others: Further packages. The nodes fly without trajectory_msgs, but a mission may need it.

    Raises:
        MissingDependency: One is missing. The message says how to install it.
    """
    for package in (*ROS_PACKAGES, *others):
        if find_spec(package) is None:
            raise MissingDependency(
                f"{purpose} needs ROS 2, and {package} is missing: source a ROS 2 installation, "
                "or on x86-64 Linux run: pip install 'eddpc_ros[ros]'"
            )


def _start(name: str) -> int:
    # Until the node runs there is nothing to tidy, and an interrupted import prints a traceback.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: os._exit(0))
    try:
        require_ros("this node")
        return import_module(f"eddpc_ros.nodes.{name}.node").main()
    except EddpcError as error:
        print(f"eddpc_{name}: {error}", file=sys.stderr)
        return error.exit_status


def sim() -> int:
    """Run eddpc_sim, and return its exit status."""
    return _start("sim")


def learner() -> int:
    """Run eddpc_learner, and return its exit status."""
    return _start("learner")


def controller() -> int:
    """Run eddpc_controller, and return its exit status."""
    return _start("controller")


def mavlink() -> int:
    """Run eddpc_mavlink, and return its exit status."""
    return _start("mavlink")
