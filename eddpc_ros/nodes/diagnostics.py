"""Publish a node's health on /diagnostics, as REP 107 asks: once a second and on any change."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from eddpc_ros.nodes import qos, topics

PERIOD = 1.0  # s
OK, WARN, ERROR = DiagnosticStatus.OK, DiagnosticStatus.WARN, DiagnosticStatus.ERROR


@dataclass(frozen=True)
class Health:
    """A level, one line for the operator, and named figures."""

    level: bytes
    message: str
    values: Mapping[str, object] = field(default_factory=dict)


class Diagnostics:
    """Asks `assess` once a second; call `publish` to report a change at once.

    Args:
        node: The node that reports.
        assess: Gives its present health.
        hardware_id: The vehicle or the device; by default the node's namespace.
    """

    def __init__(self, node: Node, assess: Callable[[], Health], hardware_id: str = "") -> None:
        self._node = node
        self._assess = assess
        self._name = node.get_fully_qualified_name().lstrip("/")
        self._hardware_id = hardware_id or node.get_namespace()
        self._publisher = node.create_publisher(DiagnosticArray, topics.DIAGNOSTICS, qos.STREAM)
        # A steady clock, so that a node still reports when a simulator's clock has stopped.
        node.create_timer(PERIOD, self.publish, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def publish(self) -> None:
        """Assess the node, and report it now."""
        health = self._assess()
        status = DiagnosticStatus(
            level=health.level,
            name=self._name,
            message=health.message,
            hardware_id=self._hardware_id,
            values=[KeyValue(key=key, value=_text(value)) for key, value in health.values.items()],
        )
        array = DiagnosticArray(status=[status])
        array.header.stamp = self._node.get_clock().now().to_msg()
        self._publisher.publish(array)


def _text(value: object) -> str:
    return f"{value:.4g}" if isinstance(value, float) else str(value)
