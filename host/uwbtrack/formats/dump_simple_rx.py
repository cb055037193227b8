"""Qorvo's `simple_rx_cir` example: `Printing Ipatov CIR`, then `I,Q,` between two lines of underscores."""

import re
from collections.abc import Iterator
from typing import Any

from numpy.typing import NDArray

from uwbtrack.formats.dump import Dump
from uwbtrack.formats.taps import ACCUMULATOR_LENGTHS, from_pairs, integers
from uwbtrack.reading.parser import DUMP_CUT_SHORT
from uwbtrack.reading.problems import BadRecord
from uwbtrack.record import Record


class SimpleRx(Dump):
    title = "Qorvo simple_rx_cir"
    marks = re.compile(r"Printing (?P<open>Ipatov|STS\d) CIR|_{8,}")

    def close(self) -> Iterator[Record]:
        if self._body:  # otherwise this is the line above the taps
            yield from super().close()

    def time(self, opening: re.Match[str]) -> float:
        return super().time(opening) if opening["open"] == "Ipatov" else 0.0

    def taps(self, opening: re.Match[str], body: str) -> NDArray[Any] | None:
        if opening["open"] != "Ipatov":
            self.log.note("an STS accumulator, which is printed even with STS off, is left out")
            return None
        taps = from_pairs(integers(body))
        if len(taps) not in ACCUMULATOR_LENGTHS:
            raise BadRecord(DUMP_CUT_SHORT, f"{len(taps)} of 992 or 1016 taps")
        return taps
