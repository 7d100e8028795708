"""Decide by type which of a bag's topics hold the flight, and ask where that is not clear."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping, Sequence
from itertools import takewhile

from eddpc_ros.errors import DataError
from eddpc_ros.logs.formats import px4
from eddpc_ros.logs.formats.bag.storage import Channel
from eddpc_ros.text_input import nearest

ODOMETRY = "nav_msgs/msg/Odometry"
POSES = ("geometry_msgs/msg/PoseStamped", "geometry_msgs/msg/PoseWithCovarianceStamped")
TWISTS = ("geometry_msgs/msg/TwistStamped", "geometry_msgs/msg/TwistWithCovarianceStamped")
WRENCH = "geometry_msgs/msg/WrenchStamped"
MAVROS_THRUSTS = ("mavros_msgs/msg/AttitudeTarget", "mavros_msgs/msg/Thrust")
NUMBERS = ("std_msgs/msg/Float64", "std_msgs/msg/Float32")
OUTPUTS = "mavros_msgs/msg/RCOut"
MAVROS_GLOBAL = "global_position/local"  # odometry whose twist is in the world frame
# The topics beside the odometry that this package's nodes use, by role.
_BESIDE = {
    "set point": ("altitude_setpoint", NUMBERS[0]),
    "tilt": ("tilt_setpoint", "geometry_msgs/msg/Vector3"),
    "pilot tilt": ("pilot/tilt", "geometry_msgs/msg/Vector3Stamped"),
}

_OWN_COMMAND = re.compile(r"(.*?/)??(pilot/)?(thrust|throttle)")

Roles = dict[str, Channel]


def choose(counts: Mapping[Channel, int], asked: Sequence[str]) -> tuple[bool, Roles]:
    """Whether the flight is PX4's, and the channel for each role. Raises DataError.

    PX4's roles are its uORB names. `asked` holds topics or namespaces that the user named.
    """
    channels = [channel for channel, count in counts.items() if count]
    if not channels:
        raise DataError("it holds no messages: record the flight again")
    picker = Picker(channels, asked)
    states = [c for c in channels if c.type in (ODOMETRY, *POSES) or _is_px4_state(c)]
    if not states:
        raise DataError(
            "it has no altitude: record a nav_msgs/Odometry, a PoseStamped "
            "or px4_msgs/VehicleLocalPosition"
        )
    commands = [c for c in channels if _is_command(c, picker)]
    commands = commands or [c for c in channels if c.type == OUTPUTS]
    has_px4_thrust = any(uorb_name(c) in (*px4.THRUST_TOPICS, px4.MOTORS) for c in channels)
    if not picker.named(states):  # a state is no candidate if no thrust could go with it
        usable = [c for c in states if (has_px4_thrust if _is_px4_state(c) else commands)]
        states = usable or [c for c in states if _is_px4_state(c)] or states
    state = picker.one("altitude", states, _state_rank, picker.named(commands))
    if _is_px4_state(state):
        return True, _px4_roles(state, channels, picker)
    roles = _ros_roles(state, commands, channels, picker)
    for channel in (channel for role, channel in roles.items() if "tilt" not in role):
        picker.refuse_another_vehicles(channel, state, states)
    return False, roles


def uorb_name(channel: Channel) -> str:
    """The name in PX4 of a px4_msgs type of any version; empty for other types."""
    match = re.fullmatch(r"px4_msgs(?:_old)?/msg/(\w+?)(?:V\d+)?", channel.type)
    if not match:
        return ""
    name = re.sub(r"(?<=[a-z])(?=[A-Z\d])", "_", match[1]).lower()
    return "actuator_controls_0" if name == "actuator_controls" else name


def leaf(channel: Channel) -> str:
    """A topic's name without its namespaces."""
    return channel.topic.rpartition("/")[2]


def _is_px4_state(channel: Channel) -> bool:
    """What is sent to the autopilot, such as visual odometry, is not its estimate."""
    return uorb_name(channel) in px4.STATE_TOPICS and "in" not in topic_parts(channel.topic)


def _is_command(channel: Channel, picker: Picker) -> bool:
    if channel.type in NUMBERS:
        return leaf(channel) == "throttle" or bool(picker.named([channel]))
    if channel.type == OUTPUTS:
        return bool(picker.named([channel]))
    return channel.type in (WRENCH, *MAVROS_THRUSTS)


def _state_rank(channel: Channel) -> int:
    """Lower is better. Kinds that one source publishes side by side differ in rank."""
    if channel.topic.endswith(MAVROS_GLOBAL):
        return 5
    if re.search(r"ground_?truth", channel.topic):
        return 4  # no controller flies on it
    if channel.type in POSES:
        return 2 + POSES.index(channel.type) + 4 * ("setpoint" in channel.topic)
    return int(uorb_name(channel) == "vehicle_odometry")


def _twist_rank(channel: Channel) -> int:
    return int("body" in leaf(channel))


def _command_rank(channel: Channel) -> int:
    if channel.type == WRENCH and leaf(channel) != "thrust":
        return 2  # more often a force sensor
    return int(channel.type in NUMBERS)


