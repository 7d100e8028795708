"""The default predictor against the true plant, and against plain least squares."""

import numpy as np
import pytest
from support.plants import UNSTABLE, lqr_gain, random_plant, record

from eddpc_ros import Problem, learn
from eddpc_ros.design.dataset import Dataset
from eddpc_ros.design.robust import robust_step
from eddpc_ros.errors import DataError
from eddpc_ros.reproduce import benchmark


def estimate(inputs, states, m=1, n=2):
    step = robust_step(Dataset.of(inputs, states, m, n))
    return np.hstack([step.A, step.B])


def least_squares(inputs, states):
    return np.linalg.lstsq(np.hstack([states, inputs])[:-1], states[1:], rcond=None)[0].T


def closed_loop_data(seed, samples, snr_db=10):
    return record(np.random.default_rng(seed), *UNSTABLE, samples, snr_db, lqr_gain(*UNSTABLE))


def error(gains, plant=UNSTABLE):
    return np.linalg.norm(gains - np.hstack(plant))


def test_untuned_it_averages_at_most_15_85_on_the_benchmark_at_20_db():
    laws = [learn(benchmark.problem(), *benchmark.record(seed, 20)) for seed in range(30)]
    assert np.mean([benchmark.cost(law) for law in laws]) <= 15.85


@pytest.mark.parametrize("snr_db", [10, [10, np.inf]])
def test_its_error_vanishes_with_more_data_where_least_squares_stays_biased(snr_db):
    data = closed_loop_data(0, 10_000, snr_db)
    assert error(least_squares(*data)) > 0.05
    assert error(estimate(*data)) < 0.005


def test_its_law_stabilises_an_unstable_plant_where_least_squares_mostly_fails():
    A, B = UNSTABLE

    def stabilises(gain):
        return np.abs(np.linalg.eigvals(A + B @ gain)).max() < 1

    sets = [closed_loop_data(seed, 400) for seed in range(12)]
    laws = [learn(Problem([1, 1], 0.1), *data) for data in sets]
    assert all(stabilises(law.regions[0].gain) for law in laws)
    plain = [np.hsplit(least_squares(*data), [2]) for data in sets]
    assert sum(stabilises(lqr_gain(*model)) for model in plain) < 6


@pytest.mark.parametrize(("n", "m"), [(1, 1), (3, 1), (3, 2), (4, 3)])
def test_it_beats_least_squares_on_random_unstable_plants_in_closed_loop(n, m):
    rng, ratios = np.random.default_rng(n + m), []
    for _ in range(5):
        plant = random_plant(rng, n, m, radius=1.1)
        data = record(rng, *plant, 1000, 10, lqr_gain(*plant))
        ratios.append(error(estimate(*data, m, n), plant) / error(least_squares(*data), plant))
    assert np.median(ratios) < 0.5


def test_it_is_not_wild_where_the_inputs_barely_move_one_direction_of_the_state():
    plant = np.diag([0.9, 0.88]), np.ones((2, 1))
    sets = [record(np.random.default_rng(seed), *plant, 100, 10) for seed in range(40)]
    worst = max(error(least_squares(*data), plant) for data in sets)
    assert max(error(estimate(*data), plant) for data in sets) < 1.2 * worst


def test_it_is_least_squares_where_the_measurements_are_exact():
    gain = lqr_gain(*UNSTABLE)
    exact = record(np.random.default_rng(0), *UNSTABLE, gain=gain)
    assert error(estimate(*exact)) < 1e-10
    pushed = record(np.random.default_rng(0), *UNSTABLE, 500, gain=gain, disturbance=0.05)
    np.testing.assert_allclose(estimate(*pushed), least_squares(*pushed), atol=1e-10)


def test_it_learns_from_many_short_segments_and_never_across_their_joints():
    rng = np.random.default_rng(0)
    plant = random_plant(rng, 2, 1)
    inputs, states = zip(*(record(rng, *plant, size) for size in [4, 9, 1, 3] * 4), strict=True)
    assert error(estimate(inputs, states), plant) < 1e-10
    whole = closed_loop_data(0, 2000)
    inputs, states = (np.split(signal, 200) for signal in whole)
    assert error(estimate(inputs[::-1], states[::-1])) < error(least_squares(*whole)) / 3


def test_it_does_not_depend_on_units():
    inputs, states = closed_loop_data(0, 300)
    units = np.array([1e6, 1e-5, 1e3])
    scaled = estimate(inputs * units[2], states * units[:2])
    np.testing.assert_allclose(scaled / units[:2, None] * units, estimate(inputs, states), 1e-7)


def test_without_limits_and_p_the_law_is_the_optimal_linear_controller():
    law = learn(Problem([1, 1], 0.1, horizon=2), *closed_loop_data(0, 50, np.inf))
    np.testing.assert_allclose(law.regions[0].gain, lqr_gain(*UNSTABLE), 1e-7)


@pytest.mark.parametrize("seed", range(5))
def test_inputs_that_do_nothing_are_refused(seed):
    inputs, states = record(np.random.default_rng(seed), 0.9 * np.eye(2), np.zeros((2, 1)), 200,
                            disturbance=1.0)  # fmt: skip
    with pytest.raises(DataError, match="no effect on the states"):
        estimate(inputs, states)
