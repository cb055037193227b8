"""The first pass: a live engine runs over the log, and a few numbers are kept of each record."""

import math
from array import array
from typing import NamedTuple

import numpy as np

from uwbtrack.engines import Engine
from uwbtrack.engines.reference.ceda import first_path
from uwbtrack.fix import Fix, Status
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.smoothing.arrays import Array

_WIDTH = 11  # numbers that are kept of a record


class Log(NamedTuple):
    """One tag's records and the live estimate after each, a row for each record. NaN stands for none."""

    t: Array
    link: Array  # the anchor's place in the site
    range: Array  # the chip's own, less the site's range offset
    path: Array  # the CIR's first path, likewise
    position: Array  # [3]
    sigma: Array  # m: the position's standard deviation, over both axes of the plane
    los: Array  # the probability that the record's own link was in sight
    sound: Array  # whether the engine had the tag

    def part(self, rows: Array | slice) -> "Log":
        """Some of the records."""
        return Log(*(column[rows] for column in self))


class LivePass:
    """An engine that hands each record on to `engine`, and keeps what the smoother needs, but no CIR."""

    def __init__(self, site: Site, engine: Engine) -> None:
        self._site, self._engine = site, engine
        self._links = {anchor.id: (j, anchor.range_offset) for j, anchor in enumerate(site.anchors)}
        self._rows = array("d")
        self._fix: Fix | None = None

    def update(self, record: Record) -> None:
        """Take in one record."""
        self._engine.update(record)
        fix = self._fix = self._engine.fix()
        j, offset = self._links[record.anchor]
        chip = math.nan if record.range is None else record.range
        path = math.nan if record.taps is None else self._first_path(record)
        height = self._site.height if math.isnan(fix.z) else fix.z
        sound = fix.status in (Status.TRACKING, Status.OBSTRUCTED)
        self._rows.extend((record.t, j, chip - offset, path - offset, fix.x, fix.y, height))
        self._rows.extend((fix.sigma_x, fix.sigma_y, fix.los[j], sound))

    def fix(self) -> Fix:
        """The live estimate at the time of the last record."""
        return self._fix or self._engine.fix()

    def log(self) -> Log:
        """All records so far."""
        rows = np.array(self._rows).reshape(-1, _WIDTH)
        t, link, chip, path, _, _, _, sigma_x, sigma_y, los, sound = rows.T
        return Log(
            t, link.astype(np.int64), chip, path, rows[:, 4:7], np.hypot(sigma_x, sigma_y), los, sound > 0
        )

    def _first_path(self, record: Record) -> float:
        if found := getattr(self._engine, "first_path", None):
            return float(found())
        path = first_path(record, self._site.radio)
        return math.nan if path is None else path
