"""Lines of the user's own, read by the regular expression of `--pattern`."""

import re
from collections.abc import Iterator

from uwbtrack.errors import InputError
from uwbtrack.reading.labels import LastNumber
from uwbtrack.reading.numbers import parse_number
from uwbtrack.reading.parser import Log, TextParser
from uwbtrack.reading.problems import BadRecord
from uwbtrack.reading.table import LENGTH_UNITS
from uwbtrack.reading.times import WallClock
from uwbtrack.record import Record
from uwbtrack.text.lines import excerpt

_LONGEST = 4000  # characters of a line that is searched


class Pattern(TextParser):
    """A match without a range hands its groups on to the next range, so a record may span lines."""

    title = "--pattern"

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        if log.options.format == "pattern" and log.options.pattern is None:
            raise InputError("--format pattern needs --pattern REGEX")
        self._pattern = re.compile(log.options.pattern or "")
        self._is_timed = bool(self._pattern.groupindex.keys() & {"t", "time"})
        self._carried: dict[str, str] = {}
        self._clock = WallClock()
        self._last = LastNumber(log)

    def recognises(self, line: str) -> bool:
        return self.log.options.pattern is not None and bool(self._matches(line))

    def parse(self, line: str) -> Iterator[Record]:
        whole = self.log.whole_line.strip()
        first, second = (whole, line) if self._is_timed else (line, whole)
        if not (matches := self._matches(first) or self._matches(second)):
            self.log.note("text that --pattern does not match")
            self.log.why_empty = (
                self.log.why_empty or f"--pattern finds no range in lines such as {excerpt(line, 60)}"
            )
        for found in matches:
            fields = {name: text.strip() for name, text in found.groupdict().items() if text and text.strip()}
            self._carried |= fields
            if ranges := [name for name in fields if name.startswith("range")]:
                fields, self._carried = self._carried, {}
                # A time or a tag holds for all the ranges that follow it.
                self._carried = {name: fields[name] for name in ("t", "time", "tag") if name in fields}
                for name in ranges:
                    if found.end(name) == len(found.string):
                        self._last.check(fields[name])
                    yield from self._record(fields, name)

    def _matches(self, line: str) -> list[re.Match[str]]:
        return [found for found in self._pattern.finditer(line) if found[0]] if len(line) <= _LONGEST else []

    def _record(self, fields: dict[str, str], name: str) -> Iterator[Record]:
        log, tag = self.log, fields.get("tag")
        anchor = name.partition("_")[2] or fields.get("anchor")
        if anchor is None and "anchor" in self._pattern.groupindex:
            raise BadRecord("a range comes without its anchor")
        anchor = anchor or log.anchor()
        unit = fields.get("unit", log.options.range_unit or "m").lower()
        if unit not in LENGTH_UNITS:
            raise BadRecord("a unit is not m, cm or mm", excerpt(unit))
        t = (
            self._time(fields.get("t") or fields.get("time"))
            if self._is_timed
            else log.next_time(anchor, tag)
        )
        if (metres := log.metres(parse_number(fields[name]), unit, anchor)) is not None:
            yield Record(t, anchor, metres, tag=tag)

    def _time(self, text: str | None) -> float:
        if text is None:
            raise BadRecord("a range comes without its time")
        if ":" not in text:
            return self.log.seconds(parse_number(text))
        if (time := self._clock(text)) is None:
            raise BadRecord("a time is unreadable", excerpt(text))
        return time
