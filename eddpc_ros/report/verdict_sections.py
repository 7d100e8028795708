"""The top of the page: the verdict, and each check behind it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from eddpc_ros.law.verdict import Check, Verdict
from eddpc_ros.report.markup import Html, section, tag, tiles

_URGENCY = ("fail", "warn", "pass", "info")


def outcome(verdict: Verdict) -> tuple[str, str, str]:
    """The verdict's colour class, its headline, and a sentence under that."""
    if verdict.failures:
        return "fail", "Failed", f"Do not fly it. {_capital(verdict.reason())}"
    if not verdict.passed:
        why = f" {_capital(verdict.void)}." if verdict.void else ""
        return "info", "Not checked", f"Nothing on this page says that the law is safe to use.{why}"
    warned = [check.name for check in verdict.checks if check.status == "warn"]
    if warned:
        return "warn", "Passed with warnings", f"No check fails, but read: {', '.join(warned)}."
    return "pass", "Passed", "The law passes every check before flight."


def banner(verdict: Verdict, about: str, figures: Iterable[tuple[str, str]]) -> Html:
    """The page's header: what the law is, the verdict, and a row of figures."""
    css, headline, sentence = outcome(verdict)
    heading = tag("p", about, css="about"), tag("h1", headline), tag("p", sentence)
    return tag("header", *heading, tiles(figures), css=css)


def checks_section(checks: Sequence[Check]) -> Html:
    """Every check, the gravest first."""
    lead = (
        "Under each finding is what kind of evidence it is, and which model it is about. "
        "The paper's tests never decide: they can pass a bad law, and they fail a good one whose "
        "input saturates on a plant that is not stable by itself."
    )
    ordered = sorted(checks, key=lambda check: _URGENCY.index(check.status))
    return section("Checks", lead, *map(_check, ordered))


def _check(check: Check) -> Html:
    details = tag(
        "div",
        tag("p", _capital(check.finding) + "."),
        tag("p", check.advice, css="advice") if check.advice else "",
        tag("p", f"{_capital(check.kind)} · {check.model}", css="basis"),
    )
    badge, name = tag("span", check.status, css="badge"), tag("strong", _capital(check.name))
    return tag("div", badge, name, details, css=f"check {check.status}")


def _capital(text: str) -> str:
    return text[:1].upper() + text[1:]
