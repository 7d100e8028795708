"""Import an optional dependency, or say how to install it."""

from __future__ import annotations

from importlib import import_module
from types import ModuleType

from eddpc_ros.errors import MissingDependency


def require(module: str, purpose: str) -> ModuleType:
    """Import `module`, whose top package has the same name on PyPI."""
    try:
        return import_module(module)
    except ImportError as error:
        package = module.partition(".")[0]
        raise MissingDependency(f"{purpose} needs {package}: pip install {package}") from error
