"""What the launch files share."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory
from launch.actions import DeclareLaunchArgument, OpaqueFunction, Shutdown
from launch.conditions import evaluate_condition_expression
from launch.launch_context import LaunchContext
from launch.launch_description import LaunchDescription
from launch.substitutions import LaunchConfiguration, TextSubstitution
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue

PACKAGE = "eddpc_ros"
PATHS = ("law_file", "log", "record")

Given = Mapping[str, str]

COMMON_ARGUMENTS = {
    "namespace": ("", "the vehicle's namespace"),
    "config": ("", "a YAML file of your own for any of the nodes, read after the package's"),
}


def describe(
    arguments: Mapping[str, tuple[str | None, str]], nodes: Callable[[Given], list[Node]]
) -> LaunchDescription:
    """Declare each argument's default (None: required) and description; launch `nodes(given)`."""
    declared = {**arguments, **COMMON_ARGUMENTS}

    def launch_nodes(context: Any) -> list[Node]:
        return nodes({name: LaunchConfiguration(name).perform(context) for name in declared})

    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in declared.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=launch_nodes)])


def is_true(text: str) -> bool:
    """An argument's truth as launch reads it; other text than true, false, 1 or 0 is an error."""
    return evaluate_condition_expression(LaunchContext(), [TextSubstitution(text=text)])


def package_node(
    name: str,
    defaults: str,
    given: Given,
    values: Mapping[str, str | bool],
    presets: str = "",
    **options: Any,
) -> Node:
    """`eddpc_<name>` with the package's YAML file `defaults`, then the user's, then `values`.

    Empty text leaves a parameter to the files. `presets` names another of the package's files,
    which is read before the user's. `options` go to the Node action.
    """
    folder = Path(get_package_share_directory(PACKAGE), "config")
    files = [folder / file for file in (defaults, presets) if file]
    if given["config"]:
        files.append(Path(given["config"]).expanduser())
        if not files[-1].is_file():  # launch_ros would only warn
            raise FileNotFoundError(f"config:={given['config']} is not a file")
    typed = {key: _typed(key, value) for key, value in values.items() if value != ""}
    return Node(
        package=PACKAGE,
        executable=f"eddpc_{name}",
        name=f"eddpc_{name}",
        namespace=given["namespace"],
        parameters=[*files, typed],
        output="screen",
        **options,
    )


def _typed(key: str, value: str | bool) -> ParameterValue:
    """Text stays text; the nodes convert it. Even so ROS would read a bare 1e5 as a number."""
    if key in PATHS:
        value = str(Path(str(value)).expanduser().absolute())
    return ParameterValue(value, value_type=type(value))


def end_launch(event: Any, context: Any) -> list[Shutdown]:
    """A node's `on_exit` that ends the launch, with a status other than 0 if the node failed."""
    if context.is_shutdown:
        return []
    if event.returncode:
        raise RuntimeError(f"{event.process_name} failed: its last lines above say why")
    return [Shutdown(reason=f"{event.process_name} has finished")]
