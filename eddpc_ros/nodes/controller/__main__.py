"""Run the node with `python -m eddpc_ros.nodes.controller`."""

from eddpc_ros.nodes.executables import controller

raise SystemExit(controller())
