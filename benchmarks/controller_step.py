"""A controller's whole step on a flight, against DAQP on the QPs that those steps answer."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from benchmarks.flights import Recording
from benchmarks.online_peers import Daqp
from benchmarks.problems import Flown, altitude_flight, position_flight
from benchmarks.table import Row, compared, duration, require_agreement, time_per_call
from eddpc_ros import AltitudeController, PositionController

_ROUNDS = 20
_TARGET = 1.5


def measure() -> Iterator[Row]:
    yield _row(AltitudeController, altitude_flight())
    yield _row(PositionController, position_flight())


def _row(kind: Any, flown: Flown) -> Row:
    contenders, steps = {}, len(flown.recording.calls)
    for axis, learned in enumerate(flown.axes):
        daqp, states = Daqp(learned.qp), _states(flown.recording, axis)
        answers = [learned.law(x) for x in states]
        for name, path in daqp.paths.items():
            require_agreement("DAQP", daqp.moves(path, states), answers, 1e-3)
            contenders[name, axis] = (path, states)

    ours, best = np.inf, dict.fromkeys(contenders, np.inf)
    controller = kind(flown.axes[0].law)
    for _ in range(_ROUNDS):
        controller.reset()
        step, start = controller.step, time.thread_time()
        for t, position, velocity, fourth, fifth in flown.recording.calls:
            step(t, position, velocity, fourth, fifth)
        ours = min(ours, (time.thread_time() - start) / steps)
        best = {key: min(best[key], taken) for key, taken in time_per_call(contenders, 1).items()}
    peers = {
        path: sum(taken for (name, _), taken in best.items() if name == path) for path in daqp.paths
    }
    return Row(
        f"`{kind.__name__}.step`, observers included",
        duration(ours),
        "; ".join(compared(f"DAQP {name}", taken, ours) for name, taken in peers.items()),
        f"{_TARGET}× DAQP" + " on its three problems" * (len(flown.axes) > 1),
        _TARGET * ours <= min(peers.values()),
    )


def _states(recording: Recording, axis: int) -> list[np.ndarray]:
    return [x for x in recording.states[:, axis] if np.isfinite(x).all()]
