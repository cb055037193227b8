"""The track as CSV."""

import csv
import math
from collections.abc import Iterable
from typing import TextIO

from uwbtrack.fix import Fix
from uwbtrack.site import Site

_STATE = ("x", "y", "vx", "vy", "sigma_x", "sigma_y", "rho")


def write_track(stream: TextIO, site: Site, fixes: Iterable[Fix], flush: bool = False) -> int:
    """Write the header and a row for each fix, each at once if `flush`. Returns the number of rows."""
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["t", *_STATE, "status", *(f"los_{anchor.id}" for anchor in site.anchors)])
    count = 0
    for fix in fixes:
        state = [_cell(getattr(fix, name)) for name in _STATE]
        writer.writerow([repr(float(fix.t)), *state, fix.status.value, *map(_cell, fix.los)])
        count += 1
        if flush:
            stream.flush()
    return count


def _cell(value: float) -> str:
    return "" if math.isnan(value) else f"{value:z.3f}"
