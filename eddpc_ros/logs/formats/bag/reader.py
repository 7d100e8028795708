"""Read the flight in a rosbag2 or a ROS 1 bag."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.errors import DataError
from eddpc_ros.logs import timeline
from eddpc_ros.logs.flight_log import (
    AUTOPILOT_RATE,
    HORIZONTAL_STATE,
    MAX_SAMPLES,
    TILT_COMMANDS,
    FlightLog,
    Signal,
    Topic,
)
from eddpc_ros.logs.formats import motors, px4
from eddpc_ros.logs.formats.autopilot import ANGLES, Table
from eddpc_ros.logs.formats.bag import choice
from eddpc_ros.logs.formats.bag.columns import Columns, Decoders, read_columns
from eddpc_ros.logs.formats.bag.folder import Bag, open_bag, stated_vehicle
from eddpc_ros.logs.formats.bag.storage import Channel
from eddpc_ros.logs.formats.foreign import foreign_reader
from eddpc_ros.logs.kinematics import euler_angles, from_ned, to_world
from eddpc_ros.logs.options import LogOptions
from eddpc_ros.logs.recorder import Recorder

_CLOCK_TOLERANCE = 0.5  # s
_QUATERNION = ("qw", "qx", "qy", "qz")
_TILTS = ("tilt", "pilot tilt")
_REPORTED = ("target_attitude", "out")  # MAVROS's topics with samples of the autopilot's own loop


def read_bag(path: Path, options: LogOptions) -> FlightLog:
    """Read a bag's folder, or one file of it. Times count from the first altitude message.

    Raises:
        InputError: None of its files can be opened.
    """
    with open_bag(path) as bag, foreign_reader(path, "bag"):
        counts: Counter[Channel] = Counter()
        for storage in bag.storages:
            counts.update(storage.counts)
        try:
            log, roles = _flight(path, bag, counts, options)
        except DataError as error:
            log, roles = FlightLog(str(path), "", problem=str(error)), {}
        if any(storage.cut_short for storage in bag.storages):
            bag.notes.append("it is cut short, as by a power loss: what was written whole is used")
        seconds = (max(s.last_ns for s in bag.storages) - bag.storages[0].first_ns) / 1e9
    topics = (
        Topic(c.topic, c.type, count, count / seconds if seconds > 0 else None, roles.get(c, ""))
        for c, count in sorted(counts.items(), key=lambda entry: entry[0].topic)
    )
    return replace(log, format=bag.format, topics=tuple(topics), notes=(*bag.notes, *log.notes))


def _flight(
    path: Path, bag: Bag, counts: Counter[Channel], options: LogOptions
) -> tuple[FlightLog, dict[Channel, str]]:
    is_px4, channels = choice.choose(counts, options.topics)
    optional = [channels[role] for role in _TILTS if role in channels]
    try:
        decoders = Decoders(options.msg_paths)
        columns = read_columns(bag.storages, channels.values(), decoders, optional)
    except DataError as error:
        if is_px4 and not channels.keys() & {*px4.THRUST_TOPICS, px4.MOTORS}:
            raise DataError(f"{error}. Besides, {px4.NO_THRUST}") from None
        raise
    topics = {role: columns[channel] for role, channel in channels.items() if channel in columns}
    if is_px4:
        log, roles = px4.px4_flight(FlightLog(str(path), ""), _px4_tables(topics))
        # What a companion computer sends is the command itself, and holds until the next.
        sent = [name for name in roles if "in" in choice.topic_parts(channels[name].topic)]
        log = replace(log, point_sampled=not any("throttle" in roles[name] for name in sent))
    else:
        log, roles = _ros_flight(path, channels, topics, options), {role: role for role in topics}
        roles["state"] = "altitude, speed" if "vz" in topics["state"].values else "altitude"
    return log, {channels[name]: role for name, role in roles.items()}


def _ros_flight(
    path: Path, channels: choice.Roles, topics: dict[str, Columns], options: LogOptions
) -> FlightLog:
    """The flight in standard and MAVROS messages."""
    state, thrust = topics["state"], channels.get("thrust", Channel("", ""))
    topics = dict(topics)
    mass, max_thrust = stated_vehicle(path)
    facts: dict[str, Any] = {}
    notes: tuple[str, ...] = ()
    if channels["state"].type in choice.POSES:
        speed = topics.pop("speed", None)
        name = choice.leaf(channels["speed"]) if speed else ""
        topics["state"] = replace(state, values=_motion(state, speed, name))
        facts = {} if speed else dict.fromkeys(("vx", "vy", "vz"), Signal())
    if thrust.type == choice.OUTPUTS:
        outputs = {int(number): widths for number, widths in topics["thrust"].values.items()}
        throttle, notes = motors.collective(outputs, options)
        topics["thrust"] = replace(topics["thrust"], values={"value": throttle})
    elif thrust.type in choice.MAVROS_THRUSTS:
        target = topics["thrust"]
        angles = euler_angles(*(target.values[part] for part in _QUATERNION))
        if np.isfinite(angles[0]).any():
            topics["tilt"] = replace(target, values=dict(zip(ANGLES, angles, strict=True)))
        topics["thrust"] = replace(target, values={"value": target.values["value"]})
    if thrust.type.startswith("mavros_msgs"):
        mass, max_thrust = None, 1.0
        facts |= {"default_rate": AUTOPILOT_RATE, "point_sampled": choice.leaf(thrust) in _REPORTED}

    recorder = Recorder(MAX_SAMPLES, mass=mass, max_thrust=max_thrust)
    _play(topics, recorder)
    log = recorder.flight_log(str(path))
    log = _scaled(replace(log, notes=log.notes + notes, **facts), options)
    return _upward(log) if channels["state"].topic.endswith(choice.MAVROS_GLOBAL) else log


def _scaled(log: FlightLog, options: LogOptions) -> FlightLog:
    def scaled(signal: Signal, name: str) -> Signal:
        return Signal(signal.t, signal.values * options.factor(name))

    if log.unit == "N" and log.max_thrust:
        log = replace(log, max_thrust=log.max_thrust * abs(options.factor("thrust")))
    names = (*HORIZONTAL_STATE, *TILT_COMMANDS, "yaw_command")
    horizontal = {name: scaled(getattr(log, name), name) for name in names}
    signals: dict[str, Any] = from_ned(horizontal) if options.ned else horizontal
    signals |= {name: scaled(getattr(log, name), name) for name in ("z", "vz", "setpoint")}
    command = scaled(log.command, "thrust" if log.unit == "N" else "throttle")
    return replace(log, command=command, options=options, **signals)


def _upward(log: FlightLog) -> FlightLog:
    """`log` with the sign of its speed taken from its altitude: MAVROS's releases differ in it."""
    second_before = timeline.held(log.z, log.z.t - 1.0)
    half_way = timeline.held(log.vz, log.z.t - 0.5)
    if np.nansum(np.sign(log.z.values - second_before) * half_way) >= 0:
        return log
    return replace(log, vz=Signal(log.vz.t, -log.vz.values))


