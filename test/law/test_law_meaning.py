"""A law file means what it says: all of it is checked at load, and its verdict is its own."""

import copy
import json
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pytest
from support import law_reader
from support.sim_laws import sim_law

from eddpc_ros import AltitudeController, Law
from eddpc_ros.errors import ChecksFailed, LawFileError

RELEASED = Path(__file__).parents[1] / "release" / "law_v1.json"


@pytest.fixture(scope="module")
def old():
    return Law.load(RELEASED)


def edited(law, path, value):
    """`law` with one entry of its metadata replaced, or removed if `value` is `...`."""
    metadata = entry = copy.deepcopy(law.metadata)
    *parents, last = (int(key) if key.isdigit() else key for key in path.split("."))
    for key in parents:
        entry = entry[key]
    if value is ...:
        del entry[last]
    else:
        entry[last] = value
    return Law(law.regions, law.lower, law.upper, metadata, law.tree)


def resealed(document):
    return json.dumps(document | {"checksum": law_reader.checksum(document)})


@pytest.mark.parametrize(
    ("path", "value"),
    [
        ("predictor.nominal.drag", None),
        ("predictor.nominal.lag", -0.1),
        ("predictor.resamples.3.gain", "2"),
        ("predictor.resamples", []),
        ("predictor", None),
        ("altitude.envelope.climb_speed", 0),
        ("altitude.envelope.touchdown_speed", 1e-7),
        ("altitude.envelope.ceiling", -1),
        ("verdict.checks.0.status", "FAIL"),
        ("verdict.checks.0.finding", None),
        ("verdict.checks.5.figures.delay_margin", "wide"),
        ("verdict.passed", False),
        ("settings.briskness", 100),
        ("tuning.briskness", "high"),
        ("data.segments", {}),
        ("evidence.mission.z", [1.0]),
        ("evidence.certified_set.P", [[1, 0], [0, -1]]),
    ],
)
def test_a_malformed_entry_is_refused_before_the_flight_and_by_name(old, path, value):
    with pytest.raises(LawFileError, match=path.split(".")[0]):
        AltitudeController(edited(old, path, value), allow_unchecked=True)


def test_a_released_file_is_written_again_as_it_was(old):
    AltitudeController(old)
    assert old.dumps() == RELEASED.read_text("utf-8")


def test_numbers_may_be_respelled(old):
    document = json.loads(RELEASED.read_bytes(), parse_int=float)
    assert AltitudeController(Law.loads(json.dumps(document))).law.checksum == old.checksum


def test_a_new_law_is_of_a_version_that_an_old_reader_refuses_and_cannot_pass_for_an_old_one():
    document = json.loads(sim_law().dumps())
    assert document["version"] == 2
    with pytest.raises(LawFileError, match="format version"):
        Law.loads(resealed(document | {"version": 1}))


def test_the_binding_is_as_the_format_says():
    document = json.loads(sim_law().dumps())
    metadata = document["metadata"]
    assert metadata["verdict"]["binding"] == {
        "regions": law_reader.checksum({key: document[key] for key in ("domain", "regions")}),
        "tree": law_reader.checksum(document["tree"]),
        "sections": law_reader.checksum({key: metadata[key] for key in ("altitude", "predictor")}),
    }


def negated(law):
    regions = [replace(region, gain=-region.gain) for region in law.regions]
    return Law(regions, law.lower, law.upper, law.metadata, law.tree)


def with_branches_swapped(law):
    tree = replace(law.tree, nodes=law.tree.nodes[:, [0, 2, 1]])
    return Law(law.regions, law.lower, law.upper, law.metadata, tree)


@pytest.mark.parametrize(
    "change",
    [
        negated,
        with_branches_swapped,
        lambda law: Law(law.regions, law.lower / 2, law.upper, law.metadata, law.tree),
        lambda law: edited(law, "altitude.vehicle.hover", 7.0),
        lambda law: edited(law, "predictor.nominal.drag", 2.0),
        lambda law: law.with_metadata(position={}),
        lambda law: law.with_metadata(verdict=Law.load(RELEASED).metadata["verdict"]),
    ],
    ids=["gains", "tree", "domain", "hover", "predictor", "position", "unbound"],
)
def test_a_verdict_counts_for_no_other_law(change):
    with pytest.raises(ChecksFailed, match="learn it again"):
        AltitudeController(Law.loads(change(sim_law()).dumps()))


def test_a_verdict_outlives_what_does_not_change_the_flight():
    law = sim_law()
    AltitudeController(edited(law, "evidence", ...).with_metadata(owner="survey team"))
    AltitudeController(Law(law.regions, law.lower, law.upper, law.metadata))


@pytest.mark.skipif(sys.platform != "linux", reason="it limits memory as Linux does")
@pytest.mark.parametrize("item", ["[],", '"ab",'])
def test_a_file_that_would_fill_the_memory_is_refused(tmp_path, item):
    head = '{"format": "eddpc-law", "version": 1, "x": ['
    (tmp_path / "law.json").write_text(head + item * (63 * 2**20 // len(item)) + "0]}")
    program = (
        "import resource, sys; from eddpc_ros.cli.main import main; import eddpc_ros.cli.export; "
        "used = int(open('/proc/self/statm').read().split()[0]) * resource.getpagesize(); "
        "resource.setrlimit(resource.RLIMIT_AS, (used + 2**28,) * 2); "
        "sys.exit(main(['export', 'law.json']))"
    )
    run = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True
    )
    assert (run.returncode, len(run.stderr.splitlines())) == (2, 1)
    assert ("lists and objects" if item == "[]," else "memory") in run.stderr
