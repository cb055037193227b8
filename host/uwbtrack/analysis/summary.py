"""One pass over one tag's records."""

import math
from collections.abc import Iterable
from dataclasses import replace

from uwbtrack.analysis.anchor import AnchorSummary
from uwbtrack.analysis.track import TrackSummary
from uwbtrack.reading.checks import for_engine
from uwbtrack.reading.ids import anchor_key
from uwbtrack.reading.problems import BadRecord, Problems, Severity
from uwbtrack.record import Record
from uwbtrack.site.radio import Radio
from uwbtrack.sitecheck.check import SiteCheck

MAX_ANCHORS = 32  # that are summarised; a log with more has its ids in the wrong column
TRACKER = "tracker"  # the source of the notes on records that cannot be tracked


class LogSummary:
    """All that the report shows of one tag.

    Args:
        sources: The names of the logs.
        radio: Whose pulse finds our first path.
        problems: The tally in which the readers count what they skip.
        track: With a site: is given each record that can be tracked.
    """

    def __init__(
        self, sources: list[str], radio: Radio, problems: Problems, track: TrackSummary | None = None
    ) -> None:
        self.sources, self.radio, self.problems, self.track = sources, radio, problems, track
        self.tag: str | None = None
        self.check = SiteCheck(track.site if track else None)
        self.count = 0
        self.start = self.end = math.nan
        names = [anchor.id for anchor in track.site.anchors] if track else []
        self._anchors = {anchor_key(name): AnchorSummary(name) for name in names}

    def read(self, records: Iterable[Record]) -> None:
        """Take in the whole log, as that of one tag."""
        for record in records:
            self.add(record)
        self.finish()
        self.count_failures()

    def add(self, record: Record) -> Record | None:
        """Take in one record. Returns it in the form that an engine takes, if it has one."""
        if not self.count:
            self.start, self.tag = record.t, record.tag
        self.count, self.end = self.count + 1, record.t
        usable = self._usable(record)
        expected = self.track.add(usable) if self.track and usable else None
        if anchor := self.anchor(record.anchor):
            anchor.add(record, expected)
            self.check.add(usable or replace(record, anchor=anchor.name))
        return usable

    def finish(self) -> None:
        """The last record is in."""
        if self.track:
            self.track.finish()

    def count_failures(self) -> None:
        """Give each anchor the failures that the readers have counted. They do not say of which tag."""
        for problem in list(self.problems):
            failed = problem.anchor if problem.severity is Severity.FAILED else None
            if failed and (anchor := self.anchor(failed)):
                anchor.failures += problem.count

    @property
    def anchors(self) -> list[AnchorSummary]:
        """The site's anchors in its order, then the others by name."""
        anchors, in_site = list(self._anchors.values()), len(self.track.site.anchors) if self.track else 0
        return anchors[:in_site] + sorted(anchors[in_site:], key=lambda a: (len(a.name), a.name))

    @property
    def origin(self) -> float:
        """What the report counts time from: the log's own zero if that is near, else its first record."""
        return 0.0 if 0 <= self.start <= max(self.end - self.start, 5) else self.start

    def anchor(self, name: str) -> AnchorSummary | None:
        """The summary of an anchor, which is begun if there is none; None if there are too many."""
        key = anchor_key(name)
        if key not in self._anchors:
            if len(self._anchors) >= MAX_ANCHORS:
                self._note(f"only the first {MAX_ANCHORS} anchors are shown", source="report")
                return None
            self._anchors[key] = AnchorSummary(name)
        return self._anchors[key]

    def _usable(self, record: Record) -> Record | None:
        try:
            return for_engine(record, self.track.site, self._note) if self.track else None
        except BadRecord as bad:
            self._note(bad.reason, bad.detail)
            return None

    def _note(self, reason: str, detail: str = "", source: str = TRACKER) -> None:
        self.problems.add(source, reason, detail, severity=Severity.NOTE)
