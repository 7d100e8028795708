"""The identification of one axis, on series from a plant that is integrated here."""

import tracemalloc
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.signal import lfilter

from eddpc_ros.axis.identification import regression
from eddpc_ros.axis.identification.data_matrix import block_edges, block_grams, block_sums, lay_out
from eddpc_ros.axis.identification.identify import identify_axis
from eddpc_ros.axis.identification.recording import Recording, Series
from eddpc_ros.axis.identification.sensor_errors import Drift, measure_drift, position_lateness
from eddpc_ros.errors import DataError

DT, LAG, DELAY, DRAG = 0.02, 0.12, 0.04, 0.3


@cache
def sideways(seed, wind=0.0, noise=0.02, seconds=20):
    """A PD loop on a tilt that lags, with white noise on what it measures."""
    rng, rows, commands = np.random.default_rng(seed), [], [0.0] * round(DELAY / DT)
    x = v = tilt = 0.0
    for k, goal in enumerate(np.repeat(rng.uniform(-1, 1, seconds), 50)):
        seen = x + rng.normal(0, noise), v + rng.normal(0, noise)
        commands.append(2.0 * (goal - seen[0]) - 2.0 * seen[1])
        rows.append((*seen, commands[-1]))
        for _ in range(10):
            change = (commands[k] - tilt) * -np.expm1(-0.1 * DT / LAG)
            push = 0.1 * DT * (tilt + 0.5 * change - DRAG * v + wind)
            x, v, tilt = x + 0.1 * DT * (v + 0.5 * push), v + push, tilt + change
    return Series(*np.array(rows).T)


def learn(*series):
    return identify_axis(Recording(series, DT))


def late(values, samples):
    return np.pad(values, (samples, 0), "edge")[:-samples]


def test_two_axes_in_different_winds_give_one_model():
    learned = learn(sideways(0, wind=1.0), sideways(1, wind=-0.6))
    model = learned.nominal
    assert (model.gain, model.drag, model.hover) == pytest.approx((1.0, DRAG, -0.2), abs=0.03)
    assert model.latency == pytest.approx(LAG + DELAY, abs=0.01)
    assert learned.held_out.explained(model.speed_noise) > 0.98


def test_an_estimate_that_is_late_counts_as_latency():
    series = sideways(0)
    slow = replace(series, speed=late(series.speed, 3), position=late(series.position, 3))
    assert learn(slow).nominal.latency == pytest.approx(LAG + DELAY + 0.06, abs=0.01)


def test_an_accelerometer_shows_an_estimate_that_flatters_the_vehicle():
    series = sideways(0, noise=0.0)
    biased = np.append(np.diff(series.speed), 0.0) / DT + 0.3
    plain, early = learn(series), learn(replace(series, acceleration=late(biased, 2)))
    assert early.nominal.latency - plain.nominal.latency == pytest.approx(0.02, abs=0.003)
    assert early.latency_spread == pytest.approx(0.02, abs=0.003)
    assert learn(replace(series, acceleration=1.2 * biased)).gain_spread > 0.09
    for broken in (0.0 * biased, 9.81 * biased, np.nan * biased):
        assert learn(replace(series, acceleration=broken)).resamples == plain.resamples


def test_clean_data_leave_little_uncertainty_and_commands_of_unknown_kind_more():
    recording = Recording((sideways(0, noise=0.002),), DT)
    known, unknown = (identify_axis(replace(recording, point_sampled=p)) for p in (False, None))
    assert known.gain_spread < 0.01
    assert known.latency_spread < 0.003
    assert 2.0 * unknown.latency_spread > 0.5 * DT


def test_the_fit_finds_the_minimum_that_scipy_finds():
    recording = Recording((sideways(3),), DT)
    layout = lay_out(recording)
    gram, rows = block_grams(recording, layout, 0.9).sum(axis=0), block_edges(recording, layout)[-1]
    start = np.append(regression.first_guess(layout, gram), 0.0)
    _, error = regression.fit(layout, gram, rows, start)
    values, vectors = np.linalg.eigh(gram)
    root = (vectors * np.sqrt(values.clip(0))).T
    best = least_squares(lambda x: root @ regression.residual_weights(layout, x), start)
    assert error == pytest.approx(2 * best.cost / rows, rel=1e-4)


def random_recording(*lengths):
    rng = np.random.default_rng(0)
    return Recording(tuple(Series(*rng.random((3, length))) for length in lengths), 0.025)


