"""The min-max form against DAQP, and the laws that have none."""

import numpy as np
import pytest
from support.qps import make_qp, random_qp, reference_move, soft_landing_qp, walk_to_facets

from eddpc_ros import Law
from eddpc_ros.explicit import min_max
from eddpc_ros.explicit.min_max import min_max_form
from eddpc_ros.explicit.solve import solve_explicit
from eddpc_ros.law.region import Region


def boxed_qp(seed):
    """Only the unknowns are limited, so every state is feasible."""
    rng = np.random.default_rng(seed)
    size, G = 1 + seed % 4, np.vstack([np.eye(4), -np.eye(4)])
    qp = random_qp(rng, size, 4, 1)
    return make_qp(qp.H, qp.F, G, rng.uniform(0.2, 2, 8), np.zeros((8, size)), qp.lower, qp.upper)


@pytest.mark.parametrize("qp", [*map(boxed_qp, range(6)), soft_landing_qp(blocks=(6, 14))])
def test_the_form_is_the_online_solution_and_smaller_than_the_tree(qp):
    law, rng = solve_explicit(qp), np.random.default_rng(0)
    form = min_max_form(law)
    spread = rng.uniform(qp.lower, qp.upper, (300, len(qp.lower)))
    states = np.vstack([spread, *walk_to_facets(law, rng, 30)])
    assert form(states) == pytest.approx([reference_move(qp, x)[0] for x in states], abs=1e-6)
    assert len(form.nodes) <= len(law.tree.nodes) / 3


def test_a_saturated_gain_is_one_map_and_a_clip():
    form = min_max_form(solve_explicit(make_qp([[1]], [[-2]], [1, -1], [1, 3], [0, 0], [-3], [3])))
    assert (len(form.nodes), form.evaluations) == (0, 1)
    assert (form.least, form.most) == pytest.approx((-3, 1))


def test_a_law_that_jumps_keeps_its_jump():
    halves = [Region([[1.0]], [0.0], [[1.0]], [0.0]), Region([[-1.0]], [0.0], [[2.0]], [1.0])]
    form = min_max_form(Law(halves, [-2], [2]))
    assert form(np.array([[-1.0], [-1e-6], [1e-6], [1.0]])) == pytest.approx(
        [-1, 0, 1, 3], abs=1e-5
    )


def test_a_law_with_a_gap_or_two_inputs_has_no_form():
    apart = [Region([[1.0]], [0.0], [[1.0]], [0.0]), Region([[-1.0]], [-1e-3], [[2.0]], [0.0])]
    assert min_max_form(Law(apart, [-2], [2])) is None
    assert min_max_form(Law([Region([], [], [[1.0], [2.0]], [0.0, 0.0])], [-2], [2])) is None


def test_a_wrong_form_is_never_returned(monkeypatch):
    law = solve_explicit(boxed_qp(1))
    monkeypatch.setattr(min_max, "_EXACT", 1.0)
    assert min_max_form(law) is None
