"""Is the loop that will really run stable, how surely, and from how far?"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from eddpc_ros.altitude.checks.data import grade, worst
from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.altitude.synthesis.linear_loop import estimator_model, plant_model, static_model
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.certify.lyapunov import Ellipse, Piece, certify_linear, certify_planar
from eddpc_ros.certify.margins import Loop, Margins
from eddpc_ros.common import Array
from eddpc_ros.explicit.slices import slice_polygons
from eddpc_ros.law.law import Law
from eddpc_ros.law.region import Region
from eddpc_ros.law.verdict import Check

GAIN_MARGIN = (1.7, 1.4)  # warn, fail; as a factor either way
DELAY_MARGIN = (0.04, 0.02)  # s
RESAMPLED_GAIN_MARGIN = (1.4, 1.2)
RESAMPLED_DELAY_MARGIN = (0.02, 0.01)  # s
CERTIFIED = (0.5, 0.02)  # in both m and m/s

_PAPER_SETPOINT = 2.0  # m


def hover_plane(law: Law, spec: ControllerSpec) -> tuple[Array, Array]:
    """(origin, basis): the law's parameter for each (error, speed) at one typical set point."""
    basis = np.eye(len(law.lower), 2)
    if spec.method == "paper":
        return np.array([0.0, 0.0, _PAPER_SETPOINT]), basis
    basis[3, 0] = 1.0
    return np.array([0.0, 0.0, 0.0, (law.lower[3] + law.upper[3]) / 2]), basis


def hover_region(law: Law, spec: ControllerSpec) -> Region:
    return law.regions[law.locate(hover_plane(law, spec)[0])]


def linear_loop(spec: ControllerSpec, region: Region, predictor: AxisModel) -> Loop:
    """The loop in one region of the law, around the vehicle that `predictor` describes."""
    gain, period = region.gain[0], spec.sample_time
    if spec.method == "paper":
        controller = static_model(gain[:2])
    else:
        controller = estimator_model(spec.estimator, period, gain[:3] + np.array([gain[3], 0, 0]))
    return Loop(plant_model(predictor, period, spec.vehicle.gain), controller, period)


def check_stability(law: Law, spec: ControllerSpec, predictor: AxisModel) -> Check:
    region = hover_region(law, spec)
    loop = linear_loop(spec, region, predictor)
    radius, margins = loop.spectral_radius(), loop.margins()
    if radius < 1.0:
        finding = f"the loop at hover is stable, with {_in_words(margins)}"
    else:
        to_error, to_speed = region.gain[0, :2]
        sign = "; a positive gain has the wrong sign" if max(to_error, to_speed) > 0 else ""
        finding = (
            f"the loop at hover is unstable, with gains of {to_error:+.2g} on the altitude error "
            f"and {to_speed:+.2g} on the speed against {1e3 * predictor.latency:.0f} ms of lag"
            + sign
        )
    status = worst(grade(_either_way(margins), *GAIN_MARGIN), grade(margins.delay, *DELAY_MARGIN))
    return Check(
        "stability",
        status,
        "proof (eigenvalues)",
        "the learned predictor with its lag, the estimator and the law at hover",
        finding,
        "" if status == "pass" else advice_for(spec),
        {"spectral_radius": radius, **as_figures(margins)},
    )


def check_robustness(law: Law, spec: ControllerSpec, resamples: Sequence[AxisModel]) -> Check:
    region = hover_region(law, spec)
    found = [linear_loop(spec, region, predictor).margins() for predictor in resamples]
    stable = sum(margins.gain_up > 1.0 for margins in found)
    least = Margins(
        min(margins.gain_up for margins in found),
        max(margins.gain_down for margins in found),
        min(margins.delay for margins in found),
    )
    status = worst(
        grade(_either_way(least), *RESAMPLED_GAIN_MARGIN),
        grade(least.delay, *RESAMPLED_DELAY_MARGIN),
    )
    at_worst = f", at worst with {_in_words(least)}" if stable == len(found) else ""
    return Check(
        "robustness",
        status,
        "sampled test",
        "the same loop on each resampled predictor",
        f"{stable} of {len(found)} loops are stable{at_worst}",
        "" if status == "pass" else f"Fly 20 s more. {advice_for(spec)}",
        {"stable": stable, **as_figures(least)},
    )


