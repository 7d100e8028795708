"""Walk the search tree on plain floats, several times faster than numpy can for one state.

The functions are written out for the numbers of parameters and inputs, so that each dot product
is one expression. The tree stays data.

A regulator spends most of its time near the origin, in the region where no limit is active, which
the solver puts first. A state in a box there skips the tree, and gets the very same answer.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from eddpc_ros.common import Array
from eddpc_ros.errors import InputError, OutsideDomain
from eddpc_ros.law.content import as_array
from eddpc_ros.law.region import TOLERANCE, Region
from eddpc_ros.law.tree import OUTSIDE, Tree, leaf

Lookup = Callable[..., tuple[Any, ...]]

_HOME_MARGIN = 1e-4  # half-widths of the domain within the first region; beyond any overlap
_FLOATS = frozenset({float})
_SOURCE = """
def bind(root, {bounds}):
    def lookup({state}):
        if {at_home}:
            return 0, {home_inputs}
{search}
        return region, {inputs}

    def call(x):
        try:
            {state} = x.tolist()
            plain = {all_floats}
        except (AttributeError, TypeError, ValueError):
            plain = False
        if not plain:
            {state} = as_state(x, {size})
        u = empty({count})
        if {at_home}:
            {outputs} = {home_inputs}
            return u
{search}
        {outputs} = {inputs}
        return u

    return lookup, call
"""
# A leaf looks like a node without links, which spares the loop a test of its type.
_SEARCH = """\
        if not ({inside}):
            {state} = onto_domain({state})
        {normal} limit, below, above = root
        while below is not None:
            {normal} limit, below, above = below if {product} <= limit else above
        if above is None:
            raise OutsideDomain(({state}))
        region, {coefficients} = above\
"""


def as_state(x: ArrayLike, size: int) -> Sequence[float]:
    """`x` as `size` floats; a row or a column will do. Raises `InputError`."""
    if isinstance(x, list | tuple) and len(x) == size and _FLOATS.issuperset(map(type, x)):
        return x  # type: ignore[return-value]
    state = as_array(x)
    if state.dtype.kind not in "fiu":
        raise InputError(f"the state must be {size} real numbers")
    if state.size != size or max(state.shape, default=1) != size:
        raise InputError(f"the state must have shape ({size},), not {state.shape}")
    return state.astype(np.float64).ravel().tolist()


def compile_lookup(
    tree: Tree, regions: Sequence[Region], lower: Array, upper: Array
) -> tuple[Lookup, Callable[[ArrayLike], Array]]:
    """The functions `lookup(x0, x1, ...) -> (region, u0, ...)` and `call(x) -> u`."""
    rounding = TOLERANCE * (upper - lower) / 2
    edges = np.column_stack([lower - rounding, lower, upper, upper + rounding]).tolist()

    def onto_domain(*state: float) -> list[float]:
        """Clip a state that only rounding has put beyond the domain."""
        clipped = []
        for x, (least, low, high, most) in zip(state, edges, strict=True):
            if not least <= x <= most:
                raise OutsideDomain(state)
            clipped.append(min(max(x, low), high))
        return clipped

    namespace: dict[str, Any] = {
        "onto_domain": onto_domain,
        "OutsideDomain": OutsideDomain,
        "as_state": as_state,
        "empty": np.empty,
    }
    exec(_source(regions[0], _home_test(tree, regions[0], lower, upper)), namespace)
    return namespace["bind"](_nest(tree, regions), *lower.tolist(), *upper.tolist())


def home_box(region: Region, lower: Array, upper: Array) -> tuple[Array, Array] | None:
    """The corners of a box well within `region`, or None if this simple search finds none.

    The box is centred on 0 along the axes that have 0 near their middle, such as errors and speeds.
    Along the others, such as a height, it is as long as it then can be.
    """
    H, radius = region.H, (upper - lower) / 2
    k = region.k - _HOME_MARGIN * np.linalg.norm(H * radius, axis=1)
    centred = np.abs(lower + radius) <= radius / 2
    room = k - np.maximum(H * lower, H * upper)[:, ~centred].sum(axis=1)
    demands = np.abs(H[room > 0]) * centred / room[room > 0, None]
    reach = 1.0 / np.maximum(demands.max(axis=0, initial=0.0), 1.0 / (upper - lower))
    reach /= max((demands @ reach).max(initial=0.0), 1.0)
    low = np.where(centred, np.maximum(-reach, lower), lower)
    high = np.where(centred, np.minimum(reach, upper), upper)
    for normal, limit in zip(H[room <= 0], k[room <= 0], strict=True):
        excess = max(np.maximum(normal * low, normal * high).sum() - limit, 0.0)
        spans = np.abs(normal) * (high - low) * ~centred
        axis = spans.argmax()
        if excess >= spans[axis]:
            return None
        (high if normal[axis] > 0 else low)[axis] -= excess / normal[axis]
    return low, high


def _home_test(tree: Tree, region: Region, lower: Array, upper: Array) -> str:
    box = home_box(region, lower, upper)
    if box is None or tree.follow((box[0] + box[1]) / 2) != leaf(0):
        return "False"
    sides = enumerate(np.transpose(box).tolist())
    return " and ".join(f"{least!r} <= x{j} <= {most!r}" for j, (least, most) in sides)


def _product(row: Sequence[float]) -> str:
    return " + ".join(f"{value!r} * x{j}" for j, value in enumerate(row))


def _source(home: Region, at_home: str) -> str:
    inputs, parameters = home.gain.shape
    moves = zip(home.gain.tolist(), home.offset.tolist(), strict=True)

    def listed(pattern: str, separator: str = " ") -> str:
        return separator.join(pattern.format(j) for j in range(parameters))

    state = listed("x{},")
    search = _SEARCH.format(
        state=state,
        inside=listed("lower{0} <= x{0} <= upper{0}", " and "),
        normal=listed("a{},"),
        product=listed("a{0} * x{0}", " + "),
        coefficients=" ".join(listed(f"g{i}_{{}},") + f" c{i}," for i in range(inputs)),
    )
    return _SOURCE.format(
        state=state,
        search=search,
        at_home=at_home,
        home_inputs=", ".join(f"{_product(gain)} + {offset!r}" for gain, offset in moves),
        bounds=listed("lower{},") + listed("upper{},"),
        size=parameters,
        all_floats=listed("type(x{}) is float", " and "),
        count=inputs,
        outputs=", ".join(f"u[{i}]" for i in range(inputs)),
        inputs=", ".join(listed(f"g{i}_{{0}} * x{{0}}", " + ") + f" + c{i}" for i in range(inputs)),
    )


def _nest(tree: Tree, regions: Sequence[Region]) -> tuple[Any, ...]:
    """The tree as nested tuples (a0, a1, ..., limit, below, above)."""
    blank = (None,) * (tree.planes.shape[1] + 1)
    linked: dict[int, tuple[Any, ...]] = {OUTSIDE: (*blank, None)}
    for index, region in enumerate(regions):
        coefficients = np.column_stack([region.gain, region.offset]).ravel().tolist()
        linked[leaf(index)] = (*blank, (index, *coefficients))
    planes = tree.planes.tolist()
    backwards = zip(range(len(tree.nodes) - 1, -1, -1), *tree.nodes[::-1].T.tolist(), strict=True)
    for index, plane, below, above in backwards:
        linked[index] = (*planes[plane], linked[below], linked[above])
    return linked[tree.root]
