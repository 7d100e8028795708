"""`law(x)` against online solvers and PPOPT's point location, at states all over the domain."""

from __future__ import annotations

from collections.abc import Iterator

from benchmarks import ppopt_peer
from benchmarks.online_peers import Daqp, first_move, osqp_controller, printed_controller
from benchmarks.problems import Learned, default_law, paper_law
from benchmarks.table import Row, compared, duration, require_agreement, time_per_call

_STATES, _STATES_FOR_OSQP, _STATES_FOR_CVXPY = 1000, 100, 3


def measure() -> Iterator[Row]:
    yield _row(paper_law())
    yield _row(default_law())


def _row(learned: Learned) -> Row:
    law, qp, states = learned.law, learned.qp, learned.feasible_states(_STATES)
    answers, contenders = [law(x) for x in states], {"law": (law, states)}

    daqp = Daqp(qp)
    for name, path in daqp.paths.items():
        require_agreement("DAQP", daqp.moves(path, states), answers, 1e-4)
        contenders[f"DAQP {name}"] = (path, states)

    columns = [x[:, None].copy() for x in states]
    for name, evaluate in ppopt_peer.evaluators(ppopt_peer.solve(qp, "graph")).items():
        found = [(i, z) for i, x in enumerate(columns[:200]) if (z := evaluate(x)) is not None]
        moves = [first_move(qp, z[:, 0], states[i]) for i, z in found]
        require_agreement("PPOPT", moves, [answers[i] for i, _ in found], 1e-4)
        contenders[f"PPOPT {name}"] = (evaluate, [columns[i] for i, _ in found])

    slow = {"OSQP": (osqp_controller(qp), states[:_STATES_FOR_OSQP])}
    if learned.given:
        problem, [inputs], [recorded], gamma = learned.given
        printed = printed_controller(problem, inputs, recorded, gamma)
        slow["the paper's QP in cvxpy"] = (printed, states[:_STATES_FOR_CVXPY])
    for name, (control, few) in slow.items():
        require_agreement(name, [control(x) for x in few], answers[: len(few)], 1e-2)

    times = time_per_call(contenders, rounds=20) | time_per_call(slow, rounds=2)
    ours = times.pop("law")
    best = {
        peer: min(time for name, time in times.items() if name.startswith(peer))
        for peer in ("DAQP", "PPOPT")
    }
    return Row(
        f"`law(x)`, {learned}, at most {law.tree.depth} tests",
        duration(ours),
        "; ".join(compared(name, time, ours) for name, time in times.items()),
        "3× DAQP, and ahead of PPOPT",
        best["DAQP"] >= 3 * ours and best["PPOPT"] > ours,
    )
