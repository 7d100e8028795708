"""Find free flight by physics, since no altitude estimate says where the ground is."""

from __future__ import annotations

import numpy as np

from eddpc_ros.common import GRAVITY, Array
from eddpc_ros.logs.cleaning.response import MOST_DRAG, WEIGHTS, WINDOW, Response, fit_response
from eddpc_ros.logs.cleaning.smoothing import (
    moving_mean,
    spread,
    weighted_median,
    white_noise,
    widen,
    window_mean,
)
from eddpc_ros.logs.cleaning.track import GROUND, Cuts, Track, cut, cut_each, runs

UPSET_COS_TILT = 0.35  # about 70 degrees
_MARGIN = 0.3  # s left out on either side of a contact
_LEAST_DEFICIT = 0.25  # of hover; a smaller one may be a lighter load or a fuller battery
_LEAST_JUMP = 0.15  # m
_LEAST_BLOW = 0.5  # m/s
_NEAR_END = 60.0  # s; longer than any spool-up, and short beside a battery's sag
_AT_REST = 0.005  # m/s; a simulation without noise may truly repeat a slower state
_CREEP = 0.3  # m/s that an estimate may show at rest, under the wash of the rotors


def rough_hover(tracks: list[Track]) -> float:
    """The lift that carries the vehicle: its usual level while the vehicle is on the move."""
    lift = np.concatenate([moving_mean(t.lift * ~t.landed, t.samples(2.0)) for t in tracks]).clip(0)
    motion = []
    for track in tracks:
        speed = moving_mean(track.vz, track.samples(0.5))
        change = abs(speed - moving_mean(speed, track.samples(4.0)))
        motion.append(moving_mean(change, track.samples(2.0)).clip(0.01, 0.3))
    weights = np.concatenate(motion) ** 2
    # Weighting by lift discounts an estimate that wanders on the ground, but overstates hover.
    flying = lift >= 0.4 * weighted_median(lift, weights * lift**2)
    return weighted_median(lift[flying], weights[flying])


def cut_ground_and_resets(tracks: list[Track]) -> Cuts:
    """Remove what is plainly not flight, by tests that need no model of the vehicle."""
    hover = rough_hover(tracks)
    noise = _Noise(tracks)
    if hover <= 0 or all(_never_moves(track, noise) for track in tracks):
        return cut_each(tracks, lambda track: cut(track, {GROUND: np.ones(len(track), bool)}))
    jump = max(_LEAST_JUMP, 7 * spread(np.concatenate([_climb_misfit(t) for t in tracks])))

    def cut_one(track: Track) -> Cuts:
        second = track.samples(1.0)
        upset = widen(track.cos_tilt < UPSET_COS_TILT, second, 2 * second)
        ground = _with_rest(track, track.landed | _supported(track, hover, noise), noise)
        reset = abs(_climb_misfit(track)) > jump + 0.5 * abs(track.vz[1:]) * track.period
        rows = {"crash or flip": upset, GROUND: ground, "frozen values": _frozen(track)}
        return cut(track, rows, {"jump in altitude": reset})

    return cut_each(tracks, cut_one)


def cut_spooling(tracks: list[Track]) -> Cuts:
    """Remove from each end of a track the time in which the motors slowly spin up or down.

    A vehicle at rest cannot leave the ground before its lift has reached its weight. An autopilot
    may call it airborne long before that, and its estimate may creep upwards meanwhile.
    """
    noise = _Noise(tracks)

    def cut_one(track: Track) -> Cuts:
        reach = track.samples(_NEAR_END)
        first, last = rough_hover([track[:reach]]), rough_hover([track[-reach:]])
        before = _resting_rows(track, track.lift, track.vz, first, noise)
        after = _resting_rows(track, track.lift[::-1], -track.vz[::-1], last, noise)
        rows = np.arange(len(track))
        ground = (rows < before) | (rows >= len(track) - after)
        return cut(track, {GROUND: ground})

    return cut_each(tracks, cut_one)


def cut_blows(tracks: list[Track]) -> Cuts:
    """Remove changes of speed that thrust did not cause: bounces, collisions, estimator jumps."""
    response = fit_response(tracks)
    if response is None:
        return tracks, []
    noise = _Noise(tracks)
    reason = "contact, or a jump in speed"
    return cut_each(
        tracks,
        lambda track: cut(track, {reason: _with_rest(track, _blows(track, response), noise)}),
    )


class _Noise:
    def __init__(self, tracks: list[Track]) -> None:
        self.z = white_noise([track.z for track in tracks])
        self.vz = white_noise([track.vz for track in tracks])


def _climb_misfit(track: Track) -> Array:
    return np.diff(track.z) - track.period * (track.vz[1:] + track.vz[:-1]) / 2


def _frozen(track: Track) -> np.ndarray:
    """Rows that repeat one moving state and one command, as a logger does when its link is lost."""
    changes = np.diff([track.z, track.vz, track.command], axis=1, prepend=np.nan)
    repeats = (changes == 0).all(axis=0) & (abs(track.vz) > _AT_REST)
    frozen = np.zeros(len(track), bool)
    for start, stop in runs(repeats):
        frozen[start:stop] = stop - start >= max(track.samples(_MARGIN), 5)
    return frozen


