import numpy as np
import pytest
from scipy.spatial import ConvexHull

from eddpc_ros.certify.lyapunov import (
    Ellipse,
    Piece,
    certify_linear,
    certify_planar,
    decreases_on,
    maximum_on_polygon,
)


def strip(left, right, A, f=(0.0, 0.0)):
    corners = np.array([[left, -4.0], [right, -4.0], [right, 4.0], [left, 4.0]])
    return Piece(corners, np.array(A, float), np.array(f))


@pytest.mark.parametrize("seed", range(30))
def test_the_maximum_of_a_quadratic_matches_dense_sampling(seed):
    rng = np.random.default_rng(seed)
    points, root = rng.normal(size=(7, 2)), rng.normal(size=(2, 2))
    polygon = points[ConvexHull(points).vertices]
    M, b = -root @ root.T if seed % 2 else root + root.T, rng.normal(size=2)
    x = rng.dirichlet(np.full(len(polygon), 0.15), 40000) @ polygon
    sampled = (np.einsum("ki,ij,kj->k", x, M, x) + x @ b).max()
    assert sampled - 1e-9 <= maximum_on_polygon(M, b, polygon) <= sampled + 0.02


def test_saturation_bounds_the_set_of_an_unstable_plant():
    # x⁺ = 2x + sat(−1.5x) returns only from |x| < 1.
    free, held = np.diag([0.5, 0.5]), np.diag([2.0, 0.5])
    pieces = [
        strip(-4, -2 / 3, held, (1, 0)),
        strip(-2 / 3, 2 / 3, free),
        strip(2 / 3, 4, held, (-1, 0)),
    ]
    assert 0.6 < certify_planar(pieces, np.full(2, 4.0)).reach[0] < 1.0


def test_affine_terms_count_although_every_matrix_contracts():
    half = 0.5 * np.eye(2)
    pieces = [strip(-4, 1, half), strip(1, 4, half, (2, 0))]
    assert decreases_on(pieces, Ellipse(np.eye(2), 0.95))
    assert not decreases_on(pieces, Ellipse(np.eye(2), 1.05))


def test_a_sliver_that_no_grid_would_hit_is_respected():
    half = 0.5 * np.eye(2)
    pieces = [strip(-4, 1.2345, half), strip(1.2345, 1.2346, 3 * half), strip(1.2346, 4, half)]
    assert certify_planar(pieces, np.full(2, 4.0)).reach[0] < 1.2345


def test_an_unstable_loop_gets_no_certificate():
    A = np.diag([1.01, 0.5])
    assert certify_planar([strip(-4, 4, A)], np.full(2, 4.0)) is None
    assert certify_linear(A, np.eye(2), np.ones(2), np.ones(2)) is None


def test_a_linear_loops_ellipse_touches_its_tightest_limit():
    ellipse = certify_linear(0.5 * np.eye(2), np.eye(2), np.array([3.0, 2.0]), np.ones(2))
    assert ellipse.reach == pytest.approx([2.0, 2.0])


def test_an_ellipse_keeps_to_what_the_pieces_cover():
    half = 0.5 * np.eye(2)
    pieces = [strip(-4, 1, half), strip(1.001, 4, half)]
    assert not decreases_on(pieces, Ellipse(np.eye(2), 4.0))
    assert 0.7 < certify_planar(pieces, np.full(2, 4.0)).reach[0] <= 1.0
    assert certify_planar([], np.full(2, 4.0)) is None
