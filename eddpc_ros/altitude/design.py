"""Design an altitude law, not yet checked, by either method."""

from __future__ import annotations

from dataclasses import asdict, replace

import numpy as np

from eddpc_ros.altitude.settings import Settings
from eddpc_ros.altitude.spec import PARAMETERS, ControllerSpec, Envelope
from eddpc_ros.altitude.vehicle import Vehicle
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.axis.observer import design_observer, wanders
from eddpc_ros.axis.problem import BACK_OFF, BRAKING_TIME, AxisLimits, axis_law
from eddpc_ros.axis.tuning import (
    MOVES,
    Demands,
    Tuning,
    Uncertainty,
    design_fallback,
    terminal_weight,
    tune,
)
from eddpc_ros.common import Progress, silent
from eddpc_ros.design.learn import learn
from eddpc_ros.design.problem import Problem
from eddpc_ros.flight_data import FlightData
from eddpc_ros.law.law import Law

ACCELERATION = 7.0  # m/s² upwards at briskness 1; more only to get back within a limit
GLIDE_SLOPE = 2.4  # 1/s at briskness 1; just under the approach, so that a floor is met gently
APPROACH = 3.1  # 1/s at briskness 1; from 3 m/s it takes about all the braking that gravity gives
LAZY_BRAKING = 20.0  # 1/s; rotors that slow down 50 ms late can brake from half the climb speed
RAMP_TIME = 0.25  # s at briskness 1
CLIMB_PER_SPARE = 1.0  # s; the climb speed allowed per m/s² of spare thrust
CLIMB_PER_DROP = (0.5, 0.5)  # s and m/s; likewise, per m/s² that the least thrust leaves to brake
CONTACT_SPEED_CHANGE = 1.6  # m/s that the vehicle would have lost in the air, before touchdown
CONTACT_DROP = 0.6  # of the most; the least that a thrust low enough for contact would give
GROUND_BAND = (4.0, 0.15, 0.3)  # deviations of the altitude's noise; at least and at most, m

FLARE_HEIGHT = 0.5  # m, on an altitude that does not drift
DRIFTING_FLARE_HEIGHT = (
    2.5  # m; over a flight such an estimate drifts further than any short log shows
)
DRIFTING_TAKEOFF_SPEED = (
    1.0  # m/s; the rotors' wash upsets a barometer, which needs time to recover
)
TOUCHDOWN_DEVIATIONS = 2.0  # of the speed's slow error are taken off the touchdown speed
SLOWEST_TOUCHDOWN = 0.2  # m/s; any slower, and that error could keep it from coming down
NEAR_GROUND = 1.5  # m at least; above it, and above the flare, a contact is doubted

# The paper's choices for its quadcopter.
PAPER_Q, PAPER_R, PAPER_HORIZON, PAPER_GAMMA = (1.0, 0.1), 1e-5, 5, 1.0
_PAPER_DOMAIN = ((-10.0, -8.0, 0.0), (10.0, 8.0, 10.0))
_MONITOR_BANDWIDTH = 4.0  # rad/s
_BISECTIONS = 40  # of a few metres, to a nanometre


def design_robust(
    predictor: AxisModel,
    vehicle: Vehicle,
    sample_time: float,
    settings: Settings,
    doubt: Uncertainty | None = None,
    progress: Progress = silent,
) -> Law:
    """The default law: offset-free explicit MPC on the model, and a gentler fall-back.

    Args:
        predictor: The recorded loop's model, learned or true. The link's delay is added to it.
        vehicle: The thrust map and its range.
        sample_time: Seconds between the law's samples.
        settings: The user's limits, knobs and weights.
        doubt: What the data leave unknown, which widens the margins.
        progress: Is given a line of text now and then.

    Raises:
        InputError: An expert's weights cannot be used.
        ProblemTooLarge, SolverError: The explicit solution failed.
    """
    link_delay = settings.link_delay or 0.0
    model = replace(predictor, delay=predictor.delay + link_delay)
    uncertainty = doubt or Uncertainty()
    tuning = tune(model, sample_time, _demands(model, settings, uncertainty), uncertainty)
    # A law that is stiffer than was asked for resists a load better, but moves no faster.
    briskness = min(tuning.briskness, settings.briskness)
    envelope = plan_envelope(model, vehicle, settings, briskness)
    law = axis_law(model, axis_limits(vehicle, envelope, briskness), tuning, sample_time, progress)
    spec = ControllerSpec(
        method="robust",
        sample_time=sample_time,
        parameters=PARAMETERS["robust"],
        tilt_compensation=settings.tilt_compensation,
        vehicle=vehicle,
        envelope=replace(envelope, touchdown_height=_touchdown_height(law, envelope, model)),
        estimator=tuning.observer,
        format_version=2,
        link_delay=link_delay,
        fallback=design_fallback(model, link_delay, sample_time, tuning),
        adapts_gain=True,
    )
    return law.with_metadata(
        altitude=spec.to_dict(), settings=asdict(settings), tuning=_describe(tuning)
    )


