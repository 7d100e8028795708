"""The controller on a vehicle, with the MAVLink bridge and the learner as options.

ros2 launch eddpc_ros deploy.launch.py law_file:=law.json connection:=/dev/ttyAMA0

Strict by default: the controller starts disabled, flies only a checked law, and takes none from
the network. An argument left empty leaves the value to the YAML files.
"""

from launch import LaunchDescription
from launch_ros.actions import Node

from eddpc_ros.nodes.launching import Given, describe, end_launch, is_true, package_node

ARGUMENTS = {
    "law_file": ("", "the law to fly"),
    "connection": ("", "start the bridge on this link: /dev/ttyAMA0, udpin:127.0.0.1:14540"),
    "learner": ("false", "start the learner, and accept its laws between flights"),
    "position": ("", "learn all three axes, and let a position law tilt: true or false"),
    "sticks": ("", "let the pilot's sticks steer while the law holds the height: true or false"),
    "accept_laws": ("", "take laws from the topic: never, grounded or always"),
    "vehicle": ("", "the vehicle's name: laws that carry another are refused"),
    "max_thrust": ("", "full thrust in newtons, given to every node alike"),
    "use_sim_time": ("false", "follow /clock"),
}
SWITCHES = ("position", "sticks")


def _nodes(given: Given) -> list[Node]:
    learning, simulated = is_true(given["learner"]), is_true(given["use_sim_time"])
    if learning and not given["accept_laws"]:
        given = {**given, "accept_laws": "grounded"}

    def value(key: str) -> str | bool:
        return is_true(given[key]) if key in SWITCHES and given[key] else given[key]

    def node(name: str, *arguments: str, **options: object) -> Node:
        values = {"use_sim_time": simulated, **{key: value(key) for key in arguments}}
        return package_node(name, f"{name}.yaml", given, values, **options)

    # If a node that flies dies, all stop: the autopilot has the vehicle, and systemd starts afresh.
    laws = ("law_file", "accept_laws", "vehicle", "max_thrust")
    nodes = [node("controller", *laws, on_exit=end_launch)]
    if given["connection"]:
        presets = "mavlink_position.yaml" if value("position") else ""
        link = ("connection", "max_thrust", "sticks")
        nodes.append(node("mavlink", *link, presets=presets, on_exit=end_launch))
    if learning:
        nodes.append(node("learner", "vehicle", "max_thrust", "position"))
    return nodes


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, _nodes)
