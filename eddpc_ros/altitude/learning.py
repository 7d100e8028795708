"""From a prepared flight to a checked law."""

from __future__ import annotations

from dataclasses import asdict, replace

import numpy as np

from eddpc_ros.altitude.checks.data import check_data
from eddpc_ros.altitude.checks.evidence import data_evidence, describe_data, loop_evidence
from eddpc_ros.altitude.checks.verification import check_law
from eddpc_ros.altitude.design import design_paper, design_robust
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.altitude.thrust_response import identify
from eddpc_ros.altitude.vehicle import Vehicle
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.axis.tuning import Uncertainty
from eddpc_ros.common import GRAVITY, Progress, silent
from eddpc_ros.errors import ChecksFailed, InputError
from eddpc_ros.flight_data import FlightData
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Verdict, with_verdict

RATES = (10.0, 200.0)  # Hz


def learn_altitude(flight: FlightData, settings: Settings, progress: Progress = silent) -> Law:
    """The law with its verdict, passed or not.

    Raises InputError if the vehicle's facts or the data are lacking, and ChecksFailed if the data
    describe nothing that could hover, so that no law can be designed at all.
    """
    mass, full_newtons = settings.mass or flight.mass, settings.max_thrust or flight.max_thrust
    max_thrust = _full_thrust(flight, mass, full_newtons)
    progress(f"learning the predictor from {flight.duration:.0f} s of flight")
    learned = identify(flight)
    nominal = learned.nominal
    data_checks = check_data(flight, learned, mass, max_thrust, full_newtons)
    if not (nominal.gain > 0.0 and 0.0 < nominal.hover < 0.99 * max_thrust):
        raise ChecksFailed(f"no law can be designed, and {Verdict(data_checks).reason()}")

    progress("solving the predictive problem")
    vehicle = Vehicle(
        settings.vehicle, flight.unit, max_thrust, mass, nominal.hover, nominal.gain, nominal.curve
    )
    if settings.method == "paper":
        law = design_paper(flight, nominal, _as_in_the_paper(vehicle), settings, progress)
    else:
        rate = (
            settings.rate or flight.default_rate or float(np.clip(round(flight.log_rate), *RATES))
        )
        doubt = Uncertainty(
            learned.gain_spread, learned.latency_spread, _input_energy(flight, nominal)
        )
        law = design_robust(nominal, vehicle, 1.0 / rate, settings, doubt, progress)

    progress("checking the law")
    outcome = check_law(law, nominal, learned.resamples)
    verdict = Verdict((*data_checks, *outcome.checks))
    shown = loop_evidence(
        law, outcome.spec, outcome.spec.flown(nominal), verdict["certificate"], outcome.traces
    )
    law = law.with_metadata(
        data=describe_data(flight),
        predictor={"nominal": asdict(nominal), "resamples": list(map(asdict, learned.resamples))},
        evidence=data_evidence(flight, learned.held_out) | shown,
    )
    return with_verdict(law, verdict)


def _full_thrust(flight: FlightData, mass: float | None, full_newtons: float | None) -> float:
    """In the log's unit."""
    if flight.unit == "throttle":
        return 1.0
    if full_newtons is None or (mass is None and flight.max_thrust is None):
        raise InputError(
            "the log's thrust is in newtons, so the vehicle's mass and full thrust are needed: "
            "give --mass KG and --max-thrust N, or the settings mass and max_thrust"
        )
    return full_newtons


def _as_in_the_paper(vehicle: Vehicle) -> Vehicle:
    """The paper compensates gravity as u = thrust / mass − g."""
    hover = vehicle.mass * GRAVITY if vehicle.unit == "N" and vehicle.mass else vehicle.hover
    if hover >= vehicle.max_thrust:
        raise InputError(f"{vehicle.max_thrust:g} N cannot lift {vehicle.mass:g} kg: check both")
    return replace(vehicle, hover=hover, gain=GRAVITY / hover, curve=0.0)


def _input_energy(flight: FlightData, predictor: AxisModel) -> float:
    surplus = (s.command * s.cos_tilt - predictor.hover for s in flight.segments)
    return predictor.gain**2 * float(sum(part @ part for part in surplus))
