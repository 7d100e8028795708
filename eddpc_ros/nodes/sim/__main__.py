"""Run the node with `python -m eddpc_ros.nodes.sim`."""

from eddpc_ros.nodes.executables import sim

raise SystemExit(sim())