def test_gram_matrices_and_sums_equal_those_of_the_whole_hankel_matrices():
    recording = random_recording(5000, 30, 300)
    layout, hankels = lay_out(recording), []
    for series in recording.series[::2]:
        u, v = (series.command - layout.centre) / layout.scale, series.speed
        k = np.arange(layout.commands - 1, len(v) - 1)[:, None]
        columns = v[k + 1 - np.arange(layout.speeds)], u[k - np.arange(layout.commands)], k**0
        hankels.append(np.hstack(columns))
    filtered = np.vstack([lfilter([1.0], [1.0, -0.9], rows, axis=0) for rows in hankels])
    cuts = block_edges(recording, layout)[1:-1].astype(int)
    grams = [part.T @ part for part in np.split(filtered, cuts)]
    sums = [part.sum(axis=0) for part in np.split(np.vstack(hankels), cuts)]
    np.testing.assert_allclose(block_grams(recording, layout, 0.9), grams, atol=1e-6)
    np.testing.assert_allclose(block_sums(recording, layout), sums, atol=1e-8)


def test_the_data_matrix_takes_no_more_memory_for_a_longer_flight():
    peaks = []
    for recording in (random_recording(10_000), random_recording(80_000)):
        layout = lay_out(recording)
        tracemalloc.start()
        block_grams(recording, layout, 0.9)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < 1.1 * peaks[0]


def test_drift_is_the_wander_of_the_position_and_neither_noise_nor_a_smoothed_speed():
    def drift(series, noise=0.0):
        return measure_drift(Recording((series,), DT), (noise, noise))

    clean = sideways(0, noise=0.0)
    assert drift(sideways(0, noise=0.07), 0.07) == Drift()
    assert drift(replace(clean, speed=late(clean.speed, 2))) == Drift()

    pole = np.exp(-DT / 3.0)
    kicks = np.random.default_rng(0).normal(0, 0.2 * np.sqrt(1 - pole**2), 100_000)
    wander = lfilter([1.0], [1.0, -pole], kicks)
    found = drift(Series(wander, 0 * wander, wander))
    assert found.position == pytest.approx(0.2, rel=0.2)
    assert found.time == pytest.approx(3.0, rel=0.3)


def test_a_speed_that_the_commands_explain_is_not_blamed_for_the_positions_wander():
    series = sideways(0, noise=0.0)
    wander = np.cumsum(np.random.default_rng(0).normal(0, 0.02, len(series.speed)))
    model = learn(replace(series, position=series.position + wander)).nominal
    assert model.altitude_drift > 0.1
    assert model.speed_drift < 0.005


@pytest.mark.parametrize("band", [(0.1, 0.5), (0.5, 2.0)])
def test_a_late_position_is_equally_late_in_every_band(band):
    series = sideways(0, noise=0.002)
    shifted = replace(series, position=late(series.position, 10))
    found = position_lateness(Recording((shifted,), DT), band)
    assert (found.seconds, found.amplitude) == pytest.approx((0.2, 1.0), rel=0.1)


ODD_SIGNALS = {
    "zero": lambda x: 0 * x,
    "tiny": lambda x: 1e-8 * x,
    "huge": lambda x: 1e11 * x,
    "one spike": lambda x: 1.0 * (np.arange(len(x)) == 150),
    "alternating": lambda x: (-1.0) ** np.arange(len(x)),
    "ramp": lambda x: np.arange(len(x), dtype=float),
    "not finite": lambda x: np.where(np.arange(len(x)) == 150, np.nan, x),
}


@pytest.mark.parametrize("odd", ODD_SIGNALS)
@pytest.mark.parametrize("name", ["position", "speed", "command"])
def test_degenerate_signals_give_a_finite_model_or_a_clear_refusal(name, odd):
    series = sideways(0, seconds=6)
    spoiled = replace(series, **{name: ODD_SIGNALS[odd](getattr(series, name))})
    with np.errstate(all="raise", under="ignore"):
        try:
            learned = learn(spoiled)
        except DataError:
            return
    assert np.isfinite(
        [list(vars(m).values()) for m in (learned.nominal, *learned.resamples)]
    ).all()


def test_many_series_that_are_all_too_short_to_forecast_are_refused():
    with pytest.raises(DataError, match="in one piece"):
        identify_axis(random_recording(*[55] * 20))
