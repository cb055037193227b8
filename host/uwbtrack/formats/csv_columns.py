"""Which of a CSV's columns hold which field, from their titles or from `--columns`."""

import re
from collections import defaultdict
from collections.abc import Mapping
from itertools import chain, groupby
from typing import NamedTuple

from uwbtrack.errors import InputError
from uwbtrack.formats.csv_titles import Title, understand, unit_not_read
from uwbtrack.reading.parser import listing
from uwbtrack.reading.problems import BadRecord
from uwbtrack.reading.table import Column, Table, normal_name
from uwbtrack.text.lines import excerpt
from uwbtrack.text.toml_file import suggest

HALF_OF_THE_TAPS = "complex taps need both re and im"

_CONSTANTS = ("start", "step", "first_path")
_VALUES = ("t", "anchor", "tag", "range", *_CONSTANTS)
_TAPS = ("re", "im", "mag", "iq")
_CHIPS_FIRST_PATH = ("fp_idx", "fp_index", "fpindex", "first_path_index", "first_path_idx")
_MEASURED = re.compile(
    r"(?i)range|dis|rng|cir|tap|sample|accum|mag|real|anchor|\b(?:re|iq|i)(?![a-z])"
    r"|\b(?:d|r|an?|0x)\d|[,;\t] ?[0-9a-f]{4}\b.{0,9}[,;\t] ?[0-9a-f]{4}\b"
)
_SPAN = re.compile(r"([1-9][0-9]{0,4})(?:(-)([1-9][0-9]{0,4})?)?")
_CONSTANT = re.compile(r"-?[0-9]{1,9}\.[0-9]{1,12}")
_LONG_SERIES = 8  # columns


class NoSuchColumn(BadRecord):
    """The line is not the header that is looked for."""


class _Found(NamedTuple):
    title: Title
    column: Column


def check_fields(mapping: Mapping[str, str]) -> None:
    """Refuse a mapping of something that is no field."""
    for field in mapping:
        if field not in (*_VALUES, *_TAPS) and not re.fullmatch("range:.+", field):
            raise InputError(f"--columns: unknown field {field!r}; {suggest(field, [*_VALUES, *_TAPS])}")


def may_be_header(line: str) -> bool:
    """A quick test, which spares the full one for a log's other text and for noise."""
    return _MEASURED.search(line) is not None


def by_number(mapping: Mapping[str, str]) -> bool:
    """Whether `mapping` needs no header."""
    return bool(mapping) and all(_SPAN.fullmatch(c) or _CONSTANT.fullmatch(c) for c in mapping.values())


