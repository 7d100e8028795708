"""A piloted flight outdoors, as an autopilot's logger records it.

The vehicle has what the learned model lacks: a curved throttle, rotors whose speed lags unevenly,
quadratic drag, gusts and a sinking battery. Its state is fused from an accelerometer and a
barometer, and then low-passed. The pilot works the stick of an altitude mode.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from eddpc_ros.axis.identification.data_matrix import leaky_sum
from eddpc_ros.common import GRAVITY, Array
from eddpc_ros.logs.flight_log import FlightLog, Signal

RATE = 400  # Hz, of the autopilot and of the physics
TICK = 1.0 / RATE


@dataclass(frozen=True)
class Logger:
    """Rates in Hz. An accelerometer's rate of 0 means that none is logged."""

    state: int
    throttle: int
    accelerometer: int
    point_sampled: bool | None = True


LOGGERS = {
    "PX4": Logger(state=10, throttle=50, accelerometer=20),
    "ArduCopter": Logger(state=10, throttle=10, accelerometer=25),
    "CSV at 10 Hz": Logger(state=10, throttle=10, accelerometer=0, point_sampled=None),
    "CSV at 50 Hz": Logger(state=50, throttle=50, accelerometer=0, point_sampled=None),
}


@dataclass(frozen=True)
class Outdoors:
    """A vehicle, its estimator, the weather and the pilot. Times are in s, the rest in SI units."""

    hover: float = 0.45  # throttle
    curve: float = 0.5
    lag: float = 0.06  # of the rotors' speed; the mean of both directions
    laziness: float = 0.2  # the share by which the lag is longer going down
    delay: float = 0.01  # a whole number of ticks
    drag: float = 0.3
    gust: float = 0.3  # m/s², with a correlation time of 2 s
    sag: float = 0.02  # the share of the thrust that is lost during the flight
    barometer: float = 0.15  # m of wander, with a correlation time of 6 s; 0 for a perfect one
    wash: float = 0.1  # m that the barometer reads low for each g of thrust
    vibration: float = 0.5  # m/s² on each sample of the accelerometer
    fusion: float = 0.5  # rad/s below which the estimate follows the barometer
    estimator_lag: float = 0.0
    stick: float = 1.2  # m/s
    speed_gain: float = 4.0  # 1/s

    @property
    def gain(self) -> float:
        """The true slope at hover, in m/s² per unit of throttle."""
        return GRAVITY * (1.0 + self.curve) / self.hover

    @property
    def latency(self) -> float:
        """From a command to the estimate. A law flies on the estimate, so its lag counts."""
        return self.delay + 0.5 * TICK + self.lag + self.estimator_lag


def random_outdoors(rng: np.random.Generator) -> Outdoors:
    """From a racer to a heavy lifter, in calm to gusty air, with a timid to a brisk pilot."""
    lag = math.exp(rng.uniform(math.log(0.02), math.log(0.15)))
    estimator_lag = rng.uniform(0.0, 0.06)
    return Outdoors(
        hover=rng.uniform(0.25, 0.65),
        curve=rng.uniform(0.0, 0.8),
        lag=lag,
        laziness=rng.uniform(0.0, 0.35),
        delay=TICK * int(rng.integers(1, 13)),
        drag=rng.uniform(0.05, 0.6),
        gust=rng.uniform(0.05, 0.5),
        sag=rng.uniform(0.0, 0.04),
        barometer=rng.uniform(0.05, 0.3),
        wash=rng.uniform(-0.1, 0.3),
        vibration=rng.uniform(0.2, 1.5),
        fusion=rng.uniform(0.3, 0.8),
        estimator_lag=estimator_lag,
        stick=rng.uniform(0.6, 1.5),
        speed_gain=min(rng.uniform(3.0, 5.0), 0.7 / (lag + estimator_lag)),
    )


