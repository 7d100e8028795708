"""Declare a table of parameters on a node, and keep their checked values."""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from difflib import get_close_matches
from types import SimpleNamespace
from typing import Any

from rcl_interfaces.msg import (
    FloatingPointRange,
    IntegerRange,
    ParameterDescriptor,
    SetParametersResult,
)
from rclpy.node import Node

from eddpc_ros.errors import EddpcError, InputError
from eddpc_ros.nodes.parameter_files import MISSPELLING, ignored_sections
from eddpc_ros.nodes.parameters import Parameter


def declare(
    node: Node,
    table: Sequence[Parameter],
    on_change: Callable[[str, Any], None] = lambda name, value: None,
    executable: str = "",
) -> SimpleNamespace:
    """Declare the parameters, and warn of those that were given in vain.

    Args:
        node: The node that has them.
        table: Their declarations.
        on_change: Gets the name and the checked value before a live parameter takes it, and can
            refuse it by raising an EddpcError.
        executable: The node's name unless it was renamed.

    Returns:
        The values as attributes, kept current.

    Raises:
        InputError: A value given at the start is not allowed.
    """
    declared = {parameter.name: parameter for parameter in table}
    values = SimpleNamespace(**{name: _declare(node, each) for name, each in declared.items()})
    _warn_of_misspellings(node, list(declared))
    for warning in ignored_sections(
        sys.argv, node.get_fully_qualified_name(), executable or node.get_name(), declared
    ):
        node.get_logger().warning(warning)

    def on_set(changes: Sequence[Any]) -> SetParametersResult:
        try:
            checked = {c.name: _change(declared[c.name], c) for c in changes if c.name in declared}
            for name, value in checked.items():
                on_change(name, value)
                setattr(values, name, value)
        except EddpcError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    node.add_on_set_parameters_callback(on_set)
    return values


def _overrides(node: Node) -> dict[str, Any]:
    # rclpy has no public view of the values given at start, from Humble to Kilted.
    return node._parameter_overrides


def _declare(node: Node, parameter: Parameter) -> Any:
    given = _overrides(node).get(parameter.name)
    value = parameter.checked(parameter.default if given is None else given.value)
    shown = list(value) if isinstance(value, tuple) else value
    node.declare_parameter(parameter.name, shown, _descriptor(parameter), ignore_override=True)
    return value


def _change(parameter: Parameter, change: Any) -> Any:
    if change.value is None:  # rclpy would undeclare it
        raise InputError(f"{parameter.name} cannot be unset: give {parameter.allowed}")
    return parameter.checked(change.value)


def _descriptor(parameter: Parameter) -> ParameterDescriptor:
    # Dynamic typing lets 2 through for a float; `Parameter.checked` then checks the type.
    descriptor = ParameterDescriptor(
        description=parameter.description,
        additional_constraints=parameter.allowed,
        read_only=not parameter.live,
        dynamic_typing=True,
    )
    if parameter.limits and parameter.kind is float:
        low, high = map(float, parameter.limits)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    if parameter.limits and parameter.kind is int:
        low, high = map(int, parameter.limits)
        descriptor.integer_range = [IntegerRange(from_value=low, to_value=high, step=1)]
    return descriptor


def _warn_of_misspellings(node: Node, known: list[str]) -> None:
    """Only near misses: a file under `/**` rightly carries other nodes' parameters too."""
    for name in _overrides(node):
        nearest = get_close_matches(name, known, n=1, cutoff=MISSPELLING)
        if nearest and not node.has_parameter(name):
            node.get_logger().warning(f"ignoring the parameter {name}: did you mean {nearest[0]}?")
