"""A DW3000 example's printout: `t: n,----BEGIN CIR----`, then `I+Qj,` repeated, then `----END CIR----`."""

import re
from typing import Any

from numpy.typing import NDArray

from uwbtrack.formats.dump import Dump
from uwbtrack.formats.taps import from_complex_text
from uwbtrack.reading.parser import Log
from uwbtrack.reading.times import CHIP_CLOCK_PERIOD, Unwrapper

_TICKS = 2**32  # the high 32 bits of the chip's timestamp


class BeginEnd(Dump):
    title = "BEGIN CIR dump"
    marks = re.compile(r"(?:t: ?(?P<ticks>-?\d{1,10}), ?)?(?P<open>----BEGIN CIR----)|----END CIR----")

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._clock = Unwrapper(_TICKS)

    def time(self, opening: re.Match[str]) -> float:
        if opening["ticks"] is None:
            return super().time(opening)
        return round(self._clock(int(opening["ticks"]) % _TICKS) * CHIP_CLOCK_PERIOD / _TICKS, 9)

    def taps(self, opening: re.Match[str], body: str) -> NDArray[Any]:
        return from_complex_text(body)
