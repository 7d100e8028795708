"""Decide which laws this vehicle may fly, and remember the last one across a restart."""

from __future__ import annotations

import hashlib
import math
import os
from pathlib import Path
from typing import Any

from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.altitude.vehicle import Vehicle
from eddpc_ros.errors import InputError, LawFileError
from eddpc_ros.files import write_atomically
from eddpc_ros.law.law import Law
from eddpc_ros.nodes.learning_job import Provenance
from eddpc_ros.position.controller import PositionController
from eddpc_ros.position.spec import is_position_law

MAX_TOPIC_LAW = 2 * 2**20  # characters; parsing more would keep the control loop from the GIL
SAME_THRUST = 0.05  # relative difference in full thrust
SAME_RESPONSE = 1.6  # ratio of hover throttles or of gains; a payload or a flat battery is within


Controller = AltitudeController | PositionController


class LawGate:
    """Turns laws into controllers, unless they are unchecked or for another vehicle.

    It keeps two laws for the next start, in files of its own: the last from the topic, and the
    last from a tuning. Nothing here touches ROS.

    Args:
        settings: The controller's parameters.
        node_name: The node's full name, which keeps the files of several vehicles apart.

    Attributes:
        from_file: The controller for the parameter `law_file`, or None.

    Raises:
        EddpcError: `law_file` cannot be flown.
    """

    def __init__(self, settings: Any, node_name: str) -> None:
        self._settings = settings
        self.from_file = self._read(Path(settings.law_file)) if settings.law_file else None
        # Another law_file is the operator's choice, and must win over what was kept.
        origin = self.from_file.law.checksum if self.from_file else ""
        key = hashlib.sha256(origin.encode()).hexdigest()[:12]
        stem = f"{node_name.strip('/').replace('/', '.')}.{key}"
        ros_home = os.environ.get("ROS_HOME") or "~/.ros"
        folder = Path(os.path.expanduser(settings.law_cache or Path(ros_home, "eddpc")))
        self._cache = folder / f"{stem}.json" if settings.law_cache else None
        self._tuned = folder / f"{stem}.tuned.json"

    def admit(self, text: str, flying: AltitudeController | None) -> Controller:
        """A controller for the law in `text`, which has to suit the vehicle of the `flying` one.

        Raises:
            EddpcError: Why the law may not fly.
        """
        if len(text) > MAX_TOPIC_LAW:
            raise LawFileError(f"it is larger than {MAX_TOPIC_LAW >> 20} MiB: give it as law_file")
        controller = self._controller(Law.loads(text))
        if flying is not None:
            _require_same(_vertical_part(controller).vehicle, flying.vehicle)
        return controller

    def remember(self, law: Law) -> None:
        """Keep a law from the topic, in place of any tuned one. Raises InputError."""
        if self._cache is not None:
            _write(self._cache, law)
        if self._tuned.is_file():
            # It cost a flight, so it is set aside and not removed.
            _move(self._tuned, self._tuned.with_suffix(".replaced.json"))

    def remember_tuned(self, law: Law) -> str:
        """Keep a law from a tuning, and return in words where. Raises InputError."""
        _write(self._tuned, law)
        if self._recalls_tuned():
            return f"it is kept for the next start as {self._tuned}"
        return f"to fly it after a restart, give {self._tuned} as law_file"

    def recall(self) -> Controller | None:
        """The law that this node last flew in place of this same `law_file`, or None.

        Raises:
            EddpcError: The kept law cannot be flown.
        """
        if self._recalls_tuned() and self._tuned.is_file():
            return self._read(self._tuned)
        if self._cache is None or self._settings.accept_laws == "never":
            return None
        return self._read(self._cache) if self._cache.exists() else None

    def _recalls_tuned(self) -> bool:
        """With neither, nothing says that the next start is on the same vehicle."""
        return bool(self._settings.law_file or self._settings.law_cache)

    def _read(self, path: Path) -> Controller:
        return self._controller(Law.load(path.expanduser()))

    def _controller(self, law: Law) -> Controller:
        settings = self._settings
        kind = PositionController if is_position_law(law) else AltitudeController
        controller = kind(
            law,
            tilt_compensation=settings.tilt_compensation,
            allow_unchecked=settings.allow_unchecked,
        )
        Provenance.of(law)  # so that a malformed section is refused now
        vehicle = _vertical_part(controller).vehicle
        if settings.vehicle and vehicle.name != settings.vehicle:
            raise _other_vehicle("name", repr(vehicle.name), repr(settings.vehicle))
        if vehicle.unit == "N" and settings.max_thrust is not None:
            _require_thrust(vehicle.max_thrust, settings.max_thrust)
        return controller


def _vertical_part(controller: Controller) -> AltitudeController:
    """The controller itself, or the part of it that flies the altitude."""
    return controller if isinstance(controller, AltitudeController) else controller.vertical


def _write(path: Path, law: Law) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make {path.parent}: {error.strerror}") from error
    write_atomically(path, law.dumps())


def _move(path: Path, target: Path) -> None:
    try:
        path.replace(target)
    except OSError as error:
        raise InputError(f"cannot set {path} aside: {error.strerror}") from error


def _require_same(new: Vehicle, old: Vehicle) -> None:
    if new.name != old.name and old.name:
        raise _other_vehicle("name", repr(new.name), repr(old.name))
    if new.unit != old.unit:
        raise _other_vehicle("thrust unit", new.unit, old.unit)
    _require_thrust(new.max_thrust, old.max_thrust)
    for what, ours, theirs in (
        ("hover thrust", new.hover, old.hover),
        ("gain", new.gain, old.gain),
    ):
        if not 1.0 / SAME_RESPONSE <= ours / theirs <= SAME_RESPONSE:
            raise _other_vehicle(what, f"{ours:.3g}", f"{theirs:.3g}")


def _require_thrust(found: float, expected: float) -> None:
    if not math.isclose(found, expected, rel_tol=SAME_THRUST):
        raise _other_vehicle("full thrust", f"{found:.3g} N", f"{expected:.3g} N")


def _other_vehicle(what: str, found: str, expected: str) -> LawFileError:
    return LawFileError(
        f"the law is for another vehicle: its {what} is {found}, not {expected}. "
        "If it is the right one, restart with it as law_file and with matching parameters"
    )
