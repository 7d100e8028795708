"""A law's parts as JSON values, and the checks that make them safe to evaluate."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from itertools import accumulate, islice, pairwise
from typing import Any

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.errors import InputError
from eddpc_ros.law.region import Region
from eddpc_ros.law.tree import Tree

MAX_DIMENSION = 200  # parameters, and inputs
_LARGEST = 1e100  # no sum of products of such numbers overflows


def encode(regions: Sequence[Region], lower: Array, upper: Array, tree: Tree) -> dict[str, Any]:
    """The sections of the file that define the function."""
    return {
        "domain": {"lower": lower.tolist(), "upper": upper.tolist()},
        "regions": [
            {
                "H": region.H.tolist(),
                "k": region.k.tolist(),
                "gain": region.gain.tolist(),
                "offset": region.offset.tolist(),
                "closed_loops": [
                    {"A": A.tolist(), "f": f.tolist()} for A, f in region.closed_loops
                ],
            }
            for region in regions
        ],
        "tree": encode_tree(tree),
    }


def encode_tree(tree: Tree) -> dict[str, Any]:
    """The file's `tree` section."""
    return {"root": tree.root, "planes": tree.planes.tolist(), "nodes": tree.nodes.tolist()}


def decode(document: dict[str, Any]) -> tuple[list[Region], Any, Any, dict[str, Any], Tree]:
    """The arguments of `Law`, which checks their values. Raises `InputError` if one is missing."""
    try:
        regions = [
            Region(
                region["H"],
                region["k"],
                region["gain"],
                region["offset"],
                tuple((loop["A"], loop["f"]) for loop in region["closed_loops"]),
            )
            for region in document["regions"]
        ]
        domain, tree = document["domain"], document["tree"]
        root = tree["root"]
        if type(root) is float and root.is_integer():  # JSON tools may respell 0 as 0.0
            root = int(root)
        search = Tree(tree["planes"], tree["nodes"], root)
        return regions, domain["lower"], domain["upper"], document["metadata"], search
    except KeyError as error:
        raise InputError(f"it has no entry {error}") from error
    except TypeError as error:
        raise InputError("its sections do not have the documented layout") from error


def checked_domain(lower: Any, upper: Any) -> tuple[Array, Array]:
    """Read-only copies of the bounds. Raises `InputError` unless they make a box."""
    lower = _numbers("the lower bound", lower, None)
    upper = _numbers("the upper bound", upper, len(lower))
    if not 0 < len(lower) <= MAX_DIMENSION or np.any(lower >= upper):
        raise InputError(f"the domain needs lower < upper on each of 1 to {MAX_DIMENSION} axes")
    return lower, upper


def checked_regions(regions: Sequence[Region], parameters: int) -> tuple[Region, ...]:
    """Read-only copies of the regions. Raises `InputError` for a wrong shape or number."""
    if not regions:
        raise InputError("a law needs at least one region")
    inputs = len(_numbers("offset", regions[0].offset, None))
    if not 0 < inputs <= MAX_DIMENSION:
        raise InputError(f"a law needs 1 to {MAX_DIMENSION} inputs")

    limits = _affine_maps("H and k", [(each.H, each.k) for each in regions], parameters)
    moves = _affine_maps(
        "gain and offset", [(each.gain, each.offset) for each in regions], parameters
    )
    loops = [loop for region in regions for loop in region.closed_loops]
    checked_loops = iter(_affine_maps("A and f", loops, parameters))
    if any(len(offset) != inputs for _, offset in moves):
        raise InputError("every region must have the same number of inputs")
    return tuple(
        Region(*limit, *move, tuple(islice(checked_loops, len(region.closed_loops))))
        for region, limit, move in zip(regions, limits, moves, strict=True)
    )


def checked_tree(tree: Tree, parameters: int, regions: int) -> Tree:
    """A read-only copy of the tree. Raises `InputError` unless every path through it ends."""
    nodes = _numbers("the tree's nodes", tree.nodes, None, 3)
    if type(tree.root) is not int or np.any(nodes % 1 != 0) or np.any(np.abs(nodes) > 2**31):
        raise InputError("the tree's root and nodes must be indices")
    planes = _numbers("the tree's planes", tree.planes, None, parameters + 1)
    checked = Tree(planes, nodes.astype(np.int64), tree.root)
    checked.validate(regions)
    checked.nodes.flags.writeable = False
    return checked


def checked_metadata(sections: Any) -> dict[str, Any]:
    """A copy of `sections` as it will be read back: numpy values and tuples become plain ones."""
    if not isinstance(sections, Mapping):
        raise InputError("the metadata must be named sections")
    copy = {}
    for name, section in sections.items():
        try:
            copy[str(name)] = json.loads(json.dumps(section, allow_nan=False, default=_plain))
        except (TypeError, ValueError, RecursionError) as error:
            raise InputError(f"the metadata section {name!r} is not JSON: {error}") from error
    return copy


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    raise TypeError(f"it holds a {type(value).__name__}")


def _affine_maps(
    names: str, pairs: Sequence[tuple[Any, Any]], columns: int
) -> list[tuple[Array, Array]]:
    """Checked copies of (matrix, vector) pairs. Checking all at once is far quicker."""
    try:
        matching = all(len(matrix) == len(vector) for matrix, vector in pairs)
    except TypeError:
        matching = False
    if not matching:
        raise InputError(f"{names} must have equally many rows")
    vectors = _numbers(names, [value for _, vector in pairs for value in vector], None)
    matrices = _numbers(names, [row for matrix, _ in pairs for row in matrix], None, columns)
    ends = accumulate((len(vector) for _, vector in pairs), initial=0)
    return [(matrices[start:end], vectors[start:end]) for start, end in pairwise(ends)]


def _numbers(name: str, value: Any, rows: int | None, *columns: int) -> Array:
    """A read-only copy of `value`, with `rows` rows (any, if None) of finite numbers."""
    array = as_array(value)
    if array.shape == (0,):
        array = array.reshape(0, *columns)
    shaped = array.ndim > 0 and array.shape[1:] == columns and rows in (None, len(array))
    if not (shaped and array.dtype.kind in "fiu" and (np.abs(array) < _LARGEST).all()):
        raise InputError(f"{name} must be finite numbers of matching shapes")
    array = array.astype(np.float64, order="C")
    array.flags.writeable = False
    return array


def as_array(value: Any) -> np.ndarray:
    """`value` as an array, whose type is no number if its rows differ in length."""
    try:
        return np.asarray(value)
    except (ValueError, Warning):  # numpy before 1.24 warns, and makes an array of objects
        return np.array(None)