def _own_stamps(topic: Columns) -> np.ndarray:
    """A topic's stamps, or its times of receipt if its publisher never set them."""
    return topic.stamps if topic.stamps.min() < topic.stamps.max() else topic.received


def _seconds(topic: Columns, state: Columns) -> Array:
    """Seconds on the state's clock; by time of receipt where the topic has another clock."""
    clock = _own_stamps(state)
    stamped = (topic.stamps - clock[0]) / 1e9
    # A simulator's clock does not keep pace with the recorder's, so the offset is a local one.
    received, state_received = ((c.received - state.received[0]) / 1e9 for c in (topic, state))
    by_receipt = received + np.interp(
        received, state_received, (clock - clock[0]) / 1e9 - state_received
    )
    return stamped if abs(np.median(stamped - by_receipt)) < _CLOCK_TOLERANCE else by_receipt


def _command_stamps(topic: Columns, state: Columns) -> np.ndarray:
    """A topic's stamps, or none if its clock is steadily ahead of the state's or behind it.

    Without stamps, the Recorder pairs commands by their order of arrival.
    """
    offset = (topic.stamps - _own_stamps(state)[0]) / 1e9 - _seconds(topic, state)
    low, high = np.percentile(offset, [25, 75])
    is_off = abs(low) > high - low and high - low < _CLOCK_TOLERANCE
    return np.zeros_like(topic.stamps) if is_off else topic.stamps


