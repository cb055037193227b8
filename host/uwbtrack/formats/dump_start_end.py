"""A DW3000 example's printout: `START|I,Q,|I,Q,|...||END`."""

import re
from typing import Any

from numpy.typing import NDArray

from uwbtrack.formats.dump import Dump
from uwbtrack.formats.taps import from_pairs, integers


class StartEnd(Dump):
    title = "START|...|END dump"
    marks = re.compile(r"(?P<open>START\|)|\|END")

    def taps(self, opening: re.Match[str], body: str) -> NDArray[Any]:
        return from_pairs(integers(body))
