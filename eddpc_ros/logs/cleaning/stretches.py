"""Keep the stretches of free flight that one model can describe: one load, and no upsets."""

from __future__ import annotations

import numpy as np

from eddpc_ros.common import GRAVITY, Array
from eddpc_ros.logs.cleaning.response import MOST_DRAG, WEIGHTS, WINDOW, Response, fit_response
from eddpc_ros.logs.cleaning.smoothing import moving_mean, widen, window_mean
from eddpc_ros.logs.cleaning.track import Cuts, Track, cut, cut_each

OTHER_LOAD = "another load, or a lasting push"
VIOLENT = "violent, and unlike the rest"

_SMOOTHING = 2.0  # s, applied twice; long beside any rotor's lag, short beside a flight
_SAME_LOAD = 0.1  # of the hover command; a battery's sag stays within it, either way
_SWING_LEEWAY = 0.3  # of the lift's standard deviation
_LASTING = 10.0  # s; so long a stretch is a flight of its own
_LEAST_EXPLAINED = 0.25  # of the acceleration in what is kept, by the thrust
_CLEARLY_LESS = (0.5, 0.8)  # the ratios by which either of the `_errors` must fall
_GAIN_LEEWAY = 1.5  # gusts pull the gain of calm blocks down, and a curve alters it in hard ones
_WILD_SWING = 0.4  # of the usual lift, RMS
_BLOCK = 1.5  # s that are judged together
_LATENCIES = (0.02, 0.05, 0.09, 0.14, 0.2, 0.28, 0.38)  # s
_NEGLIGIBLE = 0.02  # m/s of misfit, below which a block has no say in the choice of a model
_LEAST_MISFIT = 0.12  # m/s
_TIMES_USUAL = 5.0
_SHARE_OF_MOVE = 0.35  # so simple a model may miss this much of a hard move on sound motors
_MOST_VIOLENT = 0.3  # of a flight; more than that is no episode, but the way it flies


def usual_hover(tracks: list[Track]) -> float:
    """The hover command of the load under which most of the moves were flown."""
    low, high, motion = np.concatenate([_hover_bounds(track) for track in tracks], axis=1)
    middle = (low + high) / 2
    levels = np.percentile(middle, np.arange(1, 100, 2))
    support = [motion[abs(middle - level) <= _SAME_LOAD / 2 * abs(level)].sum() for level in levels]
    best = levels[np.argmax(support)]
    return float(np.median(middle[abs(middle - best) <= _SAME_LOAD * abs(best)]))


def cut_other_loads(tracks: list[Track]) -> Cuts:
    """Remove what was flown with another load than most of the flight."""
    return _if_it_helps(tracks, keep_load(tracks, usual_hover(tracks)))


def keep_load(tracks: list[Track], hover: float) -> Cuts:
    """Remove the stretches in which the vehicle cannot have hovered near the command `hover`."""

    def cut_one(track: Track) -> Cuts:
        low, high, _ = _hover_bounds(track)
        differs = (low > hover * (1 + _SAME_LOAD)) | (high < hover * (1 - _SAME_LOAD))
        reach = track.samples(_SMOOTHING)
        return cut(track, {OTHER_LOAD: widen(differs, reach, reach)})

    return cut_each(tracks, cut_one)


def cut_violent_episodes(tracks: list[Track]) -> Cuts:
    """Remove the seconds that the response of the rest of the flight misses by far.

    Saturated motors, an oscillation or a fall through the own wash would otherwise outweigh
    minutes of ordinary flight in a fit by least squares. A flexible fit shows a small misfit, but
    bends to an episode that is large enough. A rigid one does the opposite. So both are asked.
    """
    response = fit_response(tracks)
    if response is None:
        return tracks, []
    masks = {}
    for track, rigid in zip(tracks, _missed_by_any_multirotor(tracks), strict=True):
        margin = track.samples(_BLOCK / 2)
        masks[track] = widen(rigid | _missed_by(response, track), margin, margin)
    if np.concatenate(list(masks.values())).mean() > _MOST_VIOLENT:
        return tracks, []
    cuts = cut_each(tracks, lambda track: cut(track, {VIOLENT: masks[track]}))
    return _if_it_helps(tracks, cuts)


def _if_it_helps(tracks: list[Track], cuts: Cuts) -> Cuts:
    """`cuts`, if what they keep is a flight to learn from, and better than the whole.

    Beside a mere hover any move looks violent, and a column that is no thrust looks like many
    loads: the later checks name such faults better on the whole flight. And in gusty air, a short
    rough stretch brings more motion than error.
    """
    kept, dropped = cuts
    if not dropped or sum(len(track) * track.period for track in kept) < _LASTING:
        return tracks, []
    whole, rest = fit_response(tracks), fit_response(kept)
    if whole is None or rest is None or rest.explained < _LEAST_EXPLAINED:
        return tracks, []
    is_lasting = max(span.end - span.start for span in dropped) >= _LASTING
    is_better = np.any(_errors(rest, kept) < np.multiply(_CLEARLY_LESS, _errors(whole, tracks)))
    return cuts if is_lasting or is_better else (tracks, [])


def _errors(response: Response, tracks: list[Track]) -> Array:
    """The variance of the misfit with its outliers, and that as a share of the motion's."""
    misfit, predicted = np.concatenate([response.misfit(track) for track in tracks], axis=1)
    return misfit.var() / np.array([1.0, max(np.var(misfit + predicted), 1e-12)])


