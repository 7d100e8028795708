"""From logs to the airborne, uniformly sampled segments that a law is learned from."""

from __future__ import annotations

import math
import os
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

from eddpc_ros.errors import DataError
from eddpc_ros.flight_data import DroppedSpan, FlightData, Segment
from eddpc_ros.logs.cleaning import sanity, sideways
from eddpc_ros.logs.cleaning.airborne import cut_blows, cut_ground_and_resets, cut_spooling
from eddpc_ros.logs.cleaning.align import align, signal_period, without_repeats
from eddpc_ros.logs.cleaning.stretches import (
    OTHER_LOAD,
    VIOLENT,
    cut_other_loads,
    cut_violent_episodes,
    keep_load,
    usual_hover,
)
from eddpc_ros.logs.cleaning.track import GAP, GROUND, RATE_TOLERANCE, Cuts, Track, to_segment
from eddpc_ros.logs.flight_log import NEVER_AIRBORNE, FlightLog

MIN_SEGMENT = 1.0  # s
_SLOWEST_LOOP = 15.0  # Hz; hardly any thrust is controlled more slowly, but many are logged so
_SLOW_RATE = 8.0  # Hz
_SHORT_RUN = 10.0  # s between gaps; the first second after each only starts the fit up
_DERIVED_SPEED = (
    "it has no vertical speed, so that is derived from the altitude. The law allows for no lag in "
    "the speed that it gets in flight: give that of your estimator as --link-delay"
)

_Check = Callable[[list[Track], FlightLog], None]


class NoFlight(DataError):
    """Nothing is left of a log once all that is not free flight, `dropped`, is taken out."""

    def __init__(self, message: str, dropped: Sequence[DroppedSpan] = ()) -> None:
        super().__init__(message)
        self.dropped = tuple(dropped)


@dataclass(frozen=True)
class _Survey:
    """What one log holds, at its own rate."""

    log: FlightLog
    name: str
    rate: float
    tracks: list[Track]
    dropped: list[DroppedSpan]
    notes: list[str]


def prepare_flight(
    logs: Sequence[FlightLog],
    *,
    rate: float | None = None,
    max_rate: float | None = None,
    horizontal: bool = False,
) -> FlightData:
    """The free flight in one vehicle's logs, cleaned and uniformly sampled.

    Args:
        logs: What `read_log` or a `Recorder` gave.
        rate: The rate of the result, Hz. By default it is that of the slowest log's altitude.
        max_rate: Without `rate`, the log's rate is divided by the least whole number that brings
            it to this many Hz or below.
        horizontal: Give each segment its sideways motion too. A stretch in which that is not
            valid becomes a segment of its own, without it. If False, the logs' horizontal
            signals play no part.

    Returns:
        The usable segments, with what was left out and why.

    Raises:
        DataError: A log is unusable, or none holds a flight. The message names the log.
    """
    if not logs:
        raise DataError("no log was given: name at least one")
    surveys = [
        _survey(log, name, horizontal) for log, name in zip(logs, log_names(logs), strict=True)
    ]
    flown = [survey for survey in surveys if survey.tracks]
    if not flown:
        dropped = surveys[0].dropped
        raise NoFlight(f"{logs[0].source}: {_why_nothing(dropped)}", dropped)
    if len({survey.log.unit for survey in flown}) > 1:
        raise DataError("some logs are in newtons and some in throttle: learn from one kind")
    mass = _stated("mass", [survey.log.mass for survey in flown])
    max_thrust = _stated("full thrust", [survey.log.max_thrust for survey in flown])
    if len(flown) > 1:
        surveys = _of_one_load(surveys)
        flown = [survey for survey in surveys if survey.tracks]
    if not flown:
        raise DataError("the logs were flown with different loads: learn from one of them")
    used = [survey.log for survey in flown]
    log_rate = min(survey.rate for survey in flown)
    sample_time = _sample_time(log_rate, rate, max_rate)
    segments, repeats = _distinct(
        [to_segment(track, sample_time, s.name) for s in flown for track in s.tracks], sample_time
    )
    return FlightData(
        segments=tuple(segments),
        sample_time=sample_time,
        unit=used[0].unit,
        log_rate=log_rate,
        dropped=(*(span for survey in surveys for span in survey.dropped), *repeats),
        notes=tuple(
            f"{survey.name}: {note}" if len(logs) > 1 else note
            for survey in surveys
            for note in survey.notes + _left_out(survey)
        ),
        mass=mass,
        max_thrust=max_thrust,
        command_period=max(signal_period(log.command) for log in used),
        point_sampled=max((log.point_sampled for log in used), key=[False, None, True].index),
        default_rate=max(log.default_rate or 0.0 for log in used) or None,
        speed_derived=not all(len(log.vz) for log in used),
    )


