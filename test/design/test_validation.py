"""`learn` refuses data that no plant of the given order explains, and only those."""

import numpy as np
import pytest
from support.plants import CART, PENDULUM, lqr_gain, random_plant, record

from eddpc_ros import Problem, learn
from eddpc_ros.design.dataset import Dataset
from eddpc_ros.design.validation import MAX_MISFIT, validate_predictor
from eddpc_ros.errors import DataError
from eddpc_sim import collect

PROBLEM = Problem([1, 1], 0.1, [1, 1], horizon=2)


def experiment(plant, seed=0):
    return record(np.random.default_rng(seed), *plant, 400, 60, lqr_gain(*plant), hold=3)


@pytest.mark.parametrize("method", ["robust", "paper"])
@pytest.mark.parametrize("seed", range(3))
def test_a_state_that_is_not_measured_is_refused(seed, method):
    inputs, states = experiment(PENDULUM, seed)
    with pytest.raises(DataError, match="a state is likely not measured"):
        learn(Problem(1, 0.1, 1), inputs, states[:, :1], method)


@pytest.mark.parametrize("plant", [CART, PENDULUM])
@pytest.mark.parametrize("shift", [1, 2])
def test_inputs_out_of_step_are_refused_with_the_shift_that_cures_it(plant, shift):
    inputs, states = experiment(plant)
    with pytest.raises(DataError, match=rf"early.*inputs\[t - {shift}\]"):
        learn(PROBLEM, inputs[shift:], states[:-shift])
    with pytest.raises(DataError, match=rf"late.*inputs\[t \+ {shift}\]"):
        learn(PROBLEM, inputs[:-shift], states[shift:])


@pytest.mark.parametrize(("input_level", "state_level"), [(2, 0), (0, [1, 0]), (5, [300, 0])])
def test_an_operating_point_left_in_is_refused(input_level, state_level):
    inputs, states = experiment(PENDULUM)
    with pytest.raises(DataError, match="operating point"):
        learn(PROBLEM, inputs + input_level, states + state_level)


def test_an_offset_at_which_the_plant_rests_is_no_fault():
    inputs, states = experiment(CART)
    assert learn(PROBLEM, inputs, states + np.array([5, 0])).metadata["predictor"]["misfit"] == 0


def test_the_test_can_be_waived():
    inputs, states = experiment(CART)
    law = learn(PROBLEM, inputs[1:], states[:-1], validate=False)
    assert law.metadata["predictor"]["misfit"] is None


def test_a_slight_lag_is_measured_but_not_refused():
    inputs, states = experiment(CART)
    commanded = inputs[:-1] + 0.1 * np.diff(inputs, axis=0)
    assert 0.02 < validate_predictor(Dataset.of(commanded, states[:-1], 1, 2)) < MAX_MISFIT


def test_the_papers_quadcopter_is_not_refused_for_its_quick_rotors():
    flight = collect(seed=0).columns
    states = np.column_stack([flight["z"] - flight["z"].mean(), flight["vz"]])
    law = learn(PROBLEM, flight["thrust"] / 0.5 - 9.81, states, "paper")
    assert law.metadata["predictor"]["misfit"] > 0.1


def test_good_data_are_never_refused_however_short_noisy_or_disturbed():
    rng = np.random.default_rng(0)
    for _ in range(60):
        n, m, closed = rng.integers(1, 5), rng.integers(1, 3), rng.random() < 0.6
        plant = random_plant(rng, n, m, 1.1 if closed else 0.95)
        data = record(
            rng,
            *plant,
            samples=rng.choice([30, 100, 500]),
            snr_db=rng.choice([0, 10, 30, np.inf]),
            gain=lqr_gain(*plant) if closed else None,
            disturbance=rng.choice([0, 0.1, 1]),
            hold=rng.choice([1, 3, 10]),
        )
        assert validate_predictor(Dataset.of(*data, m, n)) in (None, 0.0)
