"""A summary for each tag of a log."""

from array import array
from collections.abc import Callable, Iterable, Iterator
from math import isnan, nan

from uwbtrack.analysis.summary import LogSummary
from uwbtrack.fix import Fix
from uwbtrack.reading.problems import Severity
from uwbtrack.record import Record
from uwbtrack.smoothing import Smoother

MAX_TAGS = 64  # that are summarised


def summarise(records: Iterable[Record], begin: Callable[[], LogSummary]) -> list[LogSummary]:
    """One summary from `begin` for each tag, in order of appearance."""
    tags = _Tags(begin)
    if (track := tags.first.track) and track.smoothed:
        _smooth(tags, records, Smoother(track.site, track.engine_name))
    else:
        for record in records:
            tags.add(record)
    for summary in tags.summaries.values():
        summary.finish()
    if len(tags.summaries) == 1:
        tags.first.count_failures()
    return list(tags.summaries.values())


class _Tags:
    def __init__(self, begin: Callable[[], LogSummary]) -> None:
        self._begin, self.first = begin, begin()
        self.summaries: dict[str | None, LogSummary] = {}

    def add(self, record: Record) -> Record | None:
        if record.tag not in self.summaries:
            if len(self.summaries) == MAX_TAGS:
                reason = f"only the first {MAX_TAGS} tags are analysed; pick another with --tag"
                self.first.problems.add("report", reason, severity=Severity.NOTE)
                return None
            self.summaries[record.tag] = self._begin() if self.summaries else self.first
        return self.summaries[record.tag].add(record)


def _smooth(tags: _Tags, records: Iterable[Record], smoother: Smoother) -> None:
    """The fixes come only after the last record, so the ranges wait for them."""
    waiting: dict[str | None, _Waiting] = {}

    def usable() -> Iterator[Record]:
        for record in filter(None, map(tags.add, records)):
            if record.tag not in waiting:
                waiting[record.tag] = _Waiting(tags.summaries[record.tag])
            waiting[record.tag].add(record)
            yield record

    for fix in smoother.run(usable()):
        waiting[fix.tag].settle(fix)
    for tag, each in waiting.items():
        each.track.calibration = smoother.calibration(tag)


class _Waiting:
    """One tag's ranges, in three numbers each."""

    def __init__(self, summary: LogSummary) -> None:
        assert summary.track
        self.track, self._anchors = summary.track, summary.anchors
        self._indices = {anchor.id: j for j, anchor in enumerate(self.track.site.anchors)}
        self._rows, self._settled = array("d"), 0
        self._cirs_settled = [0] * len(self._indices)

    def add(self, record: Record) -> None:
        self._rows.extend(
            (record.t, self._indices[record.anchor], nan if record.range is None else record.range)
        )

    def settle(self, fix: Fix) -> None:
        """Hold the records of this fix's time against it."""
        self.track.keep(fix)
        while self._settled < len(self._rows) and self._rows[self._settled] <= fix.t:
            t, index, distance = self._rows[self._settled : self._settled + 3]
            self._settled += 3
            anchor = self._anchors[j := int(index)]
            expected, kept = self.track.expected(fix, anchor.name), anchor.cirs.items
            if not isnan(distance):
                anchor.add_residual(t, distance, expected)
            while (k := self._cirs_settled[j]) < len(kept) and kept[k].record.t <= t:
                kept[k] = kept[k]._replace(expected=expected)
                self._cirs_settled[j] += 1
