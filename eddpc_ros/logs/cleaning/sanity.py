"""Catch logs that read well but would give a wrong law: wrong units, signs, frames or columns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eddpc_ros.common import GRAVITY, Array
from eddpc_ros.errors import DataError
from eddpc_ros.logs.cleaning.advice import (
    DEGREES,
    another_command,
    applied_factor,
    rescale,
    turn_over,
)
from eddpc_ros.logs.cleaning.airborne import UPSET_COS_TILT, rough_hover
from eddpc_ros.logs.cleaning.align import state_period
from eddpc_ros.logs.cleaning.response import WINDOW, fit_response
from eddpc_ros.logs.cleaning.smoothing import moving_mean, spread, white_noise, window_mean
from eddpc_ros.logs.cleaning.track import Track
from eddpc_ros.logs.flight_log import NEVER_AIRBORNE, FlightLog, Signal
from eddpc_ros.logs.formats.motors import PULSE_RANGE, USUAL_PULSES
from eddpc_ros.logs.timeline import JUMP_BACK

MIN_RATE, MAX_RATE = 4.0, 2500.0  # Hz
_TIME_UNITS = {"seconds": 1.0, "milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_FASTEST = 30.0  # m/s, as the usual vertical speed of a whole flight
_BIAS = 0.4  # m/s
_MAX_JUMPS = 100
_STEEP = 0.95  # mean cosine of the tilt below which a false tilt would spoil the hover point
_STILL = 0.15  # m in a second
_CLEAR_PUSH = 0.02  # of the hover command
_DEAF = 0.08  # of the acceleration that a thrust in proportion to the command would give
_LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001, "feet": 0.3048}
_FULL_THROTTLES = (100, 255, 1000, 1023, 2047, 65535)  # the usual counts of a full throttle


def checked_period(log: FlightLog) -> float:
    """The altitude's period, s.

    Raises:
        DataError: Its samples do not come at a rate that makes sense in seconds.
    """
    if len(log.z) < 10:
        raise DataError(f"it has too few samples ({len(log.z)}): record at least 20 s of flight")
    stamps = log.z.t[np.isfinite(log.z.t)]
    if (jumps := np.count_nonzero(np.diff(stamps) < -JUMP_BACK)) > _MAX_JUMPS:
        raise DataError(f"its time jumps back {jumps} times: check the time column, or sort by it")
    period = state_period(log)
    if not period > 0:
        raise DataError("its stamps do not advance: check the time column or the header stamps")
    is_brief = period * len(log.z) < 1 and len(log.z) > 200
    if MIN_RATE <= 1 / period <= MAX_RATE and not is_brief:
        return period
    finding = f"its samples are {period:.4g} s apart"
    cure = f"log the altitude at 10 to {MAX_RATE:g} Hz"
    if log.conventions_known or "bag" in log.format:
        raise DataError(f"{finding}: {cure}; an autopilot's own log is usually quick enough")
    applied = applied_factor(log, "t")
    for unit, factor in _TIME_UNITS.items():
        if factor != applied and MIN_RATE <= applied / (period * factor) <= MAX_RATE:
            raise DataError(
                f"{finding}: if time is in {unit}, add --scale t={factor:g}; otherwise {cure}"
            )
    raise DataError(f"{finding}: time must be in seconds (see --scale t=FACTOR); or {cure}")


def check_ranges(log: FlightLog) -> None:
    """The command and the attitude must be in their units. Raises DataError."""
    command = log.command.values[np.isfinite(log.command.values)]
    if not len(command):
        raise DataError(f"its thrust command holds no numbers: {another_command(log)}")
    if not command.any():
        climbs = np.diff(log.z.values[:: max(1, round(1 / state_period(log)))])
        is_still = spread(climbs[np.isfinite(climbs)]) < _STILL
        cure = f"and {NEVER_AIRBORNE}. If it flew" if is_still else "although it moves"
        raise DataError(f"its thrust is zero throughout, {cure}: {another_command(log)}")
    low, high = np.percentile(command, [1, 99])
    name = "thrust" if log.unit == "N" else "throttle"
    if low < 0 and high <= -0.05 * low:
        flag = rescale(log, **{name: -1})
        raise DataError(f"its {name} is negative: if it points down, add {flag}")
    if log.unit == "N" and (below := np.mean(command < -0.05 * high)) > 0.2:
        raise DataError(
            f"its thrust is below zero in {below:.0%} of its samples: give the rotors' total "
            "thrust, with the part that carries the weight"
        )
    if log.unit == "throttle" and (low < -0.05 or high > 1.05):
        raise DataError(
            f"its throttle runs from {low:.4g} to {high:.4g}, outside 0..1: "
            + _into_range(log, command[command != 0])
        )
    cos_tilt = log.cos_tilt.values[np.isfinite(log.cos_tilt.values)]
    if not log.conventions_known and len(cos_tilt) > 20:
        upset = cos_tilt < UPSET_COS_TILT
        if upset.mean() > 0.9 or (np.count_nonzero(np.diff(upset)) > 6 and upset.mean() > 0.1):
            raise DataError(
                f"it is tilted past 70° in {upset.mean():.0%} of its samples: {_if_degrees(log)}"
            )


def _into_range(log: FlightLog, throttle: Array) -> str:
    """Advice for a throttle that is not in 0..1. No single factor mends an offset."""
    if log.options and log.options.pwm:
        return "give --pwm the values at zero and at full throttle"
    applied = applied_factor(log, "throttle")
    low, high = np.percentile(throttle / abs(applied), [1, 99])
    if low < -0.05 * high:
        return "it must be 0 with the motors off; for -1 to 1, add --pwm -1 1"
    if PULSE_RANGE[0] <= low and high <= PULSE_RANGE[1]:
        return "if it is a pulse width in µs, add --pwm {:g} {:g}".format(*USUAL_PULSES)
    full = next((full for full in _FULL_THROTTLES if high <= full), "FULL")
    return (
        f"add --scale throttle={'-' * (applied < 0)}1/{full} or whatever the value at full "
        "throttle is, or map a CSV's newtons to thrust"
    )


def _if_degrees(log: FlightLog) -> str:
    return f"if roll and pitch are in degrees, add {rescale(log, roll=DEGREES, pitch=DEGREES)}"


def without_wild_commands(log: FlightLog) -> FlightLog:
    """`log` with NaN for each command that no motor got, such as a logger's -9999 or 65535."""
    values = log.command.values
    distinct = np.unique(values[np.isfinite(values)])  # so that hours at idle count for little
    limit = 1.5 if log.unit == "throttle" else 50 * distinct[int(0.99 * (len(distinct) - 1))]
    is_wild = (values > limit) | (values < -limit / 3)
    return replace(log, command=Signal(log.command.t, np.where(is_wild, np.nan, values)))


