import numpy as np
import pytest
from scipy.linalg import block_diag, expm, solve_discrete_are

from eddpc_ros.certify.margins import Loop, StateSpace


def first_order(pole, gain):
    """x⁺ = pole·x + u under u = −gain·x, sampled at 0.1 s."""
    plant = StateSpace(*np.array([pole, 1.0, 1.0, 0.0]).reshape(4, 1, 1))
    static = StateSpace(np.zeros((0, 0)), np.zeros((0, 1)), np.zeros((1, 0)), np.array([[-gain]]))
    return Loop(plant, static, 0.1)


def test_an_integrators_margins_match_their_closed_forms():
    margins = first_order(1.0, 0.5).margins()
    crossover = 2 * np.arcsin(0.25)
    assert margins.gain_up == pytest.approx(4.0)
    assert margins.gain_down == 0.0
    assert margins.delay == pytest.approx(0.1 * (np.pi - crossover) / 2 / crossover)


def test_an_unstable_plant_has_a_lower_gain_margin():
    margins = first_order(1.2, 0.5).margins()
    assert (margins.gain_down, margins.gain_up) == pytest.approx((0.4, 4.4))


def test_an_unstable_loop_has_no_margins():
    margins = first_order(1.0, 2.5).margins()
    assert (margins.gain_up, margins.gain_down, margins.delay) == (1.0, 1.0, 0.0)


def test_input_noise_matches_its_closed_form():
    state_variance = 0.5**2 / (1 - 0.5**2)
    expected = 0.3 * 0.5 * np.sqrt(1 + state_variance)
    assert first_order(1.0, 0.5).input_noise(np.array([0.3])) == pytest.approx(expected)


def static(gains):
    return StateSpace(
        np.zeros((0, 0)), np.zeros((0, len(gains))), np.zeros((1, 0)), np.array([gains])
    )


def radius(loop, factor=1.0, samples_late=0):
    """The largest pole with the command scaled and delayed: a reference that uses no margins."""
    p, size = loop.plant, len(loop.plant.A)
    A = np.eye(size + samples_late, k=1)
    A[:size] = 0.0
    A[:size, :size] = p.A
    B = np.eye(len(A))[:, -1:] if samples_late else p.B
    if samples_late:
        A[:size, size] = p.B[:, 0]
    late = StateSpace(A, factor * B, p.C @ np.eye(size, len(A)), p.D)
    return Loop(late, loop.controller, loop.sample_time).spectral_radius()


def test_a_resonance_too_narrow_for_any_grid_sets_the_margins():
    turn = 0.99995 * np.array([[np.cos(1.0), -np.sin(1.0)], [np.sin(1.0), np.cos(1.0)]])
    plant = StateSpace(
        block_diag(1.0, turn), np.array([[1.0], [1.0], [0.0]]), np.eye(3), np.zeros((3, 1))
    )
    loop = Loop(plant, static([-0.1, 1e-4, 0.0]), 0.1)
    margins = loop.margins()
    assert margins.gain_up < 3
    assert radius(loop, 0.999 * margins.gain_up) < 1 < radius(loop, 1.001 * margins.gain_up)


@pytest.mark.parametrize("seed", range(40))
def test_the_margins_are_where_the_poles_leave_the_unit_circle(seed):
    rng = np.random.default_rng(seed)
    size, period = rng.integers(2, 7), rng.choice([0.005, 0.02, 0.1])
    A, B = expm(period * rng.normal(size=(size, size))), period * rng.normal(size=(size, 1))
    P = solve_discrete_are(A, B, np.eye(size), 1.0)
    plant = StateSpace(A, B, np.eye(size), np.zeros((size, 1)))
    loop = Loop(plant, static(-(B.T @ P @ A)[0] / (1 + B.T @ P @ B).item()), period)
    margins = loop.margins()
    inside = np.geomspace(max(margins.gain_down, 1e-3) * 1.0001, margins.gain_up * 0.9999, 30)
    assert max(radius(loop, factor) for factor in inside) < 1
    assert radius(loop, 1.0001 * margins.gain_up) > 1
    assert margins.gain_down == 0 or radius(loop, 0.9999 * margins.gain_down) > 1
    if (samples := margins.delay / period) < 60:
        assert radius(loop, 1.0, int(samples)) < 1 < radius(loop, 1.0, int(samples) + 1)
