"""One pass over a log."""

import math
from collections.abc import Iterable

from uwbtrack.analysis.anchor import AnchorSummary
from uwbtrack.analysis.track import TrackSummary
from uwbtrack.reading.checks import for_engine
from uwbtrack.reading.ids import anchor_key
from uwbtrack.reading.problems import BadRecord, Problems, Severity
from uwbtrack.record import Record
from uwbtrack.site.radio import Radio
from uwbtrack.tracks.doubts import doubts

MAX_ANCHORS = 32  # that are summarised; a log with more has its ids in the wrong column
TRACKER = "tracker"  # the source of the notes on records that cannot be tracked


class LogSummary:
    """All that the report shows.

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
        self.count = 0
        self.start = self.end = math.nan
        names = [anchor.id for anchor in track.site.anchors] if track else []
        self._anchors = {anchor_key(name): AnchorSummary(name) for name in names}

    def read(self, records: Iterable[Record]) -> None:
        """Take in the whole log."""
        for record in records:
            if not self.count:
                self.start = record.t
            self.count, self.end = self.count + 1, record.t
            expected = self._tracked(record)
            if anchor := self._anchor(record.anchor):
                anchor.add(record, expected)
        if self.track:
            self.track.finish()
            for doubt in doubts(self.track.statuses):
                self._note(doubt)
        for problem in list(self.problems):
            failed = problem.anchor if problem.severity is Severity.FAILED else None
            if failed and (anchor := self._anchor(failed)):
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

    def _anchor(self, name: str) -> AnchorSummary | None:
        key = anchor_key(name)
        if key not in self._anchors:
            if len(self._anchors) >= MAX_ANCHORS:
                self._note(f"only the first {MAX_ANCHORS} anchors are shown", source="report")
                return None
            self._anchors[key] = AnchorSummary(name)
        return self._anchors[key]

    def _tracked(self, record: Record) -> float | None:
        if not self.track:
            return None
        try:
            usable = for_engine(record, self.track.site, self._note)
        except BadRecord as bad:
            self._note(bad.reason, bad.detail)
            return None
        return self.track.add(usable)

    def _note(self, reason: str, detail: str = "", source: str = TRACKER) -> None:
        self.problems.add(source, reason, detail, severity=Severity.NOTE)
