"""The controller on a vehicle, with the MAVLink bridge and the learner as options.

    ros2 launch eddpc_ros deploy.launch.py law_file:=law.json connection:=/dev/ttyAMA0

Strict by default: the controller starts disabled, flies only a checked law, and takes none from
the network. An argument left empty leaves the value to the YAML file.
"""

from pathlib import Path
from typing import Any

from launch import LaunchContext, LaunchDescription
from launch.actions import DeclareLaunchArgument, OpaqueFunction
from launch.conditions import IfCondition
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.substitutions import FindPackageShare

PACKAGE = "eddpc_ros"

ARGUMENTS = {
    "law_file": ("", "the law to fly"),
    "namespace": ("", "the vehicle's namespace"),
    "config": ("", "a YAML file of your own, read after the package's, for any of the nodes"),
    "connection": ("", "start the bridge on this link: /dev/ttyAMA0, udpin:127.0.0.1:14540"),
    "learner": ("false", "start the learner, and accept its laws between flights"),
    "accept_laws": ("", "take laws from the topic: never, grounded or always"),
    "vehicle": ("", "the vehicle's name: laws that carry another are refused"),
    "max_thrust": ("", "full thrust in newtons, given to every node alike"),
    "use_sim_time": ("false", "follow /clock"),
}


def _nodes(context: LaunchContext) -> list[Node]:
    given = {name: LaunchConfiguration(name).perform(context) for name in ARGUMENTS}
    learning = IfCondition(LaunchConfiguration("learner")).evaluate(context)
    if learning and not given["accept_laws"]:
        given["accept_laws"] = "grounded"
    defaults = Path(FindPackageShare(PACKAGE).perform(context), "config")
    simulated = IfCondition(LaunchConfiguration("use_sim_time")).evaluate(context)
    own_files = [given["config"]] if given["config"] else []
    if own_files and not Path(given["config"]).is_file():  # launch_ros would only warn
        raise FileNotFoundError(f"config:={given['config']} is not a file")

    def node(name: str, *arguments: str) -> Node:
        # As text, or a file named 1e5 would become a number; the nodes convert it themselves.
        values: dict[str, Any] = {
            key: ParameterValue(given[key], value_type=str) for key in arguments if given[key]
        }
        return Node(
            package=PACKAGE,
            executable=f"eddpc_{name}",
            name=f"eddpc_{name}",
            namespace=given["namespace"],
            parameters=[
                defaults / f"{name}.yaml",
                *own_files,
                {**values, "use_sim_time": simulated},
            ],
            output="screen",
        )

    nodes = [node("controller", "law_file", "accept_laws", "vehicle", "max_thrust")]
    if given["connection"]:
        nodes.append(node("mavlink", "connection", "max_thrust"))
    if learning:
        nodes.append(node("learner", "vehicle", "max_thrust"))
    return nodes


def generate_launch_description() -> LaunchDescription:
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, (default, description) in ARGUMENTS.items()
    ]
    return LaunchDescription([*declarations, OpaqueFunction(function=_nodes)])
