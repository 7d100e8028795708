"""What was recorded of one axis, and how its logged commands stand for the real ones."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from eddpc_ros.common import Array

_SAME_PERIOD = 0.9  # the share of one period that another may fall to through jitter


@dataclass(frozen=True, eq=False)
class Series:
    """An unbroken, uniformly sampled stretch of one axis. All arrays have the same length.

    Attributes:
        position: The estimated position, in m.
        speed: The estimated speed, in m/s.
        command: The mean command from each sample to the next, in any unit.
        acceleration: An accelerometer's mean over the same intervals, in m/s², or None.
    """

    position: Array
    speed: Array
    command: Array
    acceleration: Array | None = None


@dataclass(frozen=True, eq=False)
class Recording:
    """Stretches that share one model. They are learned from together, and never joined.

    Attributes:
        series: The stretches.
        sample_time: Seconds between samples.
        command_period: Seconds between the commands in the log. 0 means `sample_time`.
        point_sampled: True if the logged commands are samples of a faster signal, and their means
            those of the straight lines between them. False if each was held until the next.
            None if they were taken as held, but the log does not tell.
        speed_derived: Whether the speed is only the derivative of the logged position.
    """

    series: tuple[Series, ...]
    sample_time: float
    command_period: float = 0.0
    point_sampled: bool | None = False
    speed_derived: bool = False

    @property
    def logged_period(self) -> float:
        """Seconds between the commands in the log."""
        return self.command_period or self.sample_time

    @property
    def is_held(self) -> bool:
        """Whether each command is taken to last for its whole sample."""
        return not self.point_sampled and self.logged_period > _SAME_PERIOD * self.sample_time

    def with_commands(self, commands: Iterable[Array]) -> Recording:
        """The same recording with other commands, one array for each series."""
        pairs = zip(self.series, commands, strict=True)
        return replace(self, series=tuple(replace(s, command=command) for s, command in pairs))


def sharpened(recording: Recording) -> Recording:
    """Undo the smoothing that averaging and interpolation have added to the commands.

    The model holds each command for a sample. A mean over a sample T, held, smears a command of
    period p with a variance of (T² − p²)/6, and straight lines between samples add p²/3. That
    would pass for a part of the lag. Subtracting variance/2 times the second derivative cancels
    it to second order, and shifts nothing in time.
    """
    ratio = min(recording.logged_period / recording.sample_time, 1.0)
    variance = (1.0 - ratio**2) / 6.0  # in samples²
    if recording.point_sampled:
        variance += ratio**2 / 3.0
    return recording.with_commands(
        series.command - 0.5 * variance * np.diff(np.pad(series.command, 1, "edge"), 2)
        for series in recording.series
    )
