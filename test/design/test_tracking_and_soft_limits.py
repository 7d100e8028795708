"""Soft limits, references and disturbances, against DAQP on the problem written out in full."""

import numpy as np
import pytest
from support.plants import CART, lqr_gain, random_plant, record

from eddpc_ros import Law, OutsideDomain, Problem, learn, solve
from eddpc_ros.errors import InputError

A, B = CART
SPEED_AND_FORCE = {
    "Cx": [[0, 1], [0, -1], [0, 0], [0, 0]],
    "Cu": [[0], [0], [1], [-1]],
    "d": [1, 1, 3, 3],
}


def test_a_known_model_without_limits_gives_the_optimal_linear_controller():
    law = Law.loads(solve(Problem([1, 1], 0.1, domain=(-1, 1)), A, B.ravel()).dumps())
    np.testing.assert_allclose(law.regions[0].gain, lqr_gain(A, B), 1e-9)
    assert law.metadata["predictor"]["B"] == B.tolist()


@pytest.mark.parametrize("seed", range(3))
def test_the_law_solves_the_problem_as_documented(seed):
    daqp = pytest.importorskip("daqp")
    rng = np.random.default_rng(seed)
    (A, B), (C, E, limited) = random_plant(rng, 2, 1), rng.normal(size=(3, 2))
    limits = {"Cx": [limited, [0, 0], [0, 0], [1, 0]], "Cu": [0, 1, -1, 1], "d": [0.3, 1, 1, 0.8]}
    options = {"soft": [50, np.inf, np.inf, 7], "reference": C, "disturbance": E}
    problem = Problem([1, 2], 0.1, [3, 4], 2, **limits, domain=(-1, 1), **options, Cw=[0, 0, 0, 1])
    law = solve(problem, A, B)

    # The unknowns are x(1), x(2), u(0), u(1) and the root of each step's penalty.
    x1, x2, u0, u1, s0, s1 = np.split(np.eye(8), [2, 4, 5, 6, 7])
    H = np.diag([1, 2, 3, 4, 0.1, 0.1, 1, 1])
    rows = [x1 - B @ u0, x2 - A @ x1 - B @ u1, u0, -u0, u1, -u1]
    rows += [limited @ x1 - s0 / 50**0.5, limited @ x2 - s1 / 50**0.5]
    rows += [u0 - s0 / 7**0.5, x1[0] + u1 - s1 / 7**0.5]
    for *x, r, w in rng.uniform(-1, 1, (100, 4)):
        rest = np.linalg.solve(np.block([[np.eye(2) - A, -B], [C, 0]]), [*E * w, r])
        target = np.r_[rest[:2], rest[:2], rest[2], rest[2], 0, 0]
        upper = np.r_[A @ x + E * w, E * w, 1, 1, 1, 1, 0.3, 0.3, 0.8 - x[0] - w, 0.8 - w]
        lower = np.r_[upper[:4], np.full(8, -1e30)]
        equalities = np.array([5] * 4 + [0] * 8, np.intc)
        z, _, flag, _ = daqp.solve(H, -H @ target, np.vstack(rows), upper, lower, equalities)
        assert flag > 0
        assert law([*x, r, w])[0] == pytest.approx(z[4], abs=1e-5)


@pytest.mark.parametrize("method", ["robust", "paper"])
def test_a_learned_law_holds_its_reference_against_a_constant_disturbance(method):
    problem = Problem([1, 1], 0.1, [9, 2], 2, domain=(-5, 5), reference=[1, 0], disturbance="input")
    data = record(np.random.default_rng(0), A, B, gain=lqr_gain(A, B))
    law, x = learn(problem, *data, method), np.zeros(2)
    for _ in range(600):
        x = A @ x + B @ (law([*x, 2.0, -0.7]) - 0.7)
    assert x == pytest.approx([2, 0], abs=1e-6)


def test_without_a_reference_a_disturbance_is_met_by_the_cheapest_steady_state():
    law = solve(Problem(1, 1, domain=(-5, 5), disturbance=1), 0.5, 2)
    assert law([0, 1]) == pytest.approx(-0.5)
    shared = solve(Problem(1, [1, 3], domain=(-5, 5), disturbance=1), 0.5, [1, 1])
    assert shared([0, 1]) == pytest.approx([-0.75, -0.25])


@pytest.mark.parametrize("unit", [1, 1e-4])
def test_soft_limits_answer_a_noisy_loop_that_hard_ones_stop_and_are_still_kept(unit):
    limits = SPEED_AND_FORCE | {
        "Cx": unit * np.array(SPEED_AND_FORCE["Cx"]),
        "d": [unit, unit, 3, 3],
    }

    def fastest(soft):
        law = solve(Problem([10, 0.1], 0.1, **limits, domain=(-6, 6), soft=soft), A, B)
        x, speeds = np.array([5.0, 0.0]), []
        for noise in np.random.default_rng(0).normal(0, 0.005, (80, 2)):
            x = A @ x + B @ law(x + noise)
            speeds.append(abs(x[1]))
        assert abs(law([0, 5])[0]) == pytest.approx(3)
        return max(speeds)

    assert 0.99 < fastest(soft=True) < 1.04
    with pytest.raises(OutsideDomain):
        fastest(soft=False)


def test_horizon_1_keeps_a_soft_state_limit_but_not_a_hard_one():
    def next_speed(soft):
        problem = Problem([10, 0.1], 0.1, None, 1, **SPEED_AND_FORCE, domain=(-6, 6), soft=soft)
        return 1.0 + B[1, 0] * solve(problem, A, B)([-5.0, 1.0])[0]

    assert next_speed(soft=False) == pytest.approx(1.3)
    assert next_speed(soft=1e8) == pytest.approx(1.0, abs=1e-5)


@pytest.mark.parametrize("edge", [1, 2])
def test_a_state_that_rides_a_limit_is_not_refused_for_rounding(edge):
    problem = Problem([10, 0.1], 0.1, **SPEED_AND_FORCE, domain=([-6, -edge], [6, edge]))
    law = learn(problem, *record(np.random.default_rng(0), A, B, gain=lqr_gain(A, B)))
    for start in np.linspace(-5, 5, 10):
        x = np.array([start, 0.0])
        for _ in range(150):
            x = A @ x + B @ law(x)
        assert x == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize(
    ("options", "model", "message"),
    [
        ({"soft": 0}, CART, "weights above 0"),
        ({"soft": np.nan}, CART, "weights above 0"),
        ({"soft": [1, 1]}, CART, "one weight for each"),
        ({"soft": [True, True, False, False]}, CART, "give each limit a weight"),
        ({"reference": [1, 0, 0]}, CART, "a row of 2 numbers"),
        ({"reference": np.eye(2)}, CART, "at most 1"),
        ({"reference": [0, 1]}, CART, "no steady state"),
        ({"disturbance": "wind"}, CART, 'a matrix, or "input"'),
        ({"disturbance": [1, 2, 3]}, CART, "each of the 2 states"),
        ({"disturbance": "input", "domain": None}, CART, "a disturbance needs a domain"),
        ({"Cw": [1, 1, 1, 1]}, CART, "Cw needs a disturbance"),
        ({"domain": None}, CART, "needs its domain"),
        ({}, (A, B.T), "A and B have shapes"),
        ({}, (A * np.nan, B), "A holds NaN"),
    ],
)
def test_what_cannot_be_posed_is_refused(options, model, message):
    with pytest.raises(InputError, match=message):
        solve(Problem([1, 1], 1, **SPEED_AND_FORCE, **{"domain": (-1, 1)} | options), *model)
