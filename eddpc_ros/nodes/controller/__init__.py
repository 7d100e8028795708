"""The controller node: flies a law, and reports its health."""

from functools import partial

from eddpc_ros.moved import find_name

__getattr__ = partial(find_name, __name__)
