"""A law's report: one HTML page that needs no other file, no script and no network."""

from __future__ import annotations

import os
from collections.abc import Mapping
from types import ModuleType
from typing import Any

from eddpc_ros.certify.lmi import COMMON, paper_tests
from eddpc_ros.errors import EddpcError, LawFileError
from eddpc_ros.files import check_replaceable, write_atomically
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Check, Verdict
from eddpc_ros.position.spec import is_position_law
from eddpc_ros.report import altitude_sections, general_sections, position_sections
from eddpc_ros.report.flight_plot import FLIGHT_SIZE, Columns, draw_flight
from eddpc_ros.report.markup import Html, join, picture, plain, section, table, tag
from eddpc_ros.report.style import require_matplotlib
from eddpc_ros.report.stylesheet import STYLESHEET
from eddpc_ros.report.verdict_sections import banner, checks_section, outcome

# Every report starts with this, which tells it from a file that must not be replaced.
_START = (
    '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
    '<meta name="generator" content="eddpc report">'
)
_HEAD = (
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
    f"<style>{STYLESHEET}</style>"
)


def render_report(law: Law, flown: Columns | None = None) -> str:
    """The page, from the law alone.

    Args:
        law: Any law, passed or not.
        flown: A flight to add, in the columns of `flight_plot.draw_flight`.

    Raises:
        LawFileError: The law's metadata are malformed.
        MissingDependency, DrawingFailed: matplotlib is missing, or failed.
    """
    flight = "" if flown is None else _flown(flown)
    kind: ModuleType = general_sections
    if "altitude" in law.metadata:
        kind = position_sections if is_position_law(law) else altitude_sections
    verdict = Verdict.of(law)
    try:
        title = tag("title", f"{outcome(verdict)[1]}: {kind.about(law)}")
        parts = [
            banner(verdict, kind.about(law), kind.headline_figures(law)),
            checks_section(_with_paper_tests(law, verdict)),
            *kind.sections(law),
            flight,
            _facts(kind.facts(law)),
            _footer(law),
        ]
    except EddpcError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
        # The metadata of a law for any plant are the user's own, and no schema has checked them.
        raise LawFileError(
            f"the law's metadata are malformed ({error!r:.80}): learn it again"
        ) from error
    return f"{_START}{_HEAD}{title}</head>\n{tag('body', tag('main', *parts))}\n</html>\n"


def check_report_destination(path: str | os.PathLike[str]) -> None:
    """Raise InputError if a report at `path` would replace anything but an older report.

    Raises MissingDependency too, so that a command can refuse before it does any work.
    """
    require_matplotlib()
    check_replaceable(path, _START, "a report")


def write_report(law: Law, path: str | os.PathLike[str], flown: Columns | None = None) -> None:
    """Write the page, wholly or not at all. Raises as the two functions above."""
    check_report_destination(path)
    write_atomically(path, render_report(law, flown))


def _with_paper_tests(law: Law, verdict: Verdict) -> tuple[Check, ...]:
    stored = any(check.name == COMMON for check in verdict.checks)
    return verdict.checks if stored else (*verdict.checks, *paper_tests(law))


def _flown(columns: Columns) -> Html:
    drawn = picture("Flown altitude, speed and thrust", FLIGHT_SIZE, draw_flight, columns)
    return section("Flown", "The flight as it was recorded.", drawn)


def _facts(tables: Mapping[str, Mapping[str, Any]]) -> Html:
    columns = []
    for title, facts in tables.items():
        rows = [(name.replace("_", " "), plain(value)) for name, value in facts.items()]
        columns.append(tag("div", tag("h3", title), table(rows)) if rows else "")
    return tag("section", tag("h2", "Design"), tag("div", join(columns), css="columns"))


def _footer(law: Law) -> Html:
    fingerprint = law.metadata.get("data", {}).get("fingerprint")
    data = tag("div", f"Data fingerprint {fingerprint}") if fingerprint else ""
    return tag("footer", tag("div", f"Law checksum {law.checksum}"), data)