def plan_envelope(
    model: AxisModel, vehicle: Vehicle, settings: Settings, briskness: float
) -> Envelope:
    """The user's limits, shrunk to what this vehicle can brake, and its take-off and landing."""
    spare = min(vehicle.acceleration(vehicle.max_thrust), ACCELERATION * briskness)
    drop = (1.0 - settings.min_thrust_ratio) * vehicle.weight
    touchdown = _planned_touchdown(model, settings.touchdown_speed)
    descent = min(settings.speed[1], touchdown + BRAKING_TIME * spare)
    per_drop, always = CLIMB_PER_DROP
    climb = min(
        settings.speed[0], CLIMB_PER_SPARE * spare, (per_drop * drop + always) / _laziness(model)
    )
    slope = min(GLIDE_SLOPE * briskness, spare / descent, drop / climb)
    flare = settings.flare_height or (DRIFTING_FLARE_HEIGHT if wanders(model) else FLARE_HEIGHT)
    deviations, narrowest, widest = GROUND_BAND
    return Envelope(
        min_thrust=max(vehicle.thrust_map.thrust(-drop), 0.0),
        floor=settings.floor,
        ceiling=settings.ceiling,
        climb_speed=climb,
        descent_speed=descent,
        touchdown_speed=touchdown,
        glide_slope=slope,
        flare_height=flare,
        touchdown_height=touchdown / slope,
        ramp_time=RAMP_TIME / min(settings.briskness, 1.0) ** 2,
        contact_time=CONTACT_SPEED_CHANGE / (CONTACT_DROP * drop) + model.latency,
        ground_band=min(max(deviations * model.altitude_noise, narrowest), widest),
        near_ground=max(NEAR_GROUND, flare),
        takeoff_speed=DRIFTING_TAKEOFF_SPEED if wanders(model) else None,
        flare_is_learned=settings.flare_height is None,
    )


def axis_limits(vehicle: Vehicle, envelope: Envelope, briskness: float) -> AxisLimits:
    """The envelope in the axis's own terms."""
    return AxisLimits(
        least=vehicle.acceleration(envelope.min_thrust),
        most=vehicle.acceleration(vehicle.max_thrust),
        acceleration=ACCELERATION * briskness,
        speed_up=envelope.climb_speed,
        speed_down=envelope.descent_speed,
        slope=envelope.glide_slope,
        room=None if envelope.ceiling is None else envelope.ceiling - envelope.floor,
        creep=envelope.touchdown_speed,
    )


def _planned_touchdown(model: AxisModel, asked: float) -> float:
    """The vehicle may sink faster than its estimate says, so the law aims that much slower."""
    error = TOUCHDOWN_DEVIATIONS * model.speed_drift if wanders(model) else 0.0
    return max(asked - error, min(asked, SLOWEST_TOUCHDOWN))


def _laziness(model: AxisModel) -> float:
    """1 for rotors that slow down as fast as they speed up, and more for the rest."""
    return 1.0 + LAZY_BRAKING * model.braking_lag


def _demands(model: AxisModel, settings: Settings, uncertainty: Uncertainty) -> Demands:
    # With noise barred as an input, the paper's regulariser (γ/2)·‖g‖² only makes inputs dearer.
    R = (settings.R or 1.0) + 0.5 * (settings.gamma or 0.0) / uncertainty.input_energy
    return Demands(
        briskness=settings.briskness,
        approach=APPROACH * settings.briskness,
        delay_is_known=settings.link_delay is not None,
        Q=settings.Q,
        R=R,
        P=None if settings.P is None else terminal_weight(settings.P),
        moves=settings.horizon or MOVES,
    )


def _describe(tuning: Tuning) -> dict[str, object]:
    """The law file's `tuning` section."""
    return {
        "briskness": tuning.briskness,
        "Q": tuning.Q.tolist(),
        "R": tuning.R,
        "P": tuning.P.tolist(),
        "horizon": tuning.moves,
        "move_time": tuning.move_time,
    }


def _touchdown_height(law: Law, envelope: Envelope, model: AxisModel) -> float:
    """The height parameter at which a landing holds the touchdown speed."""
    speed, far_above = -BACK_OFF * envelope.touchdown_speed, float(law.upper[0])

    def brakes(height: float) -> bool:
        return law.lookup(far_above, speed, 0.0, height)[1] > model.drag * speed

    low, high = float(law.lower[3]), min(3.0 * envelope.touchdown_height, float(law.upper[3]))
    if brakes(high) or not brakes(low):  # the descent limit is the touchdown speed
        return high
    for _ in range(_BISECTIONS):
        middle = 0.5 * (low + high)
        low, high = (middle, high) if brakes(middle) else (low, middle)
    return high


def design_paper(
    flight: FlightData,
    predictor: AxisModel,
    vehicle: Vehicle,
    settings: Settings,
    progress: Progress = silent,
) -> Law:
    """The paper's law, with the set point as a parameter of its floor, e ≥ −set point.

    `predictor` never touches the thrust: it serves the diagnostics and the end of a landing. The
    other arguments and the errors are those of `design_robust`.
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
        validate=False,  # the paper has no such test; the checks before flight judge its law
        progress=progress,
    )
    link_delay = settings.link_delay or 0.0
    model = replace(predictor, delay=predictor.delay + link_delay)
    spec = ControllerSpec(
        method="paper",
        sample_time=flight.sample_time,
        parameters=PARAMETERS["paper"],
        tilt_compensation=False,
        vehicle=vehicle,
        envelope=replace(plan_envelope(model, vehicle, settings, 1.0), min_thrust=0.0),
        estimator=design_observer(model, flight.sample_time, _MONITOR_BANDWIDTH),
        link_delay=link_delay,
    )
    return law.with_metadata(
        altitude=spec.to_dict(), settings=asdict(settings), tuning=problem.to_dict()
    )