def fly(world: Outdoors, seed: int, seconds: float = 30.0) -> dict[str, Array]:
    """The estimated altitude and speed, the throttle and the accelerometer at every tick."""
    rng = np.random.default_rng(seed)
    ticks = round(seconds * RATE)
    holds = np.round(rng.uniform(0.8, 2.2, math.ceil(seconds / 0.8)) * RATE).astype(int)
    sticks = world.stick * rng.uniform(0.5, 1.0, len(holds)) * (-1.0) ** np.arange(len(holds))
    gusts = _wander(rng, ticks, world.gust, 2.0)
    pressure = _wander(rng, ticks, world.barometer, 6.0) + rng.normal(0, 2 * world.barometer, ticks)
    shaking = rng.normal(0.0, world.vibration, ticks)
    battery = 1.0 + world.sag * np.linspace(0.5, -0.5, ticks)
    inputs = np.column_stack([np.repeat(sticks, holds)[:ticks], gusts, pressure, shaking, battery])

    speeding_up, slowing_down = (
        -math.expm1(-TICK / (world.lag * (1.0 + side * world.laziness))) for side in (-1, 1)
    )
    smoothing = TICK / (TICK + world.estimator_lag)
    waiting = round(world.delay / TICK)
    throttles = [world.hover] * waiting
    z = fused_z = seen_z = 10.0
    v = fused_v = seen_v = bias = wanted = integral = 0.0
    rotor, rows = 1.0, []
    for tick, (stick, gust, pressure_error, shake, charge) in enumerate(inputs.tolist()):
        wanted += min(max(stick - wanted, -3.0 * TICK), 3.0 * TICK)
        integral += 1.5 * (wanted - seen_v) * TICK
        lift = 1.0 + (world.speed_gain * (wanted - seen_v) + integral) / world.gain / world.hover
        throttles.append(min(max(world.hover * lift, 0.05), 1.0))

        ratio = throttles[tick] / world.hover
        goal = math.sqrt(charge * ratio * (1.0 - world.curve + world.curve * ratio))
        change = (speeding_up if goal > rotor else slowing_down) * (goal - rotor)
        thrust = (rotor + 0.5 * change) ** 2
        rotor += change
        acceleration = GRAVITY * (thrust - 1.0) - (world.drag + 0.02 * abs(v)) * v + gust
        measured = acceleration + shake
        rows.append((seen_z, seen_v, throttles[-1], measured))

        innovation = z + pressure_error - world.wash * (thrust - 1.0) - fused_z
        z += TICK * (v + 0.5 * TICK * acceleration)
        v += TICK * acceleration
        bias += TICK * world.fusion**3 * innovation
        fused_z += TICK * (fused_v + 0.5 * TICK * measured + 3.0 * world.fusion * innovation)
        fused_v += TICK * (measured + bias + 3.0 * world.fusion**2 * innovation)
        seen_z += smoothing * (fused_z - seen_z)
        seen_v += smoothing * (fused_v - seen_v)
    return dict(zip(("z", "vz", "throttle", "accelerometer"), np.array(rows).T, strict=True))


def as_logged(flown: dict[str, Array], logger: Logger) -> FlightLog:
    """Point samples of the flight. The accelerometer is low-passed first, as autopilots do."""
    t = np.arange(len(flown["z"])) * TICK

    def sampled(values: Array, rate: int) -> Signal:
        return Signal(t[:: RATE // rate], values[:: RATE // rate]) if rate else Signal()

    decay = np.exp(-t[:40] / 0.008)  # 20 Hz
    filtered = np.convolve(flown["accelerometer"], decay / decay.sum())[: len(t)]
    return FlightLog(
        "simulated",
        "simulation",
        z=sampled(flown["z"], logger.state),
        vz=sampled(flown["vz"], logger.state),
        command=sampled(flown["throttle"], logger.throttle),
        acceleration=sampled(filtered, logger.accelerometer),
        point_sampled=logger.point_sampled,
        default_rate=50.0,
        conventions_known=True,
    )


def _wander(rng: np.random.Generator, ticks: int, size: float, time: float) -> Array:
    """A first-order random process of standard deviation `size`, which starts at 0."""
    pole = math.exp(-TICK / time)
    return leaky_sum(rng.normal(0.0, size * math.sqrt(1.0 - pole**2), ticks), pole)
