"""Ranges as Arduino sketches print them: arduino-dw1000's `from: ... Range: ...` and Makerfabs' `DIST:`."""

import re
from collections.abc import Iterator

from uwbtrack.reading.parser import OTHER_TEXT, TextParser
from uwbtrack.reading.problems import BadRecord
from uwbtrack.record import Record
from uwbtrack.text.lines import excerpt

_RANGE = re.compile(r"(?:from: ([0-9A-Fa-f]{1,16})\s{1,9}Range|DIST): (-?\d{1,12}\.\d{1,9}) m\b")


class Sketch(TextParser):
    title = "Arduino sketch"

    def recognises(self, line: str) -> bool:
        return _RANGE.search(line) is not None

    def parse(self, line: str) -> Iterator[Record]:
        if found := _RANGE.search(line):
            anchor = found[1] or self.log.anchor()
            yield Record(self.log.next_time(anchor), anchor, float(found[2]))
        elif line.startswith(("from:", "DIST:")):
            raise BadRecord("a range is cut short or unreadable", excerpt(line))
        else:
            self.log.note(OTHER_TEXT)
