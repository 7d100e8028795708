"""A law file of format version 2 gives these outputs in every release. Never regenerate the files.

The law is for three axes, with a fence, a thrust curve, a link delay and gentler laws. Its flight
takes off, follows a moving set point, picks up a load, meets a slow link and the fence, and lands.
"""

import json
from pathlib import Path

import numpy as np

from eddpc_ros import Law, PositionController

LAW = Path(__file__).with_name("law_v2.json")
EXPECTED = json.loads(Path(__file__).with_name("law_v2_outputs.json").read_text())


def test_it_opens_whole():
    assert json.loads(Law.load(LAW).dumps()) == json.loads(LAW.read_bytes())


def test_the_law_gives_the_same_inputs_to_the_last_bit():
    law = Law.load(LAW)
    assert [law(row[:-1])[0] for row in EXPECTED["law"]] == [row[-1] for row in EXPECTED["law"]]


def test_the_controller_gives_the_same_commands_over_a_whole_flight():
    controller = PositionController.from_file(LAW)
    commands = [controller.step(*row[:-1]) for row in EXPECTED["flight"]]
    np.testing.assert_allclose(commands, [row[-1] for row in EXPECTED["flight"]], atol=1e-7)
    assert controller.vertical.detuned
