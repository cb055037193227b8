"""uwbtrack's own records: JSON Lines."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any, TextIO

import numpy as np
from numpy.typing import NDArray

from uwbtrack.formats.json_values import number, numbers, parse_object
from uwbtrack.formats.taps import from_parts
from uwbtrack.reading.parser import OTHER_TEXT, Log, TextParser
from uwbtrack.reading.problems import BadRecord
from uwbtrack.reading.table import LENGTH_UNITS, TIME_UNITS
from uwbtrack.record import Record
from uwbtrack.text.lines import excerpt

_OWN_KEY = re.compile(r'" ?(?:t|anchor|range|mag|re) ?"\s*:', re.IGNORECASE)


class JsonLines(TextParser):
    title = "uwbtrack records"

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._begun = False

    def recognises(self, line: str) -> bool:
        return line.startswith(("{", "[{")) and _OWN_KEY.search(line) is not None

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
        per_metre = LENGTH_UNITS[self.log.options.range_unit or "m"]
        lengths = [number(fields, key) for key in ("range", "start", "step")]
        distance, start, step = (None if value is None else value / per_metre for value in lengths)
        taps = _taps(fields)
        if taps is None:
            start = step = None
        anchor, tag = self._anchor(fields), fields.get("tag")
        if tag is not None and type(tag) not in (str, int):
            raise BadRecord("tag is not text", excerpt(tag))
        tag = None if tag is None else str(tag).strip()
        yield Record(self._time(fields, anchor, tag), anchor, distance, start, step, taps, tag)

    def _time(self, fields: dict[str, Any], anchor: str, tag: str | None) -> float:
        if (t := number(fields, "t")) is not None:
            self.log.unitless_times = True
            return t / TIME_UNITS[self.log.options.time_unit or "s"]
        if self.log.options.interval is None and self.log.stamp is None:
            raise BadRecord("a record has no t (see --interval)")
        return self.log.next_time(anchor, tag)

    def _anchor(self, fields: dict[str, Any]) -> str:
        anchor = fields.get("anchor")
        if anchor is None and self.log.options.anchors:
            return self.log.anchor()
        if anchor is None:
            raise BadRecord("a record has no anchor (see --anchor)")
        if type(anchor) not in (str, int):
            raise BadRecord("anchor is not text", excerpt(anchor))
        return str(anchor).strip()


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
