"""A learned position law against RAPTOR, a neural policy for any quadrotor, on RotorPy.

It needs the extra `studies`. Both fly the same airframe at 100 Hz, on the same position and
velocity, with no link delay. RAPTOR commands the motors and sees the true attitude and rates. The
law commands thrust and attitude to RotorPy's own attitude loop, which sees the same.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from itertools import product
from typing import Any

import numpy as np

from benchmarks.studies.runs import print_table, run_seeds
from eddpc_ros import PositionController
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.common import GRAVITY, Array
from eddpc_ros.position.tilt_map import to_attitude
from eddpc_ros.simulation import as_log
from eddpc_ros.training import train
from eddpc_sim.collection import HORIZONTAL_COLUMNS
from eddpc_sim.rotation import from_euler, to_euler

PERIOD = 0.01  # s; RAPTOR was trained at this one
AIRFRAMES = ("crazyflie", "hummingbird")
SENSORS = {"clean": 0.002, "noisy": 0.03}  # white noise on each axis, in m and in m/s
CASES = tuple(product(AIRFRAMES, SENSORS))
MOST_THRUST = 2.5  # times the weight; RotorPy's Hummingbird has 10, which no such vehicle does
RAPTOR_ERRORS = (0.5, 1.0)  # m and m/s on each axis, as its PX4 module clips them
RECORDED = 20.0  # s
PAYLOAD = 0.25
WIND = (3.0, 4.0, 0.0)  # m/s
HOME, AWAY, STILL = np.array([0.0, 0.0, 2.0]), np.array([2.4, 1.8, 2.0]), np.zeros(3)
ARRIVED = 0.15  # m

Reference = tuple[Array, Array, Array]  # a place, its speed and its acceleration
Pilot = Callable[[float, dict[str, Array], Reference], dict[str, Any]]  # to RotorPy's control


class Quadrotor:
    """One of RotorPy's airframes, hovering at HOME, with noisy sensors."""

    def __init__(self, airframe: str, noise: float, seed: int, interface: str) -> None:
        from rotorpy.vehicles.multirotor import Multirotor

        self.params = params = dict(
            import_module(f"rotorpy.vehicles.{airframe}_params").quad_params
        )
        hover = math.sqrt(params["mass"] * GRAVITY / (4 * params["k_eta"]))
        params["rotor_speed_max"] = min(params["rotor_speed_max"], math.sqrt(MOST_THRUST) * hover)
        self.max_thrust = 4 * params["k_eta"] * params["rotor_speed_max"] ** 2
        self.state = {"x": HOME, "v": STILL, "q": np.array([0.0, 0.0, 0.0, 1.0]), "w": STILL}
        self.state |= {"wind": STILL, "rotor_speeds": np.full(4, hover)}
        integrator = {"method": "RK23", "first_step": PERIOD}
        self._body = Multirotor(params, self.state, interface, integrator_kwargs=integrator)
        self._noise, self._random, self.t = noise, np.random.default_rng(seed), 0.0

    def carry(self, share: float) -> None:
        """From now on be heavier by this share of the empty mass."""
        self._body.mass = (1.0 + share) * self.params["mass"]
        self._body.weight = np.array([0.0, 0.0, -self._body.mass * GRAVITY])

    def fly(
        self, pilot: Pilot, seconds: float, path: Array | Callable[[float], Reference]
    ) -> Array:
        """The true position less the set point, in each period."""
        errors = []
        for sample in range(round(seconds / PERIOD)):
            reference = path(sample * PERIOD) if callable(path) else (path, STILL, STILL)
            noisy = {k: self._random.normal(self.state[k], self._noise) for k in ("x", "v")}
            errors.append(self.state["x"] - reference[0])
            control = pilot(self.t, self.state | noisy, reference)
            self.state = self._body.step(self.state, control, PERIOD)
            self.t += PERIOD
        return np.array(errors)


def learned_pilot(airframe: str, noise: float, seed: int) -> Pilot:
    """Record a flight under a plain PD loop, and learn a law from it with the default settings."""
    quad, rows = Quadrotor(airframe, noise, seed, "cmd_ctatt"), []
    mass = quad.params["mass"]

    def pd(t: float, seen: dict[str, Array], reference: Reference) -> dict[str, Any]:
        (x, y, z), (vx, vy, vz), (roll, pitch, yaw) = seen["x"], seen["v"], _angles(seen)
        east, north, up = (2.0, 2.0, 4.0) * (reference[0] - seen["x"]) - 2.5 * seen["v"]
        thrust = mass * (GRAVITY + up) / (math.cos(roll) * math.cos(pitch))
        thrust = min(max(thrust, 0.0), quad.max_thrust)
        tilt = to_attitude(east, north, yaw, GRAVITY)
        rows.append((t, z, vz, thrust, roll, pitch, x, y, vx, vy, yaw, *tilt))
        return _attitude_control(thrust, *tilt)

    places = np.random.default_rng(seed).uniform(-1.0, 1.0, (round(RECORDED / 1.25), 3))
    for place in HOME + (1.0, 1.0, 0.5) * places:
        quad.fly(pd, 1.25, place)
    names = ("t", "z", "vz", "thrust", "roll", "pitch", *HORIZONTAL_COLUMNS)
    log = as_log(dict(zip(names, np.array(rows).T, strict=True)))
    settings = Settings(mass=mass, max_thrust=quad.max_thrust, link_delay=0.0, position=True)
    step = PositionController(train([log], settings)).step
    return lambda t, seen, reference: _attitude_control(
        *step(t, seen["x"], seen["v"], _angles(seen), *reference)
    )


