"""The problems on which the product and its peers are compared."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from functools import cache
from typing import Any
from unittest import mock

import numpy as np
from scipy.linalg import expm

from eddpc_ros import Law, OutsideDomain, Problem
from eddpc_ros.altitude import design as synthesis
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.axis import problem as axis_problem
from eddpc_ros.common import Array
from eddpc_ros.design.condense import condense
from eddpc_ros.design.formulate import formulate
from eddpc_ros.design.predictor import Predictor
from eddpc_ros.explicit.qp import ParametricQP
from eddpc_ros.simulation import as_log
from eddpc_ros.training import train
from eddpc_sim import VehicleParams, collect

VEHICLE = VehicleParams()  # the paper's


@dataclass(frozen=True)
class Learned:
    """A law from 20 s of simulated flight, its QP, and for the paper's what `learn` was given."""

    name: str
    law: Law
    qp: ParametricQP
    given: Any = None

    def __str__(self) -> str:
        return f"{self.name}, {len(self.law.regions)} regions"

    def feasible_states(self, count: int) -> list[Array]:
        """Drawn evenly from the domain."""
        generator, states = np.random.default_rng(0), []
        while len(states) < count:
            state = generator.uniform(self.law.lower, self.law.upper)
            with contextlib.suppress(OutsideDomain):
                self.law(state)
                states.append(state)
        return states


@cache
def default_law() -> Learned:
    law, call = _train_and_watch("robust", "solve_explicit")
    return Learned("default law", law, call.args[0])


@cache
def paper_law() -> Learned:
    law, call = _train_and_watch("paper", "learn")
    given = (*call.args, call.kwargs["gamma"])
    return Learned("paper's law", law, formulate(*call.args, "paper", given[-1]).qp, given)


def two_masses(horizon: int, reach: float) -> ParametricQP:
    """Two masses between springs, each pushed by a bounded force: 4 states and 2 inputs."""
    springs = np.array([[-2.0, 1.0], [1.0, -2.5]])
    continuous = np.zeros((6, 6))
    continuous[:2, 2:4], continuous[2:4] = np.eye(2), np.c_[springs, -0.1 * np.eye(2), np.eye(2)]
    step = expm(0.5 * continuous)[:4]
    problem = Problem(
        Q=np.eye(4),
        R=np.eye(2),
        P=np.eye(4),
        horizon=horizon,
        Cx=np.zeros((4, 4)),
        Cu=np.vstack([np.eye(2), -np.eye(2)]),
        d=np.full(4, 0.5),
        domain=(np.full(4, -reach), np.full(4, reach)),
    )
    return condense(problem, Predictor.from_step(step[:, :4], step[:, 4:], horizon))


def _train_and_watch(method: str, function: str) -> tuple[Law, Any]:
    """Learn as `eddpc learn` does, and note the call of `function` to give peers its problem."""
    settings = Settings(mass=VEHICLE.mass, max_thrust=VEHICLE.max_thrust, method=method)
    home = synthesis if hasattr(synthesis, function) else axis_problem
    with mock.patch.object(home, function, wraps=getattr(home, function)) as watched:
        law = train([as_log(collect(VEHICLE, seed=0).columns)], settings)
    return law, watched.call_args
