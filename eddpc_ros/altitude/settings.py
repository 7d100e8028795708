"""Everything a user can choose about a law, declared once for YAML, flags and docs."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from eddpc_ros.errors import InputError

METHODS = ("robust", "paper")
NARROWEST_FENCE = 0.5  # m


def _setting(default: Any, text: str, low: float | None = None, high: float | None = None) -> Any:
    return field(default=default, metadata={"help": text, "range": (low, high)})


@dataclass(frozen=True)
class Settings:
    """The vehicle's facts, the pilot's three knobs, the limits, and the expert's weights.

    Each field's metadata holds its `help` text and its closed `range`, which applies to every
    number of a tuple. None means unknown, absent, or chosen by the method.
    """

    method: str = _setting("robust", "robust (default), or paper for the law exactly as printed")
    vehicle: str = _setting("", "a name for the vehicle; a controller can refuse other names")
    mass: float | None = _setting(None, "take-off mass, kg; for logs in newtons", 0.001, 2000.0)
    max_thrust: float | None = _setting(None, "full thrust, N; for logs in newtons", 0.01, 1e5)
    rate: float | None = _setting(None, "control rate, Hz; default: the log's", 10.0, 200.0)

    briskness: float = _setting(1.0, "how brisk: 0.5 is gentle, 1.5 is sporty", 0.25, 2.0)
    speed: tuple[float, float] = _setting((3.0, 1.5), "how fast up and down, m/s", 0.2, 10.0)
    touchdown_speed: float = _setting(0.4, "how soft a touchdown, m/s", 0.15, 1.0)

    floor: float = _setting(0.0, "lowest altitude except when landing, m", 0.0, 100.0)
    ceiling: float | None = _setting(None, "highest altitude, m; default: none", 0.5, 1000.0)
    flare_height: float | None = _setting(
        None, "a landing is slow below it, m; default: by the altimeter's drift", 0.1, 10.0
    )
    min_thrust_ratio: float = _setting(
        0.2, "least thrust in flight, as a share of hover; keeps attitude authority", 0.0, 0.5
    )
    tilt_compensation: bool = _setting(True, "divide the thrust by the cosine of the tilt")

    Q: tuple[float, float] | None = _setting(
        None, "expert: weights on altitude error and speed", 0.0, 1e6
    )
    R: float | None = _setting(None, "expert: weight on acceleration", 1e-9, 1e6)
    P: tuple[float, ...] | None = _setting(
        None, "expert: terminal weight, its diagonal or all four entries", -1e9, 1e9
    )
    horizon: int | None = _setting(None, "expert: number of moves looked ahead", 1, 20)
    gamma: float | None = _setting(None, "expert: the paper's regularisation weight", 0.0, 1e9)

    link_delay: float | None = _setting(
        None, "delay that the flying loop has and the log had not, s; default: unknown", 0.0, 0.5
    )

    position: bool = _setting(False, "learn the horizontal axes too, into the same law")
    fence: tuple[float, float, float, float] | None = _setting(
        None, "with position: least and most x, then y, m; default: none", -1e5, 1e5
    )
    horizontal_speed: float = _setting(5.0, "with position: how fast sideways, m/s", 0.2, 20.0)
    max_tilt: float = _setting(0.52, "with position: the most tilt to command, rad", 0.1, 0.8)

    def __post_init__(self) -> None:
        for declared in fields(self):
            _check_range(declared.name, getattr(self, declared.name), *declared.metadata["range"])
        if self.method not in METHODS:
            raise InputError(f"method is {self.method!r}: choose {' or '.join(METHODS)}")
        for name, lengths in (("speed", (2,)), ("Q", (2,)), ("P", (2, 4)), ("fence", (4,))):
            value = getattr(self, name)
            if value is not None and np.shape(value) not in [(length,) for length in lengths]:
                raise InputError(f"{name} takes {' or '.join(map(str, lengths))} numbers")
        if self.ceiling is not None and self.ceiling < self.floor + 0.5:
            raise InputError("the ceiling must be at least 0.5 m above the floor")
        if self.touchdown_speed > self.speed[1]:
            raise InputError("touchdown_speed must not exceed the descent speed")
        if self.position and self.method == "paper":
            raise InputError("the paper's method is for the altitude alone: leave out position")
        if self.fence is not None:
            west, east, south, north = self.fence
            if not self.position:
                raise InputError("only a position law keeps a fence: set position as well")
            if min(east - west, north - south) < NARROWEST_FENCE:
                raise InputError(
                    f"the fence is XMIN XMAX YMIN YMAX, at least {NARROWEST_FENCE:g} m each way"
                )


def _check_range(name: str, value: Any, low: float | None, high: float | None) -> None:
    if value is None or low is None:
        return
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "iuf" or not np.all((low <= numbers) & (numbers <= high)):
        raise InputError(f"{name} is {value!r}: give a number from {low:g} to {high:g}")
