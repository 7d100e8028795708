"""Recognise a loop that oscillates by itself, and describe the gentler law to go over to.

The evidence is the observer's innovation. A vehicle that answers as its model does leaves none,
however the set point moves. A loop with too much delay leaves a regular wave that does not die.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated

from eddpc_ros.axis.observer import ObserverSpec
from eddpc_ros.law.schema import Positive, Range

SMOOTHING = 0.04  # s; takes white noise off the innovation and leaves waves of up to 4 Hz
SWINGS_TO_DETUNE = 5  # half waves in a row; gusts and bounces make two or three
SWINGS_TO_GIVE_UP = 12  # on the gentler law, whose first few are left over from the brisk one
VIOLENT = 2.5  # times the threshold; such a half wave counts twice, since there is no time to lose
# The next four are off round numbers, so that rounding cannot decide a tie of whole samples.
LONGEST_SWING = 1.503  # s; a slower wave comes from a moving set point, or from the air
LONGEST_VIOLENT_SWING = 3.003  # s; saturation slows a limit cycle down that far
IRREGULARITY = 1.601  # the most by which a half wave's length may differ from the last one's
VIOLENT_IRREGULARITY = 2.201  # saturation stretches a wave as it grows, and one half more
DECAY = 0.7  # of the peak one whole wave ago; a wave that shrinks faster is dying by itself
SWINGS_PER_STEP = 4  # a step of the set point explains this many, if the model is a little off
STEP = 0.15  # m; a smaller change of the set point is no step


@dataclass(frozen=True)
class Fallback:
    """The gentler law: the same regions, flown more slowly on a slower observer.

    Attributes:
        time_scale: The share of the law's bandwidth that is left; see `kernel.decide`.
        observer: An observer that allows for more delay.
        threshold: The smoothed innovation that counts as a swing, m/s.
    """

    time_scale: Annotated[float, Range(0.05, 1.0)]
    observer: ObserverSpec
    threshold: Positive


class OscillationMonitor:
    """Counts the regular, undamped half waves in the innovation.

    Args:
        threshold: As in `Fallback`. With infinity, nothing counts.

    Attributes:
        swings: The half waves in a row so far.
    """

    __slots__ = ("_age", "_length", "_peak", "_peaks", "_side", "_threshold", "_wave", "swings")

    def __init__(self, threshold: float) -> None:
        self._threshold = threshold
        self.swings = 0
        self._wave = 0.0  # the smoothed innovation
        self._side = 1.0  # the sign of the half wave under way, its age and its peak
        self._age = LONGEST_VIOLENT_SWING
        self._peak = 0.0
        self._length = 0.0  # of the last half wave
        self._peaks = (0.0, 0.0)  # of the last two, newest first

    def update(self, innovation: float, seconds: float) -> int:
        """Take the innovation, in m/s, that came after `seconds`. Returns `swings`."""
        self._wave = wave = (SMOOTHING * self._wave + seconds * innovation) / (SMOOTHING + seconds)
        self._age += seconds
        outwards = wave * self._side
        if outwards > self._peak:
            self._peak = outwards
        elif outwards < -self._threshold:
            self._turn()
        if self.swings and self._age > LONGEST_SWING:
            violent = self._peak > VIOLENT * self._threshold
            if not (violent and self._age < LONGEST_VIOLENT_SWING):
                self.swings = 0
        return self.swings

    def excuse(self, metres: float) -> None:
        """The set point moved by this much between two samples."""
        if not -STEP < metres < STEP:
            self.swings = max(self.swings - SWINGS_PER_STEP, 0)

    def _turn(self) -> None:
        age, (last, wave_ago) = self._age, self._peaks
        violent = self._peak > VIOLENT * self._threshold
        ratio = VIOLENT_IRREGULARITY if violent else IRREGULARITY
        regular = self._length / ratio <= age <= self._length * ratio
        undamped = self._peak >= DECAY * wave_ago
        if regular and undamped:
            self.swings += 2 if violent else 1
        elif not (violent and self.swings):  # one odd swing does not clear a violent oscillation
            self.swings = 1
        self._length, self._peaks = age, (self._peak, last)
        self._side, self._age, self._peak = -self._side, 0.0, 0.0