def _places_of_commands(topic: Columns, state: Columns) -> Array:
    """The order of a topic's messages, each after the state that has the same time of receipt."""
    after = np.searchsorted(state.order, topic.order).clip(max=len(state.order) - 1)
    is_tied = state.received[after] == topic.received
    is_tied &= (after == 0) | (state.received[after - 1] != topic.received)
    return np.maximum(topic.order, np.where(is_tied, state.order[after] + 0.5, 0))


def _px4_tables(topics: dict[str, Columns]) -> dict[str, Table]:
    state = next(topics[name] for name in px4.STATE_TOPICS if name in topics)
    return {name: {**topic.values, "t": _seconds(topic, state)} for name, topic in topics.items()}


def _play(topics: dict[str, Columns], recorder: Recorder) -> None:
    """Play the messages to a Recorder, as the learner node would hear them."""
    state = topics["state"]
    streams, places = [], []
    for role, topic in topics.items():
        stamps = _own_stamps(state) if role == "state" else _command_stamps(topic, state)
        streams.append(zip(stamps, *topic.values.values(), strict=True))
        is_command = role not in ("state", "set point")
        places.append(_places_of_commands(topic, state) if is_command else topic.order)
    owner = np.repeat(np.arange(len(topics)), [len(place) for place in places])
    roles = list(topics)
    for index in owner[np.argsort(np.concatenate(places), kind="stable")]:
        role, (stamp, *values) = roles[index], next(streams[index])
        pilot = role.startswith("pilot")
        if role == "state":
            z, vz, cos_tilt, *horizontal = values
            recorder.add_odometry(stamp, z, vz, cos_tilt, horizontal)
        elif role == "set point":
            recorder.add_setpoint(*values)
        elif role.endswith("tilt"):
            roll, pitch, yaw = (*values, np.nan)[:3]
            recorder.add_tilt(roll, pitch, stamp, pilot=pilot, yaw=yaw)
        elif role.endswith("thrust"):
            recorder.add_thrust(stamp, *values, pilot=pilot)
        else:
            recorder.add_throttle(*values, pilot=pilot)


def _motion(pose: Columns, twist: Columns | None, twist_name: str) -> dict[str, Array]:
    """The columns of an odometry at each pose, with the newest twist that is not stale."""
    t = _seconds(pose, pose)
    angles = euler_angles(*(pose.values[part] for part in _QUATERNION))
    velocity: Sequence[Array] = [np.nan * t] * 3
    if twist:
        twist_t = _seconds(twist, pose)
        order = np.argsort(twist_t, kind="stable")
        axes = (Signal(twist_t, twist.values[axis]).take(order) for axis in ("vx", "vy", "vz"))
        velocity = [timeline.freshest(timeline.in_order(axis)[0], t) for axis in axes]
        # MAVROS labels velocity_local with the body's frame, although it is in the world's.
        is_labelled = twist.values["in_body"].all() and twist_name != "velocity_local"
        if "body" in twist_name or is_labelled:
            velocity = to_world(angles, velocity)
    horizontal = (pose.values["x"], pose.values["y"], *velocity[:2], *angles)
    return {
        "z": pose.values["z"],
        "vz": velocity[2],
        "cos_tilt": np.cos(angles[0]) * np.cos(angles[1]),
        **dict(zip(HORIZONTAL_STATE, horizontal, strict=True)),
    }
