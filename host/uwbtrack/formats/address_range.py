"""A hex address, a comma and metres, with no header: `81,6.22`."""

import re
from collections.abc import Iterator
from itertools import pairwise

from uwbcore.layout import MAX_ANCHORS
from uwbtrack.reading.labels import LastNumber
from uwbtrack.reading.parser import OTHER_TEXT, Log, TextParser
from uwbtrack.reading.problems import BadRecord
from uwbtrack.record import Record
from uwbtrack.text.lines import excerpt

_START = re.compile(r"((?:0x)?[0-9A-Fa-f]{1,4}), ?")
_LINE = re.compile(rf"{_START.pattern}(-?\d{{1,9}}\.\d{{1,9}})")
_HEADER = re.compile(r"[A-Za-z][\w ()]{0,30},[A-Za-z][\w ()]{0,30}")
_PROOF = 12  # lines


class AddressRange(TextParser):
    """Any two columns look like this, so it is taken only where a few addresses take turns."""

    title = "address and range"

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._addresses: list[str] = []
        self._has_header = False
        self._last = LastNumber(log)

    def recognises(self, line: str) -> bool:
        if found := _LINE.fullmatch(line):
            self._addresses = [*self._addresses[-3 * MAX_ANCHORS :], found[1]]
        elif not self._addresses:
            self._has_header = _HEADER.fullmatch(line) is not None
        return found is not None and len(self._addresses) >= _PROOF and self.is_last_resort()

    def is_last_resort(self) -> bool:
        names, changes = set(self._addresses), sum(a != b for a, b in pairwise(self._addresses))
        alone = len(names) == 1 and len(self._addresses) >= _PROOF and len(self._addresses[0]) > 1
        few = 1 < len(names) <= min(MAX_ANCHORS, changes, len(self._addresses) / 2)
        return (alone or few) and not self._has_header

    def parse(self, line: str) -> Iterator[Record]:
        log = self.log
        if found := _LINE.fullmatch(line):
            self._last.check(found[2])
            log.say_once("it has no header; each line is read as an anchor's address and its range")
            t = log.next_time(found[1])
            if (metres := log.metres(float(found[2]), log.options.range_unit or "m", found[1])) is not None:
                yield Record(t, found[1], metres)
        elif _START.match(line):
            raise BadRecord("a range is cut short or unreadable", excerpt(line))
        else:
            log.note(OTHER_TEXT)
