"""The batched linear programs against HiGHS, and slices of laws."""

import numpy as np
import pytest
from scipy.optimize import linprog
from support.qps import make_qp, random_qp

from eddpc_ros.errors import InputError
from eddpc_ros.explicit.polytopes import NONE, extreme_points, facet_balls, inner_balls
from eddpc_ros.explicit.slices import slice_polygons
from eddpc_ros.explicit.solve import solve_explicit


@pytest.mark.parametrize("size", [1, 2, 4, 9])
def test_extreme_points_are_those_of_highs(size):
    rng = np.random.default_rng(size)
    normals = np.vstack([rng.normal(size=(20, size)), rng.choice([-1.0, 1.0], (20, size))])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    table = np.column_stack([normals, rng.integers(-1, 4, 40) / 4])
    members = np.where(rng.random((60, 12)) < 0.6, rng.integers(40, size=(60, 12)), NONE)
    directions = rng.integers(-1, 2, (60, size)).astype(float)
    values, _ = extreme_points(table, members, directions)
    for value, line, direction in zip(values, members, directions, strict=True):
        rows = table[line[line != NONE]]
        result = linprog(-direction, rows[:, :-1], rows[:, -1], bounds=(-1, 1))
        assert value == (pytest.approx(-result.fun, abs=1e-9) if result.success else -np.inf)


def test_the_balls_of_a_right_triangle():
    """Its legs are 0.3 and 0.4. The fourth row touches a vertex and the fifth misses."""
    table = np.array([[-1, 0, 0], [0, -1, 0], [0.8, 0.6, 0.24], [1, 0, 0.3], [0, 1, 0.5]])
    members = np.tile(np.arange(5), (5, 1))
    radii, centres = inner_balls(table, members[:1], 0.0)
    assert [*radii, *centres[0]] == pytest.approx([0.1, 0.1, 0.1])
    radii, centres = facet_balls(table, members, table, 1e-9)
    assert radii == pytest.approx([0.2, 0.15, 0.25, -np.inf, -np.inf])
    assert centres[:3] == pytest.approx(np.array([[0, 0.2], [0.15, 0], [0.15, 0.2]]), abs=1e-9)


def area(vertices):
    x, y = vertices.T
    return (x @ np.roll(y, -1) - y @ np.roll(x, -1)) / 2


@pytest.fixture(scope="module")
def grid():
    G = np.vstack([np.eye(3), -np.eye(3)])
    return solve_explicit(
        make_qp(np.eye(3), -np.eye(3), G, np.ones(6), 0 * G, [-2] * 3, [2] * 3, inputs=3)
    )


@pytest.mark.parametrize("height", [0.0, 1.0, -1.0, 2.0, -2.0])
@pytest.mark.parametrize("axes", [[0, 1], [1, 0]])
def test_a_slice_is_tiled_once_even_along_a_facet(grid, height, axes):
    polygons = slice_polygons(grid, [0.5, 0, height], np.eye(3)[:, axes])
    assert sorted(area(vertices) for _, vertices in polygons) == pytest.approx(
        [1] * 4 + [2] * 4 + [4]
    )


def test_a_slice_beyond_the_domain_is_empty(grid):
    assert slice_polygons(grid, [0, 0, 2.1], np.eye(3)[:, :2]) == []


def test_each_polygon_of_an_oblique_slice_lies_in_its_region():
    rng = np.random.default_rng(0)
    law = solve_explicit(random_qp(rng, 4, 3, 8))
    origin, basis = rng.uniform(-1, 1, 4), rng.normal(size=(4, 2))
    polygons = slice_polygons(law, origin, basis)
    assert len(polygons) > 5
    for index, vertices in polygons:
        assert area(vertices) > 0
        assert law.locate(origin + basis @ vertices.mean(axis=0)) == index


def test_a_slice_needs_two_directions(grid):
    with pytest.raises(InputError, match="two independent directions"):
        slice_polygons(grid, np.zeros(3), np.ones((3, 2)))
