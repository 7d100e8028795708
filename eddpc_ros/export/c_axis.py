"""The axis kernel in C: its constants, and the parameters of each axis as a table."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from types import ModuleType

from eddpc_ros.axis import kernel, oscillation
from eddpc_ros.axis.kernel import AxisParameters
from eddpc_ros.export.c_law import literal, template

_UNBOUNDED = 1e30  # stands for infinity, which C99 cannot write without a header

# Operations on reals: for each sample of the speed filter, and for each past command.
OPERATIONS_PER_TICK, OPERATIONS_PER_COMMAND = 27, 4


def axis_to_c(name: str, precision: str, history: int) -> tuple[str, str]:
    """The kernel's share of the header and of the source, once for all axes of a file.

    Args:
        name: The prefix of the public names.
        precision: "float" or "double".
        history: The most past commands that any axis needs.
    """
    source = template("axis.c.in")
    own = define(constants_of(kernel, oscillation), source.template, precision)
    values = {"name": name, "NAME": name.upper(), "history": history, "constants": own}
    values["absolute"] = "__builtin_fabsf" if precision == "float" else "__builtin_fabs"
    return template("axis.h.in").substitute(values), source.substitute(values)


def parameter_table(table: str, axes: Sequence[AxisParameters], move: str, precision: str) -> str:
    """The definition of `axis_parameters table[]`, in which each of `axes` calls the law `move`."""
    weights, entries = [], []
    for index, axis in enumerate(axes):
        observer, name = axis.observer, f"{table}_weights_{index}"
        by_age = [row[1:] for row in axis.command_weights]
        weights.append(f"static const real {name}[][2] = {literal(by_age, precision)};")
        numbers = (
            observer.speed_row,
            observer.lag_row,
            observer.speed_gain,
            observer.disturbance_gain,
            observer.altitude_gain,
            observer.bias_gain,
            axis.sample_time,
            axis.time_scale,
            min(axis.max_disturbance, _UNBOUNDED),
            axis.leads,
            axis.state_weights,
            len(axis.command_weights),
        )
        members = [*(literal(value, precision) for value in numbers), name, move]
        entries.append("{\n    " + ",\n    ".join(members) + "\n}")
    return "\n".join(
        [*weights, f"static const axis_parameters {table}[] = {{{', '.join(entries)}}};"]
    )


def constants_of(*modules: ModuleType) -> dict[str, float]:
    """The modules' own numbers, so that Python and C cannot drift apart in them."""
    return {
        name: value
        for module in modules
        for name, value in vars(module).items()
        if name.isupper() and type(value) in (int, float)
    }


def define(numbers: Mapping[str, float], code: str, precision: str) -> str:
    """A macro for each of `numbers` that `code` uses."""
    used = set(re.findall(r"\b[A-Z][A-Z_]+\b", code))
    return "\n".join(
        f"#define {name} {value}"
        if type(value) is int
        else f"#define {name} R({literal(value, precision)})"
        for name, value in numbers.items()
        if name in used
    )
