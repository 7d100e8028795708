"""The predictive problem of one axis, and its explicit solution."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from eddpc_ros.axis.model import AxisModel
from eddpc_ros.axis.tuning import Tuning
from eddpc_ros.common import Array, Progress, silent
from eddpc_ros.design.formulate import formulate_model
from eddpc_ros.design.problem import Problem
from eddpc_ros.explicit.qp import AffineMap, ParametricQP
from eddpc_ros.explicit.solve import solve_explicit
from eddpc_ros.law.law import Law

BACK_OFF = 0.95  # of each speed limit is planned for; the rest is for noise and a wrong mass
SLACK_WEIGHT = 400.0  # times the terminal cost's pull towards the speed limit
BRAKING_TIME = 0.5  # s; the speed allowed towards the lower limit per m/s² of spare command
_SWAP = [0, 1, 3, 2]  # between the problem's parameter (e, v, h, d) and the law's (e, v, d, h)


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
    """The QP of `axis_problem`, over the parameter (e, v, d, h).

    Its next state is (e, v) one sample later, which is sooner than one move of the plan.
    """
    A, B = model.committed_step(tuning.move_time)
    # The height changes as the error does.
    with_height = np.block([[A, np.zeros((2, 1))], [A[0] - [1.0, 0.0], 1.0]])
    qp = formulate_model(axis_problem(limits, tuning), with_height, B[[0, 1, 0]]).qp

    move = replace(qp.first_move, of_parameter=qp.first_move.of_parameter[:, _SWAP])
    e, v, d, _ = np.eye(4)
    A, B = model.committed_step(sample_time)
    next_state = AffineMap(
        B @ move.of_unknowns, A @ [e, v] + B @ (move.of_parameter + d), np.zeros(2)
    )
    return replace(
        qp,
        F=qp.F[:, _SWAP],
        S=qp.S[:, _SWAP],
        lower=qp.lower[_SWAP],
        upper=qp.upper[_SWAP],
        first_move=move,
        next_state=next_state,
    )


def axis_problem(limits: AxisLimits, tuning: Tuning) -> Problem:
    """The problem over the states (e, v, h), the command u and the disturbance d at the input:

        minimise    Σ x(k)ᵀQ·x(k) + R·(u(k) + d)² + ρ·s(k)², with P for Q at the last step
        subject to  least ≤ u(k) ≤ most                            command, hard
                    u(k) + d ≤ acceleration + s(k) / move time     gentleness
                    −speed_down − s(k) ≤ v(k) ≤ speed_up + s(k)    speed
                    −v(k) ≤ creep + κ·(most + d) + s(k)            speed that can still be braked
                    −v(k) ≤ slope·h(k) + s(k)                      floor
                    v(k) ≤ slope·(room − h(k)) + s(k)              ceiling, if any

    x = (e, v) is the delay-compensated error and speed, h the height above the floor, and s(k) the
    slack that the soft limits of a step share, in m/s.
    """
    # Each limit is a row over (e, v, h, u, d), and its bound.
    _, v, h, u, d = np.eye(5)
    hard = [(u, limits.most), (-u, -limits.least)]
    soft = [
        ((u + d) * tuning.move_time, limits.acceleration * tuning.move_time),
        (v, BACK_OFF * limits.speed_up),
        (-v, BACK_OFF * limits.speed_down),
        (-v - limits.slope * h, 0.0),
    ]
    if limits.creep is not None:
        soft.append((-v - BRAKING_TIME * d, limits.creep + BRAKING_TIME * limits.most))
    if limits.room is not None:
        soft.append((v + limits.slope * h, limits.slope * limits.room))
    rows = np.array([row for row, _ in hard + soft])
    rho = SLACK_WEIGHT * (abs(tuning.P[0, 1]) + tuning.Q[0, 0] * tuning.move_time)
    lower, upper = _domain(limits, tuning)
    return Problem(
        Q=np.pad(tuning.Q, (0, 1)),
        R=tuning.R,
        P=np.pad(tuning.P, (0, 1)),
        horizon=tuning.moves,
        Cx=rows[:, :3],
        Cu=rows[:, 3:4],
        Cw=rows[:, 4:],
        d=[bound for _, bound in hard + soft],
        soft=[np.inf] * len(hard) + [rho] * len(soft),
        disturbance="input",
        domain=(lower[_SWAP], upper[_SWAP]),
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
