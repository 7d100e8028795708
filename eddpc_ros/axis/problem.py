"""The predictive problem of one axis, and its explicit solution."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from eddpc_ros.axis.model import AxisModel
from eddpc_ros.axis.tuning import Tuning
from eddpc_ros.common import Array, Progress, silent
from eddpc_ros.explicit.qp import AffineMap, ParametricQP
from eddpc_ros.explicit.solve import solve_explicit
from eddpc_ros.law.law import Law

BACK_OFF = 0.95  # of each speed limit is planned for; the rest is for noise and a wrong mass
SLACK_WEIGHT = 400.0  # times the terminal cost's pull towards the speed limit
BRAKING_TIME = 0.5  # s; the speed allowed towards the lower limit per m/s² of spare command


@dataclass(frozen=True)
class AxisLimits:
    """The limits of one axis. Up is the positive direction, and the floor is the lower limit.

    Attributes:
        least, most: The accelerations that can be commanded, m/s². These limits are hard.
        acceleration: The net acceleration upwards that is not passed without need, m/s².
        speed_up, speed_down: The speed limits, both positive, m/s.
        slope: The speed allowed for each metre left to the floor or the ceiling, 1/s.
        room: Metres from the floor to the ceiling, or None for no ceiling.
        creep: The speed downwards that is allowed with no command to spare, m/s. None does not
            tie that speed to the spare command.
    """

    least: float
    most: float
    acceleration: float
    speed_up: float
    speed_down: float
    slope: float
    room: float | None = None
    creep: float | None = None


def axis_law(
    model: AxisModel,
    limits: AxisLimits,
    tuning: Tuning,
    sample_time: float,
    progress: Progress = silent,
) -> Law:
    """The explicit solution of `build_qp`: the acceleration to command, over (e, v, d, h).

    Raises:
        ProblemTooLarge, SolverError: As `solve_explicit` does.
    """
    return solve_explicit(build_qp(model, limits, tuning, sample_time), progress=progress)


def build_qp(
    model: AxisModel, limits: AxisLimits, tuning: Tuning, sample_time: float
) -> ParametricQP:
    """Over net accelerations n(k) and slacks s(k), for the parameter (e, v, d, h):

        minimise    Σ x(k)ᵀQ·x(k) + R·n(k)² + ρ·s(k)², with P for Q at the last step
        subject to  least ≤ n(k) − d ≤ most                        command, hard
                    n(k) ≤ acceleration + s(k) / move time         gentleness
                    −speed_down − s(k) ≤ v(k) ≤ speed_up + s(k)    speed
                    −v(k) ≤ creep + κ·(most + d) + s(k)            speed that can still be braked
                    −v(k) ≤ slope·h(k) + s(k)                      floor
                    v(k) ≤ slope·(room − h(k)) + s(k)              ceiling, if any

    x = (e, v) is the delay-compensated error and speed, d the disturbance and h the height above
    the floor. Each signal below is the row that gives it from (n, s, e, v, d, h, 1).
    """
    count = 2 * tuning.moves
    *unknowns, e, v, d, h, one = np.eye(count + 5)
    least, most = limits.least, limits.most
    lower, upper = _domain(limits, tuning)
    A, B = model.committed_step(tuning.move_time)
    rho = SLACK_WEIGHT * (abs(tuning.P[0, 1]) + tuning.Q[0, 0] * tuning.move_time)

    x, cost, rows = np.array([e, v]), np.zeros((count + 5, count + 5)), []
    for k in range(tuning.moves):
        net, slack = unknowns[k], unknowns[tuning.moves + k] * np.sqrt(tuning.R / rho)
        x = A @ x + B * net
        cost += x.T @ (tuning.P if k == tuning.moves - 1 else tuning.Q) @ x
        cost += tuning.R * np.outer(net, net) + rho * np.outer(slack, slack)
        speed, height = x[1], h + x[0] - e
        soft = [
            (net - limits.acceleration * one) * tuning.move_time,
            speed - BACK_OFF * limits.speed_up * one,
            -speed - BACK_OFF * limits.speed_down * one,
            -speed - limits.slope * height,
        ]
        if limits.creep is not None:
            soft.append(-speed - limits.creep * one - BRAKING_TIME * (most * one + d))
        if limits.room is not None:
            soft.append(speed - limits.slope * (limits.room * one - height))
        rows += [net - d - most * one, least * one - net + d, *(row - slack for row in soft)]

    table, cost = np.array(rows), cost / tuning.R
    A, B = model.committed_step(sample_time)
    return ParametricQP(
        H=cost[:count, :count],
        F=cost[:count, count:-1],
        f=cost[:count, -1],
        G=table[:, :count],
        w=-table[:, -1],
        S=-table[:, count:-1],
        lower=lower,
        upper=upper,
        first_move=_affine(np.array([unknowns[0] - d]), count),
        next_state=_affine(A @ np.array([e, v]) + B * unknowns[0], count),
    )


def _domain(limits: AxisLimits, tuning: Tuning) -> tuple[Array, Array]:
    """A box so large that, beyond it, the law would only keep doing what it does at the edge."""
    slowest, fastest = sorted((limits.speed_up, limits.speed_down))
    look_ahead = tuning.moves * tuning.move_time
    braking_time = min(abs(tuning.gains[1] / tuning.gains[0]), 10.0)
    error = 1.0 + fastest * (look_ahead + braking_time)
    speed = fastest + 1.5 * max(limits.most, -limits.least) * tuning.move_time + 1.0
    # No further past the floor or ceiling than their rows can undo within the speed limits.
    beyond = min(0.5, 0.5 * slowest / limits.slope)
    if limits.room is None:
        height = speed * (look_ahead + 1.0 / limits.slope)
    else:
        height = limits.room + beyond
    lower = np.array([-error, -speed, -limits.most, -beyond])
    return lower, np.array([error, speed, -limits.least, height])


def _affine(rows: Array, count: int) -> AffineMap:
    return AffineMap(rows[:, :count], rows[:, count:-1], rows[:, -1])
