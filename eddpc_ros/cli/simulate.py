"""eddpc simulate: fly a law on the simulator and print the figures."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from eddpc_ros.altitude.checks.flights import legs_for
from eddpc_ros.altitude.checks.mission import Figures, Trace, fly, measure
from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.altitude.guidance import GUIDANCE
from eddpc_ros.altitude.sections import StoredPredictors
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.cli.console import add_output_options, paint, print_json
from eddpc_ros.cli.simulate_position import SidewaysFlight
from eddpc_ros.errors import ChecksFailed, InputError
from eddpc_ros.files import refuse_overlap
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.position.spec import PositionSpec, is_position_law
from eddpc_ros.report.flight_plot import plot_flight
from eddpc_ros.report.style import check_picture_destination
from eddpc_ros.simulation import SimulatedPlant, look_alike
from eddpc_ros.text_input import printable
from eddpc_sim import Simulator, VehicleParams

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
    """Add the command's arguments."""
    parser.epilog = (
        "The flight is a take-off to 2 m, a climb to 4 m, a descent to 2 m and a landing. A "
        "position law then flies on all axes, through a sudden wind and at its fence. What is "
        "not given is what the law learned or was told. Exits 3 if a limit is broken."
    )
    parser.add_argument("law", metavar="LAW", help="the law file, passed or not")
    for flag, metavar, text in (
        ("--payload", "SHARE", "extra mass as a share of the vehicle's: 0.25 is 25 %%"),
        ("--lag", "SECONDS", "the motors' time constant"),
        ("--delay", "SECONDS", "the vehicle's own, from the command to the motors"),
        ("--link-delay", "SECONDS", "the link's, which comes on top of that"),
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
    parser.add_argument(
        "--plot",
        nargs="?",
        const="simulation.png",
        metavar="PNG",
        help="also draw the flight (default: simulation.png)",
    )
    add_output_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """Fly and print the figures. Raises ChecksFailed if the flight breaks a limit."""
    if arguments.plot:
        refuse_overlap([arguments.plot], [arguments.law])
        check_picture_destination(arguments.plot)
    controller = AltitudeController.from_file(arguments.law, allow_unchecked=True)
    spec = controller.spec
    params, to_newtons = _vehicle(controller, arguments)
    rate = 1.0 / spec.sample_time
    trace, detuned = _fly(controller, Simulator(params, rate, arguments.seed), to_newtons)
    figures = measure(trace, params.altitude_offset)
    broken = figures.broken_limits(spec.envelope, GUIDANCE[spec.method].keeps_limits)
    sideways = None
    if is_position_law(controller.law):
        simulator = Simulator(params, rate, arguments.seed)
        sideways = SidewaysFlight.flown(controller.law, simulator, to_newtons)
        broken += sideways.broken_limits
        detuned = detuned or sideways.trace.detuned
    if arguments.plot and sideways:
        sideways.plot(arguments.plot)
    elif arguments.plot:
        command = "thrust" if spec.vehicle.unit == "N" else "throttle"
        columns = {name: getattr(trace, name) for name in ("t", "setpoint", "z", "vz")}
        plot_flight(columns | {command: trace.thrust}, arguments.plot, "Simulated flight")

    verdict = Verdict.of(controller.law)
    if arguments.json:
        print_json(
            {
                "kept_limits": not broken,
                "broken_limits": broken,
                "detuned": detuned,
                "law_passed": verdict.passed,
                "figures": asdict(figures),
                "position_figures": sideways and asdict(sideways.figures),
                "simulated": asdict(params),
                "plot": arguments.plot,
            }
        )
    else:
        _print(figures, sideways, detuned, verdict, arguments.plot)
    if broken:
        raise ChecksFailed(f"in this flight the vehicle {', '.join(broken)}")
    return 0


def _vehicle(
    controller: AltitudeController, arguments: argparse.Namespace
) -> tuple[VehicleParams, Callable[[float], float]]:
    """The vehicle to simulate, and its thrust in newtons for each command."""
    law, spec = controller.law, controller.spec
    predictor = StoredPredictors.of(law).nominal
    horizontal = PositionSpec.of(law).model if is_position_law(law) else None
    link_delay = Settings(link_delay=arguments.link_delay).link_delay  # refuses a wild one
    try:
        params, to_newtons = look_alike(spec.vehicle, predictor, horizontal)
        params = replace(params, **_asked(arguments))
        link_delay = spec.link_delay if link_delay is None else link_delay
        return replace(params, delay=params.delay + link_delay), to_newtons
    except ValueError as error:
        raise InputError(str(error)) from None


def _fly(
    controller: AltitudeController, simulator: Simulator, to_newtons: Callable[[float], float]
) -> tuple[Trace, bool]:
    """The vertical flight, and whether the fall-back took over at any time."""
    detuned = False

    def step(t: float, z: float, vz: float, setpoint: float, cos_tilt: float) -> float:
        nonlocal detuned
        thrust = controller.step(t, z, vz, setpoint, cos_tilt)
        detuned = detuned or controller.detuned
        return thrust

    controller.reset(airborne=False)
    legs = [replace(leg, payload=simulator.params.payload) for leg in legs_for(controller.law)]
    plant = SimulatedPlant(simulator, to_newtons)
    trace = fly(step, plant, legs, controller.sample_time)
    return replace(trace, drift=np.array(plant.drifts)), detuned


def _asked(arguments: argparse.Namespace) -> dict[str, Any]:
    """The fields of `VehicleParams` that flags set."""
    asked = {
        "payload": arguments.payload,
        "motor_lag": arguments.lag,
        "delay": arguments.delay,
        "gust": arguments.gust,
        "altitude_offset": arguments.altitude_offset,
        "noise": arguments.noise and tuple(arguments.noise),
        "wind": arguments.wind and tuple(arguments.wind),
    }
    return {name: value for name, value in asked.items() if value is not None}


def _print(
    figures: Figures,
    sideways: SidewaysFlight | None,
    detuned: bool,
    verdict: Verdict,
    plot: str | None,
) -> None:
    for name, text in _FIGURES.items():
        value = getattr(figures, name)
        print(text.format(value) if value < math.inf else f"{name.replace('_', ' ')}: never")
    if sideways:
        print("\n".join(sideways.lines()))
    if detuned:
        print(f"{paint('warn', 'warn')}  the loop oscillated, and the gentler fall-back took over")
    if not verdict.passed:
        print(f"{paint('warn', 'warn')}  {printable(verdict.reason())}")
    if plot:
        print(f"wrote {printable(plot)}")
