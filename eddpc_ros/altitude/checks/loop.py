"""The loop of an altitude law, by either method, put to the checks of `axis.checks`."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.axis import checks
from eddpc_ros.axis.checks import Wording
from eddpc_ros.axis.linear_loop import controller_model, plant_model, static_model
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.certify.agreement import disagreement_on
from eddpc_ros.certify.lyapunov import certify_linear
from eddpc_ros.certify.margins import Loop, StateSpace
from eddpc_ros.common import Array
from eddpc_ros.explicit.slices import slice_polygons
from eddpc_ros.law.law import Law
from eddpc_ros.law.region import Region
from eddpc_ros.law.verdict import Check

_PAPER_SETPOINT = 2.0  # m
_PAPER_WEIGHTS = (1.0, 0.3, 1e-4)  # of the Lyapunov equation: altitude, speed, every other state


class _OffsetFreeAnalysis:
    """The default law: an observer, and a law over (error, speed, disturbance, height)."""

    advice = "Lower the briskness, or leave the expert weights unset."
    stores_paper_tests = False  # they fail any law that saturates on an integrator

    def hover_plane(self, law: Law) -> tuple[Array, Array]:
        return checks.hover_plane(law)

    def controller(self, spec: ControllerSpec, region: Region) -> StateSpace:
        to_error, to_speed, to_disturbance, to_height = region.gain[0]
        gains = to_error + to_height, to_speed, to_disturbance
        return controller_model(spec.estimator, spec.sample_time, gains)

    def certificate(self, law: Law, spec: ControllerSpec, predictor: AxisModel) -> Check:
        floor = spec.envelope.floor
        return checks.certificate(law, predictor, spec.sample_time, Wording(self.advice), floor)


class _PaperAnalysis:
    """The paper's law: static, over the measured (error, speed, set point)."""

    advice = "Use the default method, which accounts for lag, noise and a wrong mass."
    stores_paper_tests = True

    def hover_plane(self, law: Law) -> tuple[Array, Array]:
        return np.array([0.0, 0.0, _PAPER_SETPOINT]), np.eye(3, 2)

    def controller(self, spec: ControllerSpec, region: Region) -> StateSpace:
        return static_model(region.gain[0, :2])

    def certificate(self, law: Law, spec: ControllerSpec, predictor: AxisModel) -> Check:
        """The largest Lyapunov ellipsoid of the whole loop that fits in the region at hover."""
        wording = Wording(self.advice)
        model = "the learned predictor with its lag, in the law's hover region"
        origin, basis = self.hover_plane(law)
        index = law.locate(origin)
        region = law.regions[index]
        loop = linear_loop(spec, region, predictor)
        sections = slice_polygons(law, origin, basis)
        polygon = dict(sections).get(index)
        if polygon is None or loop.spectral_radius() >= 1.0:
            return checks.no_certificate(wording, model)
        if fault := disagreement_on(law, origin, basis, polygon, sections):
            return checks.no_certificate(wording, model, fault)

        # Without an observer the loop settles beside the set point.
        A = loop.closed()
        surplus = region.gain @ origin + region.offset - spec.vehicle.acceleration(predictor.hover)
        centre = np.linalg.solve(np.eye(len(A)) - A, loop.plant.B @ surplus)[:2].astype(float)
        H = np.vstack([region.H, basis.T, -basis.T])
        k = np.concatenate([region.k, law.upper[:2], -law.lower[:2]])
        room = k - H @ (origin + basis @ centre)
        weights = np.repeat(_PAPER_WEIGHTS, (1, 1, len(A) - 2))
        ellipse = certify_linear(A, H @ basis @ loop.plant.C, room, weights)
        if ellipse is None:
            return checks.no_certificate(wording, model)
        speed = float(ellipse.reach[1])
        return checks.certified(wording, model, ellipse, origin[2], speed, centre.tolist())


ANALYSIS: dict[str, _OffsetFreeAnalysis | _PaperAnalysis] = {
    "robust": _OffsetFreeAnalysis(),
    "paper": _PaperAnalysis(),
}


def hover_plane(law: Law, spec: ControllerSpec) -> tuple[Array, Array]:
    """(origin, basis): the law's parameter for each (error, speed) at one typical set point."""
    return ANALYSIS[spec.method].hover_plane(law)


def hover_region(law: Law, spec: ControllerSpec) -> Region:
    """The region in which the law holds that set point. Raises OutsideDomain if it has none."""
    return law.regions[law.locate(hover_plane(law, spec)[0])]


def linear_loop(spec: ControllerSpec, region: Region, predictor: AxisModel) -> Loop:
    """The loop in one region of the law, around the vehicle that `predictor` describes.

    Here and in each check below, a predictor holds the whole delay: see `ControllerSpec.flown`.
    """
    return _around(predictor, ANALYSIS[spec.method].controller(spec, region), spec)


def check_stability(law: Law, spec: ControllerSpec, predictor: AxisModel) -> Check:
    """Whether the loop at hover is stable around `predictor`, and its margins."""
    region = hover_region(law, spec)
    to_error, to_speed = region.gain[0, :2]
    cause = (
        f", with gains of {to_error:+.2g} on the altitude error and {to_speed:+.2g} on the speed "
        f"against {1e3 * predictor.latency:.0f} ms of lag"
    )
    if max(to_error, to_speed) > 0:
        cause += "; a positive gain has the wrong sign"
    return checks.stability(linear_loop(spec, region, predictor), _wording(spec), cause)


def check_robustness(law: Law, spec: ControllerSpec, resamples: Sequence[AxisModel]) -> Check:
    """Whether it is stable around each of the predictor's bootstrap refits."""
    controller = ANALYSIS[spec.method].controller(spec, hover_region(law, spec))
    loops = (_around(predictor, controller, spec) for predictor in resamples)
    return checks.robustness(loops, _wording(spec))


def check_fallback(law: Law, spec: ControllerSpec, predictor: AxisModel) -> Check:
    """Whether the gentler law is stable on slower and quicker links. `spec` must have one."""
    assert spec.fallback is not None
    link, period, gain = spec.link_delay, spec.sample_time, spec.vehicle.gain
    return checks.fallback(law, spec.fallback, predictor, link, period, _wording(spec), gain)


def check_certificate(law: Law, spec: ControllerSpec, predictor: AxisModel) -> Check:
    """From how far the loop around `predictor` provably converges."""
    return ANALYSIS[spec.method].certificate(law, spec, predictor)


def advice_for(spec: ControllerSpec) -> str:
    """What to do about a loop that does not pass."""
    return ANALYSIS[spec.method].advice


def _wording(spec: ControllerSpec) -> Wording:
    return Wording(advice_for(spec))


def _around(predictor: AxisModel, controller: StateSpace, spec: ControllerSpec) -> Loop:
    plant = plant_model(predictor, spec.sample_time, spec.vehicle.gain)
    return Loop(plant, controller, spec.sample_time)
