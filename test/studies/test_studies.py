"""A quick subset of the studies whose full results are in the docs."""

import numpy as np
import pytest

from benchmarks.studies import comparison, learn_then_fly, position, uncertainty, verdicts


def test_random_vehicles_learn_laws_that_fly_like_those_of_their_true_dynamics():
    runs = [learn_then_fly.run(seed) for seed in range(8)]
    assert [run.refusal for run in runs] == [""] * 8
    assert not any(run.figures.accident() for run in runs)
    assert np.median([run.cost_ratio for run in runs]) < 1.05


@pytest.mark.parametrize(
    "seed", [*range(12), 163, *range(200, 220, 4)]
)  # 163 is safe on its nominal predictor alone
def test_no_law_passes_and_then_has_an_accident(seed):
    run = verdicts.run(seed)
    assert not (run.passed and run.outcome == verdicts.ACCIDENT)
    if run.outcome:
        assert run.reason.startswith("the law passes" if run.passed else "the law fails its")
    else:
        assert run.kind != "ordinary", run.reason
    assert run.passed or (run.kind, run.method) != ("ordinary", "robust")


def test_only_the_controllers_with_a_memory_carry_a_payload_without_offset():
    default, clipped, paper, pd, cascade = (row["offset under it, m"] for row in comparison.run(0))
    assert max(default, clipped, cascade) < 0.1 < 0.3 < min(paper, pd)


def test_the_stated_uncertainty_covers_the_truth_for_every_kind_of_log():
    runs = [uncertainty.run(seed, design=False) for seed in range(2000, 2012)]
    assert sum(run.covered.all() for run in runs) >= 11


@pytest.mark.parametrize("seed", range(100, 104))
def test_outdoor_vehicles_are_accepted_and_fly_over_their_link(seed):
    run = learn_then_fly.run(seed)
    assert run.refusal == run.figures.accident() == ""


def test_a_random_outdoor_vehicle_learns_a_position_law_that_keeps_its_fence():
    run = position.run(0)
    assert (run.reason, run.mishap, run.detuned) == ("", "", False)
