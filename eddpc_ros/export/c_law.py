"""A law as C tables and functions."""

from __future__ import annotations

from dataclasses import dataclass
from importlib.resources import files
from string import Template
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from eddpc_ros.errors import InputError
from eddpc_ros.explicit.min_max import MinMaxForm, min_max_form
from eddpc_ros.law.law import Law
from eddpc_ros.law.region import TOLERANCE
from eddpc_ros.law.tree import Tree

_FLOAT_ROUNDING = 1e-6  # half-widths beyond the domain at which a float still counts as on its edge
_ANOTHER_FOLLOWS = 2  # the flag in an entry of a nest
_NUMBERS_PER_LINE = 12
_FORMS: WeakKeyDictionary[Tree, MinMaxForm | None] = WeakKeyDictionary()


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
    and `NAME_move`, which gives only the input and first clips the state to the domain. Where the
    law has a min-max form, `NAME_move` uses that, and none of `NAME_law`'s tables.

    Args:
        law: any law.
        name: a C identifier, the prefix of every name.
        precision: "float" or "double".

    Raises:
        InputError: the law holds a number that the precision cannot.
    """
    parameters, inputs = len(law.lower), len(law.regions[0].offset)
    values = {
        "name": name,
        "NAME": name.upper(),
        "real": precision,
        "checksum": law.checksum,
        "parameters": parameters,
        "inputs": inputs,
        "dot": " + ".join(f"(a)[{j}] * (x)[{j}]" for j in range(parameters)),
        "onto_domain": "\n        && ".join(
            f"{name}_onto_domain(x, {j})" for j in range(parameters)
        ),
        **_region_tables(law, precision),
    }
    # Each axis takes two comparisons, and up to four more if it is beyond the domain.
    law_operations = 2 * parameters * (3 + law.tree.depth + inputs)
    form = _cached_form(law)
    if form is None:
        move, move_operations = "move_by_regions", law_operations
    else:
        move = "move_by_min_max"
        move_operations = 2 * parameters + (2 * parameters + 1) * form.evaluations + 1
        values |= _min_max_tables(form, precision)
    values |= {
        "regions_needed": int(form is None),
        "law_operations": law_operations,
        "move_operations": move_operations,
    }
    header = template("law.h.in").substitute(values)
    source = "".join(template(f"{part}.c.in").substitute(values) for part in ("law", move))
    return CLaw(header, source, law_operations, move_operations)


def _region_tables(law: Law, precision: str) -> dict[str, Any]:
    tree = law.tree
    moves = [np.column_stack([region.gain, region.offset]) for region in law.regions]
    # C has no empty arrays; a law of one region never reads these.
    nodes = tree.nodes if len(tree.nodes) else np.zeros((1, 3), int)
    planes = tree.planes if len(tree.planes) else np.zeros((1, len(law.lower) + 1))
    share = _FLOAT_ROUNDING if precision == "float" else TOLERANCE
    rounding = share * (law.upper - law.lower) / 2
    return {
        "root": tree.root,
        "index": "short" if np.abs(nodes).max() < 2**15 else "long",
        "lower": literal(law.lower, precision),
        "upper": literal(law.upper, precision),
        "least": literal(law.lower - rounding, precision),
        "most": literal(law.upper + rounding, precision),
        "nodes": literal(nodes, precision),
        "planes": literal(planes, precision),
        "moves": literal(moves, precision),
    }


def _cached_form(law: Law) -> MinMaxForm | None:
    """It takes a second to build. A law's copies with other metadata share its tree."""
    if law.tree not in _FORMS:
        _FORMS[law.tree] = min_max_form(law)
    return _FORMS[law.tree]


def _min_max_tables(form: MinMaxForm, precision: str) -> dict[str, Any]:
    """The rows and the program that the template describes."""
    rows = np.vstack([form.maps, form.planes])
    width, first_nest = rows.shape[1], 3 * len(form.nodes)
    entries: list[int] = []
    starts = []
    for nest in form.nests:
        starts.append(first_nest + len(entries))
        entries += [4 * width * row + is_max + _ANOTHER_FOLLOWS for row, is_max in nest]
        entries[-1] -= _ANOTHER_FOLLOWS

    def place(link: int) -> int:
        return 3 * link if link >= 0 else starts[-1 - link]

    program = [
        number
        for plane, below, above in form.nodes.tolist()
        for number in (width * (len(form.maps) + plane), place(below), place(above))
    ]
    program += entries
    return {
        "rows": _flat([literal(value, precision) for value in rows.ravel()], width),
        "program": _flat(list(map(str, program)), _NUMBERS_PER_LINE),
        "program_index": "short" if max(program) < 2**16 else "long",
        "start": place(form.root),
        "first_nest": first_nest,
        "least_input": literal(form.least, precision),
        "most_input": literal(form.most, precision),
    }


def _flat(numbers: list[str], per_line: int) -> str:
    lines = (", ".join(numbers[at : at + per_line]) for at in range(0, len(numbers), per_line))
    return "{\n    " + ",\n    ".join(lines) + "\n}"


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
