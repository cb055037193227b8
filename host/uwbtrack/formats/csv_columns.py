"""Which of a CSV's columns hold which field, from their usual names or from `--columns`."""

import re
from collections.abc import Mapping
from itertools import chain

from uwbtrack.errors import InputError
from uwbtrack.reading.problems import BadRecord
from uwbtrack.reading.table import TIME_NAMES, Column, Table, normal_name
from uwbtrack.text.lines import excerpt
from uwbtrack.text.toml_file import suggest

_VALUES = {
    "t": TIME_NAMES,
    "anchor": ("anchor", "anchor_id", "anchor_name", "id", "address", "mac_address"),
    "range": ("range", "distance", "dist"),
    "start": ("start",),
    "step": ("step",),
    "first_path": ("first_path",),
}
_TAPS = {"re": ("re", "real"), "im": ("im", "imag"), "mag": ("mag", "cir"), "iq": ("iq",)}
_MEASURED = re.compile(rf"(?<![^_])(?:{'|'.join(chain(_VALUES['range'], *_TAPS.values()))})(?![a-z])")
_CONSTANTS = ("start", "step", "first_path")
_SPAN = re.compile(r"([1-9][0-9]{0,4})(?:(-)([1-9][0-9]{0,4})?)?")
_CONSTANT = re.compile(r"-?[0-9]{1,9}\.[0-9]{1,12}")


class NoSuchColumn(BadRecord):
    """The line is not the header that is looked for."""


def check_fields(mapping: Mapping[str, str]) -> None:
    """Refuse a mapping of something that is no field."""
    for field in mapping:
        if field not in _VALUES | _TAPS and not re.fullmatch("range:.+", field):
            raise InputError(f"--columns: unknown field {field!r}; {suggest(field, [*_VALUES, *_TAPS])}")


def may_be_header(line: str) -> bool:
    """A quick test, which spares the full one for a log's other text and for noise."""
    return _MEASURED.search(normal_name(line)) is not None


def by_number(mapping: Mapping[str, str]) -> bool:
    """Whether `mapping` needs no header."""
    return bool(mapping) and all(_SPAN.fullmatch(c) or _CONSTANT.fullmatch(c) for c in mapping.values())


class Columns:
    """Raises NoSuchColumn unless `table` has all that `mapping` names, and a range or taps.

    Attributes:
        values: The column of each single-valued field that is there.
        constants: Fields that the mapping gives as a number with a decimal point.
        ranges: For a table with a column for each anchor: anchor to column.
        taps: For each tap field that is there: its numbered columns, or one that holds a list.
        measured: The columns of ranges, and the first of each tap field.
    """

    def __init__(self, table: Table, mapping: Mapping[str, str]) -> None:
        self._table = table
        self.constants = {f: float(mapping[f]) for f in _CONSTANTS if _CONSTANT.fullmatch(mapping.get(f, ""))}
        mapped = {field: self._mapped(name) for field, name in mapping.items() if field not in self.constants}
        self.ranges = {field[6:]: found[0] for field, found in mapped.items() if field.startswith("range:")}
        self.values: dict[str, Column] = {}
        for field, names in _VALUES.items():
            if field not in self.constants and (
                column := mapped[field][0] if field in mapped else table.find(*names)
            ):
                self.values[field] = column
        self.taps = {field: mapped[field] for field in _TAPS if field in mapped} or {
            field: found for field, names in _TAPS.items() if (found := self._series(*names))
        }
        if ("re" in self.taps) != ("im" in self.taps):
            raise NoSuchColumn("complex taps need both re and im")
        single = [self.values["range"]] if "range" in self.values else []
        self.measured = [*single, *self.ranges.values(), *(found[0] for found in self.taps.values())]
        if not self.measured:
            raise NoSuchColumn("no column holds a range or taps")

    def unused(self) -> str:
        """The first few titles of the columns that hold no field, for a message."""
        used = {each.index for each in chain(self.values.values(), self.ranges.values(), *self.taps.values())}
        titles = [title for index, title in enumerate(self._table.titles) if title and index not in used]
        return ", ".join(map(excerpt, titles[:5]))

    def _mapped(self, name: str) -> list[Column]:
        names = self._table.names
        if span := _SPAN.fullmatch(name):
            first, last = int(span[1]), int(span[3] or (len(names) if span[2] else span[1]))
            if not first <= last <= len(names):
                raise NoSuchColumn(f"there is no column {name}")
            return [self._table.column(index) for index in range(first - 1, last)]
        if not (found := self._series(name)):
            raise NoSuchColumn(f"there is no column {name!r}")
        return found

    def _series(self, *names: str) -> list[Column]:
        """The column with one of `names`, or else the columns `name0`, `name1`, ... in order."""
        if column := self._table.find(*names):
            return [column]
        for name in names:
            pattern = re.compile(rf"{re.escape(normal_name(name))}_?([0-9]{{1,5}})")
            matches = enumerate(map(pattern.fullmatch, self._table.names))
            if numbered := sorted((int(match[1]), index) for index, match in matches if match):
                return [self._table.column(index) for _, index in numbered]
        return []
