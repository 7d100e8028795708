"""Imports point one way, and each heavy dependency stays where it belongs."""

import ast
import re
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]

# A part may import itself and the parts of later rows, but not its neighbours in a row.
LAYERS = (
    {"__main__", "__init__"},
    {"cli"},
    {"nodes"},
    {"reproduce"},
    {"training", "simulation", "export", "bridge", "settings_file"},
    {"report"},
    {"supervision"},
    {"position"},
    {"altitude", "logs"},
    {"axis"},
    {"certify"},
    {"design"},
    {"explicit"},
    {"law"},
    {"files", "optional", "flight_data", "frames", "text_input"},
    {"errors", "common", "moved", "version"},
)
DEPTH = {part: depth for depth, layer in enumerate(LAYERS) for part in layer}
ROS = re.compile(r"rclpy|launch(_ros)?|ament_\w+|\w+_(msgs|srvs|interfaces)")


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from ([*node.module.split("."), alias.name] for alias in node.names)


@pytest.fixture(scope="module")
def edges():
    """(file, its part, the dotted name that it imports) over the whole package."""
    package = ROOT / "eddpc_ros"
    found = [
        (path.name, path.relative_to(package).parts[0].removesuffix(".py"), name)
        for path in package.rglob("*.py")
        for name in imports_of(path)
    ]
    assert {part for _, part, _ in found} == set(DEPTH)
    return found


def test_imports_point_one_way(edges):
    own = [(file, part, name[1]) for file, part, name in edges if name[0] == "eddpc_ros"]
    assert [edge for edge in own if edge[1] != edge[2] and DEPTH[edge[2]] <= DEPTH[edge[1]]] == []


def test_only_the_nodes_know_of_ros(edges):
    assert {part for _, part, name in edges if ROS.fullmatch(name[0])} == {"nodes"}


def test_the_simulator_stands_alone():
    roots = {name[0] for path in (ROOT / "sim").rglob("*.py") for name in imports_of(path)}
    assert "numpy" in roots
    assert not [root for root in roots if root in ("eddpc_ros", "scipy") or ROS.fullmatch(root)]
