"""Types and constants that every layer uses."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Progress = Callable[[str], None]  # receives one short line about the work under way

GRAVITY = 9.81  # m/s²


def silent(message: str) -> None:
    """The `Progress` that shows nothing."""
