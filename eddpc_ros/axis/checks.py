"""The checks that hold for any axis: is its loop stable, how surely, and from how far?"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from eddpc_ros.axis.kernel import scaled_gains, unconstrained_gains
from eddpc_ros.axis.linear_loop import controller_model, plant_model
from eddpc_ros.axis.model import AxisModel
from eddpc_ros.axis.oscillation import Fallback
from eddpc_ros.axis.tuning import fallback_models
from eddpc_ros.certify.agreement import disagreement_on, sampled_disagreement
from eddpc_ros.certify.lyapunov import Ellipse, Piece, certify_planar
from eddpc_ros.certify.margins import Loop, Margins
from eddpc_ros.common import Array
from eddpc_ros.errors import OutsideDomain, SolverError
from eddpc_ros.explicit.slices import slice_polygons
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Check, Status, grade, worst

# Each pair is where a check warns, and where it fails. Gains are factors either way, delays in s.
GAIN_MARGIN = (1.7, 1.4)  # a vehicle 40 % lighter is stable; one 30 % lighter is not
DELAY_MARGIN = (0.04, 0.02)  # two samples and one, at 50 Hz
RESAMPLED_GAIN_MARGIN = (1.4, 1.2)  # a refit has already used up some of the margin
RESAMPLED_DELAY_MARGIN = (0.02, 0.01)
CERTIFIED = (0.5, 0.02)  # in both m and m/s: a usual step, and the noise of a good sensor

EXACT_MARGINS = "proof (eigenvalues; the delay margin is the phase margin over its frequency)"
INVARIANT_SET = "proof (invariant set)"

# What a law with absurd numbers, or with holes, raises in the middle of a check.
_BREAKDOWNS = (ArithmeticError, np.linalg.LinAlgError, OutsideDomain, SolverError)


@dataclass(frozen=True)
class Wording:
    """How the checks of one axis speak.

    Attributes:
        advice: What to do about a warning or a failure.
        prefix: Goes before each check's name, such as "horizontal ".
    """

    advice: str
    prefix: str = ""

    def check(
        self, name: str, status: Status, kind: str, model: str, finding: str, **figures: Any
    ) -> Check:
        """A check of this axis, with the advice unless it passes."""
        advice = "" if status == "pass" else self.advice
        return Check(self.prefix + name, status, kind, model, finding, advice, figures)


def hover_plane(law: Law) -> tuple[Array, Array]:
    """(origin, basis): an axis law's parameter for each (error, speed), midway between its limits.

    The law's parameters are (error, speed, disturbance, height above the lower limit).
    """
    origin = np.array([0.0, 0.0, 0.0, (law.lower[3] + law.upper[3]) / 2])
    return origin, np.array([[1.0, 0.0], [0.0, 1.0], [0.0, 0.0], [1.0, 0.0]])


def stability(
    loop: Loop,
    wording: Wording,
    if_unstable: str = "",
    gain_margin: tuple[float, float] = GAIN_MARGIN,
) -> Check:
    """Whether the linear loop at hover is stable, with margins.

    Args:
        loop: The law at hover and its observer, around the learned predictor.
        wording: For the check's name and advice.
        if_unstable: Added to the finding about an unstable loop, to say why it is.
        gain_margin: The factors at which the check warns, and at which it fails.
    """
    margins = loop.margins()
    outcome = f"stable, with {_in_words(margins)}" if margins.stable else f"unstable{if_unstable}"
    return wording.check(
        "stability",
        worst(grade(margins.gain, *gain_margin), grade(margins.delay, *DELAY_MARGIN)),
        EXACT_MARGINS,
        "the learned predictor with its lag and the link delay, the observer and the law at hover",
        f"the loop at hover is {outcome}",
        spectral_radius=min(loop.spectral_radius(), 1e100),
        **as_figures(margins),
    )


def robustness(loops: Iterable[Loop], wording: Wording) -> Check:
    """Whether the loop is stable around each bootstrap refit of the predictor.

    Args:
        loops: One for each refit; at least one.
        wording: For the check's name and advice.
    """
    found = [loop.margins() for loop in loops]
    stable, least = sum(margins.stable for margins in found), _least(found)
    at_worst = f", at worst with {_in_words(least)}" if least.stable else ""
    return Wording(f"Fly 20 s more. {wording.advice}", wording.prefix).check(
        "robustness",
        _resampled_status(least),
        "sampled test",
        "the same loop on each bootstrap refit of the predictor",
        f"{stable} of {len(found)} loops are stable{at_worst}",
        stable=stable,
        **as_figures(least),
    )


def fallback(
    law: Law,
    gentler: Fallback,
    predictor: AxisModel,
    link_delay: float,
    sample_time: float,
    wording: Wording,
    assumed_gain: float | None = None,
) -> Check:
    """Whether the gentler law is stable wherever the controller may go over to it.

    It fails if that law is unsafe on the learned predictor itself, which a false alarm would
    show. It warns if it would not save a link far slower, or far quicker, than was designed for.

    Args:
        law: An axis law; see `hover_plane`.
        gentler: Its fall-back.
        predictor: The vehicle, with the whole delay.
        link_delay: The share of that delay which the link was said to have, s.
        sample_time: Seconds between samples.
        wording: For the check's name and advice.
        assumed_gain: The gain that the law was designed for, if it is not the predictor's.
    """
    gains = scaled_gains(unconstrained_gains(law), gentler.time_scale)
    controller = controller_model(gentler.observer, sample_time, gains)
    slowest, quickest = fallback_models(predictor, link_delay)
    found = {}
    for model in {predictor, slowest, quickest}:
        plant = plant_model(model, sample_time, assumed_gain or predictor.gain)
        found[model] = Loop(plant, controller, sample_time).margins()
    least = _least(list(found.values()))
    status = _resampled_status(found[predictor])
    if _resampled_status(least) == "fail":
        status = worst(status, "warn")
    links = link_delay + slowest.delay - predictor.delay
    outcome = f"stable, at worst with {_in_words(least)}" if least.stable else "not always stable"
    return wording.check(
        "fall-back",
        status,
        "sampled test (eigenvalues)",
        "the gentler law at hover, with no link, the link that was given and a far slower one",
        f"at {gentler.time_scale:.0%} of its bandwidth, on links of 0 to {1e3 * links:.0f} ms, "
        f"the loop is {outcome}",
        slowest_link=links if least.stable else None,
        **as_figures(least),
    )


def certificate(
    law: Law, predictor: AxisModel, sample_time: float, wording: Wording, lower_limit: float = 0.0
) -> Check:
    """From how far the loop converges, with every limit of the law and its saturation.

    On its own predictor the observer's error dies out, which leaves a piecewise-affine loop in
    the delay-compensated error and speed. The ellipse is kept between the law's two limits of
    position, so the trajectories that start in it keep those too.

    Args:
        law: An axis law; see `hover_plane`.
        predictor: The model that it was designed on, with the whole delay.
        sample_time: Seconds between samples.
        wording: For the check's name and advice.
        lower_limit: Where the law's height is 0, in m. It only serves to name the set point.
    """
    model = "the learned predictor and every region of the law, once the observer has settled"
    origin, basis = hover_plane(law)
    headroom = min(origin[3], law.upper[3] - origin[3])
    half_widths = np.minimum(np.minimum(law.upper, -law.lower)[:2], [headroom, math.inf])
    if half_widths.min() <= 0.0:
        return no_certificate(wording, model, "the law's domain does not surround hover")

    sections = slice_polygons(law, origin, basis)
    box = half_widths * np.array([[-1.0, -1.0], [1.0, -1.0], [1.0, 1.0], [-1.0, 1.0]])
    if fault := disagreement_on(law, origin, basis, box, sections) or sampled_disagreement(law):
        return no_certificate(Wording("Learn the law again.", wording.prefix), model, fault)

    A, B = predictor.committed_step(sample_time)
    pieces = []
    for index, vertices in sections:
        gain, offset = law.regions[index].gain, law.regions[index].offset
        pieces.append(Piece(vertices, A + B @ gain @ basis, B @ (gain @ origin + offset)))
    ellipse = certify_planar(pieces, half_widths)
    if ellipse is None:
        return no_certificate(wording, model)

    # A vehicle that moves at its hover command has already committed some distance.
    moving = predictor.committed(sample_time)[:, 1]
    speed = math.sqrt(ellipse.level / (moving @ ellipse.P @ moving))
    return certified(wording, model, ellipse, origin[3] + lower_limit, speed)


def certified(
    wording: Wording,
    model: str,
    ellipse: Ellipse,
    setpoint: float,
    speed: float,
    centre: Sequence[float] = (0.0, 0.0),
) -> Check:
    """The certificate check for an ellipse that was proved, at a set point in m.

    `speed` is the most, in m/s, with which the vehicle may pass that set point.
    """
    error = float(ellipse.reach[0])
    return wording.check(
        "certificate",
        grade(min(error, speed), *CERTIFIED),
        INVARIANT_SET,
        model,
        f"at a set point of {setpoint:.1f} m and hover thrust, the loop converges "
        f"from an error of ±{error:.2f} m or a speed of ±{speed:.2f} m/s",
        error=error,
        speed=speed,
        P=ellipse.P[:2, :2].tolist(),
        level=ellipse.level,
        centre=list(centre),
    )


def no_certificate(wording: Wording, model: str, why: str = "no invariant set was found") -> Check:
    """The certificate check, failed."""
    return wording.check("certificate", "fail", INVARIANT_SET, model, why)


def guarded(name: str, run: Callable[[], Check]) -> Check:
    """`run()`, or a failed check of that name if the law's numbers make it break down."""
    try:
        with np.errstate(all="ignore"):  # a figure that is not a number fails its check
            return run()
    except _BREAKDOWNS as error:
        finding = f"it could not be carried out: {error}"
        return Check(name, "fail", "no evidence", "the law", finding, "Learn the law again.")


def as_figures(margins: Margins) -> dict[str, Any]:
    """The margins as a check's figures. JSON has no infinity, so an unbounded one is None."""
    names = ("gain_margin_up", "gain_margin_down", "delay_margin")
    values = [float(value) if math.isfinite(value) else None for value in asdict(margins).values()]
    return dict(zip(names, values, strict=True))


def _resampled_status(margins: Margins) -> Status:
    by_gain = grade(margins.gain, *RESAMPLED_GAIN_MARGIN)
    return worst(by_gain, grade(margins.delay, *RESAMPLED_DELAY_MARGIN))


def _least(found: Sequence[Margins]) -> Margins:
    return Margins(
        gain_up=min(margins.gain_up for margins in found),
        gain_down=max(margins.gain_down for margins in found),
        delay=min(margins.delay for margins in found),
    )


def _in_words(margins: Margins) -> str:
    return (
        f"gain margins of ×{margins.gain_down:.2f} to ×{margins.gain_up:.1f} "
        f"and a delay margin of {1e3 * margins.delay:.0f} ms"
    )
