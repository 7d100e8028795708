"""The axis's law against its problem, written out by hand and solved by DAQP."""

import numpy as np
import pytest
from support.flying import LAGGY, true_predictor

from eddpc_ros.axis import problem
from eddpc_ros.axis.problem import AxisLimits, axis_law


class Tuning:
    Q, R, P = np.diag([1.0, 0.1]), 0.01, np.array([[6.0, 1.0], [1.0, 0.5]])
    moves, move_time, gains = 2, 0.2, (-6.0, -4.0)


def test_the_law_is_the_first_move_over_error_speed_disturbance_and_height():
    daqp = pytest.importorskip("daqp")
    model, T = true_predictor(LAGGY), Tuning.move_time
    law = axis_law(model, AxisLimits(-7, 9, 5, 2, 1.5, 2.4, room=3, creep=0.3), Tuning, 0.025)
    (A, B), (A_sample, B_sample) = model.committed_step(T), model.committed_step(0.025)
    rho = problem.SLACK_WEIGHT * (1.0 + T)
    *unknowns, one = np.eye(5)
    for state in np.random.default_rng(0).uniform(law.lower, law.upper, (200, 4)):
        (e, v, d, h), costs, rows = state, [], []
        x = np.outer([e, v], one)
        for net, slack, weight in zip(unknowns, unknowns[2:], (Tuning.Q, Tuning.P), strict=False):
            x = A @ x + B * net
            costs += [*np.linalg.cholesky(weight).T @ x, 0.1 * net, rho**0.5 * slack]
            speed, height = x[1], x[0] + (h - e) * one
            soft = [T * (net - 5 * one), speed - 1.9 * one, -speed - 1.425 * one]
            soft += [-speed - 2.4 * height, speed - 2.4 * (3 * one - height)]
            soft.append(-speed - (0.3 + 0.5 * (9 + d)) * one)
            rows += [net - (d + 9) * one, (d - 7) * one - net, *(row - slack for row in soft)]
        cost, rows = np.transpose(costs) @ costs, np.array(rows)
        arrays = cost[:4, :4], cost[:4, 4], rows[:, :4], -rows[:, 4]
        net = daqp.solve(*map(np.ascontiguousarray, arrays), primal_tol=1e-11)[0][0]
        assert law(state)[0] == pytest.approx(net - d, abs=1e-7)
        [(loop, offset)] = law.regions[law.locate(state)].closed_loops
        assert loop @ state + offset == pytest.approx(A_sample @ [e, v] + B_sample[:, 0] * net)
