"""Decide which laws this vehicle may fly, and remember the last one across a restart."""

from __future__ import annotations

import hashlib
import math
from pathlib import Path
from typing import Any

from eddpc_ros.altitude.controller import AltitudeController
from eddpc_ros.altitude.vehicle import Vehicle
from eddpc_ros.errors import InputError, LawFileError
from eddpc_ros.files import write_atomically
from eddpc_ros.law.law import Law

MAX_TOPIC_LAW = 2 * 2**20  # characters; parsing more would keep the control loop from the GIL
SAME_THRUST = 0.05  # relative difference in full thrust
SAME_RESPONSE = 1.6  # ratio of hover throttles or of gains; a payload or a flat battery is within


class LawGate:
    """`settings` holds the controller's parameters. Nothing here touches ROS."""

    def __init__(self, settings: Any, node_name: str) -> None:
        self._settings = settings
        self.from_file = self._read(Path(settings.law_file)) if settings.law_file else None
        self._cache = self._cache_path(node_name) if settings.law_cache else None

    def admit(self, text: str, flying: AltitudeController | None) -> AltitudeController:
        """A controller for the law in `text`. Raises an EddpcError that says why not."""
        if len(text) > MAX_TOPIC_LAW:
            raise LawFileError(f"it is larger than {MAX_TOPIC_LAW >> 20} MiB: give it as law_file")
        controller = self._controller(Law.loads(text))
        if flying is not None:
            _require_same(controller.vehicle, flying.vehicle)
        return controller

    def remember(self, law: Law) -> None:
        if self._cache is None:
            return
        try:
            self._cache.parent.mkdir(parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"cannot make {self._cache.parent}: {error.strerror}") from error
        write_atomically(self._cache, law.dumps())

    def recall(self) -> AltitudeController | None:
        """The law that this node last flew from the topic, when started with this same file."""
        if self._cache is None or self._settings.accept_laws == "never":
            return None
        return self._read(self._cache) if self._cache.exists() else None

    def _cache_path(self, node_name: str) -> Path:
        # Another law_file is the operator's choice, and must win over what the topic once sent.
        origin = self.from_file.law.checksum if self.from_file else ""
        key = hashlib.sha256(origin.encode()).hexdigest()[:12]
        name = node_name.strip("/").replace("/", ".")
        return Path(self._settings.law_cache).expanduser() / f"{name}.{key}.json"

    def _read(self, path: Path) -> AltitudeController:
        return self._controller(Law.load(path.expanduser()))

    def _controller(self, law: Law) -> AltitudeController:
        settings = self._settings
        controller = AltitudeController(
            law,
            tilt_compensation=settings.tilt_compensation,
            allow_unchecked=settings.allow_unchecked,
        )
        vehicle = controller.vehicle
        if settings.vehicle and vehicle.name != settings.vehicle:
            raise _other_vehicle("name", repr(vehicle.name), repr(settings.vehicle))
        if vehicle.unit == "N" and settings.max_thrust is not None:
            _require_thrust(vehicle.max_thrust, settings.max_thrust)
        return controller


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
