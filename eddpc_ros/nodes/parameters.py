"""The declaration of a node's parameter, free of ROS so that it also feeds the docs."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

from eddpc_ros.errors import InputError

KIND_NAMES = {
    bool: "true or false",
    int: "a whole number",
    float: "a number",
    str: "text",
    tuple: "a list of numbers",
}


@dataclass(frozen=True)
class Parameter:
    """One parameter. `kind` is bool, int, float, str, or tuple for a list of floats.

    A default of None means unset. `limits` is a closed range, which applies to every number of a
    list. Only a `live` parameter can be set while the node runs.
    """

    name: str
    kind: type
    default: Any
    description: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    live: bool = False

    @property
    def allowed(self) -> str:
        """The values it takes, in words."""
        if self.choices:
            return " or ".join(self.choices)
        span = f" from {self.limits[0]:g} to {self.limits[1]:g}" if self.limits else ""
        return KIND_NAMES[self.kind] + span

    def checked(self, value: Any) -> Any:
        """Return `value` as this parameter's kind, or raise InputError."""
        if value is None and self.default is None:
            return None
        with suppress(TypeError, ValueError):
            converted = _convert(value, self.kind)
            if self._permits(converted):
                return converted
        raise InputError(f"the parameter {self.name} is {value!r}: give {self.allowed}")

    def _permits(self, value: Any) -> bool:
        if self.choices:
            return value in self.choices
        if self.limits is None:
            return True
        low, high = self.limits
        return all(low <= number <= high for number in (value if self.kind is tuple else [value]))


def _convert(value: Any, kind: type) -> Any:
    """YAML gives 2 as an integer, 1e-5 as text and a name such as 7 as a number."""
    if isinstance(value, bool) != (kind is bool):
        raise TypeError
    if kind is tuple and not isinstance(value, str):
        return tuple(_convert(item, float) for item in value)
    if kind is tuple or not isinstance(value, int | float | str):
        raise TypeError
    if kind is int and not float(value).is_integer():
        raise ValueError
    return kind(value)