def log_names(logs: Sequence[FlightLog]) -> list[str]:
    """Names without folders, since laws and reports are passed around. Twins are numbered."""
    seen: Counter[str] = Counter()
    names = []
    for log in logs:
        name = os.path.basename(os.path.abspath(log.source))
        seen[name] += 1
        names.append(name if seen[name] == 1 else f"{name} ({seen[name]})")
    return names


def _survey(log: FlightLog, name: str, horizontal: bool) -> _Survey:
    try:
        if log.problem:
            raise DataError(log.problem)
        log = without_repeats(log)
        period = sanity.checked_period(log)
        sanity.check_ranges(log)
        log = _with_sampling(sanity.without_wild_commands(log))
        rate = _round_rate(1 / period)
        tracks, dropped, notes = _free_flight(log, 1 / rate, horizontal)
    except DataError as error:
        raise DataError(f"{log.source}: {error}") from None
    if not len(log.vz):
        notes.append(_DERIVED_SPEED)
    if filled := sum(int(track.filled.sum()) for track in tracks):
        notes.append(f"{filled} lost samples were carried forward from the ones before them")
    notes += _on_the_record(rate, tracks, dropped) if tracks else [_why_nothing(dropped)]
    dropped = [replace(span, source=name) for span in _merged(dropped, period)]
    return _Survey(log, name, rate, tracks, dropped, [*log.notes, *notes])


def _with_sampling(log: FlightLog) -> FlightLog:
    """`log` with slow commands taken for point samples, unless its format or the user tells.

    The data cannot tell: a sampled command looks like a held one on a quicker vehicle. The rate
    nearly can, and the doubt that remains goes to the side of the longer lag, the safer one.
    """
    if log.point_sampled is not None:
        return log
    period = signal_period(log.command)
    if not period > 1 / _SLOWEST_LOOP:
        return log
    note = (
        f"its commands, at {1 / period:.3g} Hz, are taken for samples of a faster control loop: "
        "if the loop ran at that rate, add --commands held"
    )
    return replace(log, point_sampled=True, notes=(*log.notes, note))


def _free_flight(
    log: FlightLog, period: float, horizontal: bool
) -> tuple[list[Track], list[DroppedSpan], list[str]]:
    dropped: list[DroppedSpan] = []

    def long_enough(cuts: Cuts) -> list[Track]:
        tracks, lost = _long_enough(cuts)
        dropped.extend(lost)
        return tracks

    if horizontal:
        sideways.check_present(log)
    tracks = long_enough(align(log, period, horizontal))
    notes = sanity.check_speed(tracks, log) if tracks else []
    # Each step: what must hold for it to make sense, and what it cuts.
    steps: list[tuple[Sequence[_Check], Callable[[list[Track]], Cuts]]] = [
        ((), cut_ground_and_resets),
        ((sanity.check_tilt, sanity.check_moves), cut_spooling),
        ((), cut_other_loads),
        ((sanity.check_thrust,), cut_blows),
        ((), cut_violent_episodes),
    ]
    if horizontal:
        steps.append(((), sideways.split_by_validity))
    for checks, cut in steps:
        if not tracks:
            break
        for check in checks:
            check(tracks, log)
        tracks = long_enough(cut(tracks))
    if horizontal and tracks:
        sideways.check_frames(tracks, log)
    return tracks, dropped, notes


def _of_one_load(surveys: list[_Survey]) -> list[_Survey]:
    """Each log has been left with one load. They must have the same one, too."""
    hover = usual_hover([track for survey in surveys for track in survey.tracks])
    result = []
    for survey in surveys:
        tracks, lost = _long_enough(keep_load(survey.tracks, hover))
        dropped = survey.dropped + [replace(span, source=survey.name) for span in lost]
        result.append(replace(survey, tracks=tracks, dropped=dropped))
    return result


