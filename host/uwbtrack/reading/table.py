"""CSV as spreadsheets and people save it: the header's names and units, and the cells' numbers."""

import csv
import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass
from string import ascii_lowercase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.reading.numbers import DecimalMark, parse_number
from uwbtrack.reading.problems import BadRecord
from uwbtrack.reading.times import DAY, WallClock, unix_seconds
from uwbtrack.text.lines import excerpt

TIME_UNITS = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "d": 1 / DAY}  # in a second
LENGTH_UNITS = {"m": 1.0, "cm": 1e2, "mm": 1e3}  # in a metre
TIME_NAMES = ("t", "time", "timestamp", "time_stamp", "datetime", "seconds")
CUT_LINE = "the last line is cut short"

UNIT_NAMES = {
    name: unit
    for unit, names in {
        "s": "s sec secs seconds",
        "ms": "ms msec millis milliseconds",
        "us": "us usec micros microseconds",
        "ns": "ns nsec nsecs nanosec nanoseconds",
        "d": "days",
        "m": "m metres meters metre meter",
        "cm": "cm centimetres centimeters",
        "mm": "mm millimetres millimeters",
    }.items()
    for name in names.split()
}

_UNIT = re.compile(rf"_(?:in_)?({'|'.join(UNIT_NAMES)})$")
_SLASHED_DATE = re.compile(r"\d\d?[-/]\d\d?[-/]\d\d")
_COMMENT = re.compile(r"\s*#(?!(?:DIV/0|VALUE|REF|NUM|NULL)!|N/A|NAME\?)")  # not a spreadsheet's error
_SUMMARY = re.compile(r"(?i)(?:grand |sub)?totals?:?|sum:?|average:?|mean:?")
_ABSENT = frozenset(("", "-", "na", "n/a", "#n/a", "null", "none"))


def normal_name(name: str) -> str:
    """`Range (cm)` as `range_cm`."""
    name = unicodedata.normalize("NFKC", name).casefold().replace("\u03bc", "u")
    return "_".join(re.findall(r"[^\W_]+", name))


@dataclass(frozen=True)
class Column:
    """A column's place, and the unit that its name states."""

    index: int
    name: str
    unit: str | None = None


