"""`AltitudeController.step` on a flight, against DAQP on the QPs that those steps answer."""

from __future__ import annotations

import copy
import time
from collections.abc import Iterator

import numpy as np

from benchmarks.online_peers import Daqp
from benchmarks.problems import VEHICLE, default_law
from benchmarks.table import Row, compared, duration, require_agreement, time_per_call
from eddpc_ros import AltitudeController, Law
from eddpc_ros.common import Array
from eddpc_sim import Simulator

_SETPOINTS, _SECONDS_EACH, _ROUNDS = (1.0, 3.0, 0.5, 2.0), 5.0, 30


def measure() -> Iterator[Row]:
    learned = default_law()
    law, daqp = learned.law, Daqp(learned.qp)
    calls, states = _fly(law)
    for path in daqp.paths.values():
        require_agreement("DAQP", daqp.moves(path, states), [law(x) for x in states], 1e-4)

    ours, peers = np.inf, dict.fromkeys(daqp.paths, np.inf)
    for _ in range(_ROUNDS):
        step, start = AltitudeController(law).step, time.thread_time()
        for t, z, vz, setpoint, cos_tilt in calls:
            step(t, z, vz, setpoint, cos_tilt)
        ours = min(ours, (time.thread_time() - start) / len(calls))
        times = time_per_call({name: (path, states) for name, path in daqp.paths.items()}, 1)
        peers = {name: min(peers[name], times[name]) for name in peers}
    yield Row(
        "`AltitudeController.step`, estimator included",
        duration(ours),
        "; ".join(compared(f"DAQP {name}", time, ours) for name, time in peers.items()),
        "no slower than DAQP",
        ours <= min(peers.values()),
    )


def _fly(law: Law) -> tuple[list[tuple[float, ...]], list[Array]]:
    """The arguments of each step of a flight, and the states at which the steps used the law."""
    calls, states, watched = [], [], copy.copy(law)

    def lookup(*state: float) -> tuple:
        states.append(np.array(state))
        return law.lookup(*state)

    watched.lookup = lookup
    controller = AltitudeController(watched)
    simulator = Simulator(VEHICLE, 1.0 / controller.sample_time)
    for setpoint in _SETPOINTS:
        for _ in range(round(_SECONDS_EACH / controller.sample_time)):
            measured = simulator.measure()
            calls.append((measured.t, measured.z, measured.vz, setpoint, measured.cos_tilt))
            simulator.advance(controller.step(*calls[-1]))
    return calls, states
