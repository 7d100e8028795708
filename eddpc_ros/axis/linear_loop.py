"""The loop that really runs, as linear systems: the vehicle, and the kernel in one region."""

from __future__ import annotations

import math
import sys
from collections import deque

import numpy as np
from numpy.typing import ArrayLike

from eddpc_ros.axis import kernel
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.axis.observer import ObserverSpec
from eddpc_ros.certify.equations import lyapunov
from eddpc_ros.certify.margins import Loop, StateSpace
from eddpc_ros.common import Array

_DISTURBANCE = 3  # its place in the model's state
_MEMORY = ("position", "bias", "speed", "delivered", "disturbance", "measured_speed")
_PROBE = 2.0**-10  # within every limit of the kernel, and exact in binary
_ROUGHEST = 0.075  # m/√s; an autopilot's position that wanders further does so smoothly


def plant_model(model: AxisModel, sample_time: float, assumed_gain: float) -> StateSpace:
    """The vehicle, from the acceleration commanded under `assumed_gain` to (position, speed).

    Those two are also the first states.
    """
    A, B = model.sampled(sample_time)
    kept = np.arange(len(A)) != _DISTURBANCE
    return StateSpace(
        A=A[np.ix_(kept, kept)],
        B=B[kept, None] * model.gain / assumed_gain,
        C=np.eye(2, len(A) - 1),
        D=np.zeros((2, 1)),
    )


def static_model(gains: Array) -> StateSpace:
    """A law with these gains on the measured (position, speed), as the paper's is."""
    return StateSpace(np.zeros((0, 0)), np.zeros((0, 2)), np.zeros((1, 0)), np.array([gains]))


def controller_model(observer: ObserverSpec, sample_time: float, gains: ArrayLike) -> StateSpace:
    """The kernel under a linear law, from the measured (position, speed) to the acceleration.

    The matrices are read off the kernel itself, by running one sample from each unit state, so
    what is analysed cannot differ from what flies.

    Args:
        observer: The observer's coefficients.
        sample_time: Seconds between samples.
        gains: On the delay-compensated error and speed, and on the disturbance.
    """
    parameters = kernel.AxisParameters.observing(observer, sample_time)
    to_error, to_speed, to_disturbance = np.asarray(gains, float).tolist()

    def one_sample(probe: list[float]) -> list[float]:
        *memory, position, speed = probe
        commands = deque(memory[len(_MEMORY) :], maxlen=parameters.history)
        state = kernel.AxisState(commands, samples=sys.maxsize)
        for name, value in zip(_MEMORY, memory, strict=False):
            setattr(state, name, value)
        kernel.observe(parameters, state, position, speed, sample_time)
        error, speed = kernel.predict(parameters, state)
        command = to_error * error + to_speed * speed + to_disturbance * state.disturbance
        kernel.record(state, command)
        return [*(getattr(state, name) for name in _MEMORY), *state.commands, command]

    size = len(_MEMORY) + parameters.history
    probes = (_PROBE * np.eye(size + 2)).tolist()
    system = np.array([one_sample(probe) for probe in probes]).T / _PROBE
    return StateSpace(
        system[:size, :size], system[:size, size:], system[size:, :size], system[size:, size:]
    )


def command_noise(loop: Loop, model: AxisModel) -> float:
    """The standard deviation of a stable loop's command, in m/s², under the estimate's errors.

    Each measurement has white noise, and a slow error that is a first-order Gauss-Markov process.
    """
    plant, controller = loop.plant, loop.controller
    pole = math.exp(-loop.sample_time / model.drift_time) if model.drift_time else 0.0
    entry = np.vstack([plant.B @ controller.D, controller.B])
    transition = np.block([[loop.closed(), entry], [np.zeros(entry.T.shape), pole * np.eye(2)]])
    white = np.diag([model.altitude_noise, model.speed_noise])
    wander = min(model.altitude_drift, _ROUGHEST * math.sqrt(model.drift_time / 2.0))
    slow = math.sqrt(1.0 - pole**2) * np.diag([wander, model.speed_drift])
    driving = np.block([[entry @ white, np.zeros(entry.shape)], [np.zeros((2, 2)), slow]])
    covariance = lyapunov(transition, driving @ driving.T)
    command = np.hstack([controller.D @ plant.C, controller.C, controller.D])[0]
    return math.sqrt(command @ covariance @ command + np.sum((controller.D @ white) ** 2))
