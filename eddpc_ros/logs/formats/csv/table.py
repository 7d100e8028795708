"""Find the table in a text file, and read chosen columns of it as numbers."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter
from pathlib import Path
from typing import TextIO

import numpy as np

from eddpc_ros.common import Array
from eddpc_ros.errors import InputError
from eddpc_ros.logs import flight_log
from eddpc_ros.logs.formats.csv.cells import decimal_mark, is_number, parse_number, parse_plain
from eddpc_ros.text_input import detect_encoding

_DELIMITERS = "\t;|, "  # on a tie the earlier wins: commas and spaces also occur inside cells
_HEAD_CHARACTERS = 1 << 19
_HEAD_LINES = 300
_BLOCK_ROWS = 20_000
_DIGIT = re.compile(r"\d")


@dataclass(frozen=True)
class Layout:
    """Where a table starts and how it is written. `units` is a row under the header, or empty."""

    delimiter: str
    mark: str
    header: tuple[str, ...]
    units: tuple[str, ...]
    lines_before_data: int


@dataclass(frozen=True, eq=False)
class Column:
    """A column's numbers, and which of its cells were empty."""

    values: Array
    blank: np.ndarray


def find_layout(path: Path, is_wanted: Callable[[str], bool], narrowest: int = 3) -> Layout:
    """Find the header: the row of words above the numbers that has most of the wanted names.

    Args:
        path: The file.
        is_wanted: Whether a cell is the name of a column that will be read.
        narrowest: The fewest columns that a table may have.

    Raises:
        InputError: There is no such row.
    """
    with _open_text(path) as file:
        lines = re.split(r"\r\n|\r|\n", file.read(_HEAD_CHARACTERS))[:_HEAD_LINES]
    layouts = [
        fit
        for delimiter in _DELIMITERS
        if (fit := _try_layout(lines, delimiter, is_wanted, narrowest))
    ]
    if not layouts:
        raise InputError(
            f"{path} has no header above rows of numbers: a CSV log starts with a line "
            "such as t,z,vz,throttle"
        )
    return max(layouts, key=lambda fit: (fit[1].delimiter != " ", fit[0], len(fit[1].header)))[1]


def read_columns(
    path: Path, layout: Layout, indices: Sequence[int], optional: Sequence[int] = ()
) -> list[Column]:
    """Chosen columns of a table, in one pass that keeps no other cell.

    Args:
        path: The file.
        layout: What `find_layout` found in it.
        indices: The places of at least two columns, time first.
        optional: The places of further ones, in which a cell that is no number counts as NaN.

    Returns:
        The columns at `indices`, then those at `optional`.

    Raises:
        InputError: A row is malformed, or there are none or too many.
    """
    _check_length(path, layout)
    blocks: list[list[Column]] = []
    places = [*indices, *optional]
    pick = itemgetter(*places)
    with _open_text(path) as file:
        rows = _data_rows(path, file, layout, indices)
        while block := [(line, pick(row)) for line, row in islice(rows, _BLOCK_ROWS)]:
            lines, cells = zip(*block, strict=True)
            blocks.append(
                [
                    _parse(path, layout, index, lines, column, strict=index in indices)
                    for index, column in zip(places, zip(*cells, strict=True), strict=True)
                ]
            )
    if not blocks:
        raise InputError(f"{path} has no complete row under its header: is it cut short?")
    return [
        Column(np.concatenate([c.values for c in parts]), np.concatenate([c.blank for c in parts]))
        for parts in zip(*blocks, strict=True)
    ]


def _check_length(path: Path, layout: Layout) -> None:
    """Counting the lines with a digit takes a twentieth of the time that parsing them does."""
    if path.stat().st_size <= flight_log.MAX_SAMPLES:
        return
    with _open_text(path) as file:
        lines = filter(_DIGIT.search, islice(file, layout.lines_before_data, None))
        rows = islice((1 for line in lines if line[0] != "#"), flight_log.MAX_SAMPLES + 1)
        flight_log.check_sample_count(sum(rows), str(path))


@contextmanager
def _open_text(path: Path) -> Iterator[TextIO]:
    with open(path, "rb") as raw:
        encoding = detect_encoding(raw.read(_HEAD_CHARACTERS))
    with open(path, encoding=encoding, errors="replace", newline="") as file:
        yield file


def _split(line: str, delimiter: str) -> list[str]:
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []
    return [cell.strip() for cell in cells]


