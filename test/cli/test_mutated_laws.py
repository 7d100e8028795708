"""No change to a well-sealed law file gives a traceback, a hang or a wild thrust.

Each mutant's verdict is bound again, so that it gets as far as a file can. Set MUTANTS to put
more of them through the commands.
"""

import contextlib
import json
import os
import random
from functools import cache, reduce
from operator import getitem

import pytest
from support import law_reader
from support.sim_laws import PAPER, printed_law, sim_law

from eddpc_ros import AltitudeController, EddpcError, Law
from eddpc_ros.cli.main import main
from eddpc_ros.law.verdict import Verdict, with_verdict

MUTANTS = int(os.environ.get("MUTANTS", "12"))
REMOVED = object()
WRONG_TYPES = (None, True, "text", [], {}, [[1.0]], REMOVED)
FACTORS = (0.0, -1.0, 1e-17, 1e-5, 0.03, 30.0, 1e5, 1e17, 1e90)


@cache
def originals():
    """A law of each method, cut down so that a mutant is quick to load and to check."""
    texts = []
    for law in (sim_law(PAPER, horizon=1, rate=20.0, link_delay=0.02), printed_law()):
        document = json.loads(law.dumps())
        del document["metadata"]["predictor"]["resamples"][2:]
        document["metadata"]["evidence"] = thinned(document["metadata"]["evidence"])
        texts.append(json.dumps(document))
    return texts


def thinned(value):
    if isinstance(value, dict):
        return {key: thinned(item) for key, item in value.items()}
    if isinstance(value, list):
        return value[:: len(value) // 10] if len(value) > 50 else list(map(thinned, value))
    return value


def paths(value, rng, path=()):
    """Every entry of every object, and one item of each list."""
    if isinstance(value, dict):
        keys = list(value)
    else:
        keys = [rng.randrange(len(value))] if isinstance(value, list) and value else []
    for key in keys:
        yield (*path, key)
        yield from paths(value[key], rng, (*path, key))


def mutant(text, path, rng, numeric):
    """The law with that entry changed; None if it is refused as it should be, with a reason."""
    document = json.loads(text)
    parent, key = reduce(getitem, path[:-1], document), path[-1]
    if numeric and type(parent[key]) in (int, float):
        parent[key] = (parent[key] or 1.0) * rng.choice(FACTORS)
    elif (value := rng.choice(WRONG_TYPES)) is REMOVED:
        del parent[key]
    else:
        parent[key] = value
    try:
        law = Law.loads(json.dumps(document | {"checksum": law_reader.checksum(document)}))
        law = with_verdict(law, Verdict.from_dict(law.metadata.get("verdict")))
        AltitudeController(law, allow_unchecked=True)
    except EddpcError:
        return None
    return law


@pytest.mark.parametrize("method", [0, 1], ids=["robust", "paper"])
def test_a_mutant_is_refused_or_takes_over_and_flies_within_its_range(method):
    rng, text = random.Random(MUTANTS), originals()[method]
    flying = AltitudeController(Law.loads(resealed(text)), allow_unchecked=True)
    flying.step(0.0, 2.0, 0.0, 2.0)
    outcomes = []
    for path in paths(json.loads(text), rng):
        law = mutant(text, path, rng, numeric=rng.random() < 0.7)
        outcomes.append(law is None)
        if law is None:
            continue
        controller = AltitudeController(law, allow_unchecked=True)
        with contextlib.suppress(EddpcError):
            controller.take_over(flying)
        for k in range(1, 40):
            thrust = controller.step(k / 20, 2.0 - k / 20, -1.0, 2.0 if k < 20 else 0.0)
            assert 0.0 <= thrust <= controller.vehicle.max_thrust, path
    assert 50 < sum(outcomes) < len(outcomes) - 50


def resealed(text):
    document = json.loads(text)
    return json.dumps(document | {"checksum": law_reader.checksum(document)})


@pytest.mark.long
@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("seed", range(MUTANTS))
def test_every_command_answers_a_mutant_in_at_most_one_line_of_error(seed, tmp_path, capsys):
    rng, law = random.Random(seed), None
    text = originals()[seed % 4 == 3]
    drawn = seed % 12 == 0  # the report is slow, and alone in reading the evidence
    flown = ("altitude", "predictor", "tuning")
    while law is None:
        path = rng.choice(list(paths(json.loads(text), rng)))
        if drawn or path[0] != "metadata" or path[1:2] in [(name,) for name in flown]:
            law = mutant(text, path, rng, numeric=True) if len(path) > 2 else None
    law.save(file := str(tmp_path / "law.json"))
    commands = [
        ["inspect"],
        ["verify", "--json"],
        ["simulate"],
        ["export", "--force", "-o", tmp_path],
    ]
    for command, *options in commands + [["report"]] * drawn:
        status = main([command, file, *map(str, options)])
        assert status in (0, 2, 3), path
        assert len(capsys.readouterr().err.splitlines()) == (status != 0), path
