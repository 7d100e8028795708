"""The exported controllers on a Cortex-M4F: their size, and their instructions against DAQP's."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from benchmarks.cortex_m4 import board, controllers, daqp_peer
from benchmarks.problems import Flown, altitude_flight, position_flight
from benchmarks.table import Row, require_agreement

_TIMES_DAQP = 5.0
_SAME_COMMAND = 0.02  # N or rad, after a whole flight in single precision
_SAME_MOVE = 0.02  # m/s²


def measure() -> Iterator[Row]:
    flown = altitude_flight()
    run = controllers.fly_altitude(flown.axes[0].law, flown.recording.calls)
    yield from _rows("altitude controller", flown, run, 24_000, 700)
    flown = position_flight()
    run = controllers.fly_position(flown.axes[0].law, flown.recording.calls)
    yield from _rows("position controller", flown, run, 48_000, 2000)


def _rows(name: str, flown: Flown, run: board.Run, size: int, instructions: int) -> Iterator[Row]:
    require_agreement(f"the exported {name}", run.outputs, flown.recording.answers, _SAME_COMMAND)
    yield Row(
        f"exported {name}, float, linked with its fall-back",
        f"{run.size:,} bytes",
        "",
        f"{size:,} bytes",
        run.size <= size,
    )
    ours = f"median {np.median(run.instructions):.0f}, worst {run.instructions.max():,}"
    work = f"{name}, instructions of a whole step on a Cortex-M4F"
    yield Row(work, ours, "", f"at most {instructions:,}", run.instructions.max() <= instructions)

    states, peers = flown.recording.states, {}
    used = np.isfinite(states).all(axis=2)
    moves = [flown.axes[axis].law(states[step, axis]) for step, axis in np.argwhere(used)]
    for start, theirs in daqp_peer.solve([axis.qp for axis in flown.axes], states).items():
        require_agreement(f"DAQP's {start} start", theirs.outputs[used], moves, _SAME_MOVE)
        peers[start] = theirs.instructions
    worst = run.instructions.max()
    yield Row(
        "the same whole step, against DAQP's C on its QPs alone",
        f"worst {worst:,}",
        "; ".join(
            f"{start} start: median {np.median(counts):,.0f}, "
            f"worst {counts.max():,} ({counts.max() / worst:.1f}×)"
            for start, counts in peers.items()
        ),
        f"{_TIMES_DAQP:g}× in the worst case",
        min(counts.max() for counts in peers.values()) >= _TIMES_DAQP * worst,
    )