class Columns:
    """Raises NoSuchColumn unless `table` has all that `mapping` names, and a range or taps.

    Attributes:
        values: The column of each single-valued field that is there.
        constants: Fields that the mapping gives as a number with a decimal point.
        ranges: For a table with a column for each anchor: anchor to column.
        pairs: For a table that repeats them: each column of anchors, with its column of ranges.
        taps: For each tap field that is there: its numbered columns, or one that holds a list.
        nanoseconds: The column that ROS 2 has beside a time's whole seconds.
        chips_first_path: The column of the first path's index in the whole accumulator.
        measured: The columns of ranges, and the first of each tap field.
        remarks: The choices that the user should know of.
    """

    def __init__(self, table: Table, mapping: Mapping[str, str]) -> None:
        self._table = table
        self.constants = {f: float(mapping[f]) for f in _CONSTANTS if _CONSTANT.fullmatch(mapping.get(f, ""))}
        mapped = {field: self._mapped(name) for field, name in mapping.items() if field not in self.constants}
        self._found = self._understood({column.index for found in mapped.values() for column in found})
        self.remarks: list[str] = []
        for field, name in mapping.items():
            if field in mapped and (unit := unit_not_read(mapped[field][0].name)):
                self.remarks.append(
                    f"the column {name!r} states the unit {unit!r}, which is not converted; save it in "
                    + ("seconds" if field == "t" else "metres")
                )
        self.values = {field: found[0] for field, found in mapped.items() if field in _VALUES}
        self.ranges = {field[6:]: found[0] for field, found in mapped.items() if field.startswith("range:")}
        self.pairs: list[tuple[Column, Column]] = []
        self.taps = {field: mapped[field] for field in _TAPS if field in mapped} or self._find_taps()
        if ("re" in self.taps) != ("im" in self.taps):
            raise NoSuchColumn(HALF_OF_THE_TAPS)
        self.nanoseconds: Column | None = None
        if "t" not in self.values:
            self._find_time()
        if not (self.ranges or "range" in self.values):
            self._find_ranges()
        self._find_ids()
        self.chips_first_path = self._find_axis() if self.taps else None
        single = [self.values["range"]] if "range" in self.values else []
        several = [*self.ranges.values(), *(column for _, column in self.pairs)]
        self.measured = [*single, *several, *(found[0] for found in self.taps.values())]
        if not self.measured:
            raise NoSuchColumn("no column holds a range or taps")

    def unused(self) -> list[list[Column]]:
        """The columns that hold no field. Those of a numbered series are together."""
        others = (self.nanoseconds, self.chips_first_path)
        read = chain(self.values.values(), self.ranges.values(), *self.pairs, *self.taps.values(), others)
        used = {each.index for each in read if each}
        left = [
            Column(index, title)
            for index, title in enumerate(self._table.titles)
            if title and index not in used
        ]
        return [
            list(series) for _, series in groupby(left, key=lambda column: re.sub(r"\d+", "", column.name))
        ]

    def _understood(self, taken: set[int]) -> defaultdict[str, list[_Found]]:
        found = defaultdict(list)
        for index, text in enumerate(self._table.titles):
            if index not in taken and (title := understand(text)):
                found[title.field].append(_Found(title, Column(index, self._table.names[index], title.unit)))
        return found

    def _best(self, found: list[_Found]) -> Column | None:
        """The first of the lowest rank."""
        best = _lowest(found)
        if (count := sum(each.column.name == best[0].column.name for each in best)) > 1:
            raise BadRecord(f"{count} columns are named {best[0].column.name!r}")
        return best[0].column if best else None

    def _find_time(self) -> None:
        names = self._table.names
        if (
            names[0] == "time"
            and len(names) > 1
            and all(name.startswith("field") for name in names[1:] if name)
        ):
            self.values["t"] = Column(0, names[0], "ns")  # rostopic echo -p
        elif column := self._best(self._found["t"]):
            self.values["t"] = column
            if column.unit == "s":
                stem = column.name.rpartition("sec")[0]
                self.nanoseconds = self._table.find(f"{stem}nanosec", f"{stem}nsec", f"{stem}nsecs")

    def _find_taps(self) -> dict[str, list[Column]]:
        taps = {}
        for field in _TAPS:
            found = [each for each in self._found[field] if each.title.rank < 2 or each.title.key]
            numbered = sorted(
                _lowest([each for each in found if each.title.key]), key=lambda e: int(e.title.key)
            )
            single = [each for each in found if not each.title.key]
            if len(numbered) >= _LONG_SERIES or (numbered and not single and numbered[0].title.rank < 2):
                if len({each.title.key for each in numbered}) < len(numbered):
                    raise BadRecord("several series of columns hold taps; name one with --columns")
                taps[field] = [each.column for each in numbered]
            elif column := self._best(single):
                taps[field] = [column]
        fields = next((each for each in (("re", "im"), ("iq",), ("mag",)) if taps.keys() >= set(each)), taps)
        return {field: taps[field] for field in fields}

    def _find_ranges(self) -> None:
        ranges, anchors = self._found["range"], self._found["anchor"]
        if not (self.taps or "anchor" in self.values) and self._find_pairs(ranges, anchors):
            return
        plain, keyed = ([each for each in ranges if bool(each.title.key) is has] for has in (False, True))
        has_anchor = "anchor" in self.values or any(not e.title.key and e.title.rank < 100 for e in anchors)
        if not (ranges or self.taps or has_anchor):
            slots = _lowest(self._found["slot"]) or [each for each in anchors if each.title.key]
            only_ranges = len(slots) == len(self._table.names) > 2 and slots[0].title.field == "slot"
            is_sure = "t" in self.values or (only_ranges and slots[0].title.rank == 0)
            keyed = slots if len(slots) > 1 and is_sure else []
        keyed = [
            best for _, group in groupby(sorted(keyed, key=_key), key=_key) for best in _lowest(list(group))
        ]
        are_dimensions = {_key(each).lower() for each in keyed} <= {"2d", "3d"}
        if keyed and not (has_anchor or self.taps or are_dimensions) and (len(keyed) > 1 or not plain):
            self.ranges = {
                each.title.key: each.column for each in sorted(keyed, key=lambda e: e.column.index)
            }
            if len(self.ranges) < len(keyed):
                raise BadRecord(
                    "several columns hold one anchor's ranges; name them with --columns range:ID=NAME"
                )
            if not ranges:
                self.remarks.append(
                    f"the columns {self._titles(keyed)} are read as ranges to the anchors they name"
                )
        elif column := self._best(best := _lowest(plain or keyed)):
            if len(best) > 1 and (best[0].title.rank != 2 or best[0].title.key):
                raise BadRecord(
                    f"the columns {self._titles(best)} may each hold the range; give --columns range=NAME, "
                    "or range:ID=NAME for each anchor"
                )
            self.values["range"] = column
            if len(ranges) > 1 or best[0].title.rank > 3:
                self.remarks.append(
                    f"the range is read from {self._titles(best[:1])} (see --columns range=NAME)"
                )

    def _find_pairs(self, ranges: list[_Found], anchors: list[_Found]) -> bool:
        pairs: list[tuple[Column, Column]] = []
        for key in dict.fromkeys(map(_key, ranges)):
            ids, values = (
                _lowest([each for each in found if _key(each) == key]) for found in (anchors, ranges)
            )
            if len(ids) == len(values) and (key or len({each.column.name for each in ids}) == 1):
                pairs += [(a.column, r.column) for a, r in zip(ids, values, strict=True)]
        self.pairs = pairs if len(pairs) > 1 or (pairs and all(map(_key, ranges))) else []
        return bool(self.pairs)

    def _find_ids(self) -> None:
        tags, anchors = ([each for each in self._found[f] if not each.title.key] for f in ("tag", "anchor"))
        if not (self.ranges or self.pairs or "anchor" in self.values):
            if not anchors:  # `from` without `to` is the peer that answered
                anchors = [each for each in tags if each.column.name.startswith("from")]
                tags = [each for each in tags if each not in anchors]
            if column := self._best(anchors):
                self.values["anchor"] = column
        if "tag" not in self.values and (column := self._best(tags)):
            self.values["tag"] = column

    def _find_axis(self) -> Column | None:
        for field in _CONSTANTS:
            if (
                field not in self.constants
                and field not in self.values
                and (column := self._table.find(field))
            ):
                self.values[field] = column
        placed = {"start", "first_path"} & {*self.values, *self.constants}
        return None if placed else self._table.find(*_CHIPS_FIRST_PATH)

    def _titles(self, found: list[_Found]) -> str:
        return listing(excerpt(self._table.titles[each.column.index]) for each in found)

    def _mapped(self, name: str) -> list[Column]:
        names = self._table.names
        if span := _SPAN.fullmatch(name):
            first, last = int(span[1]), int(span[3] or (len(names) if span[2] else span[1]))
            if not first <= last <= len(names):
                raise NoSuchColumn(f"there is no column {name}")
            return [self._table.column(index) for index in range(first - 1, last)]
        if column := self._table.find(name):
            return [column]
        pattern = re.compile(rf"{re.escape(normal_name(name))}_?([0-9]{{1,5}})")
        matches = enumerate(map(pattern.fullmatch, names))
        if not (numbered := sorted((int(match[1]), index) for index, match in matches if match)):
            raise NoSuchColumn(f"there is no column {name!r}")
        return [self._table.column(index) for _, index in numbered]


def _key(found: _Found) -> str:
    return found.title.key


def _lowest(found: list[_Found]) -> list[_Found]:
    rank = min((each.title.rank for each in found), default=0)
    return [each for each in found if each.title.rank == rank]
