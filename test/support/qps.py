"""Parametric QPs to test with, and references that share no code with the explicit solver."""

import numpy as np
import pytest
from scipy.linalg import null_space
from scipy.optimize import linprog

from eddpc_ros import OutsideDomain
from eddpc_ros.explicit.qp import AffineMap, ParametricQP


def make_qp(H, F, G, w, S, lower, upper, f=None, inputs=1):
    """The QP whose first `inputs` unknowns are the move, and whose next state is all unknowns."""
    H, F, w, lower, upper = (np.array(value, float) for value in (H, F, w, lower, upper))
    unknowns, size = F.shape
    G, S = np.reshape(G, (len(w), unknowns)) * 1.0, np.reshape(S, (len(w), size)) * 1.0
    f = np.zeros(unknowns) if f is None else np.array(f, float)
    move, state = (
        AffineMap(np.eye(unknowns)[:rows], np.zeros((rows, size)), np.zeros(rows))
        for rows in (inputs, unknowns)
    )
    return ParametricQP(H, F, f, G, w, S, lower, upper, move, state)


def random_qp(rng, parameters, unknowns, rows, inputs=1):
    """Dense and in general position, with some infeasible states."""
    root = rng.normal(size=(unknowns, unknowns))
    return make_qp(
        root @ root.T + 0.1 * np.eye(unknowns),
        rng.normal(size=(unknowns, parameters)),
        rng.normal(size=(rows, unknowns)),
        rng.uniform(0.2, 2.0, rows),
        0.5 * rng.normal(size=(rows, parameters)),
        np.full(parameters, -3.0),
        np.full(parameters, 3.0),
        rng.normal(size=unknowns),
        inputs,
    )


def degenerate_qp(rng, parameters, unknowns, rows):
    """Small whole numbers, so rows repeat, vanish and depend on each other, and facets coincide."""
    return make_qp(
        np.eye(unknowns),
        rng.integers(-1, 2, (unknowns, parameters)),
        rng.integers(-1, 2, (rows, unknowns)),
        rng.integers(0, 3, rows),
        rng.integers(-1, 2, (rows, parameters)) * (rng.random((rows, 1)) < 0.5),
        np.full(parameters, -3.0),
        np.full(parameters, 3.0),
        inputs=unknowns,
    )


def soft_landing_qp(blocks=(2, 6, 12), penalty=1e4, ceiling=6.0):
    """Altitude control over (error, speed, disturbance, height) with softened speed limits."""
    dt, moves = 0.025, len(blocks)
    z, x = np.eye(2 * moves, 2 * moves + 4), np.eye(4, 2 * moves + 4, 2 * moves)
    error, speed, disturbance, height = x
    costs, rows, limits = [], [], []
    for move, steps in enumerate(blocks):
        slack, acceleration = z[moves + move], z[move] + disturbance
        for _ in range(steps):
            climb = dt * speed + dt**2 / 2 * acceleration
            error, height, speed = error + climb, height + climb, speed + dt * acceleration
            costs += [error, 0.3 * speed, 0.1 * acceleration]
        costs.append(np.sqrt(penalty) * slack)
        rows += [z[move], -z[move], speed - slack, -speed - slack, -speed - 1.5 * height - slack]
        rows.append(-slack)
        limits += [9.5, 7.0, 2.0, 1.5, 0.3, 0.0]
    costs, rows = np.array([*costs, 4 * error + speed]), np.array(rows)
    own, given = costs[:, : 2 * moves], costs[:, 2 * moves :]
    G, S = rows[:, : 2 * moves], -rows[:, 2 * moves :]
    return make_qp(own.T @ own, own.T @ given, G, limits, S, [-5, -8, -8, -1], [5, 8, 8, ceiling])


def reference_move(qp, x, slack=0.0):
    """The first move by DAQP with every limit loosened by `slack`, or None if infeasible."""
    daqp = pytest.importorskip("daqp", reason="daqp has no rosdep key: pip install daqp")
    limits = qp.w + qp.S @ x + slack
    used = qp.G.any(axis=1)
    if np.any(limits[~used] < 0):
        return None
    gradient = qp.F @ x + qp.f
    if used.any():
        z, _, flag, _ = daqp.solve(
            qp.H.copy(), gradient, qp.G[used], limits[used], primal_tol=1e-11
        )
    else:
        z, flag = np.linalg.solve(qp.H, -gradient), 1
    move = qp.first_move
    return move.of_unknowns @ z + move.of_parameter @ x + move.constant if flag > 0 else None


def answer(law, x):
    """The law's input, or None where it has none."""
    try:
        return law(x)
    except OutsideDomain:
        return None


def walk_to_facets(law, rng, count):
    """States on facets of random regions, and on the ridges and vertices where several meet."""
    size, radius = len(law.lower), (law.upper - law.lower) / 2
    for index in rng.integers(len(law.regions), size=count):
        region = law.regions[index]
        H = np.vstack([region.H * radius, np.eye(size), -np.eye(size)])
        k = np.r_[region.k - region.H @ (law.lower + radius), np.ones(2 * size)]
        lifted = np.column_stack([H, np.ones(len(H))])
        y = linprog(-np.eye(size + 1)[-1], lifted, k, bounds=(None, None)).x[:-1]
        if np.any(H @ y >= k):
            continue  # too thin for the LP solver to find its inside
        free = np.eye(size)
        for _ in range(rng.integers(1, size + 1)):
            direction = free @ rng.normal(size=free.shape[1])
            rates = H @ direction
            distances = np.where(rates > 1e-12, (k - H @ y) / np.maximum(rates, 1e-12), np.inf)
            y = y + distances.min() * direction
            free = free @ null_space(H[distances.argmin()][None] @ free)
        yield np.clip(law.lower + radius * (y + 1), law.lower, law.upper)
