import numpy as np
import pytest
from scipy.integrate import solve_ivp

from eddpc_ros.altitude.spec import read_section
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.errors import LawFileError


@pytest.mark.parametrize("drag", [0.0, 1e-24, 1e-20, 1e-9, 5e-3, 0.3, 2.5, 2.5 + 1e-12])
@pytest.mark.parametrize("lag", [0.02, 0.4, 200.0])
def test_flow_matches_an_integrator_for_any_drag_and_lag(drag, lag):
    def slope(t, x):
        return x[1], -drag * x[1] + x[2] + x[3], (0.8 - x[2]) / lag, 0.0

    start = np.array([0.3, -1.1, 2.0, 0.7])
    exact = solve_ivp(slope, (0, 0.1), start, "DOP853", rtol=1e-12, atol=1e-13).y[:, -1]
    transition, from_input = AxisModel(20, 0.5, drag, lag).flow(0.1)
    np.testing.assert_allclose(transition @ start + 0.8 * from_input, exact, atol=1e-10)


def test_without_lag_the_input_acts_at_once():
    _, from_input = AxisModel(20, 0.5).flow(0.1)
    np.testing.assert_allclose(from_input, [0.005, 0.1, 1.0, 0.0], rtol=1e-3)


def test_a_square_map_has_twice_the_slope_for_its_weight():
    assert AxisModel(gain=2 * 9.81 / 0.4, hover=0.4, curve=1.0).weight == pytest.approx(9.81)


def test_a_stored_model_may_lack_later_fields_but_not_its_gain():
    stored = {"gain": 20, "hover": 0.5, "lag": 0.1}
    assert read_section(AxisModel, stored, "model") == AxisModel(20, 0.5, lag=0.1)
    for broken, named in (({"hover": 0.5}, "gain is missing"), (stored | {"curve": None}, "curve")):
        with pytest.raises(LawFileError, match=f"model.{named}"):
            read_section(AxisModel, broken, "model")


@pytest.mark.parametrize("seed", range(5))
def test_sampled_model_matches_an_integrator_and_its_committed_state_has_no_lag(seed):
    rng = np.random.default_rng(seed)
    drag, lag, delay, dt = rng.uniform((0, 0.02, 0, 0.01), (1, 0.2, 0.15, 0.1))
    predictor, commands, disturbance = AxisModel(1, 1, drag, lag, delay), rng.normal(size=25), 0.7
    (A, B), committed = predictor.sampled(dt), predictor.committed(dt)
    step, push = predictor.committed_step(dt)
    state = np.zeros(len(B))
    state[3] = disturbance
    for command in commands:
        expected = step @ committed @ state + push[:, 0] * (command + disturbance)
        state = A @ state + B * command
        np.testing.assert_allclose(committed @ state, expected, atol=1e-9)

    def slope(t, x):
        command = commands[min(int((t - delay) / dt), 24)] if t >= delay else 0.0
        return x[1], -drag * x[1] + x[2] + disturbance, (command - x[2]) / lag

    exact = solve_ivp(slope, (0, 25 * dt), np.zeros(3), rtol=1e-8, atol=1e-10, max_step=dt / 3)
    np.testing.assert_allclose(state[:3], exact.y[:, -1], atol=1e-4)
