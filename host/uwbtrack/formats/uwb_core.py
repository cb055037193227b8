"""Decawave's uwb-core: the JSON lines of its listener and of its CIR library. They hold no ranges."""

import re
from collections.abc import Iterator

from uwbtrack.formats.json_values import number, numbers, parse_object
from uwbtrack.formats.taps import from_parts
from uwbtrack.reading.parser import OTHER_TEXT, Log, TextParser, chip_record
from uwbtrack.reading.times import Unwrapper
from uwbtrack.record import Record

_SIGNATURE = re.compile(r'\{\s*"utime"\s*:')
_PERIOD = 2**32  # microseconds


class UwbCore(TextParser):
    title = "uwb-core JSON"

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._clock = Unwrapper(_PERIOD, slack=1e6)

    def recognises(self, line: str) -> bool:
        return _SIGNATURE.search(line) is not None

    def parse(self, line: str) -> Iterator[Record]:
        if "{" not in line:
            self.log.note(OTHER_TEXT)
            return
        fields = parse_object(line[line.index("{") :], self.log.ended)
        listed = fields.get("cir")
        places = [
            fields,
            fields.get("cir0"),
            fields.get("cir1"),
            *(listed if type(listed) is list else [listed]),
        ]
        cirs = [place for place in places if isinstance(place, dict) and place.get("real")]
        if not cirs:
            self.log.note("a frame without a CIR")
            return
        anchor, microseconds = self.log.anchor(), number(fields, "utime")
        if microseconds is None:
            t = self.log.next_time(anchor)
        else:
            t = (self._clock(microseconds) if 0 <= microseconds < _PERIOD else microseconds) / 1e6
        for cir in cirs:
            yield chip_record(t, anchor, None, from_parts(numbers(cir, "real"), numbers(cir, "imag")))
