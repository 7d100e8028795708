import math
from array import array
from pathlib import Path

import pytest
import yaml
from support.parameter_reference import NODES, PAGE, current_page, parameters

from eddpc_ros.errors import InputError
from eddpc_ros.nodes.parameter_files import ignored_sections
from eddpc_ros.nodes.parameters import Parameter

CONFIG = Path(__file__).parents[2] / "config"


def test_the_reference_in_the_docs_is_current():
    cure = "run: python test/support/parameter_reference.py"
    assert PAGE.read_text(encoding="utf-8") == current_page(), cure


@pytest.mark.parametrize("node", NODES)
def test_every_default_is_allowed_and_every_number_has_a_range(node):
    for parameter in parameters(node):
        assert parameter.checked(parameter.default) == parameter.default
        assert parameter.description
        assert parameter.limits or parameter.kind in (bool, str), parameter.name


@pytest.mark.parametrize("path", sorted(CONFIG.glob("*.yaml")), ids=lambda path: path.name)
def test_the_shipped_yaml_sets_only_what_exists_and_in_any_namespace(path):
    for key, section in yaml.safe_load(path.read_text(encoding="utf-8")).items():
        assert key == "/**" or key.startswith("/**/eddpc_")
        nodes = NODES if key == "/**" else [key.removeprefix("/**/eddpc_")]
        declared = {each.name: each for node in nodes for each in parameters(node)}
        for name, value in section["ros__parameters"].items():
            if name != "use_sim_time":
                declared[name].checked(value)


@pytest.mark.parametrize(
    ("kind", "given", "expected"),
    [
        (float, 2, 2.0),
        (float, "1e-5", 1e-5),
        (int, 3.0, 3),
        (str, 7, "7"),
        (tuple, array("q", [1, 2]), (1.0, 2.0)),
    ],
)
def test_values_are_taken_as_yaml_gives_them(kind, given, expected):
    value = Parameter("p", kind, None, "", None if kind is str else (0, 5)).checked(given)
    assert value == expected and type(value) is kind


@pytest.mark.parametrize(
    ("kind", "given"),
    [
        (float, math.nan),
        (float, 6),
        (float, True),
        (float, [1.0]),
        (int, 2.5),
        (int, math.inf),
        (bool, 1),
        (tuple, "12"),
        (tuple, 1.0),
        (tuple, [1.0, 9.0]),
    ],
)
def test_other_values_are_refused_by_name(kind, given):
    with pytest.raises(InputError, match="the parameter p is"):
        Parameter("p", kind, None, "", (0, 5)).checked(given)


LIMIT = "{ros__parameters: {max_altitude: 5}}"


@pytest.mark.parametrize(
    ("text", "node", "ignored"),
    [
        (f"eddpc_controller: {LIMIT}", "/uav/eddpc_controller", "/eddpc_controller"),
        (f"drone: {{eddpc_controller: {LIMIT}}}", "/eddpc_controller", "/drone/eddpc_controller"),
        (f"/*/eddpc_controller: {LIMIT}", "/a/b/eddpc_controller", "/*/eddpc_controller"),
        (f"/**/eddpc_controler: {LIMIT}", "/eddpc_controller", "/**/eddpc_controler"),
        (f"/**/eddpc_controller: {LIMIT}", "/renamed", "/**/eddpc_controller"),
        (f"/**: {LIMIT}\naltitude: {LIMIT}", "/eddpc_controller", "/altitude"),
        (f"eddpc_controller: {LIMIT}", "/eddpc_controller", None),
        (f"/**/eddpc_controller: {LIMIT}", "/a/b/eddpc_controller", None),
        (
            f"/a/eddpc_controller: {LIMIT}\n/b/eddpc_controller: {LIMIT}",
            "/b/eddpc_controller",
            None,
        ),
        ("/**/eddpc_mavlink: {ros__parameters: {max_thrust: 9}}", "/renamed", None),
        ("camera: {ros__parameters: {enabled: true, gain: 2}}", "/eddpc_controller", None),
    ],
)
def test_a_section_that_misses_its_node_is_named(tmp_path, text, node, ignored):
    (tmp_path / "own.yaml").write_text(text)
    arguments = ["--ros-args", "--params-file", str(tmp_path / "own.yaml")]
    declared = [parameter.name for parameter in parameters("controller")]
    warnings = list(ignored_sections(arguments, node, "eddpc_controller", declared))
    assert [warning.split()[3] for warning in warnings] == ([ignored] if ignored else [])