def check_speed(tracks: list[Track], log: FlightLog) -> list[str]:
    """vz must be the derivative of z while the motors run. Returns notes; raises DataError."""
    climb, speed, error, tilt = _climb_and_speed(tracks)
    climb_noise = 2**0.5 * white_noise([t.z for t in tracks]) / tracks[0].samples(0.25) ** 0.5
    size = max(spread(climb), spread(speed - np.median(speed))) if len(climb) else 0.0
    if len(climb) < tracks[0].samples(2.0) or size < 3 * climb_noise + 0.03:
        return []  # too still to tell; the checks on excitation will say so
    usual = abs(climb) < 6 * size  # not across a reset
    climb, speed, error, tilt = climb[usual], speed[usual], error[usual], tilt[usual]
    cov = np.cov(climb, speed)
    correlation = cov[0, 1] / max(np.sqrt(cov[0, 0] * cov[1, 1]), 1e-30)
    slope = cov[0, 1] / max(cov[1, 1], 1e-30)
    if correlation < -0.5 and log.conventions_known:
        raise DataError("its altitude moves against its vertical speed: check the estimator")
    if correlation < -0.5:
        raise DataError(
            "vz has the opposite sign to the change of z: both must be up positive "
            f"({rescale(log, vz=-1)}, or {rescale(log, z=-1)})"
        )
    if correlation > 0.8 and not 0.7 < slope < 1.4 and not log.conventions_known:
        raise DataError(f"z changes {slope:.3g} times as fast as vz says: {_unit_of(log, slope)}")
    if correlation > 0.8 and size > _FASTEST and not log.conventions_known:
        unit = "cm" if size < 10 * _FASTEST else "mm"
        lengths = dict.fromkeys(("z", "vz") if len(log.vz) else ("z",), _LENGTH_UNITS[unit])
        raise DataError(
            f"it climbs and sinks at {size:.0f} m/s: if lengths are in {unit}, add "
            + rescale(log, **lengths)
        )
    excess = max(spread(error - np.median(error)) ** 2 - 2 * climb_noise**2, 0.0) ** 0.5
    follows_tilt = tilt.std() > 0.01 and np.corrcoef(abs(error), tilt)[0, 1] > 0.3
    if excess < 0.05 or excess < (0.15 if follows_tilt else 0.5) * size:
        return []
    finding = f"vz is not the derivative of z: they differ by {excess:.2g} m/s"
    if log.conventions_known:
        return [f"{finding}; check the estimator and the vehicle's vibration"]
    raise DataError(
        f"{finding}. A vz column must be in the world frame, an Odometry's twist in the body frame"
    )


