"""Contiki-UWB: `CIR[start:count]`, then a DW1000's accumulator as hex or as `I+Qj,`; or the hex alone."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from uwbtrack.formats.dump import UsualLength
from uwbtrack.formats.taps import ACCUMULATOR_LENGTHS, GARBLED, from_complex_text, from_pairs
from uwbtrack.reading.parser import DUMP_CUT_SHORT, OTHER_TEXT, Log, TextParser, chip_record
from uwbtrack.reading.problems import BadRecord
from uwbtrack.record import Record

_PREFIX = re.compile(r"CIR\[\d{1,4}:(\d{1,4})\] ?")
_HEX = re.compile(r"[0-9A-Fa-f]*")
_DIGITS = 8  # for a tap: int16 I and Q, low byte first
_MIN_BARE_DIGITS = 16 * _DIGITS


class Contiki(TextParser):
    title = "Contiki-UWB CIR"

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._usual = UsualLength()

    def recognises(self, line: str) -> bool:
        return bool(_PREFIX.search(line) or (len(line) >= _MIN_BARE_DIGITS and _HEX.fullmatch(line)))

    def parse(self, line: str) -> Iterator[Record]:
        if not self.recognises(line):
            self.log.note(OTHER_TEXT)
            return
        anchor = self.log.anchor()
        t = self.log.next_time(anchor)
        if prefix := _PREFIX.search(line):
            body = line[prefix.end() :]
            taps = from_complex_text(body) if "j" in body else self._from_hex(body, int(prefix[1]))
            if len(taps) != int(prefix[1]):
                raise BadRecord(DUMP_CUT_SHORT, f"{len(taps)} of {prefix[1]} taps")
        else:
            taps = self._from_hex(line, len(line) // _DIGITS)
            self._usual.check(len(taps))
            if len(taps) not in ACCUMULATOR_LENGTHS:
                self.log.note("hex with less than a whole accumulator: a window, or a dump cut short")
        yield chip_record(t, anchor, None, taps)

    def _from_hex(self, digits: str, count: int) -> NDArray[Any]:
        if not _HEX.fullmatch(digits):
            raise BadRecord(GARBLED)
        if len(digits) == count * _DIGITS + 2:
            self.log.note("dummy byte left in; it is removed")
            digits = digits[2:]
        if len(digits) % _DIGITS:
            raise BadRecord(DUMP_CUT_SHORT, f"{len(digits)} hex digits")
        return from_pairs(np.frombuffer(bytes.fromhex(digits), "<i2"))