def _never_moves(track: Track, noise: _Noise) -> bool:
    """Still, and no steady hover: at the estimator's origin, or deaf to large changes of lift."""
    width = track.samples(0.5)
    z, vz = moving_mean(track.z, width), moving_mean(track.vz, width)
    is_low = abs(z).max() < 0.3 + 5 * noise.z / width**0.5
    lift = moving_mean(track.lift, 3 * width)
    is_still = abs(vz).max() < 0.1 + 4.5 * noise.vz / width**0.5
    return bool(is_still and (is_low or lift.min() < 0.5 * lift.max()))


def _supported(track: Track, hover: float, noise: _Noise) -> np.ndarray:
    """Rows in which lift falls well short of the weight, and yet the vehicle does not fall."""
    width = track.samples(0.2)
    speed = moving_mean(track.vz, width)
    doubt = 5 * noise.vz * (2 / width) ** 0.5
    lifts = _possible_lifts(track, hover)
    supported = np.zeros(len(track), bool)
    # Over a short time only true rest tells the ground from a gust.
    for seconds, leeway in ((0.5, 0.08), (1.5, 0.2)):
        n = track.samples(seconds)
        deficit = 1 - np.max([window_mean(lift, 0, n) for lift in lifts], axis=0) / hover
        fall = GRAVITY * deficit * seconds
        speeds = np.array([np.roll(speed, -(n * quarter // 4)) for quarter in range(5)])
        evident = (deficit > _LEAST_DEFICIT) & (0.8 * fall > doubt)
        evident &= np.ptp(speeds, axis=0) < leeway * fall + 0.6 * doubt
        evident &= speeds[0] - speeds[-1] < 0.2 * fall
        evident &= speeds.min(axis=0) > -0.25 * GRAVITY * deficit  # else drag may carry it
        evident[-n:] = False
        supported |= widen(evident, 0, n)
    # The windows reach into the flight beside them, where low lift does slow the vehicle.
    slowing = np.roll(speed, width) - np.roll(speed, -width) > 0.3 + doubt / 2
    is_low = track.lift < (1 - _LEAST_DEFICIT / 2) * hover
    return supported & is_low & ~widen(slowing, width, width)


def _possible_lifts(track: Track, hover: float) -> list[Array]:
    """The lift as commanded, and as it would act after a short or a long delay or lag."""
    n = track.samples(1.2)
    padded = np.concatenate([np.full(n, hover), track.lift])
    lifts = [track.lift]
    for seconds in (0.1, 0.2, 0.35):
        kernel = np.exp(-np.arange(n) * track.period / seconds)
        lifts.append(np.convolve(padded, kernel / kernel.sum())[n : len(padded)])
        lifts.append(padded[n - track.samples(seconds) :][: len(track)])
    return lifts


def _resting_rows(track: Track, lift: Array, vz: Array, hover: float, noise: _Noise) -> int:
    """How many of the first rows are still, though short of lift for long enough to fall."""
    width = track.samples(0.3)
    lift, speed = moving_mean(lift, width), moving_mean(vz, width)
    doubt = 4 * noise.vz / width**0.5
    count = int(np.argmax((lift >= hover) | (abs(speed) > _CREEP + doubt)))
    if count < track.samples(1.0) or hover <= 0:
        return 0
    push = WEIGHTS[0] * GRAVITY * (1 - lift[:count] / hover) - MOST_DRAG * abs(speed[:count])
    missing_fall = np.cumsum(push * track.period) + speed[:count] - speed[0]
    return count + track.samples(_MARGIN) if missing_fall.max() > _LEAST_BLOW + doubt else 0


def _blows(track: Track, response: Response) -> np.ndarray:
    misfit, predicted = response.misfit(track)
    # The fit is linear and motors are not, so its own error grows with the manoeuvre.
    vigour = np.sqrt(moving_mean(predicted**2, track.samples(1.0)).clip(0))
    limit = np.maximum(_LEAST_BLOW + 0.4 * vigour, 6.5 * response.scatter)
    return widen(abs(misfit) > limit, 0, track.samples(WINDOW))


def _with_rest(track: Track, contact: np.ndarray, noise: _Noise) -> np.ndarray:
    """`contact`, with the rest before and after it in which the motors spin down or up."""
    if not contact.any():
        return contact
    width, margin = track.samples(0.3), track.samples(_MARGIN)
    z, vz = moving_mean(track.z, width), moving_mean(track.vz, width)
    still = abs(vz) < 0.1 + 3 * noise.vz / width**0.5
    near = 0.05 + 4 * noise.z / width**0.5
    reach = track.samples(5.0)
    grown = contact.copy()
    for start, stop in runs(contact):
        before = np.arange(start, max(start - reach, -1), -1)
        after = np.arange(stop - 1, min(stop + reach, len(track)))
        for rows in (before, after):
            resting = still[rows] & (abs(z[rows] - z[rows[0]]) < near)
            grown[rows[np.logical_and.accumulate(resting)]] = True
    return widen(grown, margin, margin)
