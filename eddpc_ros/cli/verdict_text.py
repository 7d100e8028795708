"""Laws and verdicts as text for a terminal."""

from __future__ import annotations

import textwrap

from eddpc_ros.altitude.spec import ControllerSpec
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Check, Verdict
from eddpc_ros.text_input import printable

_WIDTH = 100


def format_check(check: Check) -> str:
    head = f"{check.status.upper() if check.status == 'fail' else check.status:<5} {check.name}: "
    text = f"{check.finding}. {check.advice} [{check.kind}; {check.model}]".replace("  ", " ")
    return textwrap.fill(printable(head + text), _WIDTH, subsequent_indent=" " * 6)


def format_verdict(verdict: Verdict) -> str:
    outcome = "PASSED" if verdict.passed else "FAILED" if verdict.failures else "NOT CHECKED"
    return "\n".join([*map(format_check, verdict.checks), f"verdict: {outcome}"])


def format_law(law: Law) -> str:
    """What the law is and what it was learned for, then its verdict."""
    lines = [f"law: {len(law.regions)} regions over {len(law.lower)} parameters"]
    if "altitude" not in law.metadata:
        return f"{lines[0]}, from {law.lower.tolist()} to {law.upper.tolist()}"
    spec = ControllerSpec.of(law)
    vehicle, envelope = spec.vehicle, spec.envelope
    lines[0] += f", {spec.method} method, {1 / spec.sample_time:.4g} Hz"
    lines.append(
        f"vehicle: {printable(vehicle.name) or 'unnamed'}, hovers at {vehicle.hover:.3g} of "
        f"{vehicle.max_thrust:.3g} {vehicle.unit}"
    )
    if spec.method != "paper":
        ceiling = "none" if envelope.ceiling is None else f"{envelope.ceiling:g} m"
        lines.append(
            f"limits: {envelope.climb_speed:.2g} m/s up, {envelope.descent_speed:.2g} m/s down, "
            f"{envelope.touchdown_speed:.2g} m/s at touchdown, floor {envelope.floor:g} m, "
            f"ceiling {ceiling}"
        )
    return "\n".join([*lines, format_verdict(Verdict.of(law))])
