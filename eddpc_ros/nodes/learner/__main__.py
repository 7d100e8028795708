"""Run the node with `python -m eddpc_ros.nodes.learner`."""

from eddpc_ros.nodes.executables import learner

raise SystemExit(learner())
