"""Read a YAML file of settings into keyword arguments for `altitude.settings.Settings`."""

from __future__ import annotations

import math
import os
from collections.abc import Iterator
from typing import Any, get_args, get_origin, get_type_hints

import yaml

from eddpc_ros.altitude.settings import Settings
from eddpc_ros.errors import InputError
from eddpc_ros.text_input import detect_encoding, nearest

MAX_BYTES = 64 * 1024
_MAX_BRACKETS = 200
_NULL = "tag:yaml.org,2002:null"
_TRUTH = {"true": True, "yes": True, "on": True, "false": False, "no": False, "off": False}


def read_settings(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The settings that the file states, each in its declared type. Raises InputError.

    Values are read from their text by the setting's type, not by YAML's guess, which takes
    `1e-5` for a string, `010` for eight and a vehicle named `no` for false.
    """
    types = get_type_hints(Settings)
    names = {name.lower(): name for name in types}
    settings: dict[str, Any] = {}
    lines: dict[str, int] = {}
    for key, value in _entries(path):
        line = key.start_mark.line + 1
        where = f"{path}, line {line}"
        word = key.value.strip() if isinstance(key, yaml.ScalarNode) else "?"
        name = names.get(word.lower().replace("-", "_").replace(" ", "_"))
        if name is None and _holds_ros_parameters(value):
            raise InputError(
                f"{path} is a ROS parameter file: copy the law's settings from it, "
                "one `name: value` a line"
            )
        if name is None:
            raise InputError(
                f"{where}: unknown setting {word!r}; the nearest is {nearest(word, types)!r}"
            )
        if name in lines:
            raise InputError(f"{where}: {name} is already set on line {lines[name]}; keep one")
        lines[name] = line
        if value.tag != _NULL:
            try:
                settings[name] = _convert(value, types[name])
            except ValueError as error:
                raise InputError(f"{where}: {name} {error}") from None
    return settings


def _entries(path: str | os.PathLike[str]) -> list[tuple[yaml.Node, yaml.Node]]:
    try:
        with open(path, "rb") as file:
            raw = file.read(MAX_BYTES + 1)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    if len(raw) > MAX_BYTES:
        raise InputError(f"{path} is over {MAX_BYTES // 1024} kB: it is not a settings file")
    # A code page cannot be told from its bytes: harmless in a comment, refused in a value.
    encoding = detect_encoding(raw).replace("cp1252", "utf-8")
    text = raw.decode(encoding, "replace").replace("\xa0", " ").expandtabs(2)
    if text.count("[") + text.count("{") > _MAX_BRACKETS:  # PyYAML is slow on deep nesting
        raise InputError(f"{path} has over {_MAX_BRACKETS} brackets: it is not a settings file")
    try:
        documents = list(yaml.compose_all(text, yaml.SafeLoader))
    except (yaml.YAMLError, RecursionError) as error:
        mark = getattr(error, "problem_mark", None)
        where = f"{path}, line {mark.line + 1}" if mark else str(path)
        problem = getattr(error, "problem", "it is not YAML")
        raise InputError(f"{where}: {problem}; write one `name: value` a line") from None
    documents = [document for document in documents if document.tag != _NULL]
    if not all(isinstance(document, yaml.MappingNode) for document in documents):
        raise InputError(f"{path} holds no settings: write one `name: value` a line")
    return [entry for document in documents for entry in document.value]


def _holds_ros_parameters(node: yaml.Node) -> bool:
    is_mapping = isinstance(node, yaml.MappingNode)
    return is_mapping and any(key.value == "ros__parameters" for key, _ in node.value)


def _convert(node: yaml.Node, declared: Any) -> Any:
    kind = get_args(declared)[0] if type(None) in get_args(declared) else declared
    if get_origin(kind) is tuple:
        return tuple(_number(text) for text in _items(node))
    if not isinstance(node, yaml.ScalarNode):
        raise ValueError("takes a single value")
    text = node.value.strip()
    if "\ufffd" in text:
        raise ValueError("is in an unknown encoding: save the file as UTF-8")
    if kind is bool:
        if text.lower() not in _TRUTH:
            raise ValueError(f"is {text!r}: give true or false")
        return _TRUTH[text.lower()]
    if kind is int:
        if not _number(text).is_integer():
            raise ValueError(f"is {text!r}: give a whole number")
        return int(_number(text))
    return _number(text) if kind is float else text


def _items(node: yaml.Node, depth: int = 2) -> Iterator[str]:
    """The texts in a list, or in a matrix written as a list of rows."""
    if isinstance(node, yaml.ScalarNode):
        yield node.value
    elif isinstance(node, yaml.SequenceNode) and depth and len(node.value) <= 16:
        for item in node.value:
            yield from _items(item, depth - 1)
    else:
        raise ValueError("takes a short list of numbers, such as [3, 1.5]")


def _number(text: str) -> float:
    try:
        number = float(text.replace("−", "-"))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise ValueError(f"is {text!r}: give a number such as 1.5 or 1e-5, or a list in [ ]")
    return number
