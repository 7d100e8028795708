"""The default law's predictive problem, as a QP in four parameters."""

from __future__ import annotations

import numpy as np

from eddpc_ros.altitude.settings import Settings
from eddpc_ros.altitude.spec import Envelope
from eddpc_ros.altitude.synthesis.tuning import Tuning
from eddpc_ros.altitude.vehicle import Vehicle
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.common import Array
from eddpc_ros.explicit.qp import AffineMap, ParametricQP

GLIDE_SLOPE = 2.4  # 1/s at briskness 1
ACCELERATION = 7.0  # m/s² upwards at briskness 1; more only to get back within a limit
RAMP_TIME = 0.25  # s at briskness 1
CLIMB_PER_SPARE = 1.0  # s; the climb speed allowed per m/s² of spare thrust
DESCENT_PER_SPARE = 0.5  # s; likewise, on top of the touchdown speed
CONTACT_SPEED_CHANGE = 1.6  # m/s that the vehicle would have lost in the air, before touchdown
BACK_OFF = 0.95  # of each speed limit is planned for; the rest is for noise and a wrong mass
SLACK_WEIGHT = 400.0  # times the terminal cost's pull towards the speed limit


def plan_envelope(
    predictor: AxisModel, vehicle: Vehicle, settings: Settings, briskness: float
) -> Envelope:
    """The pilot's limits, shrunk to what this vehicle's spare thrust can brake."""
    spare, weight = vehicle.acceleration(vehicle.max_thrust), vehicle.weight
    spare = min(spare, ACCELERATION * briskness)
    drop = (1.0 - settings.min_thrust_ratio) * weight
    touchdown = settings.touchdown_speed
    descent = min(settings.speed[1], touchdown + DESCENT_PER_SPARE * spare)
    climb = min(settings.speed[0], CLIMB_PER_SPARE * spare, 0.5 * drop + 0.5)
    slope = min(GLIDE_SLOPE * briskness, spare / descent, drop / climb)
    return Envelope(
        min_thrust=settings.min_thrust_ratio * vehicle.hover,
        floor=settings.floor,
        ceiling=settings.ceiling,
        climb_speed=climb,
        descent_speed=descent,
        touchdown_speed=touchdown,
        glide_slope=slope,
        flare_height=settings.flare_height,
        touchdown_height=touchdown / slope,
        ramp_time=RAMP_TIME / min(settings.briskness, 1.0) ** 2,
        contact_time=CONTACT_SPEED_CHANGE / (0.6 * drop) + predictor.latency,
        ground_band=float(np.clip(4.0 * predictor.altitude_noise, 0.15, 0.3)),
    )


def build_qp(
    predictor: AxisModel, vehicle: Vehicle, envelope: Envelope, tuning: Tuning, sample_time: float
) -> ParametricQP:
    """Over net accelerations n(k) and slacks s(k), for the parameter (e, v, d, h):

        minimise    Σ x(k)ᵀQ·x(k) + R·n(k)² + ρ·s(k)², with P for Q at the last step
        subject to  least ≤ n(k) − d ≤ most                        thrust, hard
                    n(k) ≤ acceleration + s(k) / move time         gentleness
                    −descent − s(k) ≤ v(k) ≤ climb + s(k)          speed
                    −v(k) ≤ touchdown + κ·(most + d) + s(k)        speed that spare thrust can brake
                    −v(k) ≤ slope·h(k) + s(k)                      floor
                    v(k) ≤ slope·(headroom − h(k)) + s(k)          ceiling, if any

    x = (e, v) is the committed error and speed, d the disturbance and h the height above the
    floor. Each signal below is the row that gives it from (n, s, e, v, d, h, 1).
    """
    count = 2 * tuning.moves
    *unknowns, e, v, d, h, one = np.eye(count + 5)
    least, most = map(vehicle.acceleration, (envelope.min_thrust, vehicle.max_thrust))
    lower, upper = _domain(envelope, tuning, least, most)
    A, B = predictor.committed_step(tuning.move_time)
    rho = SLACK_WEIGHT * (abs(tuning.P[0, 1]) + tuning.Q[0, 0] * tuning.move_time)

    x, cost, limits = np.array([e, v]), np.zeros((count + 5, count + 5)), []
    for k in range(tuning.moves):
        net, slack = unknowns[k], unknowns[tuning.moves + k] * np.sqrt(tuning.R / rho)
        x = A @ x + B * net
        cost += x.T @ (tuning.P if k == tuning.moves - 1 else tuning.Q) @ x
        cost += tuning.R * np.outer(net, net) + rho * np.outer(slack, slack)
        speed, height = x[1], h + x[0] - e
        soft = [
            (net - ACCELERATION * tuning.briskness * one) * tuning.move_time,
            speed - BACK_OFF * envelope.climb_speed * one,
            -speed - BACK_OFF * envelope.descent_speed * one,
            -speed - envelope.touchdown_speed * one - DESCENT_PER_SPARE * (most * one + d),
            -speed - envelope.glide_slope * height,
        ]
        if envelope.ceiling is not None:
            headroom = (envelope.ceiling - envelope.floor) * one - height
            soft.append(speed - envelope.glide_slope * headroom)
        limits += [net - d - most * one, least * one - net + d, *(row - slack for row in soft)]

    rows, cost = np.array(limits), cost / tuning.R
    A, B = predictor.committed_step(sample_time)
    return ParametricQP(
        H=cost[:count, :count],
        F=cost[:count, count:-1],
        f=cost[:count, -1],
        G=rows[:, :count],
        w=-rows[:, -1],
        S=-rows[:, count:-1],
        lower=lower,
        upper=upper,
        first_move=_affine(np.array([unknowns[0] - d]), count),
        next_state=_affine(A @ np.array([e, v]) + B * unknowns[0], count),
    )


def _domain(envelope: Envelope, tuning: Tuning, least: float, most: float) -> tuple[Array, Array]:
    """A box so large that, beyond it, the law would only keep doing what it does at the edge."""
    fastest = max(envelope.climb_speed, envelope.descent_speed)
    look_ahead = tuning.moves * tuning.move_time
    braking_time = min(abs(tuning.gains[1] / tuning.gains[0]), 10.0)
    error = 1.0 + fastest * (look_ahead + braking_time)
    speed = fastest + 1.5 * max(most, -least) * tuning.move_time + 1.0
    # No further past the floor or ceiling than their rows can undo within the speed limits.
    beyond = min(
        0.5, 0.5 * min(envelope.climb_speed, envelope.descent_speed) / envelope.glide_slope
    )
    if envelope.ceiling is None:
        height = speed * (look_ahead + 1.0 / envelope.glide_slope)
    else:
        height = envelope.ceiling - envelope.floor + beyond
    return np.array([-error, -speed, -most, -beyond]), np.array([error, speed, -least, height])


def _affine(rows: Array, count: int) -> AffineMap:
    return AffineMap(rows[:, :count], rows[:, count:-1], rows[:, -1])
