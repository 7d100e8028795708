"""Read the JSON of a law file into dataclasses, whose annotations say what each entry may be.

    @dataclass(frozen=True)
    class Limits:
        speed: Annotated[float, Range(0.1, 10.0)]
        weights: Annotated[tuple[Positive, ...], Length(2, 4)]
        ceiling: float | None = None

    limits = read_section(Limits, law.metadata.get("limits"), "limits")

An entry may be missing only if its field has a default: that is how a key is added without
shutting out older files. Entries that no field names are ignored. A rule that joins several
fields goes in `__post_init__` and raises `InputError`; `require` writes one in a line.
"""

from __future__ import annotations

import dataclasses
import reprlib
from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass
from functools import cache
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, NoReturn, Union, get_args, get_origin, get_type_hints

from eddpc_ros.errors import InputError, LawFileError

LARGEST = 1e100  # no sum of products of such numbers overflows
_NUMBER_TYPES = {int, float}  # and not bool, which Python counts as an int

_Reader = Callable[[Any, str], Any]  # (the stored value, the name of its entry) -> the typed value


@dataclass(frozen=True)
class Range:
    """Annotates a number that lies from `low` to `high`, both included."""

    low: float = -LARGEST
    high: float = LARGEST


@dataclass(frozen=True)
class Length:
    """Annotates a tuple of `least` to `most` items."""

    least: int
    most: int


# Bounded well inside LARGEST, so that one can divide by these and square the result.
Positive = Annotated[float, Range(1e-18, 1e18)]
NotNegative = Annotated[float, Range(0.0, 1e18)]
Moderate = Annotated[float, Range(-1e18, 1e18)]


def read_section(kind: Any, stored: Any, where: str) -> Any:
    """Build a value of the type `kind` from JSON, checking all of it.

    Args:
        kind: A dataclass, float, int, str, bool, Any, `Literal`, `tuple[X, ...]`, `tuple[X, Y]`,
            `Mapping[str, X]`, a union of these, or one `Annotated` with a `Range` or a `Length`.
        stored: The JSON value.
        where: Its name in the file, such as "altitude.envelope"; empty for the whole metadata.

    Returns:
        The value, with tuples for lists and dataclasses for objects.

    Raises:
        LawFileError: An entry is missing, of the wrong type or out of range. The message names it.
    """
    return _reader(kind)(stored, where)


def require(condition: bool, rule: str) -> None:
    """Raise `InputError` unless `condition` holds. `rule` says what should have been true."""
    if not condition:
        raise InputError(rule)


@cache
def _reader(kind: Any) -> _Reader:
    """The function that reads `kind`. Annotations are slow to inspect, so each is done once."""
    kind, limits, length = _unwrap(kind)
    origin, arguments = get_origin(kind), get_args(kind)
    if kind is Any:
        return lambda stored, where: stored
    if kind in (float, int):
        return _number(kind, limits)
    if kind in (str, bool):
        return _plain(kind, "text" if kind is str else "true or false")
    if origin is Literal:
        return _choice(arguments)
    if origin in (Union, UnionType):
        return _either(arguments)
    if origin is tuple:
        return _sequence(arguments[0], length) if arguments[-1] is ... else _fixed(arguments)
    if origin in (dict, Mapping):
        return _mapping(arguments[1])
    if dataclasses.is_dataclass(kind):
        return _record(kind)
    raise TypeError(f"a law file cannot hold a {kind}")


def _unwrap(kind: Any) -> tuple[Any, Range, Length | None]:
    """A type without its annotations, and the limits that they state."""
    notes: list[Any] = []
    if get_origin(kind) is Annotated:
        kind, *notes = get_args(kind)
    by_type = {type(note): note for note in notes}
    return kind, by_type.get(Range, Range()), by_type.get(Length)


def _refuse(where: str, stored: Any, expected: str) -> NoReturn:
    shown = "null" if stored is None else reprlib.repr(stored)
    raise LawFileError(
        f"the law's entry {where} is malformed: it is {shown}, and must be {expected}. "
        "Copy or learn the law again"
    )


