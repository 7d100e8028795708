"""The paper's two LMI tests, on sets of matrices whose answer is known."""

import json
import subprocess
import sys

import cvxpy as cp
import numpy as np
import pytest

from eddpc_ros import Law
from eddpc_ros.certify import lmi
from eddpc_ros.law.region import Region
from eddpc_ros.law.verdict import Verdict

SHEARS = np.array([[[1.0, 1.0], [0.0, 1.0]], [[1.0, 0.0], [1.0, 1.0]]])
# Scaled by s, this pair is stable under any switching for s < 1, but has a common
# quadratic Lyapunov function only for s < 1/√2.
NO_COMMON = np.array([[[1.0, 0.0], [1.0, 0.0]], [[0.0, 1.0], [0.0, -1.0]]])


def feasibility(matrices):
    return [outcome.feasible for outcome in lmi.lmi_tests(np.array(matrices))]


def holds(A, before, after):
    return min(np.linalg.eigvalsh([before, after, before - A.T @ after @ A]).ravel()) > 0


@pytest.mark.parametrize("units", [1.0, 1e3])
def test_a_hidden_common_function_is_found_among_many_matrices(units):
    rng = np.random.default_rng(0)
    contractions = rng.normal(size=(300, 3, 3))
    contractions *= 0.98 / np.linalg.norm(contractions, 2, axis=(1, 2), keepdims=True)
    T = rng.normal(size=(3, 3)) * [1, units, 1]
    matrices = np.linalg.inv(T) @ contractions @ T
    common, per_region = lmi.lmi_tests(matrices)
    P = np.array(common.figures["P"])
    assert per_region.feasible
    assert all(holds(A, P, P) for A in matrices)


def test_the_per_region_test_passes_where_no_common_function_exists():
    assert feasibility(0.70 * NO_COMMON) == [True, True]
    matrices = 0.72 * NO_COMMON.swapaxes(1, 2)
    common, per_region = lmi.lmi_tests(matrices)
    assert (common.feasible, per_region.feasible) == (False, True)
    P = np.array(per_region.figures["P"])
    assert all(holds(matrices[i], P[i], P[j]) for i in (0, 1) for j in (0, 1))


def test_stable_matrices_with_an_unstable_product_fail():
    assert feasibility(0.7 * SHEARS) == [False, False]


def test_the_solver_refutes_what_only_a_longer_product_shows():
    A, B = np.array([[0.9, 0.2], [0.0, 0.9]]), np.array([[0.0, 0.0], [1.5, 0.0]])
    assert np.abs(np.linalg.eigvals(np.linalg.matrix_power(A, 8) @ B)).max() > 1
    outcomes = lmi.lmi_tests(np.array([A, B]))
    assert all(not each.feasible and "solver's best margin" in each.finding for each in outcomes)


def test_an_integrator_is_refuted_without_loading_cvxpy():
    code = (
        "import sys, numpy; from eddpc_ros.certify.lmi import lmi_tests;"
        "outcomes = lmi_tests(numpy.array([[[1, 0.025], [0, 1.0]]]));"
        "print([each.feasible for each in outcomes], 'cvxpy' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", code]).strip() == b"[False, False] False"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("gap", [1e-7, 1e-5, 1e-3])
def test_a_barely_stable_chain_of_integrators_ends_in_an_answer_without_warnings(gap):
    A = (1 - gap) * np.eye(3) + 0.025 * np.eye(3, k=1)
    assert False not in feasibility([A])


def test_the_cap_counts_distinct_matrices():
    assert feasibility([*(0.72 * NO_COMMON.swapaxes(1, 2))] * 50) == [False, True]
    many = [A * scale for A in NO_COMMON for scale in np.linspace(0.72, 0.73, 9)]
    assert "18 distinct matrices, and the cap is 16" in lmi.lmi_tests(np.array(many))[1].finding


def test_a_wrong_answer_of_the_solver_is_not_believed(monkeypatch):
    monkeypatch.setattr(lmi, "_solve", lambda steps, count: np.array([np.eye(2)] * count))
    assert feasibility([[[0.5, 5.0], [0.0, 0.5]]]) == [None, None]


def test_a_solver_that_fails_or_stops_early_decides_nothing(monkeypatch):
    def fail(problem, **options):
        raise cp.SolverError

    solve = cp.Problem.solve
    for broken in (fail, lambda problem, **options: solve(problem, **options, max_iter=1)):
        monkeypatch.setattr(cp.Problem, "solve", broken)
        assert feasibility(0.72 * NO_COMMON) == [None, None]


def test_a_law_is_tested_on_its_states_alone_and_the_tests_never_pass_it():
    loop = (np.array([[0.5, 9.0]]), np.zeros(1))
    region = Region(np.zeros((0, 2)), np.zeros(0), np.zeros((1, 2)), np.zeros(1), (loop,))
    checks = lmi.paper_tests(Law([region], [-1, -1], [1, 1]))
    assert [check.figures["contraction"] for check in checks] == pytest.approx([0.25, 0.25])
    assert not json.loads(json.dumps(Verdict(checks).to_dict()))["passed"]
