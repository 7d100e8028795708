"""Simulated flights, recorded so that each contender can replay the same steps."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any
from unittest import mock

import numpy as np

from eddpc_ros import AltitudeController, Law, PositionController
from eddpc_ros.common import Array
from eddpc_ros.law import law as law_module
from eddpc_sim import Simulator, VehicleParams

_ALTITUDES = (1.0, 3.0, 0.5, 2.0, 0.0)  # m; it takes off, and lands at the end
_PLACES = ((0.0, 0.0, 2.0), (3.0, 1.0, 3.0), (-2.0, 4.0, 1.0), (0.0, 0.0, 2.0), (0.0, 0.0, 0.0))
_SECONDS_EACH = 5.0


@dataclass(frozen=True)
class Recording:
    """One flight.

    Attributes:
        calls, answers: the arguments and the result of each step.
        states: of shape (steps, axes, 4), where each step looked its laws up: the vertical one
            first. NaN where it did not.
    """

    calls: list[tuple[Any, ...]]
    answers: Array
    states: Array


def fly_altitude(law: Law, vehicle: VehicleParams) -> Recording:
    """Take off, hold four altitudes and land."""
    with _watching() as looked_up:
        controller = AltitudeController(Law.loads(law.dumps()), allow_unchecked=True)
    simulator, steps = Simulator(vehicle, 1.0 / controller.sample_time), []
    for setpoint in _held(_ALTITUDES, controller.sample_time):
        seen = simulator.measure()
        call = (seen.t, seen.z, seen.vz, setpoint, seen.cos_tilt)
        looked_up.clear()
        thrust = controller.step(*call)
        steps.append((call, [thrust], _by_axis(looked_up, 1)))
        simulator.advance(thrust)
    return _recording(steps)


def fly_position(law: Law, vehicle: VehicleParams) -> Recording:
    """Take off, visit four places and land."""
    with _watching() as looked_up:
        controller = PositionController(Law.loads(law.dumps()), allow_unchecked=True)
    simulator, steps = Simulator(vehicle, 1.0 / controller.sample_time), []
    for place in _held(_PLACES, controller.sample_time):
        seen = simulator.measure()
        call = (seen.t, (seen.x, seen.y, seen.z), (seen.vx, seen.vy, seen.vz), seen.euler, place)
        looked_up.clear()
        answer = controller.step(*call)
        steps.append((call, answer, _by_axis(looked_up, 3)))
        simulator.steer(*answer, 0.0)
    return _recording(steps)


def _held(setpoints: Sequence[Any], sample_time: float) -> list[Any]:
    return [each for each in setpoints for _ in range(round(_SECONDS_EACH / sample_time))]


def _recording(steps: list[tuple[Any, Any, Any]]) -> Recording:
    calls, answers, states = zip(*steps, strict=True)
    return Recording(list(calls), np.array(answers), np.array(states))


def _by_axis(looked_up: list[tuple[int, tuple[float, ...]]], axes: int) -> list[Sequence[float]]:
    vertical = [state for number, state in looked_up if number == 0]
    horizontal = [state for number, state in looked_up if number > 0]
    nothing = [math.nan] * 4
    return [(vertical or [nothing])[-1], *(horizontal or [nothing] * 2)[-2:]][:axes]


@contextmanager
def _watching() -> Iterator[list[tuple[int, tuple[float, ...]]]]:
    """Each law made in here notes its lookups, with its number in the order of making."""
    looked_up: list[tuple[int, tuple[float, ...]]] = []
    original = law_module.compile_lookup

    def compile_lookup(*parts: Any) -> tuple[Any, Any]:
        (lookup, call), number = original(*parts), patched.call_count - 1

        def watched(*state: float) -> Any:
            looked_up.append((number, state))
            return lookup(*state)

        return watched, call

    with mock.patch.object(law_module, "compile_lookup", side_effect=compile_lookup) as patched:
        yield looked_up
