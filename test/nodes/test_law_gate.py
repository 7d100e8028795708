from types import SimpleNamespace

import pytest
from support.sim_laws import sim_law

from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.errors import InputError, LawFileError
from eddpc_ros.law.verdict import Verdict, with_verdict
from eddpc_ros.nodes.controller.law_gate import LawGate
from eddpc_ros.nodes.controller.parameters import PARAMETERS


def gate(name="/eddpc_controller", **given):
    defaults = {parameter.name: parameter.default for parameter in PARAMETERS}
    return LawGate(SimpleNamespace(**defaults | given), name)


def law_for(**vehicle):
    section = sim_law().metadata["altitude"]
    law = sim_law().with_metadata(altitude={**section, "vehicle": section["vehicle"] | vehicle})
    return with_verdict(law, Verdict.of(sim_law()))


@pytest.mark.parametrize(
    ("vehicle", "what"),
    [
        ({"name": "b"}, "name"),
        ({"name": ""}, "name"),
        ({"name": "a", "unit": "throttle"}, "unit"),
        ({"name": "a", "max_thrust": 12.0}, "full thrust"),
        ({"name": "a", "hover": 2.0}, "hover thrust"),
        ({"name": "a", "gain": 5.0}, "gain"),
    ],
)
def test_a_law_that_differs_from_the_flying_one_is_for_another_vehicle(vehicle, what):
    with pytest.raises(LawFileError, match=f"another vehicle.*{what}"):
        gate().admit(law_for(**vehicle).dumps(), AltitudeController(law_for(name="a")))


def test_a_law_learned_with_a_payload_is_for_the_same_vehicle():
    loaded = law_for(hover=6.4, gain=1.53)
    assert gate().admit(loaded.dumps(), AltitudeController(sim_law())).vehicle.hover == 6.4


@pytest.mark.parametrize("given", [{"vehicle": "b"}, {"max_thrust": 20.0}])
def test_the_parameters_name_the_vehicle_even_for_the_first_law(given):
    with pytest.raises(LawFileError, match="another vehicle"):
        gate(**given).admit(law_for(name="a").dumps(), None)


def test_the_cache_belongs_to_one_node_and_obeys_the_policy(tmp_path):
    gate("/a/node", law_cache=str(tmp_path)).remember(sim_law())
    assert gate("/a/node", law_cache=str(tmp_path)).recall().law.checksum == sim_law().checksum
    assert gate("/b/node", law_cache=str(tmp_path)).recall() is None
    assert gate("/a/node", law_cache=str(tmp_path), accept_laws="never").recall() is None


def test_a_cache_that_cannot_be_written_is_an_error_with_a_cause(tmp_path):
    (tmp_path / "file").write_text("kept")
    with pytest.raises(InputError, match="cannot make"):
        gate(law_cache=str(tmp_path / "file")).remember(sim_law())
