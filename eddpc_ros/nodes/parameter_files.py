"""Find the sections of parameter files that were meant for a node, but that ROS does not give it.

ROS applies a section only if its key matches the node's full name, and says nothing otherwise. A
key without `/**/` therefore loses every limit in it as soon as the node gets a namespace.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from difflib import get_close_matches
from itertools import pairwise
from pathlib import Path
from typing import Any

EXECUTABLES = ("eddpc_controller", "eddpc_learner", "eddpc_mavlink", "eddpc_sim")
SECTION = "ros__parameters"
MISSPELLING = 0.8  # likeness of two names, from 0 to 1, above which one was meant as the other


def ignored_sections(
    arguments: Sequence[str], full_name: str, executable: str, declared: Collection[str]
) -> Iterator[str]:
    """A warning for each such section.

    Args:
        arguments: The process's command line, in which `--params-file` names each file.
        full_name: The node's name with its namespace.
        executable: The node's name unless it was renamed.
        declared: The names of the node's parameters.
    """
    name = full_name.rpartition("/")[2]
    for option, path in pairwise(arguments):
        if option != "--params-file":
            continue
        sections = dict(_sections(_read(path)))
        applied = [key for key in sections if _applies(key, full_name)]
        if any(key.endswith(f"/{name}") for key in applied):
            continue  # the node has its own section, so the others are for other vehicles
        for key, values in sections.items():
            if key not in applied and _is_meant(key, values, {name, executable}, declared):
                yield (
                    f"ignoring the section {key} of {path}, because this node is {full_name}: "
                    f"write its key as /**/{name}"
                )


def _read(path: str) -> Any:
    """ROS has read the file already; what it takes and PyYAML does not goes unchecked."""
    import yaml  # late, to spare its memory in a node that has no file

    try:
        text = Path(path).read_bytes() if Path(path).is_file() else b""
        return yaml.load(text, Loader=yaml.BaseLoader)
    except (OSError, yaml.YAMLError):
        return None


def _sections(tree: Any, prefix: str = "") -> Iterator[tuple[str, Collection[str]]]:
    """Each key, with nested namespaces joined, and the names of the parameters under it."""
    for key, below in tree.items() if isinstance(tree, dict) else ():
        if key != SECTION:
            yield from _sections(below, f"{prefix}/{key.strip('/')}")
        elif isinstance(below, dict):
            yield prefix, below


def _applies(key: str, full_name: str) -> bool:
    """As in ROS, * stands for one part of a name and ** for any number of them."""
    wildcards = {"*": r"/\w+", "**": r"(/\w+)*"}
    parts = (wildcards.get(part, f"/{re.escape(part)}") for part in key.split("/")[1:])
    return re.fullmatch("".join(parts), full_name) is not None


def _is_meant(
    key: str, values: Collection[str], own_names: set[str], declared: Collection[str]
) -> bool:
    """By the nearest of the package's node names, or else by the parameters in the section."""
    candidates = own_names.union(EXECUTABLES)
    nearest = get_close_matches(key.rpartition("/")[2], candidates, n=1, cutoff=MISSPELLING)
    if nearest:
        return nearest[0] in own_names
    return 2 * sum(name in declared for name in values) > len(values)
