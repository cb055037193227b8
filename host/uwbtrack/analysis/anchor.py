"""What a log holds of one anchor."""

import heapq
import math
from typing import NamedTuple

from uwbtrack.analysis.bounded import Distribution, Envelope, Thinned
from uwbtrack.analysis.diagnosis import Diagnosis
from uwbtrack.record import Record

GAP = 5  # a silence of more than this many usual intervals is a gap
WATERFALL_COLUMNS = 400
GAPS_DRAWN = 50


class KeptCir(NamedTuple):
    """A record with taps, and the range that the track expects of it, if there is a track."""

    record: Record
    expected: float | None


class AnchorSummary:
    """Rates, gaps, ranges, a sample of the CIRs and the faults of one anchor."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.count = 0
        self.failures = 0
        self.ranges = Distribution()
        self.range_series = Envelope()
        self.residuals = Distribution()
        self.residual_series = Envelope()
        self.cirs = Thinned[KeptCir](WATERFALL_COLUMNS)
        self.interval_series = Envelope()
        self.diagnosis = Diagnosis()
        self._intervals = Distribution(decimals=4)
        self._silences: list[tuple[float, float]] = []  # heap of the longest: (length, start)
        self._first = self._last = math.nan

    def add(self, record: Record, expected: float | None) -> None:
        """Take in a record, and the range that the track expects of it."""
        t = record.t
        if not self.count:
            self._first = t
        elif t > self._last:
            self._intervals.add(t - self._last)
            self.interval_series.add(t, t - self._last)
            keep = heapq.heappush if len(self._silences) < GAPS_DRAWN else heapq.heappushpop
            keep(self._silences, (t - self._last, self._last))
        self._last = t
        self.count += 1
        if record.range is not None and self.diagnosis.check_range(t, record.range):
            self.ranges.add(record.range)
            self.range_series.add(t, record.range)
            self.add_residual(t, record.range, expected)
        if record.taps is not None:
            self.diagnosis.check_taps(t, record.taps)
            self.cirs.add(KeptCir(record, expected))

    def add_residual(self, t: float, distance: float, expected: float | None) -> None:
        """Hold a range against the one that the track expects."""
        if expected is not None:
            self.residuals.add(distance - expected)
            self.residual_series.add(t, distance - expected)

    @property
    def rate(self) -> float:
        """Records a second, from this anchor's first to its last; NaN if no time lies between them."""
        return (self.count - 1) / (self._last - self._first) if self._intervals else math.nan

    @property
    def usual_interval(self) -> float:
        """The upper quartile, since a record that comes in a burst says nothing of the schedule."""
        return self._intervals.quantile(0.75)

    def gaps(self, start: float, end: float) -> tuple[int, list[tuple[float, float]]]:
        """How many gaps lie between the log's `start` and `end`, and the longest ones: (length, start)."""
        limit = GAP * self.usual_interval
        edges = [(self._first - start, start), (end - self._last, self._last)]
        count = self._intervals.count_above(limit) + sum(length > limit for length, _ in edges)
        return count, sorted((gap for gap in self._silences + edges if gap[0] > limit), reverse=True)