def raptor_pilot(params: dict[str, Any]) -> Pilot:
    """RotorPy's own wrapper of the policy, with its errors clipped."""
    from rotorpy.controllers.raptor import RaptorFoundationPolicy

    policy, (far, fast) = RaptorFoundationPolicy(params), RAPTOR_ERRORS

    def pilot(t: float, seen: dict[str, Array], reference: Reference) -> dict[str, Any]:
        place = seen["x"] + np.clip(reference[0] - seen["x"], -far, far)
        speed = seen["v"] + np.clip(reference[1] - seen["v"], -fast, fast)
        return policy.update(t, seen, {"x": place, "x_dot": speed})

    return pilot


def mission(quad: Quadrotor, pilot: Pilot) -> dict[str, float]:
    """Hover, dash, fly an eight, take a payload on and off, and meet a sudden wind."""
    second = round(1.0 / PERIOD)
    hover = quad.fly(pilot, 4.0, HOME)[-2 * second :]
    dash = np.linalg.norm(quad.fly(pilot, 5.0, AWAY), axis=1)
    eight = quad.fly(pilot, 7.0, _eight)[2 * second :]
    before = quad.fly(pilot, 2.5, AWAY)[-second // 2 :].mean(axis=0)
    quad.carry(PAYLOAD)
    laden = quad.fly(pilot, 3.0, AWAY)
    quad.carry(0.0)
    quad.fly(pilot, 2.0, AWAY)
    quad.state["wind"] = np.array(WIND)
    windy = quad.fly(pilot, 5.0, AWAY)
    away = np.flatnonzero(dash > ARRIVED)[-1] + 1
    return {
        "hover, cm RMS": 100 * _rms(hover),
        "dash of 3 m, s": away * PERIOD if away < len(dash) else math.inf,
        "eight, cm RMS": 100 * _rms(eight),
        "dip under a payload, cm": 100 * (before[2] - laden[:, 2].min()),
        "offset under it, cm": 100 * abs(laden[-second:, 2].mean()),
        "drift in a wind, cm": 100 * np.linalg.norm(windy, axis=1).max(),
        "offset in it, cm": 100 * np.linalg.norm(windy[-second:].mean(axis=0)),
    }


def run(number: int) -> list[dict[str, float]]:
    """The figures of the law and of RAPTOR. The number counts through CASES, then the seeds."""
    seed, case = divmod(number, len(CASES))
    airframe, noise = CASES[case][0], SENSORS[CASES[case][1]]
    ours = Quadrotor(airframe, noise, 1000 + seed, "cmd_ctatt")
    theirs = Quadrotor(airframe, noise, 1000 + seed, "cmd_motor_speeds")
    return [
        mission(ours, learned_pilot(airframe, noise, seed)),
        mission(theirs, raptor_pilot(theirs.params)),
    ]


def main() -> None:
    """Print the mean of each figure over the seeds."""
    if not (find_spec("rotorpy") and find_spec("foundation_policy")):
        raise SystemExit("this study needs RotorPy and RAPTOR: pip install '.[studies]'")
    runs = run_seeds(_numbered, __doc__, len(CASES))
    names, rows = list(runs[0][1][0]), []
    for case, (side, controller) in product(CASES, enumerate(("the law", "RAPTOR"))):
        if flown := [pair[side] for number, pair in runs if CASES[number % len(CASES)] == case]:
            means = (np.mean([figures[name] for figures in flown]) for name in names)
            rows.append([", ".join(case), controller, *(f"{mean:.1f}" for mean in means)])
    print_table(["airframe, sensors", "controller", *names], rows)


def _numbered(number: int) -> tuple[int, list[dict[str, float]]]:
    return number, run(number)


def _eight(t: float) -> Reference:
    """2 m by 1 m in 7 s, from AWAY."""
    size, rate = np.array([1.0, 0.5, 0.0]), math.tau / 7.0 * np.array([1.0, 2.0, 0.0])
    sine, cosine = size * np.sin(rate * t), size * np.cos(rate * t)
    return AWAY + sine, rate * cosine, -(rate**2) * sine


def _angles(seen: dict[str, Array]) -> tuple[float, float, float]:
    x, y, z, w = seen["q"].tolist()
    return to_euler((w, x, y, z))


def _attitude_control(thrust: float, roll: float, pitch: float) -> dict[str, Any]:
    return {"cmd_thrust": thrust, "cmd_q": np.roll(from_euler(roll, pitch, 0.0), -1)}


def _rms(errors: Array) -> float:
    return math.sqrt(np.square(errors).sum(axis=1).mean())


if __name__ == "__main__":
    main()
