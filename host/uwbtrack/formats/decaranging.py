"""DecaRanging's accumulator log (EVK1000). Each range takes the CIR of the reception that it follows."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from uwbtrack.formats.taps import from_pairs
from uwbtrack.reading.checks import MAX_LOG_TAPS
from uwbtrack.reading.parser import DUMP_CUT_SHORT, Log, TextParser, chip_record
from uwbtrack.reading.problems import BadRecord
from uwbtrack.reading.times import CHIP_CLOCK_PERIOD, Unwrapper
from uwbtrack.record import Record

_SIGNATURE = re.compile(r"created by DecaRanging|^RX OK WInd\(|^Accum Len \d|^(?:Anchor|Tag) ToF:")
_TAP = re.compile(r"(-?\d{1,9}), ?(-?\d{1,9})")
_TIME = re.compile(r"\w\w \w\w Rx time = (\d{1,2}\.\d{1,20}(?:e[+-]0*\d)?) ")
_FIRST_PATH = re.compile(r"HLP\((\d{1,4}\.\d{1,9})\)")
_LENGTH = re.compile(r"Accum Len (\d{1,4})$")
_RANGE = re.compile(r" Dist: (-?\d{1,12}\.\d{1,12}) m")


@dataclass
class _Reception:
    first_path: float | None = None  # None for a failed reception
    length: int = 0
    values: list[str] = field(default_factory=list)


class DecaRanging(TextParser):
    title = "DecaRanging log"

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._clock = Unwrapper(CHIP_CLOCK_PERIOD)
        self._time: float | None = None
        self._reception = _Reception()

    def recognises(self, line: str) -> bool:
        return _SIGNATURE.search(line) is not None

    def parse(self, line: str) -> Iterator[Record]:
        reception = self._reception
        if tap := _TAP.fullmatch(line):
            if reception.length and len(reception.values) <= 2 * MAX_LOG_TAPS:
                reception.values += tap.groups()
        elif time := _TIME.match(line):
            self._time = round(self._clock(float(time[1])), 9)
            self._begin(_Reception())
        elif line.startswith("RX OK"):
            first_path = _FIRST_PATH.search(line)
            self._begin(_Reception(float(first_path[1]) if first_path else None))
        elif line.startswith("RX E"):
            self._begin(_Reception())
            self.log.failed("failed reception", self.log.anchor())
        elif length := _LENGTH.match(line):
            if reception.length:  # its header was lost, and the last one is not its own
                self._begin(_Reception())
            self._reception.length = int(length[1])
        elif line.startswith(("Anchor ToF:", "Tag ToF:")):
            self._begin(_Reception())
            yield self._record(line, reception)

    def finish(self) -> tuple[()]:
        self._begin(_Reception())
        return ()

    def _begin(self, reception: _Reception) -> None:
        ended, self._reception = self._reception, reception
        count = len(ended.values) // 2
        if ended.first_path is not None and ended.length and count != ended.length:
            self.log.skip(DUMP_CUT_SHORT, f"{count} of {ended.length} taps")
            ended.first_path = None

    def _record(self, line: str, reception: _Reception) -> Record:
        if not (distance := _RANGE.search(line)):
            raise BadRecord("a range is cut short or unreadable")
        anchor = self.log.anchor()
        t = self.log.next_time(anchor) if self._time is None else self._time
        if reception.first_path is None or not reception.length:
            return Record(t, anchor, float(distance[1]))
        return chip_record(t, anchor, float(distance[1]), from_pairs(reception.values), reception.first_path)