def _hover_bounds(track: Track) -> Array:
    """Around each row: the least and the most that the hover command can be, and the motion.

    No fit is needed. Over some seconds the mean lift must carry the weight, give the mean
    acceleration and overcome the drag, and the last two are small for any multirotor.
    """
    width = track.samples(_SMOOTHING)

    def smooth(values: Array) -> Array:
        return moving_mean(moving_mean(values, width), width)

    lift = smooth(track.lift)
    acceleration = np.gradient(moving_mean(track.vz, track.samples(0.3)), track.period)
    pushes = [smooth(acceleration + drag * track.vz) for drag in (0.0, MOST_DRAG)]
    shares = np.array([push / (weight * GRAVITY) for push in pushes for weight in WEIGHTS])
    hovers = lift / (1 + shares.clip(-0.5))
    # Thrust that swings is worth more than its mean command, and its lag shifts it in the window.
    swing = np.sqrt((smooth(track.lift**2) - lift**2).clip(0))
    rows = np.arange(len(track))
    is_near_end = np.minimum(rows, rows[::-1]) < width  # where the window is cut short
    leeway = _SWING_LEEWAY * swing * (1 + is_near_end)
    motion = np.sqrt(smooth(acceleration**2).clip(0.01, 0.25))
    low, high = hovers.min(axis=0) - leeway, hovers.max(axis=0) + leeway
    return np.array([low, high, motion * track.period])


def _is_missed(misfit: Array, move: Array, usual: float) -> np.ndarray:
    return misfit > np.maximum(max(_LEAST_MISFIT, _TIMES_USUAL * usual), _SHARE_OF_MOVE * move)


def _missed_by(response: Response, track: Track) -> np.ndarray:
    width = track.samples(1.0)
    misfit, move = (np.sqrt(moving_mean(x**2, width).clip(0)) for x in response.misfit(track))
    return _is_missed(misfit, move, response.scatter)


def _missed_by_any_multirotor(tracks: list[Track]) -> list[np.ndarray]:
    blocks = [_blocks(track) for track in tracks]
    misfit, move = _misfit_by_block(np.concatenate(blocks))
    is_missed = _is_missed(misfit, move, float(np.median(misfit)))
    parts = np.split(is_missed, np.cumsum([len(part) for part in blocks[:-1]], dtype=int))
    return [part[_block_of_row(track)] for part, track in zip(parts, tracks, strict=True)]


def _block_of_row(track: Track) -> np.ndarray:
    count = max(1, len(track) // track.samples(_BLOCK))
    return np.arange(len(track)) * count // len(track)


def _blocks(track: Track) -> Array:
    """For each block and latency, the covariances of: change of speed, lift, and speed.

    The lift is a share of its usual level, and all are over a window. The mean in a block,
    with the weight and any steady push, drops out. The shape is (blocks, latencies, 3, 3).
    """
    n, block = track.samples(WINDOW), _block_of_row(track)
    size = np.bincount(block)
    known = np.minimum(np.arange(len(track)), len(track) - 1 - n).clip(0)  # a whole window ahead
    change = (np.roll(track.vz, -n) - track.vz)[known]
    share = track.lift / max(float(np.median(moving_mean(track.lift, 10 * n))), 1e-12)
    moments = []
    for latency in _LATENCIES:
        # The mean of what was commanded between half of the latency ago and one and a half.
        steps = latency / track.period
        acting = window_mean(share, -round(1.5 * steps), 1 - round(0.5 * steps))
        pushes = [window_mean(x, 0, n)[known] * n * track.period for x in (acting, track.vz)]
        columns = [x - (np.bincount(block, x) / size)[block] for x in (change, *pushes)]
        moments.append([[np.bincount(block, a * b) / size for a in columns] for b in columns])
    return np.moveaxis(np.array(moments), -1, 0)


def _misfit_by_block(blocks: Array) -> tuple[Array, Array]:
    """The misfit of the model that suits most blocks, and the move that it expects; m/s, RMS.

    The model is a gain, a latency and a drag within what any multirotor keeps to. It has the least
    sum of the blocks' log misfits, which is the likeliest if each block has a noise of its own.
    Each block is then judged by the neighbour of that model that suits it best, unless its
    lift swings so wildly that it would outweigh all the others.
    """
    gains = GRAVITY * np.geomspace(*WEIGHTS, 12)
    models = np.array(
        [(1, -gain, drag) for gain in gains for drag in (0, MOST_DRAG / 2, MOST_DRAG)]
    )
    powers = np.einsum("mi,blij,mj->blm", models, blocks, models, optimize=True).clip(0)
    scores = np.log(powers + _NEGLIGIBLE**2).sum(axis=0)
    latency, best = np.unravel_index(np.argmin(scores), scores.shape)
    move = abs(models[best, 1]) * np.sqrt(blocks[:, latency, 1, 1])
    is_alike = abs(np.log(models[:, 1] / models[best, 1])) <= np.log(_GAIN_LEEWAY)
    nearby = powers[:, max(latency - 1, 0) : latency + 2, is_alike]
    swing = np.sqrt(blocks[:, latency, 1, 1]) / WINDOW
    is_wild = swing > max(_WILD_SWING, _TIMES_USUAL * float(np.median(swing)))
    return np.sqrt(np.where(is_wild, powers[:, latency, best], nearby.min(axis=(1, 2)))), move
