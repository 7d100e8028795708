"""A certificate is about the function that flies, whatever the file's regions and tree say."""

from dataclasses import replace

import numpy as np
import pytest
from support.flying import LAGGY, true_law, true_predictor

from eddpc_ros.altitude.checks.loop import check_certificate, hover_plane
from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.certify.agreement import disagreement_on
from eddpc_ros.explicit.slices import slice_polygons
from eddpc_ros.law.law import Law
from eddpc_ros.law.region import Region
from eddpc_ros.law.tree import OUTSIDE, Tree, leaf


def certificate(regions=None, tree=None):
    law = true_law()
    changed = Law(regions or law.regions, law.lower, law.upper, law.metadata, tree)
    return check_certificate(changed, ControllerSpec.of(law), true_predictor(LAGGY))


def region_at(error, speed):
    origin, basis = hover_plane(true_law(), ControllerSpec.of(true_law()))
    return true_law().locate(origin + basis @ [error, speed])


def relinked(region, link):
    tree = true_law().tree
    return replace(tree, nodes=np.where(tree.nodes == leaf(region), link, tree.nodes))


def test_the_law_as_it_is_passes():
    assert certificate(tree=true_law().tree).status == "pass"


def test_missing_regions_fail():
    found = certificate([true_law().regions[region_at(0.0, 0.0)]])
    assert (found.status, found.figures) == ("fail", {})
    assert "no answer" in found.finding


def test_regions_that_are_missing_away_from_the_certified_plane_fail_too():
    law = true_law()
    sections = slice_polygons(law, *hover_plane(law, ControllerSpec.of(law)))
    assert "no answer" in certificate([law.regions[index] for index, _ in sections]).finding


def test_a_tree_with_a_hole_or_a_wrong_leaf_fails():
    braking, hover = region_at(0.0, 2.0), region_at(0.0, 0.0)
    assert "no answer" in certificate(tree=relinked(braking, OUTSIDE)).finding
    assert "does not hold" in certificate(tree=relinked(braking, leaf(hover))).finding


def test_a_hole_too_thin_for_any_sample_fails():
    tree = true_law().tree
    count = len(tree.planes)
    planes = np.vstack([tree.planes, [0, 1, 0, 0, 0.3], [0, 1, 0, 0, 0.3 + 1e-7]])
    shifted = tree.nodes + np.where(tree.nodes >= 0, [0, 2, 2], 0)
    nodes = np.vstack([[count, tree.root + 2, 1], [count + 1, OUTSIDE, tree.root + 2], shifted])
    assert "no answer" in certificate(tree=Tree(planes, nodes, 0)).finding


@pytest.mark.parametrize(("factor", "status"), [(1.0, "pass"), (1.1, "fail")])
def test_regions_may_overlap_only_where_they_agree(factor, status):
    law = true_law()
    hover = law.regions[region_at(0.0, 0.0)]
    twin = replace(hover, gain=factor * hover.gain)
    assert certificate([*law.regions, twin], law.tree).status == status


def test_a_leaf_may_reach_past_its_region_where_it_gives_the_same_input():
    line = np.array([[1.0, 0.0]])
    left = Region(line, np.zeros(1), np.ones((1, 2)), np.zeros(1))
    square = np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
    tree = Tree(np.array([[1.0, 0.0, 0.01]]), np.array([[0, leaf(0), leaf(1)]]), 0)

    def fault(gain):
        law = Law([left, replace(left, H=-line, gain=gain)], [-1, -1], [1, 1], tree=tree)
        plane = np.zeros(2), np.eye(2)
        return disagreement_on(law, *plane, square, slice_polygons(law, *plane))

    assert fault(np.array([[1.0, 1.0]])) == ""
    assert "does not hold" in fault(np.array([[2.0, 1.0]]))
