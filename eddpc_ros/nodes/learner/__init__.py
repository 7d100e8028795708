"""The learner node: records a flight and publishes a law."""

from functools import partial

from eddpc_ros.moved import find_name

__getattr__ = partial(find_name, __name__)
