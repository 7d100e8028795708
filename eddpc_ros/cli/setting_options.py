"""One flag for each of the law's settings, laid over an optional YAML file."""

from __future__ import annotations

import argparse
from collections.abc import Container
from dataclasses import fields
from typing import Any

from eddpc_ros.altitude.settings import METHODS, Settings
from eddpc_ros.settings_file import read_settings

# Settings that are not one float.
_FLAGS: dict[str, dict[str, Any]] = {
    "method": {"choices": METHODS},
    "vehicle": {"metavar": "NAME"},
    "speed": {"type": float, "nargs": 2, "metavar": ("UP", "DOWN")},
    "tilt_compensation": {"action": argparse.BooleanOptionalAction},
    "Q": {"type": float, "nargs": 2, "metavar": ("ERROR", "SPEED")},
    "P": {"type": float, "nargs": "+", "metavar": "X"},
    "horizon": {"type": int, "metavar": "N"},
    "position": {"action": argparse.BooleanOptionalAction},
    "fence": {"type": float, "nargs": 4, "metavar": ("XMIN", "XMAX", "YMIN", "YMAX")},
}


def add_setting_options(parser: argparse.ArgumentParser, without: Container[str] = ()) -> None:
    """Add --config, and a flag for each setting but those named in `without`."""
    group = parser.add_argument_group("the vehicle and the law")
    group.add_argument("--config", metavar="YAML", help="a file of these settings; flags win")
    for setting in fields(Settings):
        if setting.name not in without:
            shown = isinstance(setting.default, float | tuple)
            group.add_argument(
                f"--{setting.name.replace('_', '-')}",
                help=setting.metadata["help"] + (f" (default: {setting.default})" if shown else ""),
                **_FLAGS.get(setting.name, {"type": float, "metavar": "X"}),
            )


def chosen_settings(arguments: argparse.Namespace) -> Settings:
    """The defaults, then the file, then the flags. Raises InputError."""
    chosen = read_settings(arguments.config) if arguments.config else {}
    for setting in fields(Settings):
        value = getattr(arguments, setting.name, None)
        if value is not None:
            chosen[setting.name] = tuple(value) if isinstance(value, list) else value
    return Settings(**chosen)
