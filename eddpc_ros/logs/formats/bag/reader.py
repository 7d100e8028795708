"""Read the flight in a rosbag2 or a ROS 1 bag."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.errors import DataError
from eddpc_ros.frames import vertical_motion
from eddpc_ros.logs import timeline
from eddpc_ros.logs.flight_log import MAX_SAMPLES, FlightLog, Signal, Topic
from eddpc_ros.logs.formats import px4
from eddpc_ros.logs.formats.bag import choice
from eddpc_ros.logs.formats.bag.columns import Columns, read_columns
from eddpc_ros.logs.formats.bag.decoder import Decoders
from eddpc_ros.logs.formats.bag.folder import Bag, open_bag, stated_vehicle
from eddpc_ros.logs.formats.bag.storage import Channel
from eddpc_ros.logs.formats.foreign import foreign_reader
from eddpc_ros.logs.options import LogOptions
from eddpc_ros.logs.recorder import Recorder

_CLOCK_TOLERANCE = 0.5  # s


def read_bag(path: Path, options: LogOptions) -> FlightLog:
    """Times count from the first altitude message."""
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
    try:
        columns = read_columns(bag.storages, channels.values(), Decoders(options.msg_paths))
    except DataError as error:
        if is_px4 and not channels.keys() & {*px4.THRUST_TOPICS, px4.MOTORS}:
            raise DataError(f"{error}. Besides, {px4.NO_THRUST}") from None
        raise
    by_role = {role: columns[channel] for role, channel in channels.items()}
    if is_px4:
        log, roles = px4.px4_flight(FlightLog(str(path), ""), _px4_tables(by_role))
        return log, {channels[name]: role for name, role in roles.items()}
    roles = {role: role for role in channels}
    roles["state"] = "altitude" if "speed" in channels else "altitude, speed"
    return _scaled(_recorded(path, channels, by_role), options), {
        channels[key]: roles[key] for key in channels
    }


def _scaled(log: FlightLog, options: LogOptions) -> FlightLog:
    def scaled(signal: Signal, name: str) -> Signal:
        return Signal(signal.t, signal.values * options.factor(name))

    if log.unit == "N" and log.max_thrust:
        log = replace(log, max_thrust=log.max_thrust * abs(options.factor("thrust")))
    return replace(
        log,
        z=scaled(log.z, "z"),
        vz=scaled(log.vz, "vz"),
        setpoint=scaled(log.setpoint, "setpoint"),
        command=scaled(log.command, "thrust" if log.unit == "N" else "throttle"),
    )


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


def _px4_tables(topics: dict[str, Columns]) -> dict[str, px4.Table]:
    state = next(topics[name] for name in px4.STATE_TOPICS if name in topics)
    return {name: {**topic.values, "t": _seconds(topic, state)} for name, topic in topics.items()}


def _recorded(path: Path, channels: choice.Roles, topics: dict[str, Columns]) -> FlightLog:
    """Play the messages to a Recorder, as the learner node would hear them."""
    state = topics["state"]
    motion = state.values
    if "speed" in topics:
        motion = _motion(state, topics.pop("speed"), choice.leaf(channels["speed"]))
    rows = {role: (_command_stamps(c, state), *c.values.values()) for role, c in topics.items()}
    rows["state"] = (_own_stamps(state), *motion.values())
    mass, max_thrust = stated_vehicle(path)
    if "thrust" in channels and channels["thrust"].type in choice.MAVROS_THRUSTS:
        mass, max_thrust = None, 1.0
    recorder = Recorder(MAX_SAMPLES, mass=mass, max_thrust=max_thrust)
    streams = [zip(*columns, strict=True) for columns in rows.values()]
    owner = np.repeat(np.arange(len(topics)), [len(topic.order) for topic in topics.values()])
    roles = list(rows)
    places = [
        topic.order if role in ("state", "set point") else _places_of_commands(topic, state)
        for role, topic in topics.items()
    ]
    for index in owner[np.argsort(np.concatenate(places), kind="stable")]:
        role, (stamp, *values) = roles[index], next(streams[index])
        if role == "state":
            recorder.add_odometry(stamp, *values)
        elif role == "set point":
            recorder.add_setpoint(*values)
        elif role.endswith("thrust"):
            recorder.add_thrust(stamp, *values, pilot=role.startswith("pilot"))
        else:
            recorder.add_throttle(*values, pilot=role.startswith("pilot"))
    return recorder.flight_log(str(path))


def _motion(pose: Columns, twist: Columns, twist_name: str) -> dict[str, Array]:
    """z, vz and cos_tilt at each pose, with the newest twist that is not stale."""
    t, twist_t = _seconds(pose, pose), _seconds(twist, pose)
    order = np.argsort(twist_t, kind="stable")
    signals = (Signal(twist_t, twist.values[axis]).take(order) for axis in ("vx", "vy", "vz"))
    velocity = [timeline.freshest(timeline.in_order(signal)[0], t) for signal in signals]
    attitudes = zip(*(pose.values[name].tolist() for name in ("qx", "qy", "qz", "qw")), strict=True)
    rotated, cos_tilt = np.array(
        list(map(vertical_motion, attitudes, zip(*velocity, strict=True)))
    ).T
    # MAVROS labels velocity_local with the body's frame, although it is in the world's.
    in_body = "body" in twist_name or (
        twist.values["in_body"].all() and twist_name != "velocity_local"
    )
    return {"z": pose.values["z"], "vz": rotated if in_body else velocity[2], "cos_tilt": cos_tilt}