class Table:
    """A header, which knows how to read the rows below it.

    Attributes:
        endings: The numbers of cells after which a row may end early.
    """

    def __init__(self, names: list[str], delimiter: str) -> None:
        self.titles = names
        self.names = [normal_name(name) for name in names]
        self.delimiter = delimiter
        self._width = max((index + 1 for index, name in enumerate(self.names) if name), default=0)
        self.endings: Collection[int] = ()
        self._clock = WallClock()
        self._mark = DecimalMark(delimiter)
        self._last_decimals: set[int] = set()
        self._last_lengths: Counter[int] = Counter()

    @classmethod
    def candidates(cls, line: str) -> Iterator["Table"]:
        """`line` read as a header with each delimiter in turn."""
        for delimiter in "\t;,| ":
            if delimiter in line:
                try:
                    yield cls(_split(line.lstrip("#% "), delimiter), delimiter)
                except BadRecord:
                    continue

    def with_units(self, line: str) -> "Table | None":
        """This header with the units of `line` in its titles, if that is a row of units, as `ms,,[cm]`."""
        try:
            cells = _split(line.lstrip("#"), self.delimiter)
        except BadRecord:
            return None
        units = [UNIT_NAMES.get(normal_name(cell)) for cell in cells]
        if not any(units) or len(cells) > len(self.titles) or any(map(str.isdecimal, line)):
            return None
        titles = self.titles.copy()
        for index, unit in enumerate(units):
            if unit and self.column(index).unit is None:
                titles[index] += f" ({cells[index]})"
        return Table(titles, self.delimiter)

    def column(self, index: int) -> Column:
        """The column at `index`."""
        found = _UNIT.search(self.names[index])
        return Column(index, self.names[index], UNIT_NAMES[found[1]] if found else None)

    def find(self, *names: str) -> Column | None:
        """The column with the first of `names` that is there, with or without a unit."""
        for wanted in map(normal_name, names):
            found = [
                self.column(index)
                for index, name in enumerate(self.names)
                if name == wanted or (name.startswith(wanted) and _UNIT.fullmatch(name, len(wanted)))
            ]
            if len(found) > 1:
                raise BadRecord(f"{len(found)} columns are named {wanted!r}")
            if found:
                return found[0]
        return None

    def cells(
        self, line: str, ended: bool = True, note: Callable[[str], None] = lambda doubt: None
    ) -> list[str] | None:
        """A row's cells; None for an empty row, a comment or the header again.

        Args:
            ended: As in Line.
            note: Told if the row may be cut.
        """
        if _COMMENT.match(line):
            return None
        cells = _split(line, self.delimiter)
        if not any(cells) or (normal_name(cells[0]) == self.names[0] and self._is_header(cells)):
            return None
        if _SUMMARY.fullmatch(cells[0]):
            raise BadRecord("a row sums up the others", excerpt(cells[0]))
        count = f"{len(cells)} for {self._width} columns"
        if len(cells) < self._width and not (ended and len(cells) in self.endings):
            raise BadRecord("a row has too few cells" if ended else CUT_LINE, count)
        if any(cells[len(self.names) :]):
            hint = "; decimal commas need semicolons between the cells" if self.delimiter == "," else ""
            raise BadRecord("a row has too many cells", count + hint)
        self._check_end(cells[-1], ended, note)
        self._mark.learn(cells)
        return cells + [""] * (self._width - len(cells))

    def number(self, cells: list[str], column: Column | None) -> float | None:
        """A cell's finite number; None where the column or the value is absent."""
        return None if column is None else _finite(cells[column.index], column)

    def numbers(self, words: list[str]) -> NDArray[Any]:
        """Many numbers, such as a row's taps."""
        if self._mark.is_point or "." not in "".join(words):
            with suppress(ValueError):
                return np.array(words, dtype=float)
        return np.array([parse_number(self._mark.ungroup(word)) for word in words])

    def seconds(self, cells: list[str], column: Column, unit: str | None = None) -> float:
        """A cell's time: a number, a date with a time, or a time of day. Unix time may be in any unit."""
        text = cells[column.index]
        if ":" in text:
            if (time := self._clock(text)) is None:
                fault = (
                    "may have its day or its month first" if _SLASHED_DATE.match(text) else "is unreadable"
                )
                raise BadRecord(f"a time {fault}; write seconds, or 2025-01-31 12:00:00.250", excerpt(text))
            return time
        text, unit = _split_unit(text, TIME_UNITS, unit or column.unit or "")
        if (time := _finite(self._mark.ungroup(text, required=unit not in ("", "s")), column)) is None:
            raise BadRecord("a row has no time")
        return time / TIME_UNITS.get(unit, 1.0) if unit else unix_seconds(time)

    def metres(self, cells: list[str], column: Column | None, unit: str | None = None) -> float | None:
        """A cell's length."""
        written = self.length(cells, column, unit) if column else None
        return written[0] / LENGTH_UNITS[written[1]] if written else None

    def length(self, cells: list[str], column: Column, unit: str | None = None) -> tuple[float, str] | None:
        """A cell's length as it is written, and its unit."""
        text, unit = _split_unit(cells[column.index], LENGTH_UNITS, unit or column.unit or "m")
        value = _finite(text if unit == "m" else self._mark.ungroup(text), column)  # no site is 1,000 m wide
        return None if value is None else (value, unit if unit in LENGTH_UNITS else "m")

    def _is_header(self, cells: list[str]) -> bool:
        return [normal_name(cell) for cell in cells] == self.names

    def _check_end(self, cell: str, ended: bool, note: Callable[[str], None]) -> None:
        """An editor may leave out the last line end, but only a cut also takes digits that all rows have."""
        decimals = len(fraction[0]) - 1 if (fraction := re.search(r"[.,]\d{0,20}$", cell[-22:])) else 0
        if not ended and self._last_lengths:
            fewer = len(self._last_decimals) == 1 and decimals < min(self._last_decimals)
            shorter = len(cell) < self._last_lengths.most_common(1)[0][0]
            if fewer or (shorter and re.fullmatch(r"-?\d+[.,]", cell)):
                raise BadRecord(CUT_LINE, f"it ends in {excerpt(cell)}")
            if shorter and (not cell or cell[-1].isdigit()):
                note(f"the last line may be cut short: it ends in {excerpt(cell)}, with no line end")
        self._last_decimals.add(decimals)
        self._last_lengths[min(len(cell), 40)] += 1


def _finite(text: str, column: Column) -> float | None:
    if text.casefold() in _ABSENT:
        return None
    try:
        value = parse_number(text)
    except BadRecord as bad:
        raise BadRecord(f"{column.name} is not a number", bad.detail) from None
    if not math.isfinite(value):
        raise BadRecord(f"{column.name} is NaN or infinite")
    return value


def _split_unit(text: str, units: Collection[str], default: str) -> tuple[str, str]:
    """`3.25 m` as its number and its unit."""
    number = text.rstrip(ascii_lowercase)
    unit = text[len(number) :]
    return (number.rstrip(), unit) if unit in units else (text, default)


def _split(line: str, delimiter: str) -> list[str]:
    try:
        reader = csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True)
        return [cell.strip() for cell in next(reader, [])]
    except csv.Error as error:
        raise BadRecord("a row is not valid CSV", str(error)) from None
