"""One collective command from the outputs to several motors."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.errors import DataError
from eddpc_ros.logs.options import LogOptions

USUAL_PULSES = (1000.0, 2000.0)  # µs at zero and at full throttle
PULSE_RANGE = (800.0, 2200.0)  # µs; an output beyond this is unused, or no pulse width
NOTE = (
    "the command is taken from the motors' outputs, so the law's output is one too: an autopilot "
    "that puts a thrust curve or an idle level between its throttle and its motors would misread it"
)

_FEWEST_MOTORS = 4
_LEAST_MOVEMENT = 10.0  # µs
_LEAST_CORRELATION = 0.7  # of a further motor with the first four


def from_pulses(widths: Array, limits: tuple[float, float]) -> Array:
    """The throttle for pulse widths, given those at zero and at full. A shorter pulse is off."""
    zero, full = limits
    return np.maximum((widths - zero) / (full - zero), 0.0)


def collective(outputs: Mapping[int, Array], options: LogOptions) -> tuple[Array, tuple[str, ...]]:
    """The mean throttle of those among an autopilot's outputs that drive motors.

    Unless the user lists them, they are the first four outputs that move, and any other that
    moves with those. That leaves out a gimbal, a landing gear and the like.

    Args:
        outputs: The pulse widths in µs, by the output's number from 1.
        options: Its `pwm` and its column "throttle" apply.

    Returns:
        The throttle in 0..1, and notes that say what was assumed.

    Raises:
        DataError: No output moves, or the user's list names one that there is not.
    """
    if listed := options.columns.get("throttle"):
        words = [word.strip() for word in listed.split(",")]
        if not set(words) <= set(map(str, outputs)):
            raise DataError(
                f"it has the outputs 1 to {max(outputs)}: list the motors' numbers, as in "
                "--column throttle=1,2,3,4"
            )
        numbers = list(map(int, words))
    else:
        numbers = _motors(outputs)
    zero, full = options.pwm or USUAL_PULSES
    throttle = np.mean([from_pulses(outputs[number], (zero, full)) for number in numbers], axis=0)
    assumed = (
        f"the motors are taken to be outputs {','.join(map(str, numbers))}, from {zero:g} to "
        f"{full:g} µs; --column throttle= and --pwm change that"
    )
    return throttle, (NOTE, assumed)


def _motors(outputs: Mapping[int, Array]) -> list[int]:
    low, high = PULSE_RANGE
    moving = []
    for number, widths in sorted(outputs.items()):
        pulses = widths[(low <= widths) & (widths <= high)]
        if len(pulses) and np.ptp(pulses) > _LEAST_MOVEMENT:
            moving.append(number)
    if not moving:
        raise DataError("its motor outputs never move: record a flight")
    first, others = moving[:_FEWEST_MOTORS], moving[_FEWEST_MOTORS:]
    mean = np.mean([outputs[number] for number in first], axis=0)
    with np.errstate(invalid="ignore", divide="ignore"):
        return first + [
            n for n in others if np.corrcoef(outputs[n], mean)[0, 1] > _LEAST_CORRELATION
        ]
