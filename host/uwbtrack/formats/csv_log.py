"""A user's own CSV of ranges, CIRs or both."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.errors import InputError
from uwbtrack.formats.csv_columns import Columns, NoSuchColumn, by_number, check_fields, may_be_header
from uwbtrack.formats.taps import from_pairs, from_parts
from uwbtrack.reading.parser import Log, TextParser
from uwbtrack.reading.problems import BadRecord
from uwbtrack.reading.table import Column, Table
from uwbtrack.record import Record
from uwbtrack.site.radio import CHIP_TAP
from uwbtrack.text.lines import excerpt

_MAX_TITLE_LINES = 100
_NUMERIC = re.compile(r"[-+\[ ]*\.?\d")


class Csv(TextParser):
    title = "CSV"
    tabular = True

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._mapping = log.options.columns
        check_fields(self._mapping)
        self._rows: _Rows | None = None
        self._suspect: _Rows | None = None
        self._hinted = False
        self._proven = False
        self._title_lines = 0
        self._nearest = (0, "it is empty")

    def recognises(self, line: str) -> bool:
        """A banner such as `range test, id 7` reads as a header, so a row must follow that fits it."""
        if self._suspect and self._suspect.fits(line):
            return True
        if "{" not in line and may_be_header(line):
            try:
                rows = self._header(line)
            except InputError:
                self._hinted = True  # `parse` will say what is wrong with it
            else:
                if rows and rows.columns.values.keys() & {"t", "anchor"}:
                    self._suspect, self._hinted = rows, True
        return False

    def is_last_resort(self) -> bool:
        return self._hinted

    def parse(self, line: str) -> Iterator[Record]:
        # Until a row has been read, what looked like the header may have been a title.
        if not self._proven and (rows := self._header(line)):
            self._rows = rows
            if rows.named:
                return
        if self._rows is None:
            self._title_lines += 1
            if self._title_lines > _MAX_TITLE_LINES:
                self.finish()
            return
        for record in self._rows.read(line):
            if not self._proven:
                self._rows.name_unused_columns()
            self._proven = True
            yield record

    def finish(self) -> tuple[()]:
        if self._rows is None:
            raise InputError(f"{self.log.name}: {self._nearest[1]}; name the columns with --columns")
        return ()

    def _header(self, line: str) -> "_Rows | None":
        """The reader of the rows below `line`, or of `line` too if it is a row and columns go by number."""
        for table in sorted(Table.candidates(line), key=lambda table: table.delimiter == " "):
            try:
                columns = Columns(table, self._mapping)
            except NoSuchColumn as missing:
                if len(table.names) > self._nearest[0] and table.delimiter != " ":
                    self._nearest = (len(table.names), f"{missing} in {excerpt(line, 80)}")
                continue
            except BadRecord as bad:
                if table.delimiter == " ":  # more likely a title that says a word twice
                    self._nearest = (len(table.names), f"{bad} in {excerpt(line, 80)}")
                    continue
                raise InputError(f"{self.log.name}, line {self.log.line}: {bad}") from None
            if not by_number(self._mapping):
                return _Rows(self.log, table, columns, named=True)
            if self._rows is None or self._rows.named:
                cell = table.titles[columns.measured[0].index]
                if cell and not _NUMERIC.match(cell):
                    return _Rows(self.log, table, columns, named=True)
                if self._rows is None or self._rows.table.delimiter != table.delimiter:
                    table = Table([f"column {n}" for n in range(1, len(table.names) + 1)], table.delimiter)
                    return _Rows(self.log, table, Columns(table, self._mapping), named=False)
            break
        return None


class _Rows:
    """Reads the rows of one table. `named` is False if it has no header."""

    def __init__(self, log: Log, table: Table, columns: Columns, named: bool) -> None:
        self._log, self.table, self.columns, self.named = log, table, columns, named

    def fits(self, line: str) -> bool:
        """Whether `line` has a cell for each column, and a number where a measurement belongs."""
        try:
            cells = self.table.cells(line)
        except BadRecord:
            return False
        return cells is not None and any(_NUMERIC.match(cells[each.index]) for each in self.columns.measured)

    def read(self, line: str) -> Iterator[Record]:
        log, table, values = self._log, self.table, self.columns.values
        if (cells := table.cells(line, log.ended, log.note)) is None:
            return
        if self.columns.ranges:
            t = self._time(cells, "")
            for anchor, column in self.columns.ranges.items():
                if (distance := table.metres(cells, column, log.options.range_unit)) is not None:
                    yield Record(t, anchor, distance)
            return
        anchor = cells[values["anchor"].index] if "anchor" in values else log.anchor()
        t, distance, taps = self._time(cells, anchor), self._length(cells, "range"), self._taps(cells)
        if taps is None:
            yield Record(t, anchor, distance)
            return
        step, start = self._length(cells, "step"), self._length(cells, "start")
        step = CHIP_TAP if step is None else step
        first_path = self.columns.constants.get("first_path", table.number(cells, values.get("first_path")))
        if start is None and distance is not None and first_path is not None:
            start = round(distance - first_path * step, 6)
        yield Record(t, anchor, distance, start, step, taps)

    def name_unused_columns(self) -> None:
        """Where times or ids are made up, a column under an unusual name may hold the real ones."""
        log, values = self._log, self.columns.values
        if not (self.named and (unused := self.columns.unused())):
            return
        if "t" not in values and log.options.interval is None and log.stamp is None:
            log.note(f"if one of the columns {unused} holds the time, give --columns t=NAME")
        if not ("anchor" in values or log.options.anchors or self.columns.ranges):
            log.note(f"if one of the columns {unused} holds the anchor, give --columns anchor=NAME")

    def _time(self, cells: list[str], anchor: str) -> float:
        if column := self.columns.values.get("t"):
            cell = cells[column.index]
            self._log.unitless_times |= not column.unit and ":" not in cell and cell[-1:].isdigit()
            return self.table.seconds(cells, column, self._log.options.time_unit)
        return self._log.next_time(anchor)

    def _length(self, cells: list[str], field: str) -> float | None:
        if field in self.columns.constants:
            return self.columns.constants[field]
        return self.table.metres(cells, self.columns.values.get(field), self._log.options.range_unit)

    def _taps(self, cells: list[str]) -> NDArray[Any] | None:
        parts = {field: self._numbers(cells, found) for field, found in self.columns.taps.items()}
        if "re" in parts:
            taps = from_parts(parts["re"], parts["im"])
        else:
            taps = from_pairs(parts["iq"]) if "iq" in parts else parts.get("mag", np.empty(0))
        return taps if len(taps) else None

    def _numbers(self, cells: list[str], columns: list[Column]) -> NDArray[Any]:
        if len(columns) == 1:
            text = cells[columns[0].index].strip("[]() ")
            words = re.split(r", |[;| ]" if re.search(r"[;| ]", text) else ",", text)
            words = [word for word in words if word]
        else:
            words = [cells[column.index] for column in columns]
            while words and not words[-1]:
                words.pop()
        return self.table.numbers(words)
