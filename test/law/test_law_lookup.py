"""Evaluating a law: the tree against a scan of all regions, and states of the wrong kind."""

import json

import numpy as np
import pytest
from support import law_reader
from support.qps import answer, degenerate_qp, random_qp, soft_landing_qp, walk_to_facets

from eddpc_ros import Law, OutsideDomain
from eddpc_ros.errors import InputError
from eddpc_ros.explicit import search_tree, slivers
from eddpc_ros.explicit.solve import solve_explicit
from eddpc_ros.law import lookup
from eddpc_ros.law.region import Region


def assert_tree_equals_scan(law, rng, count):
    document, middle = json.loads(law.dumps()), (law.lower + law.upper) / 2
    spread = middle + 1.1 * (rng.uniform(law.lower, law.upper, (count, len(middle))) - middle)
    # The tree stretches a region by its tolerance, which a steep gain magnifies.
    slopes = [(np.abs(region.gain) @ (law.upper - middle)).max() for region in law.regions]
    for x in [*spread, *walk_to_facets(law, rng, count)]:
        inside = np.all((law.lower <= x) & (x <= law.upper))
        holding = law_reader.scan(document, x.tolist()) if inside else []
        if not holding:
            assert answer(law, x) is None
            continue
        # Near a sharp tip the tree may name a region that ends a hair short of the state.
        assert law.locate(x) in law_reader.scan(document, x.tolist(), 1e-7)
        for number in law_reader.scan(document, x.tolist(), 1e-13):
            scanned = law_reader.move(document["regions"][number], x.tolist())
            steepest = max(slopes[number], slopes[law.locate(x)])
            assert law(x) == pytest.approx(scanned, abs=1e-9 * (1 + steepest))


@pytest.mark.parametrize("family", [random_qp, degenerate_qp])
@pytest.mark.parametrize("seed", range(8))
def test_the_tree_answers_as_a_scan_does(family, seed):
    rng = np.random.default_rng(seed)
    assert_tree_equals_scan(solve_explicit(family(rng, 1 + seed % 4, 3, 6)), rng, 100)


def test_the_tree_is_shallow_and_right_among_thin_regions(monkeypatch):
    monkeypatch.setattr(slivers, "STEEP", np.inf)  # keep even the slivers
    law = solve_explicit(soft_landing_qp(ceiling=1000.0))
    assert len(law.regions) > 200
    assert law.tree.depth < 5 * np.log2(len(law.regions))
    assert_tree_equals_scan(law, np.random.default_rng(0), 150)


def test_the_coarse_tree_for_problems_too_dear_is_still_right(monkeypatch):
    rng = np.random.default_rng(0)
    qp = random_qp(rng, 3, 4, 9)
    whole = solve_explicit(qp)
    monkeypatch.setattr(search_tree, "_MAX_OPEN_FRAGMENTS", 0)
    monkeypatch.setattr(search_tree, "_COARSE_COPIES", 1.5)
    capped = solve_explicit(qp)
    assert capped.tree.depth > 2 * whole.tree.depth
    assert_tree_equals_scan(capped, rng, 100)


def test_the_short_cut_near_the_origin_gives_the_trees_answer_to_the_last_bit(monkeypatch):
    law = solve_explicit(soft_landing_qp(blocks=(6, 14)))
    low, high = lookup.home_box(law.regions[0], law.lower, law.upper)
    monkeypatch.setattr(lookup, "home_box", lambda *_: None)
    plain = Law(law.regions, law.lower, law.upper, tree=law.tree)
    rng = np.random.default_rng(0)
    states = rng.uniform(law.lower, law.upper, (3000, 4))
    states[:, :3] *= rng.random((3000, 1)) ** 3
    answers = [plain.lookup(*x) for x in states.tolist()]
    assert [law.lookup(*x) for x in states.tolist()] == answers
    assert [law(x)[0] for x in states] == [u for _, u in answers]
    assert 0.2 < np.all((low <= states) & (states <= high), axis=1).mean() < 0.8


@pytest.fixture
def halves():
    """u = x₀ + x₁ where x₀ ≤ -1, u = 7 where x₀ ≥ 1, and a gap between."""
    left = Region([[1, 0]], [-1], [[1, 1]], [0])
    right = Region([[-1, 0]], [-1], [[0, 0]], [7])
    return Law([left, right], [-4, -4], [4, 4])


def test_a_gap_between_regions_has_no_answer(halves):
    assert halves.lookup(1.0, 4.0) == (1, 7.0)
    with pytest.raises(OutsideDomain) as raised:
        halves([0.999, 0])
    assert raised.value.state == (0.999, 0.0)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf, 4 + 1e-9])
def test_a_state_beyond_the_domain_has_no_answer(halves, value):
    for ask in (halves, halves.locate, lambda x: halves.lookup(*x)):
        with pytest.raises(OutsideDomain):
            ask(np.array([2.0, value]))


def test_a_state_that_rounding_put_beyond_the_domain_gets_the_answer_at_its_edge(halves):
    assert halves.lookup(-4 - 1e-10, np.nextafter(4, 5)) == (0, 0.0)
    assert halves([-4 - 1e-10, 4.0]) == 0.0


@pytest.mark.parametrize(
    "x",
    [[-2, 1], (-2.0, 1.0), np.float32([-2, 1]), np.array([[-2.0], [1.0]]), np.array([[-2.0, 1]])],
)
def test_any_vector_is_a_state(halves, x):
    u = halves(x)
    assert (u.tolist(), u.dtype, halves.locate(x)) == ([-1.0], np.float64, 0)


@pytest.mark.parametrize(
    "x",
    [np.zeros(3), np.zeros((2, 2)), np.float64(1), [], None, "12", [1j, 0], [[1], 2], [1, None]],
)
def test_anything_else_is_refused(halves, x):
    with pytest.raises(InputError, match="the state must"):
        halves(x)


def test_a_law_cannot_be_changed_behind_its_tree(halves):
    with pytest.raises(ValueError, match="read-only"):
        halves.regions[0].gain[0, 0] = 2.0
