"""eddpc inspect: show what logs or laws hold."""

from __future__ import annotations

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from eddpc_ros.altitude.checks.data import assess_flight
from eddpc_ros.cli.console import add_output_options, paint, print_json
from eddpc_ros.cli.log_options import add_log_options, log_options
from eddpc_ros.cli.verdict_text import format_law, law_as_json
from eddpc_ros.errors import DataError, InputError
from eddpc_ros.files import refuse_overlap
from eddpc_ros.flight_data import DroppedSpan, FlightData
from eddpc_ros.law.file import looks_like_law
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Check
from eddpc_ros.logs.flight_log import FlightLog, Signal
from eddpc_ros.logs.options import LogOptions
from eddpc_ros.logs.prepare import NoFlight, log_names, prepare_flight
from eddpc_ros.logs.read import read_log
from eddpc_ros.position.data_checks import check_sideways_data
from eddpc_ros.position.tilt_response import identify_sideways
from eddpc_ros.report.log_plot import MAX_LOGS, Drawn, plot_logs
from eddpc_ros.report.style import check_picture_destination
from eddpc_ros.text_input import printable
from eddpc_ros.training import MAX_LEARNING_RATE

_MAX_SPANS = 6  # listed on one line
_LABEL_WIDTH = 12


@dataclass(frozen=True)
class _Findings:
    """What logs give together: a flight and its checks, or the `problem` with them."""

    flight: FlightData | None
    checks: tuple[Check, ...]
    problem: str
    dropped: tuple[DroppedSpan, ...]
    notes: tuple[str, ...]

    @property
    def rich_enough(self) -> str:
        statuses = {check.status for check in self.checks}
        if self.flight is None or "fail" in statuses:
            return "no"
        return "barely" if "warn" in statuses else "yes"


