"""Find the stretches with a valid sideways motion, and catch a wrong frame or unit in it."""

from __future__ import annotations

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.errors import DataError
from eddpc_ros.logs.cleaning.advice import DEGREES, rescale
from eddpc_ros.logs.cleaning.smoothing import spread, widen, window_mean
from eddpc_ros.logs.cleaning.track import Cuts, Track, cut
from eddpc_ros.logs.flight_log import HORIZONTAL_STATE, TILT_COMMANDS, FlightLog
from eddpc_ros.logs.kinematics import tilt_acceleration

_WINDOW = 1.0  # s over which changes are compared; long beside the lag of any attitude loop
_LEAST_JUMP = 0.3  # m
_CLEAR_SPEED = 0.3  # m/s; less may be an estimator's drift
_CLEAR_ACCELERATION = 0.4  # m/s²; less may be gusts
_WIDEST_TURN = np.radians(40)  # between two vectors that should be one; drag turns them a little
_SCALES = (0.3, 2.5)  # of one to the other; drag takes much of a slow push
_MOST_COMMAND = np.pi / 2  # rad
_ESTIMATE = "fly with a position estimate, from satellites or motion capture, and a sound compass"
_FRAMES = (
    "x must point east and y north (or add --ned), the yaw count from x towards y, and a positive "
    "pitch accelerate forwards and a positive roll to the right, all in m and rad (see --scale)"
)


def check_present(log: FlightLog) -> None:
    """Raise DataError unless the log has every signal of the sideways motion, in its unit."""
    needed = [name for name in (*HORIZONTAL_STATE, *TILT_COMMANDS) if name not in ("vx", "vy")]
    if absent := [name for name in needed if not np.isfinite(getattr(log, name).values).any()]:
        advice = f": {log.horizontal_advice}" if log.horizontal_advice else ""
        raise DataError(f"a position law needs {', '.join(absent)}, which it lacks{advice}")
    for name in TILT_COMMANDS:
        largest = np.nanpercentile(abs(getattr(log, name).values), 90)
        if largest > _MOST_COMMAND and not log.conventions_known:
            raise DataError(
                f"its {name} reaches {largest:.3g} rad: if the commands are in degrees, add "
                + rescale(log, roll_command=DEGREES, pitch_command=DEGREES)
            )


def split_by_validity(tracks: list[Track]) -> Cuts:
    """Cut the tracks where the sideways motion jumps, is lost or returns. No row is removed."""
    misfits = [_travel_misfit(track) for track in tracks]
    known = np.concatenate([misfit[np.isfinite(misfit)] for misfit in misfits])
    jump = max(_LEAST_JUMP, 7 * spread(known))
    kept, dropped = [], []
    for track, misfit in zip(tracks, misfits, strict=True):
        steps = {
            "horizontal estimate lost or regained": np.diff(is_valid(track)),
            "jump in position": widen(misfit > jump, 1, 1),
        }
        pieces, spans = cut(track, {}, steps)
        kept += pieces
        dropped += spans
    return kept, dropped


def is_valid(track: Track) -> np.ndarray:
    """The rows in which all of the sideways motion is known."""
    return np.asarray(np.isfinite(track.sideways).all(axis=1))


def check_frames(tracks: list[Track], log: FlightLog) -> None:
    """Position, speed, attitude and command must tell one story. Raises DataError.

    Each is compared with the next where the motion is clear enough to tell. A flight with too
    little of it passes, and is judged by the checks on excitation.
    """
    tables = [_windows(track) for track in tracks if is_valid(track).all()]
    if not tables:
        raise DataError(
            f"its position, attitude and attitude command are never valid together: {_ESTIMATE}"
        )
    advice = _ESTIMATE if log.conventions_known else _FRAMES
    travel, speed, acceleration, lean, command = np.concatenate(tables).T
    for cause, effect, least, finding in (
        (speed, travel, _CLEAR_SPEED, "vx and vy are not the world-frame derivatives of x and y"),
        (lean, acceleration, _CLEAR_ACCELERATION, "it does not accelerate the way it leans"),
        (command, lean, _CLEAR_ACCELERATION, "its attitude does not follow the command"),
    ):
        if fault := _mismatch(cause, effect, least):
            raise DataError(f"{finding} ({fault}): {advice}")


def _mismatch(cause: np.ndarray, effect: np.ndarray, least: float) -> str:
    """How `effect` differs from `cause`. Both are vectors in the plane, as complex numbers."""
    if len(cause) < 2 or min(cause.std(), effect.std()) < least / 10:
        return ""
    if max(cause.std(), effect.std()) < least:
        return ""
    cause, effect = cause - cause.mean(), effect - effect.mean()
    power = np.vdot(cause, cause).real
    direct = np.vdot(cause, effect) / power
    mirrored = np.vdot(cause.conj(), effect) / power
    if abs(mirrored) > 1.5 * abs(direct):
        return "one is the other's mirror image"
    if abs(np.angle(direct)) > _WIDEST_TURN:
        return f"they are {abs(np.degrees(np.angle(direct))):.0f}° apart"
    if not _SCALES[0] < abs(direct) < _SCALES[1]:
        return f"they differ by a factor of {abs(direct):.2g}"
    return ""


def _windows(track: Track) -> np.ndarray:
    """Over each window: travel a second, mean speed, acceleration, mean lean and mean command."""
    n = track.samples(_WINDOW)
    x, y, vx, vy, roll, pitch, yaw, east, north = track.sideways.T

    def rate(a: Array, b: Array) -> np.ndarray:
        return (a[n:] - a[:-n] + 1j * (b[n:] - b[:-n])) / (n * track.period)

    def mean(a: Array, b: Array) -> np.ndarray:
        return (window_mean(a, 0, n) + 1j * window_mean(b, 0, n))[:-n]

    lean = np.nan_to_num(tilt_acceleration(roll, pitch, yaw))
    return np.column_stack([rate(x, y), mean(vx, vy), rate(vx, vy), mean(*lean), mean(east, north)])


def _travel_misfit(track: Track) -> Array:
    position, velocity = track.sideways[:, :2], track.sideways[:, 2:4]
    misfit = np.diff(position, axis=0) - track.period * (velocity[1:] + velocity[:-1]) / 2
    return np.hypot(*misfit.T)
