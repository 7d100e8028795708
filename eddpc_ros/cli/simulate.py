"""eddpc simulate: fly a law on the simulator and print the figures."""

from __future__ import annotations

import argparse
from dataclasses import replace

from eddpc_ros.altitude.checks.flights import legs_for
from eddpc_ros.altitude.checks.mission import fly, measure
from eddpc_ros.altitude.checks.verification import StoredPredictors
from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.errors import ChecksFailed, InputError
from eddpc_ros.simulation import SimulatedPlant, look_alike
from eddpc_sim import Simulator

_FIGURES = {
    "settling_time": "take-off settles within 0.1 m after {:.2f} s",
    "overshoot": "overshoot {:.3f} m",
    "error": "error at the set points {:.3f} m RMS",
    "climb_speed": "fastest climb {:.2f} m/s",
    "descent_speed": "fastest descent {:.2f} m/s",
    "landing_time": "landing takes {:.2f} s",
    "touchdown_speed": "touchdown at {:.2f} m/s",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.epilog = (
        "The flight is a take-off to 2 m, a climb to 4 m, a descent to 2 m and a landing. Lag, "
        "delay, drag and noise default to what the law learned. Exits 3 if a limit is broken."
    )
    parser.add_argument("law", metavar="LAW", help="the law file, passed or not")
    for flag, metavar, text in (
        ("--payload", "SHARE", "extra mass as a share of the vehicle's: 0.25 is 25 %%"),
        ("--lag", "SECONDS", "the motors' time constant"),
        ("--delay", "SECONDS", "from the command to the motors"),
        ("--gust", "M/S", "the wind's standard deviation"),
        ("--altitude-offset", "METRES", "by which the measured altitude is too high"),
    ):
        parser.add_argument(flag, type=float, metavar=metavar, help=text)
    parser.add_argument(
        "--noise", type=float, nargs=2, metavar=("Z", "VZ"), help="standard deviations, m and m/s"
    )
    parser.add_argument(
        "--wind", type=float, nargs=3, metavar=("EAST", "NORTH", "UP"), help="mean wind, m/s"
    )
    parser.add_argument("--seed", type=int, default=0, help="of the noise and the gusts")


def run(arguments: argparse.Namespace) -> int:
    controller = AltitudeController.from_file(arguments.law, allow_unchecked=True)
    controller.reset(airborne=False)
    law, spec = controller.law, controller.spec
    params, to_newtons = look_alike(spec.vehicle, StoredPredictors.of(law).nominal)
    asked = {
        "payload": arguments.payload,
        "motor_lag": arguments.lag,
        "delay": arguments.delay,
        "gust": arguments.gust,
        "altitude_offset": arguments.altitude_offset,
        "noise": arguments.noise and tuple(arguments.noise),
        "wind": arguments.wind and tuple(arguments.wind),
    }
    try:
        params = replace(params, **{name: v for name, v in asked.items() if v is not None})
        simulator = Simulator(params, 1.0 / spec.sample_time, arguments.seed)
    except ValueError as error:
        raise InputError(str(error)) from None
    legs = [replace(leg, payload=params.payload) for leg in legs_for(law)]
    trace = fly(controller.step, SimulatedPlant(simulator, to_newtons), legs, spec.sample_time)
    figures = measure(trace, params.altitude_offset)
    for name, text in _FIGURES.items():
        value = getattr(figures, name)
        print(text.format(value) if value < float("inf") else f"{name.replace('_', ' ')}: never")
    broken = figures.broken_limits(spec.envelope, spec.method != "paper")
    if broken:
        raise ChecksFailed(f"in this flight the vehicle {', '.join(broken)}")
    return 0
