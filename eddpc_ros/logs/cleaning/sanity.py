"""Catch logs that read well but would give a wrong law: wrong units, signs, frames or columns."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.errors import DataError
from eddpc_ros.logs.cleaning.airborne import UPSET_COS_TILT, rough_hover
from eddpc_ros.logs.cleaning.align import state_period
from eddpc_ros.logs.cleaning.response import WINDOW, Response, fit_response
from eddpc_ros.logs.cleaning.smoothing import moving_mean, spread, white_noise, window_mean
from eddpc_ros.logs.cleaning.track import Track
from eddpc_ros.logs.flight_log import FlightLog, Signal
from eddpc_ros.logs.timeline import JUMP_BACK

MIN_RATE, MAX_RATE = 4.0, 2500.0  # Hz
_TIME_UNITS = {"milliseconds": 1e-3, "microseconds": 1e-6, "nanoseconds": 1e-9}
_FASTEST = 30.0  # m/s, as the usual vertical speed of a whole flight
_BIAS = 0.4  # m/s
_MAX_JUMPS = 100
_STEEP = 0.95  # mean cosine of the tilt below which a false tilt would spoil the hover point
_DEGREES = "if roll and pitch are in degrees, add --scale roll=0.0174533 --scale pitch=0.0174533"
_SLOPES = {
    0.01: "vz is in cm/s (--scale vz=0.01)",
    0.001: "vz is in mm/s (--scale vz=0.001)",
    0.3048: "vz is in ft/s (--scale vz=0.3048)",
    1 / 0.3048: "z is in feet (--scale z=0.3048)",
    100.0: "z is in cm (--scale z=0.01)",
    1000.0: "z is in mm (--scale z=0.001)",
}


def checked_period(log: FlightLog) -> float:
    """The altitude's period, if its samples come at a rate that makes sense in seconds."""
    if len(log.z) < 10:
        raise DataError(f"it has too few samples ({len(log.z)}): record at least 20 s of flight")
    stamps = log.z.t[np.isfinite(log.z.t)]
    if (jumps := np.count_nonzero(np.diff(stamps) < -JUMP_BACK)) > _MAX_JUMPS:
        raise DataError(f"its time jumps back {jumps} times: check the time column, or sort by it")
    period = state_period(log)
    if not period > 0:
        raise DataError("its stamps do not advance: check the time column or the header stamps")
    if MIN_RATE <= 1 / period <= MAX_RATE:
        if period * len(log.z) < 1 and len(log.z) > 200:
            raise DataError("its stamps span less than 1 s: time must be in seconds (see --scale)")
        return period
    for unit, factor in _TIME_UNITS.items():
        if MIN_RATE <= 1 / (period * factor) <= MAX_RATE:
            raise DataError(
                f"its samples are {period:.4g} s apart: if time is in {unit}, add "
                f"--scale t={factor:g}; otherwise log the altitude at 10 Hz or more"
            )
    raise DataError(
        f"its samples are {period:.4g} s apart: time must be in seconds (see --scale t=FACTOR), "
        f"and the altitude logged at 10 to {MAX_RATE:g} Hz"
    )


def check_ranges(log: FlightLog) -> None:
    """The command and the attitude must be in their units."""
    command = log.command.values[np.isfinite(log.command.values)]
    if not len(command):
        raise DataError("its thrust command holds no numbers: check the column or topic")
    low, high = np.percentile(command, [1, 99])
    name = "thrust" if log.unit == "N" else "throttle"
    if low < 0 and high <= -0.05 * low:
        raise DataError(f"its {name} is negative: if it points down, add --scale {name}=-1")
    if log.unit == "N" and (below := np.mean(command < -0.05 * high)) > 0.2:
        raise DataError(
            f"its thrust is below zero in {below:.0%} of its samples: give the rotors' total "
            "thrust, with the part that carries the weight"
        )
    if log.unit == "throttle" and (low < -0.05 or high > 1.05):
        raise DataError(
            f"its throttle runs from {low:.4g} to {high:.4g}, outside 0..1: add --scale "
            "throttle=1/FULL with the value at full throttle, or map a CSV's newtons to thrust"
        )
    cos_tilt = log.cos_tilt.values[np.isfinite(log.cos_tilt.values)]
    if not log.conventions_known and len(cos_tilt) > 20:
        upset = cos_tilt < UPSET_COS_TILT
        if upset.mean() > 0.9 or (np.count_nonzero(np.diff(upset)) > 6 and upset.mean() > 0.1):
            raise DataError(
                f"it is tilted past 70° in {upset.mean():.0%} of its samples: {_DEGREES}"
            )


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
    if correlation < -0.5:
        raise DataError(
            "vz has the opposite sign to the change of z: both must be up positive "
            "(--scale vz=-1, or --scale z=-1)"
        )
    if correlation > 0.8 and not 0.7 < slope < 1.4 and not log.conventions_known:
        unit = min(_SLOPES, key=lambda known: abs(np.log(slope / known)))
        cause = _SLOPES[unit] if abs(np.log(slope / unit)) < 0.2 else "check the units of t, z, vz"
        raise DataError(f"z changes {slope:.3g} times as fast as vz says: {cause}")
    if correlation > 0.8 and size > _FASTEST:
        raise DataError(
            f"it climbs and sinks at {size:.0f} m/s: if lengths are in cm, add --scale z=0.01 "
            "--scale vz=0.01"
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


def check_thrust(tracks: list[Track], log: FlightLog) -> None:
    """Where the vehicle clearly accelerates, the command must account for it."""
    response = fit_response(tracks)
    if response is None:
        return
    if not log.conventions_known:
        _check_tilt(tracks, response)
    noise = 2**0.5 * white_noise([track.vz for track in tracks])
    if response.motion < 2 * noise + 0.4 * WINDOW:
        return
    if response.explained > 0.5 and response.correlation < -0.5:
        raise DataError(
            "more thrust goes with less upward acceleration: if z and vz are down positive, "
            "add --ned; otherwise check the thrust's sign"
        )
    if response.explained < 0.25 and not log.conventions_known:
        raise DataError(
            f"its thrust explains only {max(response.explained, 0):.0%} of the vertical "
            "acceleration: use the column or topic with the collective command sent to the motors"
        )


def _check_tilt(tracks: list[Track], response: Response) -> None:
    """A steep tilt must cost lift. One degree read as a radian would pass any test of range."""
    cos_tilt = float(np.concatenate([track.cos_tilt for track in tracks]).mean())
    if cos_tilt > _STEEP:
        return
    as_level = [replace(track, lift=track.command) for track in tracks]
    # In a hover, feedback cancels a true tilt and so misleads the fit, but leaves the lift steady.
    if _wander(tracks) < 0.85 * _wander(as_level):
        return
    level = fit_response(as_level)
    if level and level.scatter < 0.95 * response.scatter:
        raise DataError(
            f"it is tilted by about {np.degrees(np.arccos(cos_tilt)):.0f}° but climbs as if level: "
            f"{_DEGREES}; otherwise fly altitude steps with less tilt"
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
        # An estimator's speed carries a slowly wandering bias, which is no fault of the log.
        error = climb - speed - moving_mean((climb - speed).clip(-_BIAS, _BIAS), 8 * n)
        tilt = window_mean(np.arccos(track.cos_tilt.clip(-1, 1)), 0, n)
        running = (moving_mean(track.lift, 2 * n) > 0.6 * hover) & (tilt < 1.0) & ~track.landed
        running[-(n + width) :] = False
        rows.append(np.column_stack([climb, speed, error, tilt])[running])
    return np.concatenate(rows).T
