"""The problems on which the product and its peers are compared."""

from __future__ import annotations

import contextlib
from dataclasses import dataclass
from functools import cache
from types import ModuleType
from typing import Any
from unittest import mock

import numpy as np
from scipy.linalg import expm

from benchmarks import flights
from eddpc_ros import Law, OutsideDomain, Problem
from eddpc_ros.altitude import design as altitude_design
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.axis import problem as axis_problem
from eddpc_ros.common import Array
from eddpc_ros.design.condense import condense
from eddpc_ros.design.formulate import formulate
from eddpc_ros.design.predictor import Predictor
from eddpc_ros.explicit.qp import ParametricQP
from eddpc_ros.position.spec import horizontal_law
from eddpc_ros.simulation import as_log
from eddpc_ros.training import train
from eddpc_sim import VehicleParams, collect

VEHICLE = VehicleParams()  # the paper's
ROAMING = VehicleParams(noise=(0.02, 0.02), horizontal_noise=(0.02, 0.02), drag=0.3)
FENCE = (-6.0, 6.0, -6.0, 6.0)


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


@dataclass(frozen=True)
class Flown:
    """A flight, and the law and QP of each axis: the vertical one first."""

    axes: tuple[Learned, ...]
    recording: flights.Recording


@cache
def columns(seconds: float = 20.0, seed: int = 0) -> dict[str, Array]:
    """A flight of the paper's vehicle, up and down."""
    return collect(VEHICLE, seed, seconds=seconds).columns


@cache
def roaming_columns() -> dict[str, Array]:
    """A flight on all three axes."""
    return collect(ROAMING, 0, snr_db=None, altitudes=(2.0, 4.0), position=True).columns


@cache
def default_law() -> Learned:
    law, [call] = _train_and_watch(axis_problem, "solve_explicit", columns())
    return Learned("default law", law, call.args[0])


@cache
def paper_law() -> Learned:
    law, [call] = _train_and_watch(altitude_design, "learn", columns(), method="paper")
    gamma = call.kwargs["gamma"]
    qp = formulate(*call.args, "paper", gamma, validate=False).qp
    return Learned("paper's law", law, qp, (*call.args, gamma))


@cache
def altitude_flight() -> Flown:
    return Flown((default_law(),), flights.fly_altitude(default_law().law, VEHICLE))


@cache
def position_flight() -> Flown:
    settings = {"position": True, "fence": FENCE}
    law, calls = _train_and_watch(axis_problem, "solve_explicit", roaming_columns(), **settings)
    vertical = Learned("vertical law", law, calls[0].args[0])
    horizontal = Learned("horizontal law", horizontal_law(law), calls[-1].args[0])
    return Flown((vertical, horizontal, horizontal), flights.fly_position(law, ROAMING))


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


def _train_and_watch(
    module: ModuleType, function: str, flight: dict[str, Array], **settings: Any
) -> tuple[Law, list[Any]]:
    """Learn as `eddpc learn` does, and note the calls of `function` to give peers its problem."""
    chosen = Settings(mass=VEHICLE.mass, max_thrust=VEHICLE.max_thrust, **settings)
    with mock.patch.object(module, function, wraps=getattr(module, function)) as watched:
        return train([as_log(flight)], chosen), watched.call_args_list
