"""How time and memory grow with the log, and what the paper's 2T unknowns would cost."""

from __future__ import annotations

import tracemalloc
from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.learn_command import time_learning
from benchmarks.online_peers import printed_controller
from benchmarks.problems import VEHICLE, columns, paper_law
from benchmarks.table import Row, duration, require_agreement, timed
from eddpc_ros import learn
from eddpc_ros.common import GRAVITY, Array
from eddpc_ros.design.formulate import formulate

_SECONDS = (20.0, 200.0, 3600.0)
_LABEL = "logs of 20 s, 200 s and 1 h"
_STATE = np.array([-0.1, 0.0, 1.0])


def measure() -> Iterator[Row]:
    times = [time_learning(columns(seconds)) for seconds in _SECONDS]
    yield Row(f"`eddpc learn`, {_LABEL}", _listed(times), "", "at most linear", _is_linear(times))

    problem, _, _, gamma = paper_law().given
    times, printed, peaks = [], [], []
    for seconds in _SECONDS:
        inputs, states = _data(seconds)
        taken, law = timed(partial(learn, problem, inputs, states, "paper", gamma, validate=False))
        times.append(taken)
        tracemalloc.start()
        formulate(problem, inputs, states, "paper", gamma, validate=False)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        if seconds < _SECONDS[-1]:
            control = printed_controller(problem, inputs, states, gamma)
            require_agreement("the paper's form", control(_STATE), law(_STATE), 1e-2)
            printed.append(timed(partial(control, _STATE))[0])
    yield Row(
        f"the paper's whole law, {_LABEL}",
        _listed(times),
        f"its 2T-unknown form in cvxpy, for one state: {_listed(printed)}, not tried",
        "at most linear",
        _is_linear(times),
    )
    yield Row(
        f"peak memory from data to QP, {_LABEL}",
        ", ".join(f"{peak / 1e6:.2g} MB" for peak in peaks),
        "",
        "flat: 1 h within twice 200 s",
        peaks[2] <= 2 * peaks[1],
    )


def _data(seconds: float) -> tuple[Array, Array]:
    flight = columns(seconds)
    inputs = flight["thrust"][:, None] / VEHICLE.mass - GRAVITY
    return inputs, np.column_stack([flight["z"] - flight["z"].mean(), flight["vz"]])


def _listed(times: list[float]) -> str:
    return ", ".join(map(duration, times))


def _is_linear(times: list[float]) -> bool:
    return bool(np.all(np.diff(np.divide(times, _SECONDS)) <= 0))
