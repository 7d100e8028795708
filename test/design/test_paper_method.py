"""The reduced problem against the printed one, and against MPC on the true model."""

import cvxpy as cp
import numpy as np
import pytest
from support.plants import UNSTABLE, lqr_gain, random_plant, record

from eddpc_ros import OutsideDomain, Problem, learn
from eddpc_ros.design.formulate import formulate
from eddpc_ros.errors import DataError


def random_problem(rng, n, m, horizon):
    """Full weights, an input box, a state limit and a mixed limit."""
    Q, R, P = (M @ M.T + 0.1 * np.eye(len(M)) for M in (rng.normal(size=(k, k)) for k in (n, m, n)))
    Cx = np.vstack([np.zeros((2 * m, n)), rng.normal(size=(2, n))])
    Cu = np.vstack([np.eye(m), -np.eye(m), np.zeros((1, m)), rng.normal(size=(1, m))])
    return Problem(Q, R, P, horizon, Cx, Cu, rng.uniform(0.5, 1.5, len(Cx)), (-2, 2))


def reference(problem, x, states, inputs, cost=0, constraints=()):
    """A function from the state to (first input, next state), or None where it is infeasible."""
    cost += cp.quad_form(states[-1], problem.P)
    constraints = list(constraints)
    for k, u in enumerate(inputs):
        cost += cp.quad_form(states[k], problem.Q) + cp.quad_form(u, problem.R)
        constraints.append(problem.Cx @ states[k] + problem.Cu @ u <= problem.d)
    program = cp.Problem(cp.Minimize(cost), constraints)

    def solve(state):
        x.value = state
        program.solve(solver=cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
        return (inputs[0].value, states[1].value) if "optimal" in program.status else None

    return solve


def printed(problem, segments, gamma):
    """The paper's mp-QP in its unknowns G = (G_K x, G_f), one pair for each column of data."""
    L, x = problem.horizon, cp.Parameter(problem.n_states)
    U, X = (
        [
            np.vstack([pair[i][k : len(pair[i]) - L + k] for pair in segments]).T
            for k in range(L + 1)
        ]
        for i in (0, 1)
    )
    G = cp.Variable((X[0].shape[1], 2))
    g = G[:, 0] + G[:, 1]
    consistent = [X[0] @ G[:, 0] == x, X[0] @ G[:, 1] == 0]
    states, inputs = [row @ g for row in X], [row @ g for row in U[:L]]
    return reference(problem, x, states, inputs, gamma * cp.sum_squares(G), consistent)


def model_based(problem, A, B):
    x = cp.Parameter(len(A))
    states = [cp.Variable(len(A)) for _ in range(problem.horizon + 1)]
    inputs = [cp.Variable(B.shape[1]) for _ in range(problem.horizon)]
    model = [states[k + 1] == A @ states[k] + B @ u for k, u in enumerate(inputs)]
    return reference(problem, x, states, inputs, constraints=[states[0] == x, *model])


def answers(law, solve, points):
    """The states that are feasible, with the reference's answers; the law must refuse the rest."""
    solved = [(x, solve(x)) for x in points]
    for x in (x for x, answer in solved if answer is None):
        with pytest.raises(OutsideDomain):
            law(x)
    feasible = [(x, *answer) for x, answer in solved if answer is not None]
    assert len(feasible) >= 5
    return feasible


@pytest.mark.parametrize(
    ("seed", "n", "m", "horizon", "snr_db", "pieces"),
    [
        (0, 1, 1, 1, 20, 1),
        (1, 2, 1, 3, 10, 1),
        (2, 2, 2, 2, 30, 3),
        (3, 3, 1, 3, np.inf, 2),
        (4, 3, 2, 2, 20, 1),
        (5, 2, 1, 3, [20, np.inf], 1),
    ],
)
def test_the_law_solves_the_problem_as_printed(seed, n, m, horizon, snr_db, pieces):
    rng = np.random.default_rng(seed)
    plant, problem = random_plant(rng, n, m), random_problem(rng, n, m, horizon)
    segments = [record(rng, *plant, 60 // pieces, snr_db) for _ in range(pieces)]
    gamma = 10 ** rng.uniform(-1, 2)
    law = learn(problem, *zip(*segments, strict=True), method="paper", gamma=gamma)
    points = rng.uniform(-2, 2, (30, n))
    for x, move, following in answers(law, printed(problem, segments, gamma), points):
        assert law(x) == pytest.approx(move, abs=1e-5)
        loops = law.regions[law.locate(x)].closed_loops
        assert min(np.abs(A @ x + f - following).max() for A, f in loops) < 1e-5


@pytest.mark.parametrize(("seed", "n", "m"), [(0, 2, 1), (1, 2, 2), (2, 3, 1)])
def test_without_noise_the_law_tends_to_model_based_mpc_as_gamma_vanishes(seed, n, m):
    rng = np.random.default_rng(seed)
    plant, problem = random_plant(rng, n, m), random_problem(rng, n, m, 3)
    data = record(rng, *plant)
    laws = [learn(problem, *data, method="paper", gamma=gamma) for gamma in (1.0, 1e-3, 1e-6)]
    laws.append(learn(problem, *data))
    feasible = answers(laws[0], model_based(problem, *plant), rng.uniform(-2, 2, (30, n)))
    gaps = [max(np.abs(law(x) - move).max() for x, move, _ in feasible) for law in laws]
    assert gaps[1] < gaps[0] / 100
    assert max(gaps[2:]) < 1e-6


def test_the_qp_keeps_its_size_however_long_the_data():
    rng = np.random.default_rng(0)
    plant, problem = random_plant(rng, 2, 1), random_problem(rng, 2, 1, 4)
    for samples, snr_db, unknowns in ((50, 20, 4 + 8), (9000, 20, 4 + 8), (50, np.inf, 4)):
        qp = formulate(problem, *record(rng, *plant, samples, snr_db), "paper").qp
        assert qp.H.shape == (unknowns, unknowns)


def test_a_parameter_moves_the_limits_like_a_change_of_d():
    rng = np.random.default_rng(0)
    data = record(rng, *random_plant(rng, 2, 1), snr_db=30)
    shared = {"Q": [1, 1], "R": 0.1, "horizon": 3, "Cu": [1, -1], "domain": (-1, 1)}
    moving = learn(Problem(**shared, Cp=[-0.5, 0], d=[0.6, 0.3]), *data, method="paper")
    for p in (-1.0, 0.2):
        fixed = learn(Problem(**shared, d=[0.6 + 0.5 * p, 0.3]), *data, method="paper")
        for x in rng.uniform(-1, 1, (50, 2)):
            assert moving([*x, p]) == pytest.approx(fixed(x), abs=1e-8)


def test_the_terminal_weight_is_the_cost_of_running_free():
    rng = np.random.default_rng(0)
    A, B = random_plant(rng, 3, 1)
    Q = np.diag([1.0, 2.0, 0.0])
    P = formulate(Problem(Q, 1), *record(rng, A, B), "paper").metadata["settings"]["P"]
    powers = [np.linalg.matrix_power(A, k) for k in range(300)]
    np.testing.assert_allclose(P, sum(M.T @ Q @ M for M in powers), atol=1e-8)


@pytest.mark.parametrize("A", [UNSTABLE[0], np.array([[1.0, 0.1], [0.0, 1.0]])])
def test_an_unstable_plant_has_no_lyapunov_weight_but_takes_a_given_one(A):
    B = UNSTABLE[1]
    data = record(np.random.default_rng(0), A, B, gain=lqr_gain(A, B))
    with pytest.raises(DataError, match=r"unstable plant \(spectral radius 1\.\d+\).*give P"):
        learn(Problem([1, 1], 1), *data, method="paper")
    assert learn(Problem([1, 1], 1, [1, 1]), *data, method="paper")([0, 0]) == pytest.approx(0)
