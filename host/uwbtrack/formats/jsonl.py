"""JSON Lines: uwbtrack's own records, and a user's objects that hold a record or a round."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from uwbtrack.formats.csv_titles import may_name_a_device, understand
from uwbtrack.formats.json_values import in_lower_case, number, numbers, parse_object
from uwbtrack.formats.taps import from_parts
from uwbtrack.reading.beside import Spot
from uwbtrack.reading.parser import OTHER_TEXT, POSITIONS_ONLY, Log, TextParser
from uwbtrack.reading.problems import BadRecord
from uwbtrack.reading.table import LENGTH_UNITS, TIME_UNITS
from uwbtrack.reading.times import WallClock
from uwbtrack.record import Record
from uwbtrack.text.ids import plain_id
from uwbtrack.text.lines import excerpt

_OWN_KEY = re.compile(
    r'" ?(?:t|anchor|anchor_id|(?:range|distance)(?:_[cm]?m)?|mag|re) ?"\s*:', re.IGNORECASE
)
_ROUND = re.compile(r"(?:range|distance|anchor|measurement)s(?:_[cm]?m)?")
_ROUND_KEY = re.compile(rf'"{_ROUND.pattern}"\s*:\s*[\[{{]', re.IGNORECASE)
_BARE_ID = re.compile(r"(?:(?:node|device)_?)?id|addr|address|mac")
_MAX_KEYS = 64  # beside a round, since each of its anchors gets a copy
_POSITION_KEYS = {"position", "pos", "location", "coordinates"}
_KEYS = frozenset(("t", "anchor", "tag", "range", "start", "step", "re", "im", "mag"))


class JsonLines(TextParser):
    title = "uwbtrack records"

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._begun = False
        self._positions = False
        self._clock = WallClock()

    def recognises(self, line: str) -> bool:
        if not line.startswith(("{", "[{")):
            return False
        self._positions |= '"x"' in line and '"y"' in line
        return bool(_OWN_KEY.search(line) or _ROUND_KEY.search(line))

    def diagnosis(self) -> str | None:
        return POSITIONS_ONLY if self._positions else None

    def parse(self, line: str) -> Iterator[Record]:
        self._begun |= line.startswith(("{", "[{"))
        if line.startswith(("#", "//")) or line in "[]":
            return
        if not self._begun:
            self.log.note(OTHER_TEXT)
            return
        if line.startswith("[{"):
            raise BadRecord("a line holds a JSON array; write one record a line, as `jq -c '.[]'` does")
        fields = parse_object(line.removesuffix(","), self.log.ended)
        for each in [fields] if _KEYS.issuperset(fields) else self._split_round(fields):
            yield from self._record(each)

    def _split_round(self, fields: dict[str, Any]) -> list[dict[str, Any]]:
        """An object for each anchor in `"ranges": {"A1": 3.2}` or in such a list; else `fields` alone."""
        rounds = [key for key in fields if _ROUND.fullmatch(key) and type(fields[key]) in (dict, list)]
        if not rounds or len(fields) > _MAX_KEYS:
            return [fields]
        ids = list(filter(_BARE_ID.fullmatch, fields))
        named = {title.field for key in fields.keys() - {*rounds, *ids} if (title := understand(key))}
        if named & {"anchor", "range", "re", "mag"}:  # so it is one anchor's record
            return [fields]
        if len(rounds) > 1:
            raise BadRecord("a round is spread over several keys; write an object for each anchor", rounds[1])
        if ids and "tag" not in named:
            self.log.say_once(f"the key {ids[0]!r} beside a round is read as its tag's id")
            fields["tag"] = fields.pop(ids.pop(0))
        self.log.leave_unused(ids)
        common = {key: value for key, value in fields.items() if key not in (*rounds, *ids)}
        return [common | each for each in _members(rounds[0], fields[rounds[0]])]

    def _record(self, fields: dict[str, Any]) -> Iterator[Record]:
        units = {} if _KEYS.issuperset(fields) else self._rename(fields)
        unit = self.log.options.range_unit or units.get("range") or "m"
        lengths = [number(fields, key) for key in ("range", "start", "step")]
        distance, start, step = (None if value is None else value / LENGTH_UNITS[unit] for value in lengths)
        taps = _taps(fields)
        anchor, tag = self._anchor(fields), _id(fields, "tag")
        t = self._time(fields, anchor, tag, units.get("t"))
        if taps is not None:
            yield Record(t, anchor, distance, start, step, taps, tag)
        elif lengths[0] is None or self.log.metres(lengths[0], unit, anchor) is not None:
            yield Record(t, anchor, distance, tag=tag)

    def _rename(self, fields: dict[str, Any]) -> dict[str, str | None]:
        """Fill what is missing from keys that a table's columns might be called. Returns their units."""
        titles = [(title, key) for key in fields if key not in _KEYS and (title := understand(key))]
        wanted = {"t", "tag", "anchor", "range"}
        if self.log.options.anchors:
            wanted.remove("anchor")
        if "start" in fields:  # a CIR that has its place needs no range
            wanted.remove("range")
        units = {}
        for title, key in sorted(titles, key=lambda each: each[0].rank):
            fits = title.field != "tag" or type(fields[key]) in (str, int, float)
            if fits and title.field in wanted and title.field not in fields and not title.key:
                fields[title.field], units[title.field] = fields.pop(key), title.unit
        has_position = fields.keys() >= {"x", "y"} or fields.keys() & _POSITION_KEYS
        if has_position and not fields.keys() & {"range", "re", "mag"}:
            raise BadRecord(POSITIONS_ONLY)
        self.log.leave_unused(key for key in fields if key not in _KEYS)
        self.log.beside = {
            Spot(f"the key {excerpt(key)}", "Rename it to tag or anchor"): str(value)
            for key, value in fields.items()
            if key not in _KEYS and type(value) in (str, int) and may_name_a_device(key)
        }
        return units

    def _time(self, fields: dict[str, Any], anchor: str, tag: str | None, unit: str | None) -> float:
        if isinstance(text := fields.get("t"), str) and (t := self._clock(text)) is not None:
            return t
        if (t := number(fields, "t")) is not None:
            return t / TIME_UNITS[self.log.options.time_unit or unit] if unit else self.log.seconds(t)
        if not self.log.is_timed:
            raise BadRecord("a record has no t (see --interval)")
        return self.log.next_time(anchor, tag)

    def _anchor(self, fields: dict[str, Any]) -> str:
        if (anchor := _id(fields, "anchor")) is not None:
            return anchor
        if not self.log.options.anchors:
            raise BadRecord("a record has no anchor (see --anchor)")
        return self.log.anchor()


