"""The horizontal axes of a position law in C, to follow the altitude controller in its files."""

from __future__ import annotations

import math

from eddpc_ros.altitude.phase import SURE_CONTACT
from eddpc_ros.export.c_axis import constants_of, define, parameter_table
from eddpc_ros.export.c_law import law_to_c, literal, template
from eddpc_ros.law.law import Law
from eddpc_ros.position import controller, guidance, horizontal


def position_to_c(law: Law, name: str, precision: str) -> tuple[tuple[str, str], int]:
    """Write `PositionController.step` in C99, on the axis kernel that the files already hold.

    Args:
        law: A position law.
        name: The prefix of every public name.
        precision: "float" or "double".

    Returns:
        The text to add to the header and to the source, and the past commands that an axis needs.

    Raises:
        InputError: The law is malformed, or holds a number that the precision cannot.
    """
    flown = controller.PositionController(law, allow_unchecked=True)
    sideways, vehicle = flown.horizontal, flown.vertical.vehicle
    spec, axes = sideways.spec, (sideways.brisk, sideways.gentle)
    west, south = sideways.limit(-math.inf, -math.inf)
    east, north = sideways.limit(math.inf, math.inf)
    numbers = constants_of(controller, guidance, horizontal) | {
        "SURE_CONTACT": SURE_CONTACT,
        "TILT_WEIGHT": spec.weight,
        "MOST_LEAN": spec.most,
        "FULL_LIFT": vehicle.weight + vehicle.acceleration(vehicle.max_thrust),
        "TILT_FADING": math.exp(-flown.sample_time / horizontal.BLEND_TIME),
        "TILT_THRESHOLD": spec.fallback.threshold,
        "HORIZONTAL_DRAG": sideways.brisk.drag,
        "BRISK_REACH": guidance.reach_of(sideways.brisk),
        "GENTLE_REACH": guidance.reach_of(sideways.gentle),
    }
    source = template("position.c.in")
    values = {
        "name": name,
        "NAME": name.upper(),
        "f": "f" if precision == "float" else "",
        "max_tilt": literal(spec.max_tilt, precision),
        "has_fence": int(spec.fence is not None),
        "walls": literal([[west, east], [south, north]], precision),
        "constants": define(numbers, source.template, precision),
        "horizontal": parameter_table("horizontal", axes, f"{name}_horizontal_move", precision),
    }
    nested = law_to_c(sideways.law, f"{name}_horizontal", precision)
    # One switch leaves the regions of both laws out.
    regions = f"{name.upper()}_NO_REGIONS", f"{name.upper()}_HORIZONTAL_NO_REGIONS"
    switch = "\n#ifdef {}\n#define {} 1\n#endif\n".format(*regions)
    header = f"\n{nested.header}{template('position.h.in').substitute(values)}"
    texts = header, f"{switch}{nested.source}{source.substitute(values)}"
    return texts, max(axis.history for axis in axes)
