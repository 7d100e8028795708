"""The law file: what survives a round trip or an editor, and what is refused."""

import copy
import json
import os
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import law_reader
from support.qps import answer, random_qp

from eddpc_ros import Law
from eddpc_ros.errors import InputError, LawFileError
from eddpc_ros.explicit.solve import solve_explicit
from eddpc_ros.law.file import MAX_BYTES, looks_like_law

NOTES = {"name": 'Zoë\'s "drone" 🚁\n', "flags": [True, None, 1], "empty": {}, "zero": -0.0}


@pytest.fixture(scope="module")
def law():
    qp = random_qp(np.random.default_rng(3), 2, 3, 7, inputs=2)
    return solve_explicit(qp).with_metadata(notes=NOTES)


def resealed(document):
    return json.dumps({**document, "checksum": law_reader.checksum(document)})


def arrays(law):
    parts = [law.lower, law.upper, law.tree.planes, law.tree.nodes]
    for region in law.regions:
        parts += [region.H, region.k, region.gain, region.offset]
        parts += [part for loop in region.closed_loops for part in loop]
    return [(part.shape, part.tobytes()) for part in parts]


def test_a_saved_law_reads_back_bit_for_bit(law, tmp_path):
    law.save(tmp_path / "law.json")
    loaded = Law.load(tmp_path / "law.json")
    assert arrays(loaded) == arrays(law)
    assert loaded.metadata == {"notes": NOTES}
    assert loaded.checksum == law.checksum
    assert loaded.dumps() == (tmp_path / "law.json").read_text()
    assert os.listdir(tmp_path) == ["law.json"]


def test_a_law_crosses_processes_as_its_file(law):
    assert arrays(pickle.loads(pickle.dumps(law))) == arrays(law)


def test_a_reader_written_from_the_docs_gets_the_same_bits(law):
    document = json.loads(law.dumps())
    assert law_reader.checksum(document) == law.checksum
    outcomes = set()
    for x in np.random.default_rng(0).uniform(-3.2, 3.2, (500, 2)):
        ours = answer(law, x)
        outcomes.add(ours is None)
        assert law_reader.evaluate(document, x.tolist()) == (None if ours is None else list(ours))
    assert outcomes == {True, False}


def test_the_example_in_the_docs_does_what_they_say():
    page = (Path(__file__).parents[2] / "docs/law-format.md").read_text(encoding="utf-8")
    law = Law.loads(re.search(r"```json\n(.*?)```", page, re.DOTALL)[1])
    assert [law(x)[0] for x in (-4, -0.25, 3)] == [1, 0.25, -1]
    assert answer(law, 3.5) is None


EDITORS = {
    "byte order mark": lambda text: text.encode("utf-8-sig"),
    "CRLF": lambda text: text.replace("\n", "\r\n").encode(),
    "UTF-16": lambda text: text.encode("utf-16"),
    "tabs, sorted keys": lambda text: json.dumps(
        json.loads(text), indent="\t", sort_keys=True, ensure_ascii=False
    ).encode(),
    "whole numbers": lambda text: re.sub(r"(\d)\.0\b", r"\1", text).encode(),
}


@pytest.mark.parametrize("editor", EDITORS)
def test_an_editor_may_change_the_layout(law, editor, tmp_path):
    path = tmp_path / "law.json"
    path.write_bytes(EDITORS[editor](law.dumps()))
    assert looks_like_law(path)
    assert Law.load(path).checksum == law.checksum


def test_a_damaged_file_is_refused_or_still_the_same_law(law, tmp_path):
    rng, whole, path, refused = np.random.default_rng(0), law.dumps().encode(), tmp_path / "x", 0
    for trial in range(300):
        at = rng.integers(len(whole) - 2)
        rest = (b"", whole[at + 1 :], rng.bytes(1) + whole[at + 1 :])[trial % 3]
        path.write_bytes(whole[:at] + rest)
        try:
            assert arrays(Law.load(path)) == arrays(law)
        except LawFileError:
            refused += 1
    assert refused > 250


