"""The rows of a CSV, as records."""

import re
from collections.abc import Iterator
from functools import cached_property
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbcore.layout import MIN_TAPS
from uwbtrack.formats.csv_columns import Columns
from uwbtrack.formats.csv_titles import may_name_a_device
from uwbtrack.formats.taps import from_pairs, from_parts, from_printed_complex
from uwbtrack.reading.beside import Spot
from uwbtrack.reading.parser import Log, listing
from uwbtrack.reading.problems import BadRecord
from uwbtrack.reading.table import Column, Table
from uwbtrack.record import Record
from uwbtrack.site.radio import CHIP_TAP
from uwbtrack.text.ids import plain_id
from uwbtrack.text.lines import excerpt

NUMERIC = re.compile(r"[-+\[( ]*(?:\.?\d|np\.|array\()")

_IMAGINARY = re.compile(r"[\d.][ij]\b")
_MAYBE_TAG = re.compile(
    r"(?i)(?:field\.)?(?:id|(?:device|node|module|robot|vehicle|user)(?:[_ ]?(?:id|name))?)"
)
_MAX_SPOTS = 4
_NO_ANSWER = ("", "nan")


class Rows:
    """Reads the rows of one table. `named` is False if it has no header."""

    def __init__(self, log: Log, table: Table, columns: Columns, named: bool) -> None:
        self._log, self.table, self.columns, self.named = log, table, columns, named
        if columns.pairs:  # a round with fewer anchors may have fewer cells
            table.endings = {max(anchor.index, value.index) + 1 for anchor, value in columns.pairs}

    @cached_property
    def _spots(self) -> dict[Spot, int]:
        """The unused columns that may hold ids."""
        columns = self.columns
        spots: dict[Spot, int] = {}
        has_anchor = "anchor" in columns.values or columns.ranges or columns.pairs
        for column in chain.from_iterable(columns.unused()):
            if may_name_a_device(column.name) and len(spots) < _MAX_SPOTS:
                fields = ["tag"] if has_anchor else [f for f in ("anchor", "tag") if f not in columns.values]
                mend = " or ".join(f"--columns {field}={column.index + 1}" for field in fields)
                spots[Spot(f"the column {excerpt(column.name)}", f"Give {mend}")] = column.index
        return spots

    def fits(self, line: str) -> bool:
        """Whether `line` has a cell for each column, and a number where a measurement belongs."""
        try:
            cells = self.table.cells(line)
        except BadRecord:
            return False
        return cells is not None and any(NUMERIC.match(cells[each.index]) for each in self.columns.measured)

    def read(self, line: str) -> Iterator[Record]:
        """The records in one row."""
        log, columns, values = self._log, self.columns, self.columns.values
        if (cells := self.table.cells(line, log.ended, log.note)) is None:
            return
        tag = (plain_id(cells[values["tag"].index]) or None) if "tag" in values else None
        log.beside = {spot: cells[index] for spot, index in self._spots.items() if index < len(cells)}
        if columns.ranges or columns.pairs:
            yield from self._round(cells, tag)
            return
        anchor = plain_id(cells[values["anchor"].index]) if "anchor" in values else log.anchor()
        t, taps, distance = self._time(cells, anchor, tag), self._taps(cells), None
        if "range" in values and (
            written := self.table.length(cells, values["range"], log.options.range_unit)
        ):
            distance = log.metres(*written, anchor)
            if distance is None and taps is None:
                return
        if taps is None:
            yield Record(t, anchor, distance, tag=tag)
            return
        step, start = self._length(cells, "step"), self._length(cells, "start")
        step = CHIP_TAP if step is None else step
        if (
            start is None
            and distance is not None
            and (first_path := self._first_path(cells, len(taps))) is not None
        ):
            start = round(distance - first_path * step, 6)
        yield Record(t, anchor, distance, start, step, taps, tag)

    def announce(self) -> None:
        """Say what was chosen and what is left, which may hold the real times or ids under unusual names."""
        log, columns, values = self._log, self.columns, self.columns.values
        for remark in columns.remarks:
            log.say_once(remark)
        if not (self.named and (left := columns.unused())):
            return
        titles = ([excerpt(column.name) for column in series] for series in left)
        unused = listing(f"{each[0]} to {each[-1]}" if len(each) > 3 else ", ".join(each) for each in titles)
        lacking = {
            "t": ("time", "t" not in values and not log.is_timed),
            "anchor": (
                "anchor",
                not ("anchor" in values or log.options.anchors or columns.ranges or columns.pairs),
            ),
        }
        hints = [
            f"the {what}, give --columns {field}=NAME" for field, (what, lacks) in lacking.items() if lacks
        ]
        if hints:
            message = f"if one of the columns {unused} holds {'; if one holds '.join(hints)}"
        else:
            message = f"columns that are not used: {unused} (see --columns)"
        for first, *more in left:
            if len(more) >= MIN_TAPS - 1 and not columns.taps:
                span = f"{first.index + 1}-{more[-1].index + 1}"
                message += f"; if those from {excerpt(first.name)} on are taps, "
                message += f"give --columns mag={span} or iq={span}"
                break
            if _MAYBE_TAG.fullmatch(first.name) and "tag" not in values and not lacking["anchor"][1]:
                message += f"; if {first.name!r} tells tags apart, give --columns tag={first.index + 1}"
                break
        log.say_once(message)

    def _round(self, cells: list[str], tag: str | None) -> Iterator[Record]:
        """A bad cell costs only its own range."""
        log, t = self._log, self._time(cells, "", tag)
        paired = [(plain_id(cells[anchor.index]), column) for anchor, column in self.columns.pairs]
        for anchor, column in (*self.columns.ranges.items(), *paired):
            if cells[column.index].lower() in _NO_ANSWER:
                continue
            try:
                written = self.table.length(cells, column, log.options.range_unit)
            except BadRecord as bad:
                log.skip(bad.reason, bad.detail)
                continue
            if written and (distance := log.metres(*written, anchor)) is not None:
                yield Record(t, anchor, distance, tag=tag)

    def _time(self, cells: list[str], anchor: str, tag: str | None) -> float:
        log, column = self._log, self.columns.values.get("t")
        if column is None:
            return log.next_time(anchor, tag)
        cell = cells[column.index]
        if column.unit or log.options.time_unit or ":" in cell or not cell[-1:].isdigit():
            fraction = (self.table.number(cells, self.columns.nanoseconds) or 0) / 1e9
            return self.table.seconds(cells, column, log.options.time_unit) + fraction
        return log.seconds(self.table.seconds(cells, column, "s"))

    def _length(self, cells: list[str], field: str) -> float | None:
        if field in self.columns.constants:
            return self.columns.constants[field]
        return self.table.metres(cells, self.columns.values.get(field), self._log.options.range_unit)

    def _first_path(self, cells: list[str], count: int) -> float | None:
        """Counted from the row's first tap."""
        columns = self.columns
        if (index := self.table.number(cells, columns.chips_first_path)) is None:
            return columns.constants.get(
                "first_path", self.table.number(cells, columns.values.get("first_path"))
            )
        number = re.search(r"\d+", next(iter(columns.taps.values()))[0].name)
        first = int(number[0]) if number and int(number[0]) > 1 else 0
        for place in (index, *[index / 64] * (index > 8192)):  # the register counts 64ths of a tap
            if 0 <= place - first < count:
                return place - first
        self._log.note(
            "the first path's index lies outside the taps; give its place with --columns first_path="
        )
        return None

    def _taps(self, cells: list[str]) -> NDArray[Any] | None:
        parts = {field: self._numbers(cells, found) for field, found in self.columns.taps.items()}
        if "re" in parts:
            if any(part.dtype.kind == "c" for part in parts.values()):
                raise BadRecord("a real or imaginary part is itself complex")
            taps = from_parts(parts["re"], parts["im"])
        elif "iq" in parts:
            taps = parts["iq"] if parts["iq"].dtype.kind == "c" else from_pairs(parts["iq"])
        else:
            taps = parts.get("mag", np.empty(0))
        return taps if len(taps) else None

    def _numbers(self, cells: list[str], columns: list[Column]) -> NDArray[Any]:
        words = [cells[column.index] for column in columns]
        while words and not words[-1]:
            words.pop()
        if _IMAGINARY.search(text := ",".join(words)):
            if not all(words):
                raise BadRecord("a tap is missing")
            return from_printed_complex(text)
        if len(columns) == 1:
            text = text.strip("[]() ")
            words = [
                word for word in re.split(r", |[;| ]" if re.search(r"[;| ]", text) else ",", text) if word
            ]
        return self.table.numbers(words)
