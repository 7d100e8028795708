"""Design an altitude law, not yet checked, by either method."""

from __future__ import annotations

from dataclasses import asdict, replace

import numpy as np
from scipy.optimize import brentq

from eddpc_ros.altitude.settings import Settings
from eddpc_ros.altitude.spec import PARAMETERS, ControllerSpec, Envelope
from eddpc_ros.altitude.synthesis.estimator import design_estimator
from eddpc_ros.altitude.synthesis.problem import BACK_OFF, build_qp, plan_envelope
from eddpc_ros.altitude.synthesis.tuning import Doubt, terminal_weight, tune
from eddpc_ros.altitude.vehicle import Vehicle
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.common import Progress, silent
from eddpc_ros.design.learn import learn
from eddpc_ros.design.problem import Problem
from eddpc_ros.explicit.solve import solve_explicit
from eddpc_ros.flight_data import FlightData
from eddpc_ros.law.law import Law

# The paper's choices for its quadcopter.
PAPER_Q, PAPER_R, PAPER_HORIZON, PAPER_GAMMA = (1.0, 0.1), 1e-5, 5, 1.0
_PAPER_DOMAIN = ((-10.0, -8.0, 0.0), (10.0, 8.0, 10.0))
_MONITOR_BANDWIDTH = 4.0  # rad/s


def design_robust(
    predictor: AxisModel,
    vehicle: Vehicle,
    sample_time: float,
    settings: Settings,
    doubt: Doubt | None = None,
    progress: Progress = silent,
) -> Law:
    """The default law for `predictor`, learned or true."""
    tuning = tune(predictor, sample_time, settings, doubt or Doubt())
    envelope = plan_envelope(predictor, vehicle, settings, tuning.briskness)
    qp = build_qp(predictor, vehicle, envelope, tuning, sample_time)
    law = solve_explicit(qp, progress=progress)
    spec = ControllerSpec(
        method="robust",
        sample_time=sample_time,
        parameters=PARAMETERS["robust"],
        tilt_compensation=settings.tilt_compensation,
        vehicle=vehicle,
        envelope=replace(envelope, touchdown_height=_touchdown_height(law, envelope, predictor)),
        estimator=tuning.estimator,
        format_version=2,
    )
    chosen = {
        "briskness": tuning.briskness,
        "Q": tuning.Q.tolist(),
        "R": tuning.R,
        "P": tuning.P.tolist(),
        "horizon": tuning.moves,
        "move_time": tuning.move_time,
    }
    return law.with_metadata(altitude=spec.to_dict(), settings=asdict(settings), tuning=chosen)


def _touchdown_height(law: Law, envelope: Envelope, predictor: AxisModel) -> float:
    """The height parameter at which a landing holds the touchdown speed."""

    def acceleration(height: float) -> float:
        speed = -BACK_OFF * envelope.touchdown_speed
        return float(law([law.upper[0], speed, 0.0, height])[0]) - predictor.drag * speed

    low, high = law.lower[3], min(3.0 * envelope.touchdown_height, law.upper[3])
    if acceleration(low) * acceleration(high) >= 0.0:  # the descent limit is the touchdown speed
        return float(high)
    return float(brentq(acceleration, low, high, xtol=1e-9))


def design_printed(
    flight: FlightData,
    predictor: AxisModel,
    vehicle: Vehicle,
    settings: Settings,
    progress: Progress = silent,
) -> Law:
    """The paper's law, with the set point as a parameter of its floor, e ≥ −set point.

    `predictor` never touches the thrust: it serves the diagnostics and the end of a landing.
    """
    Q = np.diag(settings.Q or PAPER_Q)
    problem = Problem(
        Q=Q,
        R=settings.R or PAPER_R,
        P=Q if settings.P is None else terminal_weight(settings.P),
        horizon=settings.horizon or PAPER_HORIZON,
        Cx=[[0.0, 0.0], [0.0, 0.0], [-1.0, 0.0]],
        Cu=[[1.0], [-1.0], [0.0]],
        Cp=[[0.0], [0.0], [-1.0]],
        d=[vehicle.acceleration(vehicle.max_thrust), -vehicle.acceleration(0.0), 0.0],
        domain=_PAPER_DOMAIN,
    )
    level = np.concatenate([segment.z for segment in flight.segments]).mean()
    law = learn(
        problem,
        [vehicle.gain * (segment.command[:, None] - vehicle.hover) for segment in flight.segments],
        [np.column_stack([segment.z - level, segment.vz]) for segment in flight.segments],
        method="paper",
        gamma=PAPER_GAMMA if settings.gamma is None else settings.gamma,
        validate=False,  # the rotors' lag is no state here; the checks before flight judge that
        progress=progress,
    )
    spec = ControllerSpec(
        method="paper",
        sample_time=flight.sample_time,
        parameters=PARAMETERS["paper"],
        tilt_compensation=False,
        vehicle=vehicle,
        envelope=replace(plan_envelope(predictor, vehicle, settings, 1.0), min_thrust=0.0),
        estimator=design_estimator(predictor, flight.sample_time, _MONITOR_BANDWIDTH),
    )
    return law.with_metadata(
        altitude=spec.to_dict(), settings=asdict(settings), tuning=problem.to_dict()
    )
