"""The parameters of eddpc_learner: its own, and one for each setting of a law."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields
from types import UnionType
from typing import Any, get_args, get_origin, get_type_hints

from eddpc_ros.altitude.settings import METHODS, Settings
from eddpc_ros.nodes.parameters import Parameter


def _kind(hint: Any) -> type:
    """float for `float | None`, and tuple for any tuple."""
    if get_origin(hint) is UnionType:
        hint = get_args(hint)[0]
    return get_origin(hint) or hint


SETTINGS = tuple(
    Parameter(
        field.name,
        _kind(get_type_hints(Settings)[field.name]),
        field.default,
        field.metadata["help"],
        limits=None if None in field.metadata["range"] else field.metadata["range"],
        choices=METHODS if field.name == "method" else (),
        live=True,
    )
    for field in fields(Settings)
)

PARAMETERS = (
    Parameter("law_file", str, "law.json", "where to save a checked law; '' for none", live=True),
    Parameter("log", str, "", "learn from this bag or log at once; exit if that fails"),
    Parameter("auto_learn", bool, False, "learn whenever the motors stop or a played bag ends"),
    Parameter(
        "learn_after", float, None, "learn once after this many seconds under power", (1.0, 3600.0)
    ),
    Parameter("reliable", bool, False, "have lost samples sent again; needs reliable publishers"),
    *SETTINGS,
)


def law_settings(values: Mapping[str, Any]) -> Settings:
    """Raises InputError if the values contradict each other."""
    return Settings(**{parameter.name: values[parameter.name] for parameter in SETTINGS})