def _px4_roles(state: Channel, channels: list[Channel], picker: Picker) -> Roles:
    vehicle = _px4_vehicle(state)
    others = [c for c in channels if _px4_vehicle(c) == vehicle and not _is_px4_state(c)]
    thrusts = (*px4.THRUST_TOPICS, px4.MOTORS)
    named = picker.named([c for c in others if uorb_name(c) in thrusts])
    roles = {uorb_name(state): state}
    for name in (*([uorb_name(c) for c in named] or thrusts), *px4.OTHER_TOPICS):
        if found := [channel for channel in others if uorb_name(channel) == name]:
            # What the autopilot reports is what it did; what was sent to it may have been ignored.
            roles[name] = picker.one(name, found, lambda c: int("out" not in topic_parts(c.topic)))
    return roles


def _px4_vehicle(channel: Channel) -> str:
    return re.split(r"(?:^|/)fmu/|/[^/]*$", channel.topic)[0]


def _ros_roles(
    state: Channel, commands: list[Channel], channels: list[Channel], picker: Picker
) -> Roles:
    roles = {"state": state}
    if state.type in POSES:
        twists = [channel for channel in channels if channel.type in TWISTS]
        measured = [c for c in twists if not re.search("cmd|setpoint", c.topic)]
        if twists := picker.named(twists) or measured:
            roles["speed"] = picker.one("speed", twists, _twist_rank, [state])
    for role, (name, kind) in _BESIDE.items():
        if (channel := Channel(state.topic.removesuffix(leaf(state)) + name, kind)) in channels:
            roles[role] = channels[channels.index(channel)]
    if not commands:
        unused = (channel for channel in channels if channel not in roles.values())
        numbers = sorted(channel.topic for channel in unused if channel.type in NUMBERS)
        raise DataError(
            "it has no thrust: record a WrenchStamped, a Float64 named throttle, or MAVROS's "
            "setpoint_raw/target_attitude or rc/out; or name a Float64 in 0..1 with --topic"
            + (f" (it has {', '.join(numbers[:6])})" if numbers else "")
        )
    return roles | _command_roles(state, commands, picker)


def _command_roles(state: Channel, commands: list[Channel], picker: Picker) -> Roles:
    # This package's four command topics in a namespace are one candidate, which Recorder merges.
    groups: dict[str, Roles] = {}
    for channel in sorted(commands, key=_command_rank):
        own = _OWN_COMMAND.fullmatch(channel.topic)
        role = "throttle" if channel.type in NUMBERS else "thrust"
        if (
            own
            and channel.type in (WRENCH, NUMBERS[0])
            and own[3] == role
            and not picker.named([channel])
        ):
            groups.setdefault(f"{own[1] or ''} own", {})[f"pilot {role}" if own[2] else role] = (
                channel
            )
        else:
            groups[channel.topic] = {role: channel}
    by_first = {next(iter(roles.values())): roles for roles in groups.values()}
    return by_first[picker.one("thrust", list(by_first), _command_rank, [state])]


class Picker:
    """Picks one of several topics by the user's word, by kind and by namespace, or else asks.

    `asked` holds the topics and namespaces that the user named.
    """

    def __init__(self, channels: list[Channel], asked: Sequence[str]) -> None:
        self._asked = list(asked)
        for name in asked:
            if not any(_is_within(channel, name) for channel in channels):
                closest = nearest(name, [channel.topic for channel in channels])
                raise DataError(f"it has no messages on {name}; the nearest topic is {closest}")

    def named(self, candidates: list[Channel]) -> list[Channel]:
        """Those that the user named in full."""
        asked = [topic_parts(name) for name in self._asked]
        return [channel for channel in candidates if topic_parts(channel.topic) in asked]

    def one(
        self,
        role: str,
        candidates: list[Channel],
        rank: Callable[[Channel], int],
        near: Sequence[Channel] = (),
    ) -> Channel:
        """The user's choice; else of the vehicle of `near`, the lowest `rank`, then the closest."""

        def preference(channel: Channel) -> tuple[bool, bool, int, int]:
            shared = max((_shared_depth(channel, other) for other in near), default=0)
            return not self._is_asked(channel), not shared, rank(channel), -shared

        best = min(map(preference, candidates))
        left = self.named(candidates) or [c for c in candidates if preference(c) == best]
        if len(left) > 1:
            names = " or ".join(sorted(channel.topic for channel in left))
            raise DataError(f"the {role} could be {names}: choose one with --topic")
        return left[0]

    def refuse_another_vehicles(
        self, found: Channel, state: Channel, states: list[Channel]
    ) -> None:
        """Raise DataError if `found`, unasked, sits with a twin of `state` in another namespace."""
        parts = topic_parts(state.topic)
        for twin in states:
            other = topic_parts(twin.topic)
            is_twin = len(other) == len(parts) and other[-1:] == parts[-1:]
            is_closer = _shared_depth(found, twin) > _shared_depth(found, state)
            if is_twin and is_closer and not self._is_asked(found):
                raise DataError(
                    f"{found.topic} seems to go with {twin.topic}, not with {state.topic}: "
                    f"if it is of the same vehicle, add --topic {found.topic}"
                )

    def _is_asked(self, channel: Channel) -> bool:
        return any(_is_within(channel, name) for name in self._asked)


def topic_parts(topic: str) -> list[str]:
    """A topic's namespaces, and its own name last."""
    return [part for part in topic.split("/") if part]


def _is_within(channel: Channel, name: str) -> bool:
    parts = topic_parts(name)
    return topic_parts(channel.topic)[: len(parts)] == parts


def _shared_depth(a: Channel, b: Channel) -> int:
    """How many namespaces two topics share, from the top; the root counts if both are in it."""
    paths = [[*topic_parts(channel.topic)[:-1], "/"] for channel in (a, b)]
    pairs = zip(*paths, strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