def configure(parser: argparse.ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument("paths", nargs="+", metavar="LOG_OR_LAW", help="flight logs, or laws")
    parser.add_argument(
        "--position", action="store_true", help="also read and check the sideways motion"
    )
    parser.add_argument(
        "--plot",
        nargs="?",
        const="log.png",
        metavar="PNG",
        help=f"also draw up to {MAX_LOGS} logs, even ones that are refused (default: log.png)",
    )
    add_output_options(parser)
    add_log_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """A log that opens is shown even if it holds no flight; one that does not gives status 2."""
    options = log_options(arguments)
    if arguments.plot:
        refuse_overlap([arguments.plot], arguments.paths)
        check_picture_destination(arguments.plot)
    status, texts, files = 0, [], []
    examined: list[tuple[FlightLog, _Findings]] = []
    for path in arguments.paths:
        try:
            if looks_like_law(path):
                law = Law.load(path)
                texts.append(format_law(law))
                files.append({"path": path, "kind": "law", **law_as_json(law)})
                continue
            log = read_log(path, options)
        except InputError as error:
            print(f"eddpc: {error}", file=sys.stderr)
            files.append({"path": path, "kind": "unreadable", "problem": str(error)})
            status = error.exit_status
            continue
        findings = _examine([log], arguments.position)
        examined.append((log, findings))
        texts.append("\n".join([*map(printable, _list_topics(log)), *_describe(findings)]))
        facts = {"format": log.format, "topics": [asdict(topic) for topic in log.topics]}
        files.append({"path": path, "kind": "log", **facts, **_as_json(findings)})

    together = None
    if len(examined) > 1:
        findings = _examine([log for log, _ in examined], arguments.position)
        texts.append("\n".join(["Together", *_describe(findings, alone=False)]))
        together = _as_json(findings)
    plot = arguments.plot if examined else None
    if plot:
        names = log_names([log for log, _ in examined])
        named = zip(names, examined, strict=True)
        plot_logs([_drawn(name, *pair, options) for name, pair in named], plot)
        texts.append(f"wrote {printable(plot)}")
    elif arguments.plot:
        print("eddpc: no log was opened, so there is nothing to draw", file=sys.stderr)
    if arguments.json:
        print_json({"files": files, "together": together, "plot": plot})
    elif texts:
        print("\n\n".join(texts))
    return status


def _examine(logs: list[FlightLog], horizontal: bool) -> _Findings:
    try:
        flight = prepare_flight(logs, max_rate=MAX_LEARNING_RATE, horizontal=horizontal)
    except DataError as error:
        problem = str(error).removeprefix(f"{logs[0].source}: " * (len(logs) == 1))
        dropped = error.dropped if isinstance(error, NoFlight) else ()
        return _Findings(None, (), problem, dropped, logs[0].notes if len(logs) == 1 else ())
    checks = assess_flight(flight)
    if horizontal:
        try:
            checks += check_sideways_data(flight, identify_sideways(flight))
        except DataError as error:
            return _Findings(None, checks, str(error), flight.dropped, flight.notes)
    return _Findings(flight, checks, "", flight.dropped, flight.notes)


def _as_json(findings: _Findings) -> dict[str, Any]:
    flight = findings.flight
    result: dict[str, Any] = {
        "rich_enough": findings.rich_enough,
        "problem": findings.problem or None,
        "notes": findings.notes,
        "dropped": [asdict(span) for span in findings.dropped],
        "checks": [asdict(check) for check in findings.checks],
        "flight": None,
    }
    if flight:
        spans = zip(flight.segments, _spans_of(flight), strict=True)
        result["flight"] = {
            "seconds": flight.duration,
            "log_rate": flight.log_rate,
            "unit": flight.unit,
            "hover": _mean_lift(flight),
            "point_sampled": flight.point_sampled,
            "speed_derived": flight.speed_derived,
            "segments": [
                {"source": s.source, "start": start, "end": end, "horizontal": bool(s.horizontal)}
                for s, (start, end) in spans
            ],
        }
    return result


def _drawn(name: str, log: FlightLog, findings: _Findings, options: LogOptions) -> Drawn:
    with np.errstate(invalid="ignore"):
        tilt = np.degrees(np.arccos(log.cos_tilt.values.clip(-1, 1)))
    signals = {
        "altitude, m": log.z,
        "speed, m/s": log.vz,
        "thrust, N" if log.unit == "N" else "throttle": log.command,
        "tilt, °": Signal(log.cos_tilt.t, tilt),
    }
    curves = {}
    for label, signal in signals.items():
        shown = signal.take(~((signal.t < options.start) | (signal.t > options.end)))
        curves[label] = shown.t, shown.values
    faults = [f"{c.name}: {c.finding}" for c in findings.checks if c.status == "fail"]
    caption = findings.problem or "; ".join(faults)
    caption = f"Refused: {caption}" if caption else f"Rich enough: {findings.rich_enough}"
    return Drawn(name, caption, curves, findings.dropped)


def _list_topics(log: FlightLog) -> Iterator[str]:
    is_table = log.format == "CSV"
    if is_table:
        rows = max(topic.count for topic in log.topics)
        yield f"{log.source}: CSV, {len(log.topics)} columns" + f", {rows} rows" * bool(rows)
    else:
        total = sum(topic.count for topic in log.topics)
        yield f"{log.source}: {log.format}, {total} messages on {len(log.topics)} topics"
    name_width = max((len(topic.name) for topic in log.topics), default=0)
    type_width = max((len(topic.type) for topic in log.topics), default=0)
    for topic in log.topics:
        rate = f"{topic.rate:.1f} Hz" if topic.rate else ""
        facts = "" if is_table else f"{topic.type:{type_width}} {topic.count:8} {rate:>10}"
        role = f"  <- {topic.role}" if topic.role else ""
        yield f"  {topic.name:{name_width}}  {facts}{role}".rstrip()


def _describe(findings: _Findings, alone: bool = True) -> Iterator[str]:
    flight = findings.flight
    if flight:
        airborne = f"{flight.duration:.1f} s at {flight.log_rate:g} Hz"
        yield _line("airborne", f"{airborne}: {_listed(_spans_of(flight))}" if alone else airborne)
        if rows := sum(len(segment.t) for segment in flight.segments if segment.horizontal):
            yield _line("sideways", f"{rows * flight.sample_time:.1f} s with a valid position")
    if alone:
        by_reason = defaultdict(list)
        for span in findings.dropped:
            by_reason[span.reason].append((span.start, span.end))
        for reason, spans in by_reason.items():
            yield _line("dropped", f"{reason}: {_listed(spans)}")
        yield from (_line("note", note) for note in findings.notes)
    if flight is None:
        yield _line("unusable", findings.problem, "fail")
        return
    lift = _mean_lift(flight)
    amount = f"{lift:.4g} N" if flight.unit == "N" else f"throttle {lift:.3f}"
    yield _line("hover", f"{amount} (the mean upward command while airborne)")
    for check in findings.checks:
        advice = f". {check.advice}" if check.advice and check.status != "pass" else ""
        yield _line(check.status, f"{check.name}: {check.finding}{advice}", check.status)
    yield _line("rich enough", findings.rich_enough)


def _mean_lift(flight: FlightData) -> float:
    return float(np.concatenate([s.command * s.cos_tilt for s in flight.segments]).mean())


def _spans_of(flight: FlightData) -> list[tuple[float, float]]:
    return [(s.t[0], s.t[-1] + flight.sample_time) for s in flight.segments]


def _listed(spans: list[tuple[float, float]]) -> str:
    listed = ", ".join(f"{start:.1f}-{end:.1f} s" for start, end in spans[:_MAX_SPANS])
    return listed + f" and {len(spans) - _MAX_SPANS} more" * (len(spans) > _MAX_SPANS)


def _line(label: str, text: str, status: str = "") -> str:
    label = f"{label:<{_LABEL_WIDTH}}"
    return f"{paint(label, status) if status else label} {printable(text)}"
