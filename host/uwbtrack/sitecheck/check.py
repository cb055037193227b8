"""The whole check, for one tag."""

import math
from collections.abc import Generator
from itertools import combinations

import numpy as np

from uwbtrack.engines.leading_edge import first_path
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.sitecheck.causes import Search
from uwbtrack.sitecheck.findings import Finding, Result
from uwbtrack.sitecheck.ranges import RangeCheck
from uwbtrack.sitecheck.rounds import Rounds, RoundSampler
from uwbtrack.sitecheck.verdict import DOUBT, judge

_ROUNDS = 120
_FEWEST_ROUNDS = 3
_CIR_PERIOD = 0.24  # s between the first paths that are taken from an anchor that gives no range


class SiteCheck:
    """Give it one tag's records in order of time, with the site's spelling of the ids. Its memory is bounded.

    Attributes:
        ranges: The part that needs no site.
    """

    def __init__(self, site: Site | None) -> None:
        self.site = site
        anchors = site.anchors if site else ()
        places = [(anchor.x, anchor.y, anchor.z) for anchor in anchors]
        extent = max((math.dist(a, b) for a, b in combinations(places, 2)), default=None)
        self.ranges = RangeCheck(extent, site.radio.range_sigma if site else 0.0)
        self._indices = {anchor.id: j for j, anchor in enumerate(anchors)}
        self._cir_due = [-math.inf] * len(anchors)
        self.forget()

    def forget(self) -> None:
        """Judge the site from here on only."""
        self._sampler = RoundSampler(len(self._indices), _ROUNDS)

    def add(self, record: Record) -> tuple[int, float] | None:
        """Take in one record. Returns its anchor's index and its distance, if it counts towards the site."""
        self.ranges.add(record.t, record.anchor, record.range)
        if not self.site or (j := self._indices.get(record.anchor)) is None:
            return None
        distance = record.range
        if distance is None:
            if record.t < self._cir_due[j] or record.taps is None or record.start is None or not record.step:
                return None
            self._cir_due[j] = record.t + _CIR_PERIOD
            distance = record.start + float(
                first_path(record.taps[None], record.step, self.site.radio.pulse)[0]
            )
            if math.isnan(distance):
                return None
        self._sampler.add(j, record.t, distance - self.site.anchors[j].range_offset)
        return j, distance

    def result(self, origin: float = 0.0) -> Result:
        """All findings so far, with times counted from `origin`. It takes a few tenths of a second."""
        result = self.against_site()
        result.findings[:0] = [*self._unheard(), *self.ranges.findings(origin)]
        return result

    def against_site(self) -> Result:
        """The findings that need the site."""
        *_, result = self.steps()
        assert result is not None
        return result

    def steps(self, doubt: float = DOUBT) -> Generator[Result | None, None, None]:
        """`against_site`, a few milliseconds at a time: None after each step, and at last the result."""
        if not self.site:
            yield Result(
                unchecked=["No site was given, so neither a site nor a track was checked: add --site."]
            )
        elif len(rounds := self._rounds()) < _FEWEST_ROUNDS:
            yield Result(
                unchecked=["Too few rounds have usable ranges from three anchors to check the site."]
            )
        else:
            search = Search(self.site, rounds)
            yield from search.steps()
            yield judge(search, doubt)

    def _rounds(self) -> Rounds:
        rounds = self._sampler.rounds()
        unusable = np.zeros(rounds.ranges.shape, bool)
        for anchor, j in self._indices.items():
            for start, end in self.ranges.unusable(anchor):
                unusable[:, j] |= (rounds.t >= start) & (rounds.t <= end + 1)
        return rounds.without(unusable)

    def _unheard(self) -> list[Finding]:
        mend = "Check that it runs, and that the log gives it the same id as the site does."
        return [
            Finding("silent-anchor", (anchor,), f"no record comes from the site's anchor {anchor}", mend)
            for anchor in self._indices
            if anchor not in self.ranges.heard
        ]
