"""From a bag to a checked law, saved and published. It stays up, as the law is latched.

ros2 launch eddpc_ros retrain.launch.py bag:=my_flight law_file:=law.json

The learner reads the bag itself, so nothing in it is played to a vehicle that may be listening.
"""

from launch import LaunchDescription
from launch_ros.actions import Node

from eddpc_ros.nodes.launching import Given, describe, end_launch, package_node

ARGUMENTS = {
    "bag": (None, "a bag, or any other log that `eddpc learn` reads without options"),
    "law_file": ("", "where the law is saved; by default law.json"),
    "vehicle": ("", "the vehicle's name, stored in the law"),
    "mass": ("", "take-off mass in kg, for a law in newtons"),
    "max_thrust": ("", "full thrust in newtons"),
}


def _nodes(given: Given) -> list[Node]:
    values = {name: given[name] for name in ARGUMENTS}
    values["log"] = values.pop("bag")
    return [package_node("learner", "learner.yaml", given, values, on_exit=end_launch)]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, _nodes)
