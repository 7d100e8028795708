"""The explicit solution against DAQP and against problems solved by hand."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from support.qps import (
    answer,
    degenerate_qp,
    make_qp,
    random_qp,
    reference_move,
    soft_landing_qp,
    walk_to_facets,
)

from eddpc_ros.errors import InputError, ProblemTooLarge, SolverError
from eddpc_ros.explicit import budget, online
from eddpc_ros.explicit import solve as explicit
from eddpc_ros.explicit.active_sets import Optimality
from eddpc_ros.explicit.qp import LeastDistance
from eddpc_ros.explicit.solve import solve_explicit


def is_exact(qp, law, x):
    return law(x) == pytest.approx(reference_move(qp, x, slack=1e-10), abs=1e-5)


def is_in_an_absorbed_sliver(qp, law, x, rng):
    """As documented: off by under 1e-4 of the input's range, and exact 1e-6 of the domain away."""
    around = x + 1e-6 * (qp.upper - qp.lower) * rng.choice([-1, 1], (8, len(x)))
    close = law(x) == pytest.approx(reference_move(qp, x, slack=1e-10), abs=1e-4 * (9.5 + 7.0))
    return close and all(is_exact(qp, law, near) for near in around.clip(qp.lower, qp.upper))


def assert_solves(qp, law=None, count=150, slivers=False):
    law, rng = law or solve_explicit(qp), np.random.default_rng(0)
    for x in rng.uniform(qp.lower, qp.upper, (count, len(qp.lower))):
        expected = reference_move(qp, x)
        assert answer(law, x) == (None if expected is None else pytest.approx(expected, abs=1e-6))
    for x in walk_to_facets(law, rng, count // 5):
        assert is_exact(qp, law, x) or (slivers and is_in_an_absorbed_sliver(qp, law, x, rng))
    return law


def clipping(G=((1,), (-1,)), w=(1, 1), S=((0,), (0,)), lower=-3, upper=3):
    """The z nearest to x, by default within ±1."""
    return make_qp([[1]], [[-1]], G, w, S, [lower], [upper])


@pytest.mark.parametrize("family", [random_qp, degenerate_qp])
@pytest.mark.parametrize("seed", range(20))
def test_the_law_is_the_online_solution(family, seed):
    rng = np.random.default_rng(seed)
    assert_solves(family(rng, *rng.integers(1, 5, 2), rng.integers(2, 9)))


@pytest.mark.parametrize(("penalty", "ceiling"), [(1e4, 6.0), (1e4, 1000.0), (7.6e5, 11.6)])
def test_heavy_slacks_and_a_lopsided_domain_leave_no_hole(penalty, ceiling):
    assert_solves(soft_landing_qp((6, 7, 9), penalty, ceiling), count=300, slivers=ceiling > 100)


def test_a_dozen_parameters_are_no_obstacle():
    assert_solves(random_qp(np.random.default_rng(0), 12, 3, 5, inputs=2))


def test_units_do_not_matter():
    qp, units = random_qp(np.random.default_rng(1), 3, 3, 7), np.array([1e-6, 1.0, 1e6])
    rows = 10.0 ** np.arange(-9, 12, 3)[:, None]
    scaled = replace(
        qp,
        H=1e-8 * qp.H,
        F=1e-8 * qp.F / units,
        f=1e-8 * qp.f,
        G=rows * qp.G,
        w=rows[:, 0] * qp.w,
        S=rows * qp.S / units,
        lower=qp.lower * units,
        upper=qp.upper * units,
    )
    law, other = solve_explicit(qp), solve_explicit(scaled)
    assert len(other.regions) == len(law.regions)
    for x in np.random.default_rng(0).uniform(-3, 3, (100, 3)):
        assert answer(other, x * units) == pytest.approx(answer(law, x), abs=1e-9)


def test_no_constraints_give_one_region():
    law = solve_explicit(clipping(G=(), w=(), S=()))
    assert (len(law.regions), law.tree.depth, law([2.5])[0]) == (1, 0, pytest.approx(2.5))


@pytest.mark.parametrize(
    ("G", "w", "S"),
    [(1, 1, 0), (7, 7, 0), (1, 2, 0), (0, 0, 0), (1e-17, 1, 0), (1, np.inf, 0), (0, 5, 1)],
    ids=["copy", "multiple", "looser", "zero", "nearly zero", "unlimited", "beyond the domain"],
)
def test_a_row_that_adds_nothing_changes_nothing(G, w, S):
    law = solve_explicit(clipping((1, -1, G), (1, 1, w), (0, 0, S)))
    assert sorted(len(region.k) for region in law.regions) == [1, 1, 2]
    assert [law(x)[0] for x in (-3, 0.5, 3)] == pytest.approx([-1, 0.5, 1])


@pytest.mark.parametrize("G", [0, 1e-17])
def test_a_row_on_the_parameter_alone_ends_the_law(G):
    law = solve_explicit(clipping((1, -1, G), (1, 1, 2), (0, 0, -1)))
    assert law(2.0) == pytest.approx([1])
    assert answer(law, 2.0 + 1e-8) is None


def test_two_opposite_rows_act_as_an_equality():
    qp = make_qp(np.eye(2), -np.eye(2), [[1, 1], [-1, -1]], [1, -1], np.zeros(4), [-2, -2], [2, 2])
    assert len(assert_solves(qp).regions) == 1


@pytest.mark.parametrize("width", [1e-3, 1e-7, 1e-10, 1e-13])
def test_a_thin_region_is_neither_a_hole_nor_a_wall(width):
    law = solve_explicit(clipping(w=(width, width)))
    for x in (-3, -width, 0, width / 2, width, 3):
        assert law(x)[0] == pytest.approx(np.clip(x, -width, width), abs=1e-9)


def test_a_steep_region_of_no_width_is_absorbed_and_leaves_no_hole():
    """The move is x plus a step of 1e-5, which climbs over a width of 1e-7."""
    step = make_qp([[1]], [[-100]], [1, -1], [1e-5, 0], [0, 0], [-1], [1])
    qp = replace(step, first_move=replace(step.first_move, of_parameter=np.ones((1, 1))))
    law = solve_explicit(qp)
    assert [region.gain[0, 0] for region in law.regions] == pytest.approx([1, 1])
    for x in (-1e-3, 0.0, 2e-8, 9e-8, 2e-7):
        region = law.regions[law.locate(x)]
        assert np.all(region.H @ [x] <= region.k + 1e-10)
        exact = x + np.clip(100 * x, 0, 1e-5)
        assert law(x)[0] == pytest.approx(exact, abs=1.01e-5 if 0 <= x <= 1e-7 else 1e-12)


def test_a_small_feasible_set_far_from_the_middle_is_found():
    law = solve_explicit(clipping((1, -1, 1), (-900, 0, 900.01), (1, 0, -1), -1000, 1000))
    assert law(900.002) == pytest.approx([0.002])
    assert answer(law, 899.99) is None


def box_qp(inputs):
    """Both unknowns follow their parameter within ±1: a grid of nine regions."""
    G = np.vstack([np.eye(2), -np.eye(2)])
    return make_qp(np.eye(2), -np.eye(2), G, np.ones(4), 0 * G, [-2, -2], [2, 2], inputs=inputs)


def test_regions_with_one_move_merge_and_keep_their_closed_loops():
    assert len(solve_explicit(box_qp(inputs=2)).regions) == 9
    law = solve_explicit(box_qp(inputs=1))
    assert [len(region.closed_loops) for region in law.regions] == [3, 3, 3]
    for x in np.random.default_rng(0).uniform(-2, 2, (50, 2)):
        loops = law.regions[law.locate(x)].closed_loops
        assert any(np.allclose(A @ x + f, x.clip(-1, 1)) for A, f in loops)


def test_a_union_that_is_not_convex_stays_apart():
    """With z₁ = max(x₀, x₁), the move min(z₁ / 2, 1) saturates on an L-shaped set."""
    G, S = [[0, -1], [0, -1], [1, 0]], [[-1, 0], [0, -1], [0, 0]]
    qp = make_qp([[1, -0.5], [-0.5, 1]], np.zeros((2, 2)), G, [0, 0, 1], S, [0, 0], [4, 4])
    saturated = [region for region in assert_solves(qp).regions if np.allclose(region.gain, 0)]
    assert [region.offset[0] for region in saturated] == pytest.approx([1, 1])


def test_three_regions_merge_that_are_convex_only_together():
    """z₁ = max(0, x₀, x₁) has three regions around the origin, and the move z₀ ignores them."""
    G, S = [[0, -1], [0, -1]], -np.eye(2)
    qp = make_qp(np.eye(2), [[1, 0], [0, 0]], G, [0, 0], S, [-1, -1], [1, 1])
    [region] = assert_solves(qp).regions
    assert (len(region.k), len(region.closed_loops)) == (0, 3)


def test_the_same_problem_gives_the_same_file():
    qp = random_qp(np.random.default_rng(2), 3, 3, 8)
    assert solve_explicit(qp).dumps() == solve_explicit(qp).dumps()


def test_the_check_fills_holes_that_the_walk_leaves(monkeypatch):
    monkeypatch.setattr(Optimality, "neighbours", lambda *_: ())
    assert_solves(random_qp(np.random.default_rng(4), 2, 3, 8))


def test_the_check_refuses_a_wrong_law(monkeypatch):
    monkeypatch.setattr(explicit, "label_maps", lambda maps: np.zeros(len(maps), int))
    with pytest.raises(SolverError, match="failed its check: at"):
        solve_explicit(clipping())


@pytest.mark.parametrize("cap", [{"max_regions": 8}, {"max_seconds": 0.0}])
def test_a_cap_says_what_to_shrink(cap):
    with pytest.raises(ProblemTooLarge, match=f"Shorten the horizon.*{next(iter(cap))}"):
        solve_explicit(box_qp(1), **cap)


def test_long_work_shows_progress(monkeypatch):
    monkeypatch.setattr(budget, "_SECONDS_BETWEEN_REPORTS", 0.0)
    lines = []
    solve_explicit(box_qp(1), progress=lines.append)
    assert {"exploring: 9 regions", "checking: 3 regions"} <= set(lines)


@pytest.mark.parametrize(
    ("qp", "cause"),
    [
        (clipping(w=(-1, -1)), "cannot be met"),
        (clipping((0, 0), (0, 0), (1, -1)), "cannot be met"),
        (clipping(lower=3), "no volume"),
        (clipping(upper=np.inf), "not finite"),
        (clipping(w=(1, np.nan)), "not finite"),
        (replace(clipping(), H=np.zeros((1, 1))), "not strictly convex"),
    ],
)
def test_a_problem_without_a_law_is_refused(qp, cause):
    with pytest.raises(InputError, match=cause):
        solve_explicit(qp)


def solve_online(qp, x):
    """The minimiser by the solver that checks each law, or None where there is none."""
    problem = LeastDistance.of(qp)
    theta = np.append((x - problem.X[:, -1]) / np.diag(problem.X), 1.0)
    v = online.solve_at(problem, theta[None, :-1])[0][0]
    return None if np.isnan(v).any() else problem.Z @ v + problem.Z0 @ theta


@pytest.mark.parametrize("family", [partial(random_qp, inputs=3), degenerate_qp])
def test_the_online_solver_agrees_with_daqp(family):
    rng = np.random.default_rng(0)
    for _ in range(100):
        qp, x = family(rng, 2, 3, 9), rng.uniform(-3, 3, 2)
        assert solve_online(qp, x) == pytest.approx(reference_move(qp, x), abs=1e-7)
