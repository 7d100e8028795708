"""A law as C tables and functions."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from eddpc_ros.errors import InputError
from eddpc_ros.law.law import Law


@dataclass(frozen=True)
class CLaw:
    """One law's share of a header and of a source file.

    Attributes:
        header, source: the text. Every name in it begins with the law's own, so that several laws
            can stand in one file.
        law_operations, move_operations: the most operations on reals in one call of `NAME_law`,
            and of `NAME_move`.
    """

    header: str
    source: str
    law_operations: int
    move_operations: int


def law_to_c(law: Law, name: str, precision: str) -> CLaw:
    """Write `law` in C99.

    The header declares the type `NAME_real`, the function `NAME_law`, which also finds the region,
    and `NAME_move`, which gives only the input and first clips the state to the domain.

    Args:
        law: any law.
        name: a C identifier, the prefix of every name.
        precision: "float" or "double".

    Raises:
        InputError: the law holds a number that the precision cannot.
    """
    tree, parameters, inputs = law.tree, len(law.lower), len(law.regions[0].offset)
    moves = [np.column_stack([region.gain, region.offset]) for region in law.regions]
    # C has no empty arrays; a law of one region never reads these.
    nodes = tree.nodes if len(tree.nodes) else np.zeros((1, 3), int)
    planes = tree.planes if len(tree.planes) else np.zeros((1, parameters + 1))
    operations = 2 * parameters * (1 + tree.depth + inputs)
    values = {
        "name": name,
        "NAME": name.upper(),
        "real": precision,
        "checksum": law.checksum,
        "parameters": parameters,
        "inputs": inputs,
        "law_operations": operations,
        "root": tree.root,
        "index": "short" if np.abs(nodes).max() < 2**15 else "long",
        "lower": literal(law.lower, precision),
        "upper": literal(law.upper, precision),
        "nodes": literal(nodes, precision),
        "planes": literal(planes, precision),
        "moves": literal(moves, precision),
    }
    header, source = (template(f"law.{ending}.in").substitute(values) for ending in "hc")
    return CLaw(header, source, operations, operations + 2 * parameters)


def template(file_name: str) -> Template:
    """One of the package's C templates."""
    return Template((files("eddpc_ros.export") / "templates" / file_name).read_text("utf-8"))


def literal(values: Any, precision: str) -> str:
    """A number or a nested initialiser, with the digits that give the same number back.

    Raises:
        InputError: a number is too large for a float.
    """
    array = np.asarray(values)
    if array.ndim > 1:
        rows = (literal(row, precision).replace("\n", "\n    ") for row in array)
        return "{\n    " + ",\n    ".join(rows) + "\n}"
    if array.ndim == 1:
        return "{" + ", ".join(literal(entry, precision) for entry in array) + "}"
    if array.dtype.kind == "i":
        return str(array)
    if precision == "double":
        return repr(float(array))
    if abs(array) > np.finfo(np.float32).max:
        raise InputError(f"the law holds {float(array):g}, which no float can: export it as double")
    return np.format_float_scientific(np.float32(array), trim="0") + "f"
