"""Laws and verdicts as text for a terminal, and as JSON."""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from eddpc_ros.cli.console import paint
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Check, Verdict
from eddpc_ros.position.horizontal import STABILITY
from eddpc_ros.report.facts import Facts, fence_in_words, margins_in_words, milliseconds
from eddpc_ros.text_input import printable

_WIDTH = 100
_LABEL_WIDTH = 10


def format_check(check: Check, evidence: bool = True) -> str:
    """A check's status, finding and advice; with `evidence`, also its kind and its model."""
    status = check.status.upper() if check.status == "fail" else check.status
    parts = [f"{status:<5} {check.name}: {check.finding}.", check.advice]
    if evidence:
        parts.append(f"[{check.kind}; {check.model}]")
    text = printable(" ".join(filter(None, parts)))
    wrapped = textwrap.fill(text, _WIDTH, subsequent_indent=" " * 6)
    return paint(status, check.status) + wrapped.removeprefix(status)


def format_verdict(verdict: Verdict, evidence: bool = True) -> str:
    """Every check as `format_check` gives it, and then the verdict."""
    lines = [format_check(check, evidence) for check in verdict.checks]
    return "\n".join([*lines, _headline(verdict)])


def format_law(law: Law, verdict: Verdict | None = None) -> str:
    """What the law is and what it was learned for, then every check and the verdict.

    Args:
        law: Any law.
        verdict: A newer one than the law's own.
    """
    if "altitude" not in law.metadata:
        return (
            f"law: {len(law.regions)} regions over {len(law.lower)} parameters, "
            f"from {law.lower.tolist()} to {law.upper.tolist()}"
        )
    facts = Facts.of(law, verdict)
    return "\n".join([*_table(facts), format_verdict(facts.verdict)])


def summarise_law(law: Law, verdict: Verdict | None = None) -> list[str]:
    """The verdict of an altitude law, a small table, and each warning and failure with its advice.

    Args:
        law: An altitude law.
        verdict: A newer one than the law's own.

    Returns:
        Lines, of which one about a check may be wrapped over several.
    """
    facts = Facts.of(law, verdict)
    troubles = [check for check in facts.verdict.checks if check.status in ("warn", "fail")]
    advice = [format_check(check, evidence=False) for check in troubles]
    return [_headline(facts.verdict), *_table(facts), *advice]


def law_as_json(law: Law, verdict: Verdict | None = None) -> dict[str, Any]:
    """What `--json` prints of any law. docs/command-line.md lists the keys."""
    described = {
        "format_version": law.version,
        "checksum": law.checksum,
        "regions": len(law.regions),
        "lower": law.lower.tolist(),
        "upper": law.upper.tolist(),
    }
    if "altitude" not in law.metadata:
        return {"law": described}
    facts = Facts.of(law, verdict)
    return {
        "passed": facts.verdict.passed,
        "reason": facts.verdict.reason(),
        "law": described | facts.as_json(),
        "checks": [asdict(check) for check in facts.verdict.checks],
    }


def _headline(verdict: Verdict) -> str:
    deciding = [check.status for check in verdict.checks if check.status != "info"]
    if verdict.failures:
        return (
            f"verdict: {paint('FAILED', 'fail')} {len(verdict.failures)} of {len(deciding)} checks"
        )
    if not verdict.passed:
        return f"verdict: {paint('NOT CHECKED', 'fail')}; {verdict.reason()}"
    warnings = deciding.count("warn")
    warned = paint(f", with {warnings} warning{'s' * (warnings > 1)}", "warn") if warnings else ""
    return f"verdict: {paint('PASSED', 'pass')} all {len(deciding)} checks{warned}"


def _table(facts: Facts) -> list[str]:
    return [f"  {label:<{_LABEL_WIDTH}} {printable(text)}" for label, text in _rows(facts)]


def _rows(facts: Facts) -> Iterator[tuple[str, str]]:
    spec, predictor, data = facts.stored.altitude, facts.stored.predictor, facts.stored.data
    yield "vehicle", facts.vehicle_in_words()
    if predictor is not None:
        model, spread = predictor.nominal, facts.uncertainty
        yield (
            "response",
            f"{model.gain:.3g} ± {spread['gain']:.1g} m/s² per "
            f"{'N' if spec.vehicle.unit == 'N' else 'full throttle'}, after "
            f"{1e3 * model.latency:.0f} ± {milliseconds(spread['latency'])} of lag and delay",
        )
    if figures := facts.margins():
        margins = margins_in_words(figures)
        yield "margins", "gain {}, delay {}".format(*margins) if margins else "none: it is unstable"
    yield "link", facts.link_in_words()
    if spec.fallback is not None:
        yield "fall-back", facts.fallback_in_words()
    if facts.keeps_limits:
        limits = spec.envelope
        ceiling = "no ceiling" if limits.ceiling is None else f"ceiling {limits.ceiling:g} m"
        yield (
            "limits",
            f"{limits.climb_speed:.2g} m/s up, {limits.descent_speed:.2g} down, "
            f"{limits.touchdown_speed:.2g} below {limits.flare_height:.2g} m to land; "
            f"floor {limits.floor:g} m, {ceiling}",
        )
    if sideways := facts.position:
        margins = margins_in_words(figures) if (figures := facts.margins(STABILITY)) else None
        yield (
            "sideways",
            f"tilt acts after {milliseconds(sideways.model.latency)}; margins: "
            + ("gain {}, delay {}".format(*margins) if margins else "none"),
        )
        yield (
            "",
            f"up to {sideways.speed:g} m/s and {math.degrees(sideways.max_tilt):.0f}° of tilt; "
            f"fence: {fence_in_words(sideways.fence)}",
        )
    flown = f", from {data.seconds:.0f} s of flight" if data and data.seconds else ""
    rate = f"{1 / spec.sample_time:.4g} Hz"
    yield "law", f"{len(facts.law.regions)} regions at {rate}, {spec.method} method{flown}"
