"""Take a flight from PX4's uORB topics, whether a ULog, its CSVs or a bag holds them."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.logs.flight_log import NEVER_AIRBORNE, FlightLog
from eddpc_ros.logs.formats import motors
from eddpc_ros.logs.formats.autopilot import ANGLES, Signals, Table
from eddpc_ros.logs.kinematics import to_world

STATE_TOPICS = ("vehicle_local_position", "vehicle_odometry")
ATTITUDE_COMMAND = "vehicle_attitude_setpoint"
# Nearest the motors first: the fields that releases have held thrust in, each with its sign.
THRUST_TOPICS = {
    "vehicle_thrust_setpoint": {"xyz[2]": -1},
    "actuator_controls_0": {"control[3]": 1},
    "vehicle_rates_setpoint": {"thrust_body[2]": -1, "thrust": 1},
    ATTITUDE_COMMAND: {"thrust_body[2]": -1, "thrust": 1},
}
MOTORS = "actuator_motors"
OTHER_TOPICS = ("vehicle_attitude", "vehicle_land_detected", "vehicle_local_position_setpoint")
# The last that a log has is used: it is the less filtered, and logged the faster.
ACCELEROMETERS = {"vehicle_acceleration": "xyz", "sensor_combined": "accelerometer_m_s2"}
TOPICS = (*STATE_TOPICS, *THRUST_TOPICS, MOTORS, *OTHER_TOPICS, *ACCELEROMETERS)

# For each axis: the flags of its position and of its speed.
_VALIDITY = {
    "x": ("xy_valid", "v_xy_valid"),
    "y": ("xy_valid", "v_xy_valid"),
    "z": ("z_valid", "v_z_valid"),
}
_COUNTERS = {
    "resets": ("reset_counter", "z_reset_counter", "vz_reset_counter"),
    "horizontal_resets": ("xy_reset_counter", "vxy_reset_counter", "heading_reset_counter"),
}
_LANDED = ("landed", "maybe_landed", "ground_contact")
FIELDS = (
    *("x", "y", "z", "vx", "vy", "vz", "position", "velocity", "velocity_frame", "q", "q_d"),
    *("xyz", "control", "thrust_body", "thrust", "roll_body", "pitch_body", "yaw_body"),
    *_VALIDITY["x"],
    *_VALIDITY["z"],
    *_COUNTERS["resets"],
    *_COUNTERS["horizontal_resets"],
    *_LANDED,
)
NO_THRUST = (
    "it has no thrust, such as vehicle_thrust_setpoint: use PX4's own ULog of the flight, which "
    "has it by default. Stock PX4 publishes none to ROS 2, so a bag has one only if your "
    "controller sent it on /fmu/in, or if you add that topic to PX4's dds_topics.yaml"
)
_HORIZONTAL_ADVICE = (
    "PX4's own ULog has vehicle_local_position, vehicle_attitude and vehicle_attitude_setpoint by "
    "default; fly in a mode that holds the position"
)
_BODY_FRD = 3  # VehicleOdometry.velocity_frame; the other frames have their z axis down
_MUCH_FASTER = 1.5


def px4_flight(log: FlightLog, tables: Mapping[str, Table]) -> tuple[FlightLog, dict[str, str]]:
    """The flight in PX4's topics.

    Args:
        log: What is known of the log so far.
        tables: The topics by their uORB names, with their fields as a ULog names them.

    Returns:
        `log` with the signals or a `problem`, and what each topic was used for.
    """
    signals = Signals(tables)
    state = signals.having(STATE_TOPICS, ["z"]) or signals.having(STATE_TOPICS, ["position[2]"])
    if state is None:
        return signals.into(log, problem="it has no vehicle_local_position: record that topic"), {}
    _take_state(signals, state)
    signals.take_quaternion("vehicle_attitude", "q")
    signals.take([ATTITUDE_COMMAND], {f"{a}_command": (f"{a}_body", 1) for a in ANGLES})
    if np.any(tables.get(ATTITUDE_COMMAND, {}).get("q_d[0]", 0)):  # early releases left it empty
        signals.take_quaternion(ATTITUDE_COMMAND, "q_d", "_command")
    signals.take(["vehicle_local_position_setpoint"], {"setpoint": ("z", 1)})
    for topic, field in ACCELEROMETERS.items():
        signals.take_accelerometer(topic, tuple(f"{field}[{index}]" for index in range(3)))
    land = tables.get("vehicle_land_detected", {})
    if flags := [land[name] for name in _LANDED if name in land]:
        signals.put("vehicle_land_detected", landed=np.max(flags, axis=0))
    _take_thrust(signals)

    problem = "" if "command" in signals.found else NO_THRUST
    if flags and signals.found["landed"].values.all():
        problem = NEVER_AIRBORNE
    notes = log.notes + (motors.NOTE,) * (signals.sources.get("command") == MOTORS)
    log = signals.into(log, problem=problem, notes=notes, horizontal_advice=_HORIZONTAL_ADVICE)
    return log, signals.roles()


def _take_state(signals: Signals, name: str) -> None:
    table = signals.tables[name]
    zero = np.zeros(len(table["t"]))

    def vector(prefix: str, array: str) -> list[Array]:
        names = ((prefix + axis, f"{array}[{index}]") for index, axis in enumerate(_VALIDITY))
        return [table.get(single, table.get(entry, np.nan * zero)) for single, entry in names]

    signals.take_quaternion(name, "q")
    position, velocity = vector("", "position"), vector("v", "velocity")
    if "velocity_frame" in table and "roll" in signals.found:
        turned = to_world([signals.found[angle].values for angle in ANGLES], velocity)
        velocity = list(np.where(table["velocity_frame"] == _BODY_FRD, turned, velocity))
    for (axis, flags), *columns in zip(_VALIDITY.items(), position, velocity, strict=True):
        for signal, flag, column in zip((axis, f"v{axis}"), flags, columns, strict=True):
            signals.put(name, **{signal: np.where(table.get(flag, True), column, np.nan)})
    for signal, counters in _COUNTERS.items():
        signals.put(name, **{signal: np.sum([table.get(c, zero) for c in counters], axis=0)})


def _take_thrust(signals: Signals) -> None:
    """From the topic nearest the motors, unless another was logged much faster."""
    tables = signals.tables
    found = [
        (name, sign * tables[name][field])
        for name, fields in THRUST_TOPICS.items()
        for field, sign in fields.items()
        if field in tables.get(name, ())
    ]
    usable = [(name, thrust) for name, thrust in found if np.any(thrust > 0)]
    if not usable and signals.having([MOTORS], ["control[0]"]):
        # A stopped or absent motor is NaN. The mean of the others is the collective thrust.
        outputs = np.array([v for key, v in tables[MOTORS].items() if key.startswith("control[")])
        running = np.isfinite(outputs)
        mean = np.where(running, outputs, 0.0).sum(axis=0) / running.sum(axis=0).clip(1)
        usable = [(MOTORS, mean)]
    if candidates := usable or found:
        enough = max(len(thrust) for _, thrust in candidates) / _MUCH_FASTER
        name, thrust = next(entry for entry in candidates if len(entry[1]) >= enough)
        signals.put(name, command=thrust)