def _members(key: str, items: dict[str, Any] | list[Any]) -> Iterator[dict[str, Any]]:
    """Each anchor's own fields. In a list of numbers, the anchors count from 0; null is no answer."""
    by_id, unit = isinstance(items, dict), key.partition("_")[2]
    for place, item in items.items() if isinstance(items, dict) else enumerate(items):
        if isinstance(item, dict):
            yield in_lower_case(item) | ({"anchor": place} if by_id else {})
        elif key.startswith("anchor") and not by_id:
            raise BadRecord("`anchors` lists no ranges; write an object for each, with its id and range")
        elif item is not None:
            yield {"anchor": place, f"range_{unit}" if unit else "range": item}


def _id(fields: dict[str, Any], key: str) -> str | None:
    if (value := fields.get(key)) is None:
        return None
    if type(value) is float and value.is_integer():
        return plain_id(repr(value))
    if type(value) not in (str, int):
        raise BadRecord(f"{key} is not text", excerpt(value))
    return str(value).strip()


def _taps(fields: dict[str, Any]) -> NDArray[Any] | None:
    if fields.get("re") is not None or fields.get("im") is not None:
        taps = from_parts(numbers(fields, "re"), numbers(fields, "im"))
    elif fields.get("mag") is not None:
        taps = numbers(fields, "mag")
    else:
        return None
    return taps if len(taps) else None


def format_record(record: Record) -> str:
    """One line, without its end, that reads back to exactly `record`."""
    fields: dict[str, Any] = {"t": float(record.t), "anchor": record.anchor}
    if record.tag is not None:
        fields["tag"] = record.tag
    for key in ("range", "start", "step"):
        if (value := getattr(record, key)) is not None:
            fields[key] = float(value)
    if record.taps is not None and record.taps.dtype.kind == "c":
        fields |= {"re": _shortest(record.taps.real), "im": _shortest(record.taps.imag)}
    elif record.taps is not None:
        fields["mag"] = _shortest(record.taps)
    return json.dumps(fields, separators=(",", ":"), ensure_ascii=False)


def write_records(stream: TextIO, records: Iterable[Record], flush: bool = False) -> int:
    """Write `records`, each at once if `flush`, and return their number."""
    count = 0
    for record in records:
        print(format_record(record), file=stream, flush=flush)
        count += 1
    return count


def _shortest(values: NDArray[Any]) -> list[float]:
    whole = np.all(values == np.rint(values)) and np.abs(values).max(initial=0) < 2**53
    return (values.astype(np.int64) if whole else values).tolist()