def _number(kind: type, limits: Range) -> _Reader:
    expected = "a whole number" if kind is int else "a number"
    if limits != Range():
        expected += f" from {limits.low:g} to {limits.high:g}"

    def read(stored: Any, where: str) -> Any:
        fits = type(stored) in _NUMBER_TYPES and limits.low <= stored <= limits.high
        # JSON tools may respell 3 as 3.0.
        if not fits or (kind is int and stored % 1):
            _refuse(where, stored, expected)
        return kind(stored)

    return read


def _plain(kind: type, expected: str) -> _Reader:
    def read(stored: Any, where: str) -> Any:
        if type(stored) is not kind:
            _refuse(where, stored, expected)
        return stored

    return read


def _choice(options: tuple[Any, ...]) -> _Reader:
    def read(stored: Any, where: str) -> Any:
        if type(stored) is bool or stored not in options:
            _refuse(where, stored, " or ".join(map(repr, options)))
        return options[options.index(stored)]

    return read


def _either(options: tuple[Any, ...]) -> _Reader:
    *earlier, last = (_reader(option) for option in options if option is not NoneType)

    def read(stored: Any, where: str) -> Any:
        if stored is None and NoneType in options:
            return None
        for attempt in earlier:
            try:
                return attempt(stored, where)
            except LawFileError:
                continue
        return last(stored, where)

    return read


def _sequence(item_kind: Any, length: Length | None) -> _Reader:
    read_item = _reader(item_kind)
    bare_kind, limits, _ = _unwrap(item_kind)

    def read(stored: Any, where: str) -> Any:
        if not isinstance(stored, list | tuple):
            _refuse(where, stored, "a list")
        if length and not length.least <= len(stored) <= length.most:
            count = f"{length.least} to {length.most}".removeprefix(f"{length.most} to ")
            _refuse(where, stored, f"a list of {count} items")
        # Curves are long, so all their numbers are tried at once.
        all_numbers = bare_kind is float and _NUMBER_TYPES.issuperset(map(type, stored))
        if all_numbers and all(limits.low <= number <= limits.high for number in stored):
            return tuple(map(float, stored))
        return tuple(read_item(item, f"{where}[{index}]") for index, item in enumerate(stored))

    return read


def _fixed(item_kinds: tuple[Any, ...]) -> _Reader:
    readers = [_reader(kind) for kind in item_kinds]

    def read(stored: Any, where: str) -> Any:
        if not isinstance(stored, list | tuple) or len(stored) != len(readers):
            _refuse(where, stored, f"a list of {len(readers)} items")
        return tuple(readers[i](item, f"{where}[{i}]") for i, item in enumerate(stored))

    return read


def _mapping(value_kind: Any) -> _Reader:
    read_value = _reader(value_kind)

    def read(stored: Any, where: str) -> Any:
        if not isinstance(stored, Mapping):
            _refuse(where, stored, "an object")
        return {key: read_value(value, f"{where}.{key:.40}") for key, value in stored.items()}

    return read


def _record(kind: Any) -> _Reader:
    hints = get_type_hints(kind, include_extras=True)
    fields = [field for field in dataclasses.fields(kind) if field.init]
    readers = {field.name: _reader(hints[field.name]) for field in fields}
    needed = {f.name for f in fields if f.default is MISSING and f.default_factory is MISSING}

    def read(stored: Any, where: str) -> Any:
        if not isinstance(stored, Mapping):
            _refuse(where, stored, "an object")
        values = {}
        for name, read_entry in readers.items():
            entry = f"{where}.{name}" if where else name
            if name in stored:
                values[name] = read_entry(stored[name], entry)
            elif name in needed:
                raise LawFileError(f"the law's entry {entry} is missing. Copy or learn it again")
        try:
            return kind(**values)
        except InputError as error:
            subject = f"the law's entry {where}" if where else "the law"
            raise LawFileError(
                f"{subject} contradicts itself: {error}. Copy or learn the law again"
            ) from None

    return read
