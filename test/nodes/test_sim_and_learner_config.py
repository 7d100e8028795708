"""The commented YAML files say what the nodes declare."""

import re
from pathlib import Path

import pytest
import yaml

from eddpc_ros.nodes.learner import parameters as learner_parameters
from eddpc_ros.nodes.sim import parameters as sim_parameters

CONFIG = Path(__file__).parents[2] / "config"


def declared(module):
    return {parameter.name: parameter for parameter in module.PARAMETERS}


def given(text, node):
    sections = yaml.safe_load(text)
    keys = [key for key in ("/**", f"/**/{node}") if key in sections]
    return {name: v for key in keys for name, v in sections[key]["ros__parameters"].items()}


@pytest.mark.parametrize(
    ("name", "module"), [("sim", sim_parameters), ("learner", learner_parameters)]
)
def test_the_values_shown_are_the_defaults(name, module):
    values, table = given((CONFIG / f"{name}.yaml").read_text(), f"eddpc_{name}"), declared(module)
    assert len(values) > 10
    assert {key: table[key].checked(v) for key, v in values.items()} == {
        key: table[key].default for key in values
    }


def test_the_learners_file_has_a_valid_example_of_every_setting():
    uncommented = re.sub(r"# (\w+: [\d\[])", r"\1", (CONFIG / "learner.yaml").read_text())
    table = declared(learner_parameters)
    values = {key: table[key].checked(v) for key, v in given(uncommented, "eddpc_learner").items()}
    assert learner_parameters.law_settings(values | {"position": True}).ceiling == 10