def _try_layout(
    lines: list[str], delimiter: str, is_wanted: Callable[[str], bool], narrowest: int
) -> tuple[tuple[bool, float], Layout] | None:
    """The first table with wanted names as `delimiter` would cut it, or else the first of any.

    It comes with whether it has such names, and the share of numbers in its first row.
    """
    best = None
    rows = [_split(line, delimiter) for line in lines]
    worded: list[list[str]] = []
    for number, row in enumerate(rows):
        filled = [cell for cell in row if cell]
        numbers = sum(map(is_number, filled))
        is_numeric = numbers >= 2 and 3 * numbers >= len(filled) and len(row) >= narrowest
        if worded and is_numeric:
            header, units = _header_and_units(worded, is_wanted)
            header[0] = header[0].lstrip("#%\ufeff ")
            is_named = sum(map(is_wanted, header)) >= 2
            if is_named or best is None:
                mark = decimal_mark(cell for row in rows[number:] for cell in row[:64])
                layout = Layout(delimiter, mark, tuple(header), tuple(units), number)
                best = (is_named, numbers / len(filled)), layout
            if is_named:
                break
            worded = []  # that may have been only the gains, noted above the log
        if len(filled) >= narrowest and not is_numeric:
            worded.append(row[1:] if delimiter == " " and row[0] in "#%" else row)
    return best


def _header_and_units(
    worded: list[list[str]], is_wanted: Callable[[str], bool]
) -> tuple[list[str], list[str]]:
    def fit(index: int) -> tuple[int, bool, int]:
        row = worded[index]
        return sum(map(is_wanted, row)), len(set(row)) == len(row), index

    index = max(range(len(worded)), key=fit)
    below = worded[index + 1] if index + 1 < len(worded) else []
    return worded[index], [cell.strip("[]()").lower() for cell in below]


def _data_rows(
    path: Path, file: TextIO, layout: Layout, indices: Sequence[int]
) -> Iterator[tuple[int, list[str]]]:
    """Rows of data with their line numbers; blank rows, remarks and repeated headers left out."""
    reader = csv.reader(
        _whole_lines(file, layout), delimiter=layout.delimiter, skipinitialspace=True
    )
    width, first = len(layout.header), indices[0]
    try:
        for row in reader:
            line = layout.lines_before_data + reader.line_num
            if len(row) == width and row[first][-1:].isdigit():
                yield line, row
            elif any(cell.strip() for cell in row[width:]) and is_number(row[first]):
                raise InputError(
                    f"{path}, line {line}: {len(row)} cells under {width} headers; if the commas "
                    "are decimal marks, save the table with semicolons"
                )
            else:
                row += [""] * (width - len(row))
                if _holds_data(row, indices):
                    yield line, row
    except csv.Error as error:
        line = layout.lines_before_data + reader.line_num
        raise InputError(f"{path}, line {line}: {error}; look for an unclosed quote") from None


def _whole_lines(file: TextIO, layout: Layout) -> Iterator[str]:
    """The lines of data: no remarks, nor the zeros or half a number left by a power loss."""
    for line in islice(file, layout.lines_before_data, None):
        if not line.startswith("#") or line[:4].upper() == "#N/A":
            line = line.replace("\0", "")
            if line.endswith(("\n", "\r")) or not re.search(r"\d[eE][-+]?$", line):
                yield line


def _holds_data(row: list[str], indices: Sequence[int]) -> bool:
    """Whether a row is a sample, even a damaged one, and not a heading, a total or a blank."""
    time = row[indices[0]].strip()
    if is_number(time):
        return True
    is_label = any(map(str.isalpha, time)) and not any(map(str.isdigit, time))
    return not is_label and any(is_number(row[index]) for index in indices)


def _parse(
    path: Path, layout: Layout, index: int, lines: Sequence[int], cells: Sequence[str], strict: bool
) -> Column:
    values = parse_plain(cells, layout.mark)
    if values is not None:
        return Column(values, np.zeros(len(cells), bool))
    values = np.full(len(cells), math.nan)
    for row, cell in enumerate(cells):
        try:
            if cell:
                values[row] = parse_number(cell, layout.mark)
        except ValueError:
            if strict:
                raise InputError(
                    f"{path}, line {lines[row]}: {cell[:40]!r} under {layout.header[index]!r} is "
                    f"not a number like 1{layout.mark}5; correct it or leave the cell empty"
                ) from None
    return Column(values, np.array([not cell.strip() for cell in cells]))
