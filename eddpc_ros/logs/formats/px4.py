"""Take a flight from PX4's uORB topics, whether a ULog or a bag of px4_msgs holds them."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.frames import vertical_motion
from eddpc_ros.logs.flight_log import NEVER_AIRBORNE, FlightLog, Signal

Table = Mapping[str, Array]  # a topic's fields as ULog names them, and "t" in seconds

STATE_TOPICS = ("vehicle_local_position", "vehicle_odometry")
# Nearest the motors first: the fields that releases have held thrust in, each with its sign.
THRUST_TOPICS = {
    "vehicle_thrust_setpoint": {"xyz[2]": -1},
    "actuator_controls_0": {"control[3]": 1},
    "vehicle_rates_setpoint": {"thrust_body[2]": -1, "thrust": 1},
    "vehicle_attitude_setpoint": {"thrust_body[2]": -1, "thrust": 1},
}
MOTORS = "actuator_motors"
OTHER_TOPICS = ("vehicle_attitude", "vehicle_land_detected", "vehicle_local_position_setpoint")
TOPICS = (*STATE_TOPICS, *THRUST_TOPICS, MOTORS, *OTHER_TOPICS)

FIELDS = (
    *("z", "vx", "vy", "vz", "position", "velocity", "velocity_frame", "q", "z_valid", "v_z_valid"),
    *("reset_counter", "z_reset_counter", "vz_reset_counter"),
    *("xyz", "control", "thrust_body", "thrust", "landed", "maybe_landed", "ground_contact"),
)
NO_THRUST = "it has no thrust: record vehicle_thrust_setpoint or vehicle_attitude_setpoint"

_BODY_FRD = 3  # VehicleOdometry.velocity_frame; the other frames have their z axis down


def px4_flight(log: FlightLog, tables: Mapping[str, Table]) -> tuple[FlightLog, dict[str, str]]:
    """`log` with the signals in `tables`, turned from NED to up, and each used topic's role."""
    state = next((name for name in STATE_TOPICS if name in tables), None)
    if state is None:
        return replace(log, problem="it has no vehicle_local_position: record that topic"), {}
    roles = {state: "altitude, speed"}
    log = _with_state(replace(log, conventions_known=True), tables[state])
    if attitude := tables.get("vehicle_attitude"):
        roles["vehicle_attitude"] = "tilt"
        log = replace(log, cos_tilt=_tilt(attitude))
    if (goal := tables.get("vehicle_local_position_setpoint")) and "z" in goal:
        roles["vehicle_local_position_setpoint"] = "set point"
        log = replace(log, setpoint=Signal(goal["t"], -goal["z"]))
    if land := tables.get("vehicle_land_detected"):
        roles["vehicle_land_detected"] = "landed"
        flags = [
            land[name] for name in ("landed", "maybe_landed", "ground_contact") if name in land
        ]
        log = replace(log, landed=Signal(land["t"], np.max(flags, axis=0)))
    if thrust := _thrust(tables):
        roles[thrust[0]] = "throttle"
        log = replace(log, command=thrust[1])
    if len(log.landed) and log.landed.values.all():
        return replace(log, problem=NEVER_AIRBORNE), roles
    if not thrust:
        return replace(log, problem=NO_THRUST), roles
    return log, roles


def _with_state(log: FlightLog, table: Table) -> FlightLog:
    t = table["t"]
    down = table["z"] if "z" in table else table["position[2]"]
    sinking = table["vz"] if "vz" in table else table["velocity[2]"]
    if "velocity_frame" in table:
        sinking = np.where(table["velocity_frame"] == _BODY_FRD, _rotated(table), sinking)
    counters = [table.get(f"{prefix}reset_counter", 0 * t) for prefix in ("", "z_", "vz_")]
    return replace(
        log,
        z=Signal(t, np.where(table.get("z_valid", True), -down, np.nan)),
        vz=Signal(t, np.where(table.get("v_z_valid", True), -sinking, np.nan)),
        resets=Signal(t, np.sum(counters, axis=0)),
        cos_tilt=_tilt(table) if "q[1]" in table else Signal(),
    )


def _rotated(table: Table) -> Array:
    axes = ("vx", "vy", "vz") if "vz" in table else tuple(f"velocity[{i}]" for i in range(3))
    quaternions = zip(*(table[f"q[{i}]"].tolist() for i in (1, 2, 3, 0)), strict=True)
    velocities = zip(*(table[axis].tolist() for axis in axes), strict=True)
    return np.array(
        [vertical_motion(q, v)[0] for q, v in zip(quaternions, velocities, strict=True)]
    )


def _tilt(table: Table) -> Signal:
    return Signal(table["t"], 1 - 2 * (table["q[1]"] ** 2 + table["q[2]"] ** 2))


def _thrust(tables: Mapping[str, Table]) -> tuple[str, Signal] | None:
    """The topic nearest the motors, unless another was logged much faster."""
    found = [
        (name, Signal(tables[name]["t"], sign * tables[name][field]))
        for name, fields in THRUST_TOPICS.items()
        for field, sign in fields.items()
        if field in tables.get(name, ())
    ]
    found = [entry for entry in found if np.any(entry[1].values > 0)] or found
    if found:
        enough = max(len(signal) for _, signal in found) / 1.5
        return next(entry for entry in found if len(entry[1]) >= enough)
    if MOTORS not in tables:
        return None
    # A stopped or absent motor is NaN. The mean of the others is the collective thrust.
    motors = np.array([v for name, v in tables[MOTORS].items() if name.startswith("control[")])
    running = np.isfinite(motors)
    mean = np.where(running, motors, 0.0).sum(axis=0) / running.sum(axis=0).clip(1)
    return MOTORS, Signal(tables[MOTORS]["t"], mean)
