"""The results as Markdown tables, beside the figures that the paper prints."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import numpy as np

from eddpc_ros.certify.lmi import contraction, paper_tests
from eddpc_ros.common import Array
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.reproduce import benchmark
from eddpc_ros.reproduce.experiments import GAMMA, Results
from eddpc_ros.reproduce.quadcopter import ALTITUDE, BAND, SECONDS, Trial
from eddpc_ros.reproduce.sensitivity import Sweep

HEADING = "# Results of eddpc reproduce"
PRINTED_P = np.array([[24.8695, 10.5595], [10.5595, 43.2657]])
_FEASIBILITY = {True: "feasible", False: "infeasible", None: "undecided"}


def summarise(results: Results) -> str:
    sweeps = [*results.by_noise, *results.by_averaging[1:]]
    sweep_head = ("SNR", "Experiments", "Best γ", "Paper's law", "Least squares", "Robust")
    trial_head = ("Law", "Set points held", "Gains on error, speed", "Common LMI", "Verdict")
    flight_head = ("Take-off settles", f"Altitude at {SECONDS:g} s", "Landing settles", "Touchdown")
    parts = (
        HEADING,
        "## Benchmark",
        _table(("Figure", "Paper", "Here"), _benchmark_rows(results)),
        f"## Cost over {len(sweeps[0].robust)} data sets: mean ± standard deviation",
        _table(sweep_head, map(_sweep_row, sweeps)),
        f"## Quadcopter: to {ALTITUDE:g} m and back, settling within {BAND:g} m",
        _table(trial_head + flight_head, map(_trial_row, results.trials)),
    )
    return "\n\n".join(parts) + "\n"


def _benchmark_rows(results: Results) -> Iterable[Sequence[str]]:
    law, at_20_db = results.example, results.by_averaging[0]
    common, per_region = (check.figures for check in paper_tests(law))
    yield "Oracle cost, P = APAᵀ + Q", "15.77", f"{benchmark.cost(results.oracle):.2f}"
    yield "Oracle cost, P = AᵀPA + Q", "", f"{benchmark.cost(results.corrected_oracle):.2f}"
    yield "Cost with no input", "", f"{benchmark.cost(lambda state: np.zeros(1)):.2f}"
    yield "Cost at 20 dB, well-chosen γ", "16.37 ± 0.58", _spread(at_20_db.paper[at_20_db.best])
    at_gamma = at_20_db.paper[np.abs(at_20_db.gammas - GAMMA).argmin()]
    yield f"Cost at 20 dB, γ = {GAMMA:g}", "", _spread(at_gamma)
    yield "Example (20 dB, γ = 10): cost", "", f"{benchmark.cost(law):.2f}"
    yield "Example: common LMI", "feasible", _FEASIBILITY[common["feasible"]]
    yield "Example: per-region LMI", "", _FEASIBILITY[per_region["feasible"]]
    if common["feasible"]:
        P = np.array(common["P"]) * np.trace(PRINTED_P) / np.trace(common["P"])
        yield "Example: the LMI's matrix, at equal trace", _matrix(PRINTED_P), _matrix(P)
    loops = np.array([A for region in law.regions for A, _ in region.closed_loops])
    holds = contraction(loops, PRINTED_P, PRINTED_P).max() < 1
    yield "Example: the paper's matrix solves the LMI", "yes", "yes" if holds else "no"


def _sweep_row(sweep: Sweep) -> Sequence[str]:
    setting = f"{sweep.snr_db:g} dB", str(sweep.experiments), f"{sweep.gammas[sweep.best]:.3g}"
    return (*setting, *map(_spread, (sweep.paper[sweep.best], sweep.least_squares, sweep.robust)))


def _trial_row(trial: Trial) -> Sequence[str]:
    law, verdict = trial.law, Verdict.of(trial.law)
    hover = law.metadata.get("evidence", {}).get("slice_origin")
    gains = law.regions[law.locate(hover)].gain[0, :2] if hover else ()
    failed = ", ".join(check.name for check in verdict.failures)
    return (
        trial.method,
        f"{trial.hold:g} s" if trial.hold else "one sample",
        ", ".join(f"{gain:.1f}" for gain in gains),
        _FEASIBILITY[paper_tests(law)[0].figures["feasible"]],
        "passed" if verdict.passed else f"failed: {failed}",
        _if_reached(trial.takeoff.settling_time, "{:.1f} s"),
        f"{trial.takeoff.z[-1]:.2f} m",
        _if_reached(trial.landing.settling_time, "{:.1f} s"),
        _if_reached(trial.landing.touchdown, "{:.2f} m/s"),
    )


def _if_reached(value: float | None, form: str) -> str:
    return f"not in {SECONDS:g} s" if value is None else form.format(value)


def _spread(costs: Array) -> str:
    return f"{costs.mean():.2f} ± {costs.std(ddof=1):.2f}"


def _matrix(P: Array) -> str:
    return str(P.round(1).tolist())


def _table(head: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    cells = [head, *rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    cells.insert(1, ["-" * width for width in widths])
    return "\n".join(f"| {' | '.join(map(str.ljust, row, widths))} |" for row in cells)
