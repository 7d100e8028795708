"""Explicit predictive control learned from data, and a drone's altitude and position control."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from eddpc_ros import moved
from eddpc_ros.errors import EddpcError, OutsideDomain
from eddpc_ros.version import __version__ as __version__

if TYPE_CHECKING:
    from eddpc_ros.altitude.controller import AltitudeController
    from eddpc_ros.design.learn import learn, solve
    from eddpc_ros.design.problem import Problem
    from eddpc_ros.law.law import Law
    from eddpc_ros.position.controller import PositionController

__all__ = [
    "AltitudeController",
    "EddpcError",
    "Law",
    "OutsideDomain",
    "PositionController",
    "Problem",
    "learn",
    "solve",
]

moved.install()

# Imported on first use, so that what flies never loads scipy or cvxpy.
_HOMES = {
    "AltitudeController": "eddpc_ros.altitude.controller",
    "Law": "eddpc_ros.law.law",
    "PositionController": "eddpc_ros.position.controller",
    "Problem": "eddpc_ros.design.problem",
    "learn": "eddpc_ros.design.learn",
    "solve": "eddpc_ros.design.learn",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