def check_certificate(law: Law, spec: ControllerSpec, predictor: AxisModel) -> Check:
    origin, _ = hover_plane(law, spec)
    if spec.method == "paper":
        ellipse, centre = _printed_certificate(law, spec, predictor)
        model, setpoint = "the learned predictor with its lag, in the law's hover region", origin[2]
    else:
        ellipse, centre = _robust_certificate(law, spec, predictor), np.zeros(2)
        model = "the learned predictor and every region of the law, once the estimator has settled"
        setpoint = origin[3] + spec.envelope.floor
    kind = "proof (invariant set)"
    if ellipse is None:
        return Check(
            "certificate", "fail", kind, model, "no invariant set was found", advice_for(spec)
        )
    error, speed = ellipse.reach[:2].tolist()
    if spec.method != "paper":  # a speed at hover thrust has already committed some altitude
        moving = predictor.committed(spec.sample_time)[:, 1]
        speed = math.sqrt(ellipse.level / (moving @ ellipse.P @ moving))
    status = grade(min(error, speed), *CERTIFIED)
    return Check(
        "certificate",
        status,
        kind,
        model,
        f"at a set point of {setpoint:.1f} m and hover thrust, the loop converges "
        f"from an error of ±{error:.2f} m or a speed of ±{speed:.2f} m/s",
        "" if status == "pass" else advice_for(spec),
        {
            "error": error,
            "speed": speed,
            "P": ellipse.P[:2, :2].tolist(),
            "level": ellipse.level,
            "centre": centre.tolist(),
        },
    )


def _robust_certificate(law: Law, spec: ControllerSpec, predictor: AxisModel) -> Ellipse | None:
    """On its own predictor the estimator's error dies out, which leaves a loop of two states.

    The ellipse is kept between the floor and the ceiling, so its trajectories keep those too.
    """
    origin, basis = hover_plane(law, spec)
    A, B = predictor.committed_step(spec.sample_time)
    pieces = []
    for index, vertices in slice_polygons(law, origin, basis):
        region = law.regions[index]
        pieces.append(
            Piece(vertices, A + B @ region.gain @ basis, B @ (region.gain @ origin + region.offset))
        )
    return certify_planar(pieces, np.array([min(law.upper[0], origin[3]), law.upper[1]]))


def _printed_certificate(
    law: Law, spec: ControllerSpec, predictor: AxisModel
) -> tuple[Ellipse | None, Array]:
    """Without an estimator the loop settles beside the set point; that point comes second."""
    origin, _ = hover_plane(law, spec)
    region = hover_region(law, spec)
    loop = linear_loop(spec, region, predictor)
    if loop.spectral_radius() >= 1.0:
        return None, np.zeros(2)
    A = loop.closed()
    surplus = (region.gain @ origin + region.offset) - spec.vehicle.acceleration(predictor.hover)
    centre = np.linalg.solve(np.eye(len(A)) - A, loop.plant.B @ surplus)[:2].astype(float)
    room = region.k - region.H @ origin - region.H[:, :2] @ centre
    weights = np.r_[1.0, 0.3, np.full(len(A) - 2, 1e-4)]
    return certify_linear(A, region.H[:, :2] @ loop.plant.C, room, weights), centre


def advice_for(spec: ControllerSpec) -> str:
    if spec.method == "paper":
        return "Use the default method, which accounts for lag, noise and a wrong mass."
    return "Lower the briskness, or leave the expert weights unset."


def as_figures(margins: Margins) -> dict[str, Any]:
    """JSON has no infinity, so an unbounded margin is null."""
    names = ("gain_margin_up", "gain_margin_down", "delay_margin")
    values = asdict(margins).values()
    return {n: float(v) if math.isfinite(v) else None for n, v in zip(names, values, strict=True)}


def _either_way(margins: Margins) -> float:
    return min(margins.gain_up, 1.0 / max(margins.gain_down, 1e-12))


def _in_words(margins: Margins) -> str:
    return (
        f"gain margins of ×{margins.gain_down:.2f} to ×{margins.gain_up:.1f} "
        f"and a delay margin of {1e3 * margins.delay:.0f} ms"
    )
