"""Fly a position controller on the simulator, and keep the truth."""

import math
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
from support.sim_laws import ROAMING, position_law

from eddpc_ros import PositionController
from eddpc_sim import Simulator

REST = (0.0, 0.0, 0.0)


def eight(size=1.5, period=7.0, centre=(0.0, 0.0, 2.0)):
    """A figure of eight, as a function from the time to the set point and its derivatives."""
    sizes, rates = size * np.array([1, 0.5, 0.2]), math.tau / period * np.array([1, 2, 2])

    def at(t):
        wave = sizes * np.sin(rates * t)
        return centre + wave, sizes * rates * np.cos(rates * t), -(rates**2) * wave

    return at


class Roam:
    """One flight. `changes` are made to the vehicle that `position_law` was learned from."""

    def __init__(self, law=None, altitude=2.0, heading=0.7, turn=0.0, rate=40, **changes):
        self.controller = PositionController(law or position_law())
        self.sim = Simulator(replace(ROAMING, **changes), rate, 1, altitude, heading)
        self.heading, self.turn = heading, turn

    def fly(self, seconds, setpoint, sensor=None):
        """`setpoint` is a place or a function like `eight`'s. `sensor` edits a measurement."""
        rows, sim = [], self.sim
        for sample in range(round(seconds * sim.rate)):
            seen = sim.measure()
            seen = (sim.t, seen[1:4], seen[4:7], seen.euler)
            wanted = setpoint(sample * sim.dt) if callable(setpoint) else (setpoint, REST, REST)
            command = self.controller.step(*(sensor(*seen) if sensor else seen), *wanted)
            rows.append((*sim.truth()[1:7], *command, *wanted[0]))
            self.heading += self.turn * sim.dt
            sim.steer(*command, self.heading)
        position, velocity, command, wanted = np.hsplit(np.array(rows), 4)
        return SimpleNamespace(
            position=position,
            command=command,
            error=position - wanted,
            distance=np.hypot(*(position - wanted)[:, :2].T),
            speed=np.hypot(*velocity[:, :2].T),
            tilt=np.arccos(np.cos(command[:, 1]) * np.cos(command[:, 2])),
        )
