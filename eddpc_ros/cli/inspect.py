"""eddpc inspect: show what logs or laws hold."""

from __future__ import annotations

import argparse
import sys
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from eddpc_ros.altitude.checks.data import assess_flight
from eddpc_ros.cli.log_options import add_log_options, log_options
from eddpc_ros.cli.verdict_text import format_law
from eddpc_ros.errors import DataError, InputError
from eddpc_ros.flight_data import DroppedSpan, FlightData
from eddpc_ros.law.file import looks_like_law
from eddpc_ros.law.law import Law
from eddpc_ros.logs.flight_log import FlightLog
from eddpc_ros.logs.prepare import prepare_flight
from eddpc_ros.logs.read import read_log
from eddpc_ros.text_input import printable
from eddpc_ros.training import MAX_LEARNING_RATE

_MAX_SPANS = 6  # listed on one line


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "paths", nargs="+", metavar="LOG_OR_LAW", help="bags, ULogs, DataFlash logs, CSVs or laws"
    )
    add_log_options(parser)


def run(arguments: argparse.Namespace) -> int:
    """A log that opens is shown even if it holds no flight; one that does not gives status 2."""
    options = log_options(arguments)
    status, logs = 0, []
    for index, path in enumerate(arguments.paths):
        try:
            if looks_like_law(path):
                text = format_law(Law.load(path))
            else:
                logs.append(read_log(path, options))
                text = "\n".join(map(printable, _describe_log(logs[-1])))
        except InputError as error:
            print(f"eddpc: {error}", file=sys.stderr)
            status = error.exit_status
        else:
            print("\n" * bool(index) + text)
    if len(logs) > 1:
        print("\nTogether", *map(printable, _describe_flight(logs)), sep="\n")
    return status


def _describe_log(log: FlightLog) -> Iterator[str]:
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
    yield from _describe_flight([log])


def _describe_flight(logs: list[FlightLog]) -> Iterator[str]:
    alone = len(logs) == 1
    try:
        flight = prepare_flight(logs, max_rate=MAX_LEARNING_RATE)
    except DataError as error:
        yield from (_line("note", note) for note in logs[0].notes if alone)
        yield _line("unusable", str(error).removeprefix(f"{logs[0].source}: " * alone))
        return
    airborne = f"{flight.duration:.1f} s at {flight.log_rate:g} Hz"
    spans = [(s.t[0], s.t[-1] + flight.sample_time) for s in flight.segments]
    yield _line("airborne", f"{airborne}: {_spans(spans)}" if alone else airborne)
    if alone:
        yield from _describe_dropped(flight.dropped)
        yield from (_line("note", note) for note in flight.notes)
    yield _line("hover", _hover(flight))
    checks = assess_flight(flight)
    for check in checks:
        advice = f". {check.advice}" if check.advice and check.status != "pass" else ""
        yield _line(check.status, f"{check.name}: {check.finding}{advice}")
    statuses = {check.status for check in checks}
    answer = "no" if "fail" in statuses else "barely" if "warn" in statuses else "yes"
    yield _line("rich enough", answer)


def _describe_dropped(dropped: tuple[DroppedSpan, ...]) -> Iterator[str]:
    by_reason = defaultdict(list)
    for span in dropped:
        by_reason[span.reason].append((span.start, span.end))
    for reason, spans in by_reason.items():
        yield _line("dropped", f"{reason}: {_spans(spans)}")


def _hover(flight: FlightData) -> str:
    lift = float(np.concatenate([s.command * s.cos_tilt for s in flight.segments]).mean())
    amount = f"{lift:.4g} N" if flight.unit == "N" else f"throttle {lift:.3f}"
    return f"{amount} (the mean upward command while airborne)"


def _spans(spans: list[tuple[float, float]]) -> str:
    listed = ", ".join(f"{start:.1f}-{end:.1f} s" for start, end in spans[:_MAX_SPANS])
    return listed + f" and {len(spans) - _MAX_SPANS} more" * (len(spans) > _MAX_SPANS)


def _line(label: str, text: str) -> str:
    return f"{label:<12} {text}"
