"""The CIR lines that a known patch adds to the DWM3001CDK's CLI firmware."""

import re
from typing import Any, NamedTuple

from numpy.typing import NDArray

from uwbtrack.formats.taps import from_parts, integers
from uwbtrack.reading.parser import DUMP_CUT_SHORT
from uwbtrack.reading.problems import BadRecord

CIR_LINE = re.compile(r"CIR_(real|imag)_values ?= ?\[|Ipatov FpIndex: ?([0-9A-Fa-f]{8})")

_WINDOW_START = 700  # the accumulator's tap at which the patch begins


class Cir(NamedTuple):
    """`first_path` counts taps from the window's start; None if it is unknown or outside."""

    taps: NDArray[Any]
    first_path: float | None


class CirPrintout:
    """Collects a frame's three lines: the first path's index, the real parts, the imaginary parts."""

    def __init__(self) -> None:
        self._first_path: float | None = None
        self._real: NDArray[Any] | None = None

    def parse(self, line: str) -> Cir | None:
        """The CIR that `line`, which matches CIR_LINE, completes."""
        head = CIR_LINE.match(line)
        assert head
        real, self._real = self._real, None
        first_path, self._first_path = self._first_path, None
        if head[2]:
            self._first_path = int(head[2], 16) / 64 - _WINDOW_START
        else:
            body, closed, _ = line[head.end() :].partition("]")
            if not closed:
                raise BadRecord(DUMP_CUT_SHORT, "no closing bracket")
            if head[1] == "real":
                self._real, self._first_path = integers(body), first_path if real is None else None
            elif real is None:
                raise BadRecord(DUMP_CUT_SHORT, "imaginary parts without the real ones")
            else:
                taps = from_parts(real, integers(body))
                return Cir(
                    taps, first_path if first_path is not None and 0 <= first_path < len(taps) else None
                )
        if real is not None:
            raise BadRecord(DUMP_CUT_SHORT, "real parts without the imaginary ones")
        return None
