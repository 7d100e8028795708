from types import SimpleNamespace

import pytest
from support.sim_laws import sim_law

from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.errors import InputError, LawFileError
from eddpc_ros.law.verdict import Verdict, with_verdict
from eddpc_ros.nodes.controller.law_gate import LawGate
from eddpc_ros.nodes.controller.parameters import PARAMETERS


@pytest.fixture(autouse=True)
def ros_home(tmp_path, monkeypatch):
    monkeypatch.setenv("ROS_HOME", str(tmp_path / "ros"))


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


def tuned_law():
    return sim_law().with_metadata(recording={"link_delay": 0.1, "tuned_from": sim_law().checksum})


@pytest.mark.parametrize("cache", ["", "cache"])
def test_a_tuned_law_is_recalled_for_the_same_file_which_it_leaves_alone(tmp_path, law_file, cache):
    given = {"law_cache": cache and str(tmp_path / cache), "accept_laws": "never"}
    before = law_file.read_bytes()
    gate(law_file=str(law_file), **given).remember_tuned(tuned_law())
    assert gate(law_file=str(law_file), **given).recall().law.checksum == tuned_law().checksum
    assert law_file.read_bytes() == before

    sim_law().with_metadata(note="learned again").save(law_file)
    assert gate(law_file=str(law_file), **given).recall() is None


def test_a_later_law_from_the_topic_sets_the_tuned_one_aside(tmp_path):
    kept = gate(law_cache=str(tmp_path))
    kept.remember_tuned(tuned_law())
    kept.remember(sim_law())
    assert kept.recall().law.checksum == sim_law().checksum
    assert [path.read_text() for path in tmp_path.glob("*.replaced.json")] == [tuned_law().dumps()]


def test_with_nothing_to_name_the_vehicle_a_tuned_law_is_saved_but_not_recalled(tmp_path):
    told = gate().remember_tuned(tuned_law())
    (saved,) = (tmp_path / "ros" / "eddpc").iterdir()
    assert f"give {saved} as law_file" in told and gate().recall() is None


def test_a_malformed_record_of_the_link_is_refused():
    with pytest.raises(LawFileError, match="link_delay"):
        gate().admit(sim_law().with_metadata(recording={"link_delay": 9}).dumps(), None)
