"""From logs to a checked law on disk: what `eddpc learn` and the learner node both do."""

from __future__ import annotations

import itertools
import os
import shutil
from collections.abc import Sequence
from pathlib import Path

from eddpc_ros.altitude.learning import learn_altitude
from eddpc_ros.altitude.settings import Settings
from eddpc_ros.common import Progress, silent
from eddpc_ros.errors import ChecksFailed, InputError
from eddpc_ros.flight_data import FlightData
from eddpc_ros.law.file import looks_like_law
from eddpc_ros.law.law import Law
from eddpc_ros.law.verdict import Verdict
from eddpc_ros.logs.flight_log import FlightLog
from eddpc_ros.logs.prepare import prepare_flight
from eddpc_ros.position.learning import learn_position

# Faster samples add vibration and filter artefacts rather than knowledge of the vehicle.
MAX_LEARNING_RATE = 60.0  # Hz


def prepare(logs: Sequence[FlightLog], settings: Settings) -> FlightData:
    """The default predictor holds at any rate; the paper's law runs at the rate of its data."""
    if settings.method == "paper" and settings.rate:
        return prepare_flight(logs, rate=settings.rate)
    return prepare_flight(logs, max_rate=MAX_LEARNING_RATE, horizontal=settings.position)


def train(
    logs: Sequence[FlightLog], settings: Settings | None = None, progress: Progress = silent
) -> Law:
    """Learn and check a law. A law that fails is returned too: its verdict says so."""
    settings = settings or Settings()
    learn = learn_position if settings.position else learn_altitude
    return learn(prepare(logs, settings), settings, progress)


def check_destination(path: str | os.PathLike[str], force: bool = False) -> None:
    """Raise InputError if a law cannot be stored at `path` without losing something else."""
    target = Path(path)
    if not target.absolute().parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {target.parent} does not exist")
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is not a regular file")
    if not force and _holds_something(target) and not looks_like_law(target):
        raise InputError(f"{path} exists and is not a law: choose another name")


def store(law: Law, path: str | os.PathLike[str], force: bool = False) -> Path | None:
    """Save a law that passed; without `force`, raise ChecksFailed for one that did not.

    Only a passed law replaces a law outright. Whatever else `force` replaces is copied first, and
    the copy's path is returned.
    """
    verdict, target = Verdict.of(law), Path(path)
    if not (verdict.passed or force):
        raise ChecksFailed(verdict.reason())
    check_destination(target, force)
    backup = None
    if _holds_something(target) and not (verdict.passed and looks_like_law(target)):
        names = (target.with_name(f"{target.name}.{number}.bak") for number in itertools.count(1))
        backup = next(name for name in names if not os.path.lexists(name))
        shutil.copy2(target, backup)
    law.save(target)
    return backup


def _holds_something(path: Path) -> bool:
    return path.is_file() and path.stat().st_size > 0
