"""Tracks the recording on the old site and on the new, so that no harmful calibration is written."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from uwbtrack.engines import make_engine, run
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.tracks.scoring import SETTLE

Point = tuple[float, float, float]

_RECORDS = 30_000  # the most that are kept,
_TAPS = 4_000_000  # and the most taps
_CLEARLY = 0.9  # the share of an earlier choice's error under which a later one is taken in its place
_SLACK = 0.002  # m of error that count as none


class Proof(NamedTuple):
    """The position's RMSE on the old site, and on the one that is chosen."""

    choice: str | None  # its name; None for the old site
    before: float
    after: float


class Replay:
    """The start of a recording, with the tag's true position where that is known."""

    def __init__(self) -> None:
        self._records: list[Record] = []
        self._truth: dict[float, Point] = {}
        self._taps = 0

    def add(self, record: Record, tag: Point | None) -> None:
        if len(self._records) < _RECORDS and self._taps < _TAPS and (tag or self._records):
            self._records.append(record)
            self._taps += 0 if record.taps is None else len(record.taps)
            if tag and record.t >= self._records[0].t + SETTLE:
                self._truth[record.t] = tag

    def choose(self, old: Site, choices: Mapping[str, Site], engine: str) -> Proof | None:
        """The first of `choices` that does no harm, unless a later is clearly better.

        None if the tag is never found.
        """
        before = self._rmse(old, engine)
        best, bar = Proof(None, before, before), before + _SLACK
        for name, site in choices.items():
            if (after := self._rmse(site, engine)) < bar:
                best, bar = Proof(name, before, after), _CLEARLY * after - _SLACK
        return best if math.isfinite(best.after) else None

    def _rmse(self, site: Site, engine: str) -> float:
        fixes = (fix for fix in run(make_engine(site, engine), self._records) if fix.t in self._truth)
        squares = [math.dist(fix[1:3], self._truth[fix.t][:2]) ** 2 for fix in fixes if math.isfinite(fix.x)]
        return math.sqrt(sum(squares) / len(squares)) if squares else math.inf