def _unit_of(log: FlightLog, slope: float) -> str:
    """The unit that would make z change `slope` times as fast as vz says, and its flag."""
    for name, needed, per in (("z", 1 / slope, ""), ("vz", slope, "/s")):
        for unit, factor in _LENGTH_UNITS.items():
            change = factor / abs(applied_factor(log, name))
            if abs(np.log(change / needed)) < 0.2:
                return f"{name} is in {unit}{per} ({rescale(log, **{name: change})})"
    return "check the units of t, z, vz"


def check_thrust(tracks: list[Track], log: FlightLog) -> None:
    """Where the vehicle clearly accelerates, the command must account for it."""
    response = fit_response(tracks)
    if response is None:
        return
    noise = 2**0.5 * white_noise([track.vz for track in tracks])
    if response.motion < 2 * noise + 0.4 * WINDOW:
        return
    if response.explained > 0.5 and response.correlation < -0.5:
        cure = f"if z and vz point the wrong way, {turn_over(log)}; else check the thrust's sign"
        raise DataError(
            "more thrust goes with less upward acceleration: "
            + ("record a multicopter in free flight" if log.conventions_known else cure)
        )
    if response.explained < 0.25 and not log.conventions_known:
        raise DataError(
            f"its thrust explains only {max(response.explained, 0):.0%} of the vertical "
            f"acceleration, as a climb-rate command or a stick would: {another_command(log)}"
        )


def check_moves(tracks: list[Track], log: FlightLog) -> None:
    """Where the command clearly varies, the vehicle must accelerate. Raises DataError."""
    pushes, changes = [], []
    for track in tracks:
        second = track.samples(1.0)
        lift = moving_mean(track.lift, second)
        speed = moving_mean(track.vz, track.samples(0.3))
        pushes.append((lift - moving_mean(lift, 6 * second))[second:-second])
        changes.append((speed[second:] - speed[:-second])[second:])
    push, change = np.concatenate(pushes), np.concatenate(changes)
    if len(push) < tracks[0].samples(10.0):
        return
    share = float(push.std()) / max(rough_hover(tracks), 1e-12)
    if share > _CLEAR_PUSH and change.std() < _DEAF * GRAVITY * share:
        raise DataError(
            f"its thrust varies by {share:.0%} from second to second, but it hardly moves: it is "
            f"on the ground or tethered; if it flew, {another_command(log)}"
        )


def check_tilt(tracks: list[Track], log: FlightLog) -> None:
    """A steep tilt must cost lift. One degree read as a radian would pass any test of range."""
    cos_tilt = float(np.concatenate([track.cos_tilt for track in tracks]).mean())
    if cos_tilt > _STEEP or log.conventions_known:
        return
    as_level = [replace(track, lift=track.command) for track in tracks]
    # In a hover, feedback cancels a true tilt and so misleads the fit, but leaves the lift steady.
    if _wander(tracks) < 0.85 * _wander(as_level):
        return
    level, response = fit_response(as_level), fit_response(tracks)
    if level and response and level.scatter < 0.95 * response.scatter:
        raise DataError(
            f"it is tilted by about {np.degrees(np.arccos(cos_tilt)):.0f}° but climbs as if level: "
            f"{_if_degrees(log)}; otherwise fly altitude steps with less tilt"
        )


def _wander(tracks: list[Track]) -> float:
    """How much the lift varies from second to second, as a share of its mean."""
    lift = np.concatenate([moving_mean(track.lift, track.samples(1.0)) for track in tracks])
    return float(lift.std() / max(abs(lift.mean()), 1e-12))


def _climb_and_speed(tracks: list[Track]) -> Array:
    """Over each second with the motors running: change of z, mean vz, their misfit, tilt."""
    hover = rough_hover(tracks)
    rows = []
    for track in tracks:
        n, width = track.samples(1.0), track.samples(0.25)
        z, vz = window_mean(track.z, 0, width), window_mean(track.vz, 0, width)
        climb = (np.roll(z, -n) - z) / (n * track.period)
        speed = (window_mean(vz, 0, n) + window_mean(vz, 1, n + 1)) / 2
        tilt = window_mean(np.arccos(track.cos_tilt.clip(-1, 1)), 0, n)
        running = (moving_mean(track.lift, 2 * n) > 0.6 * hover) & (tilt < 1.0) & ~track.landed
        whole = slice(max(0, len(track) - n - width))  # the rows with a whole second ahead
        error = (climb - speed)[whole]
        # An estimator's speed carries a slowly wandering bias, which is no fault of the log.
        error -= moving_mean(error.clip(-_BIAS, _BIAS), 8 * n)
        rows.append(
            np.column_stack([climb[whole], speed[whole], error, tilt[whole]])[running[whole]]
        )
    return np.concatenate(rows).T
