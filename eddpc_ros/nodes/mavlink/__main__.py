"""Run the node with `python -m eddpc_ros.nodes.mavlink`."""

from eddpc_ros.nodes.executables import mavlink

raise SystemExit(mavlink())
