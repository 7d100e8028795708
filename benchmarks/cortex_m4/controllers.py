"""The exported controllers on the board."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from benchmarks.cortex_m4 import board
from eddpc_ros import Law
from eddpc_ros.export.c_source import to_c

_ALTITUDE = """
#include "eddpc.h"
static eddpc_controller controller;
void start(void) { eddpc_reset(&controller, EDDPC_GUESS, -1.0f, -1.0f); }
void step(const float *in, float *out)
{
    out[0] = eddpc_step(&controller, in[0], in[1], in[2], in[3], in[4]);
}
"""
_POSITION = """
#include "eddpc.h"
static eddpc_position_controller controller;
void start(void) { eddpc_position_reset(&controller, EDDPC_GUESS, -1.0f, -1.0f); }
void step(const float *in, float *out)
{
    eddpc_position_step(&controller, in[0], in + 1, in + 4, in + 7, in + 10, 0, 0, out);
}
"""


def fly_altitude(law: Law, calls: ArrayLike) -> board.Run:
    """The thrust for each row of arguments of `AltitudeController.step`."""
    return _fly(law, _ALTITUDE, calls, 1)


def fly_position(law: Law, calls: Sequence[Sequence[ArrayLike]]) -> board.Run:
    """The thrust, roll and pitch for each row of arguments of `PositionController.step`."""
    return _fly(law, _POSITION, [np.hstack(call) for call in calls], 3)


def _fly(law: Law, program: str, calls: ArrayLike, outputs: int) -> board.Run:
    code, rows = to_c(law), np.array(calls, float)
    rows[:, 0] = np.diff(rows[:, 0], prepend=rows[0, 0])  # C takes the time since the last call
    files = {"eddpc.h": code.header, "eddpc.c": code.source, "main.c": program}
    return board.run(files, rows, outputs, ["-Wall", "-Wextra", "-Werror", "-Wdouble-promotion"])