def test_any_value_anywhere_gives_a_working_law_or_a_clear_error(law):
    """Even under a right checksum."""
    rng, original, refused = np.random.default_rng(1), json.loads(law.dumps()), 0
    odd = [
        None,
        True,
        "1",
        "x" * 50,
        [],
        {},
        [[]],
        [[1], 2],
        [[[1], [1, 2]]],
        -1,
        0.5,
        1e308,
        2**70,
    ]
    for _ in range(500):
        document = {**original, (key := rng.choice(["domain", "regions", "tree", "metadata"])): 0}
        holder, key = document, str(key)
        holder[key] = copy.deepcopy(original[key])
        while isinstance(holder[key], dict | list) and holder[key] and rng.random() < 0.8:
            holder = holder[key]
            keys = list(holder) if isinstance(holder, dict) else range(len(holder))
            key = keys[rng.integers(len(keys))]
        holder[key] = odd[rng.integers(len(odd))]
        if rng.random() < 0.1:
            del holder[key]
        try:
            loaded = Law.loads(resealed(document))
        except LawFileError as error:
            refused += 1
            assert "checksum" not in str(error)
        else:
            assert (u := answer(loaded, [0.1, 0.2])) is None or np.isfinite(u).all()
    assert refused > 250


@pytest.mark.parametrize(
    ("node", "cause"),
    [
        ([0, 1, -1], "itself or to an earlier"),
        ([0, -1, 0], "itself or to an earlier"),
        ([0, -1, 10**6], "does not exist"),
        ([0, -1, -(10**6)], "does not exist"),
        ([-1, -1, -1], "plane that does not exist"),
        ([0, -1, 2.5], "indices"),
    ],
)
def test_a_tree_that_loops_or_dangles_is_refused(law, node, cause):
    document = json.loads(law.dumps())
    document["tree"]["nodes"][1] = node
    with pytest.raises(LawFileError, match=cause):
        Law.loads(resealed(document))


HEAD = '{"format": "eddpc-law", "version": '


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "not a law"),
        ("t,z,vz\n0,0,0\n", "not a law"),
        ('{"version": 1}', "not a law"),
        ("[1]", "not a law"),
        (HEAD + "3}", "version is 3.*upgrade"),
        (HEAD + '"1"}', "no valid format version"),
        (HEAD + "1}", "checksum is wrong"),
        (HEAD + '1, "x": [1, ', "cut short"),
        (HEAD + '1, "x": NaN}', "NaN"),
        (HEAD + '1, "x": ' + "9" * 400 + "}", "too large"),
        (HEAD + '1, "x": ' + "[" * 100 + "]" * 100 + "}", "nested"),
        (HEAD + '1, "x": ' + "[" * 100_000, "nested"),
    ],
    ids=lambda value: value[-20:],
)
def test_the_error_names_the_cause(text, cause):
    with pytest.raises(LawFileError, match=cause):
        Law.loads(text)


def test_what_cannot_be_read_is_refused_by_name(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with open(tmp_path / "huge", "wb") as file:
        file.truncate(MAX_BYTES + 1)
    for name, cause in {"pipe": "regular", "huge": "64 MiB", "absent": "no such file"}.items():
        assert not looks_like_law(tmp_path / name)
        with pytest.raises(LawFileError, match=f"{name}: .*{cause}"):
            Law.load(tmp_path / name)


def test_a_page_about_laws_is_not_taken_for_one(law, tmp_path):
    (tmp_path / "page").write_text("# Notes\n" + law.dumps())
    (tmp_path / "cut").write_text(law.dumps()[:200])
    assert not looks_like_law(tmp_path / "page")
    assert looks_like_law(tmp_path / "cut")


def test_the_checksum_follows_the_metadata(law):
    changed = law.with_metadata(more={"gain": np.arange(2)})
    assert changed.metadata == {"notes": NOTES, "more": {"gain": [0, 1]}}
    before = changed.checksum
    changed.metadata["notes"]["flags"].pop()
    assert len({law.checksum, before, changed.checksum}) == 3
    assert law.metadata == {"notes": NOTES}


@pytest.mark.parametrize("value", [np.nan, np.inf, object()])
def test_metadata_that_would_not_read_back_is_refused(law, value):
    with pytest.raises(InputError, match="'verdict' is not JSON"):
        law.with_metadata(verdict={"margin": value})


def test_loading_imports_nothing_heavy(law):
    code = (
        "import sys; from eddpc_ros import Law; Law.loads(sys.stdin.read())([0, 0]);"
        "print(*{'scipy', 'cvxpy', 'matplotlib'} & set(sys.modules))"
    )
    printed = subprocess.check_output([sys.executable, "-c", code], input=law.dumps(), text=True)
    assert printed.strip() == ""
