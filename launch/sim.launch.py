"""The whole job on the simulator: collect, learn, take off, land, and end.

ros2 launch eddpc_ros sim.launch.py speed:=5
ros2 launch eddpc_ros sim.launch.py position:=true
"""

from launch import LaunchDescription
from launch_ros.actions import Node

from eddpc_ros.nodes.launching import Given, describe, end_launch, is_true, package_node

ARGUMENTS = {
    "speed": ("1", "at most this times real time"),
    "position": ("false", "learn all three axes, and fly a figure of eight in wind"),
    "seed": ("", "of the noise and the set points"),
    "law_file": ("sim_law.json", "where the learned law is saved"),
    "record": ("", "a folder for the flights, as CSV and as a bag"),
}


def _nodes(given: Given) -> list[Node]:
    def node(name: str, **values: str | bool) -> Node:
        # A clock and a transform tree per namespace let several simulations share a domain.
        own = [("/clock", "clock"), ("/tf", "tf")]
        return package_node(name, "sim.yaml", given, values, remappings=own, on_exit=end_launch)

    flight = {name: given[name] for name in ("speed", "seed", "record")}
    axes = {"position": True} if is_true(given["position"]) else {}
    return [
        node("sim", mission=True, lockstep=True, **flight, **axes),
        node("learner", use_sim_time=True, reliable=True, law_file=given["law_file"], **axes),
        node("controller", use_sim_time=True, enabled=True),
    ]


def generate_launch_description() -> LaunchDescription:
    return describe(ARGUMENTS, _nodes)
