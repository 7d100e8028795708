import numpy as np
import pytest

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
    assert margins.delay == pytest.approx(0.1 * (np.pi - crossover) / 2 / crossover, rel=1e-2)


def test_an_unstable_plant_has_a_lower_gain_margin():
    margins = first_order(1.2, 0.5).margins()
    assert (margins.gain_down, margins.gain_up) == pytest.approx((0.4, 4.4), rel=1e-2)


def test_an_unstable_loop_has_no_margins():
    margins = first_order(1.0, 2.5).margins()
    assert (margins.gain_up, margins.gain_down, margins.delay) == (1.0, 1.0, 0.0)


def test_input_noise_matches_its_closed_form():
    state_variance = 0.5**2 / (1 - 0.5**2)
    expected = 0.3 * 0.5 * np.sqrt(1 + state_variance)
    assert first_order(1.0, 0.5).input_noise(np.array([0.3])) == pytest.approx(expected)
