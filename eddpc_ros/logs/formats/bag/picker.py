"""Pick one of several topics by the user's word, by kind and by namespace, or else ask."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from itertools import takewhile

from eddpc_ros.errors import DataError
from eddpc_ros.logs.formats.bag.storage import Channel
from eddpc_ros.text_input import nearest


class Picker:
    """`asked` holds the topics and namespaces that the user named."""

    def __init__(self, channels: list[Channel], asked: Sequence[str]) -> None:
        self._asked = list(asked)
        for name in asked:
            if not any(_is_within(channel, name) for channel in channels):
                closest = nearest(name, [channel.topic for channel in channels])
                raise DataError(f"it has no messages on {name}; the nearest topic is {closest}")

    def named(self, candidates: list[Channel]) -> list[Channel]:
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
    return [part for part in topic.split("/") if part]


def _is_within(channel: Channel, name: str) -> bool:
    parts = topic_parts(name)
    return topic_parts(channel.topic)[: len(parts)] == parts


def _shared_depth(a: Channel, b: Channel) -> int:
    """How many namespaces two topics share, from the top; the root counts if both are in it."""
    paths = [[*topic_parts(channel.topic)[:-1], "/"] for channel in (a, b)]
    pairs = zip(*paths, strict=False)
    return len(list(takewhile(lambda pair: pair[0] == pair[1], pairs)))
