"""Hankel matrices, their factor, the predictors made of them, and the checks of the data."""

import tracemalloc

import numpy as np
import pytest
from support.plants import random_plant, record

from eddpc_ros import Problem, learn
from eddpc_ros.design.dataset import Dataset, average_experiments
from eddpc_ros.design.formulate import formulate
from eddpc_ros.design.hankel import BLOCK, accumulate, fingerprint, hankel
from eddpc_ros.design.predictor import Predictor
from eddpc_ros.errors import DataError, InputError

PLANT = random_plant(np.random.default_rng(0), 2, 1)
PROBLEM = Problem([1, 1], 1, [1, 1], horizon=3)
INPUTS, STATES = record(np.random.default_rng(1), *PLANT)


def test_a_hankel_column_stacks_consecutive_samples():
    assert hankel([[1, 2], [3, 4], [5, 6]], 2).tolist() == [[1, 3], [2, 4], [3, 5], [4, 6]]
    assert hankel([1, 2, 3], 3).tolist() == [[1], [2], [3]]
    with pytest.raises(DataError, match="depth 4"):
        hankel([1, 2, 3], 4)


def test_a_factor_built_in_pieces_has_the_gram_matrix_of_all_rows():
    rows = np.random.default_rng(0).normal(size=(BLOCK + 50, 5))
    factor = accumulate(accumulate(None, rows[:2]), rows[2:])
    assert np.array_equal(factor, np.triu(factor))
    np.testing.assert_allclose(factor.T @ factor, rows.T @ rows, atol=1e-8)


@pytest.mark.parametrize("samples", [BLOCK + 2, BLOCK + 3, 2 * BLOCK + 9])
def test_no_window_is_lost_or_doubled_at_the_edge_of_a_block(samples):
    signal = np.random.default_rng(0).normal(size=(samples, 2))
    windows = Dataset.of(signal[:, 0], signal[:, 1], 1, 1).windows(3)
    expected = hankel(signal[:, 1], 3) @ hankel(signal[:, 0], 3).T
    assert windows.count == samples - 2
    np.testing.assert_allclose(windows.states[..., 0].T @ windows.inputs[..., 0], expected, 1e-9)


@pytest.mark.parametrize("method", ["paper", "robust"])
def test_memory_does_not_grow_with_the_data(method):
    def peak(copies):
        inputs, states = np.tile(INPUTS, (copies, 1)), np.tile(STATES, (copies, 1))
        tracemalloc.start()
        formulate(PROBLEM, inputs, states, method)
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(1200) < 1.1 * peak(200)


def test_both_predictors_follow_the_plant_in_open_and_closed_loop():
    rng = np.random.default_rng(0)
    A, B = random_plant(rng, 3, 2)
    learned = Predictor.from_windows(Dataset.of(*record(rng, A, B), 2, 3).windows(5))
    start, gain, offset = rng.normal(size=3), rng.normal(size=(8, 3)), rng.normal(size=8)
    inputs, states = (gain @ start + offset).reshape(4, 2), [start]
    for u in inputs:
        states.append(A @ states[-1] + B @ u)
    for predictor in (learned, Predictor.from_step(A, B, 4)):
        open_loop = predictor.of_state @ start + predictor.of_inputs @ inputs.ravel()
        np.testing.assert_allclose(open_loop, np.ravel(states[1:]), atol=1e-9)
        M, c = predictor.closed_loop(gain, offset)
        np.testing.assert_allclose(M @ start + c, np.ravel(states[1:]), atol=1e-9)


def test_averaging_a_hundred_experiments_leaves_a_tenth_of_the_noise():
    runs = STATES + np.random.default_rng(0).normal(size=(100, *STATES.shape))
    assert np.std(average_experiments(list(runs)) - STATES) == pytest.approx(0.1, rel=0.2)
    with pytest.raises(InputError, match="rectangular"):
        average_experiments([STATES, STATES[1:]])


def test_a_fingerprint_tells_values_and_shapes_apart_but_not_layouts():
    assert fingerprint(STATES) == fingerprint(np.asfortranarray(STATES)) != fingerprint(STATES + 1)
    assert fingerprint([1, 2], [3]) != fingerprint([1], [2, 3])


def test_the_shortest_data_of_the_paper_are_enough_and_one_sample_less_is_not():
    assert formulate(PROBLEM, INPUTS[:10], STATES[:10], "paper").qp.H.shape == (3, 3)
    with pytest.raises(DataError, match=r"9 samples are too few .* at least 10"):
        formulate(PROBLEM, INPUTS[:9], STATES[:9], "paper")


@pytest.mark.parametrize("method", ["paper", "robust"])
@pytest.mark.parametrize(
    ("inputs", "states", "lack"),
    [
        (0 * INPUTS, STATES, "exciting of order 0"),
        (0 * INPUTS + 1, STATES, "exciting of order 1"),
        (np.sin(np.arange(80)), STATES, "exciting of order 2"),
        (INPUTS, STATES[:, [0, 0]], "rank .*follows from the others"),
        (STATES @ [1, 2], STATES, "rank .*inputs follow from the state"),
        (INPUTS[:4], STATES[:4], "too few"),
        (INPUTS[:0], STATES[:0], "too few"),
        ([INPUTS[:4]] * 3, [STATES[:4]] * 3, "record"),
        (INPUTS[1:], STATES, "79 inputs but 80 states"),
        ([INPUTS] * 2, [STATES] * 3, "2 segments of inputs but 3"),
        (INPUTS, STATES.T, "transpose it"),
        (INPUTS, np.where(np.arange(80)[:, None] == 7, np.nan, STATES), "at sample 7"),
        (np.ma.masked_array(INPUTS, np.arange(80) == 3), STATES, "at sample 3"),
        (INPUTS * 1e200, STATES, "at sample 0"),
        (INPUTS * 1j, STATES, "real numbers"),
        ("log.csv", STATES, "real numbers"),
        (None, STATES, "real numbers"),
    ],
)
def test_poor_data_are_refused_with_what_they_lack(inputs, states, lack, method):
    with pytest.raises(InputError, match=lack):
        learn(PROBLEM, inputs, states, method)


@pytest.mark.parametrize(
    ("inputs", "states"),
    [
        (INPUTS[:, 0], STATES),
        (INPUTS.tolist(), STATES.tolist()),
        (INPUTS[:, 0].tolist(), [STATES]),
        ([INPUTS[:, 0]], STATES[None]),
        (list(INPUTS), list(STATES)),
    ],
)
def test_lists_and_vectors_mean_the_same_as_arrays(inputs, states):
    assert Dataset.of(inputs, states, 1, 2).fingerprint() == fingerprint(INPUTS, STATES)