def _long_enough(cuts: Cuts) -> Cuts:
    tracks, dropped = cuts
    short = [track for track in tracks if len(track) < track.samples(MIN_SEGMENT)]
    spans = [DroppedSpan(float(track.t[0]), float(track.t[-1]), "too short") for track in short]
    return [track for track in tracks if track not in short], dropped + spans


def _left_out(survey: _Survey) -> list[str]:
    """Notes on flight that was left out though it was recorded well, which a user would miss."""
    notes = []
    for reason in (OTHER_LOAD, VIOLENT):
        spans = [span for span in survey.dropped if span.reason == reason]
        if spans:
            seconds = sum(span.end - span.start for span in spans)
            notes.append(
                f"{seconds:.0f} s between {spans[0].start:.0f} and {spans[-1].end:.0f} s were left "
                f"out ({reason}); --start and --end choose another stretch"
            )
    return notes


def _on_the_record(rate: float, tracks: list[Track], dropped: list[DroppedSpan]) -> list[str]:
    """Notes on a record so slow or so broken that more of the same flight would not help."""
    notes = []
    if rate < _SLOW_RATE:
        notes.append(
            f"the altitude is logged at only {rate:g} Hz, too slowly to show a rotor's lag: use "
            "the autopilot's own log, or log at 10 Hz or more"
        )
    start, end = tracks[0].t[0], tracks[-1].t[-1]
    gaps = sum(span.reason == GAP and start < span.start < end for span in dropped)
    if gaps > max(3, (end - start) / _SHORT_RUN):
        notes.append(
            f"{gaps} gaps break the flight into pieces too short to learn much from: log on the "
            "vehicle and not over a radio, or on a quicker card"
        )
    return notes


def _round_rate(rate: float) -> float:
    """A clock's drift and jitter must not give a law of 39.98 Hz."""
    return float(round(rate)) if abs(round(rate) / rate - 1) < 0.005 else float(f"{rate:.4g}")


def _sample_time(log_rate: float, rate: float | None, max_rate: float | None) -> float:
    if rate is None:
        factor = math.ceil(log_rate / (max_rate * (1 + RATE_TOLERANCE))) if max_rate else 1
        return factor / log_rate
    if not 1 <= rate <= log_rate * (1 + RATE_TOLERANCE):
        raise DataError(
            f"a rate of {rate:g} Hz was asked for, but the log holds the altitude at "
            f"{log_rate:g} Hz: ask for no more than that, or log faster"
        )
    return 1 / rate


def _why_nothing(dropped: list[DroppedSpan]) -> str:
    on_ground = sum(span.end - span.start for span in dropped if span.reason == GROUND)
    if 2 * on_ground >= sum(span.end - span.start for span in dropped):
        return NEVER_AIRBORNE
    counts = Counter(span.reason for span in dropped)
    reasons = ", ".join(f"{reason} ({count}×)" for reason, count in counts.most_common(3))
    return f"it has no unbroken {MIN_SEGMENT:g} s of flight: {reasons}. Record 20 s without breaks"


def _merged(dropped: list[DroppedSpan], period: float) -> list[DroppedSpan]:
    """In order of time, with neighbours of one reason joined."""
    merged: list[DroppedSpan] = []
    for span in sorted(dropped, key=lambda span: span.start):
        if merged and merged[-1].reason == span.reason and span.start <= merged[-1].end + period:
            merged[-1] = replace(merged[-1], end=max(span.end, merged[-1].end))
        else:
            merged.append(span)
    return merged


def _distinct(
    segments: list[Segment], sample_time: float
) -> tuple[list[Segment], list[DroppedSpan]]:
    """Data given twice would pass for twice the evidence, and be validated against itself."""
    kept: dict[bytes, Segment] = {}
    repeats = []
    for segment in segments:
        if kept.setdefault(segment.vz.tobytes() + segment.z.tobytes(), segment) is not segment:
            start, end = float(segment.t[0]), float(segment.t[-1]) + sample_time
            repeats.append(DroppedSpan(start, end, "repeats earlier data", segment.source))
    return list(kept.values()), repeats


def _stated(name: str, values: list[float | None]) -> float | None:
    stated = [value for value in values if value is not None]
    if stated and max(stated) > 1.01 * min(stated):
        raise DataError(
            f"the logs state a {name} of {min(stated):g} and of {max(stated):g}: "
            "learn from logs of one vehicle"
        )
    return stated[0] if stated else None
