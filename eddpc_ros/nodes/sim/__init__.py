"""The simulator node, and the mission that it can run."""

from functools import partial

from eddpc_ros.moved import find_name

__getattr__ = partial(find_name, __name__)
