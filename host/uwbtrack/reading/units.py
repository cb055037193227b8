"""Noticing from a log's first records that its units, or the site's, are not metres and seconds."""

import math
import warnings
from collections import defaultdict
from itertools import combinations, pairwise
from statistics import median

import numpy as np

from uwbtrack.errors import InputError, InputWarning
from uwbtrack.reading.options import ReadOptions
from uwbtrack.record import Record
from uwbtrack.site import Site

_SAMPLE = 60  # records
_MIN_GAPS = 3
SLOW = 2.0  # s
SLOWEST = 15.0  # s between an anchor's records; 60 Hz in ms gives more
_FINER = ((5e3, "milliseconds", "ms"), (5e6, "microseconds", "us"), (math.inf, "nanoseconds", "ns"))  # by gap
_FAR = 100.0  # m
_NEAR = 50.0  # m: a range that is believed on the smallest site
_SPREADSHEET_DAYS = (36_526, 73_051)  # the years 2000 to 2099
_FASTEST = 2e-4  # s between an anchor's records; one in 15 s gives less in days


def look_like_days(t: float, gap: float) -> bool:
    """Whether times near `t` and `gap` apart are a spreadsheet's dates, saved as plain numbers."""
    return _SPREADSHEET_DAYS[0] <= t < _SPREADSHEET_DAYS[1] and 0 < gap < _FASTEST


def farthest_believable(site: Site) -> float:
    """A tag that is typically more metres than this from the anchors is measured in another unit."""
    return max(8 * _extent(site), _NEAR)


def _extent(site: Site) -> float:
    corners = [(anchor.x, anchor.y) for anchor in site.anchors]
    if site.start_area:
        corners += [site.start_area[:2], site.start_area[2:]]
    return max(math.dist(a, b) for a, b in combinations(corners, 2))


class UnitCheck:
    """Judges once, when the sample is full or the log ends. A unit given in `options` is trusted."""

    def __init__(self, source: str, options: ReadOptions, site: Site | None) -> None:
        self._source, self._options, self._site = source, options, site
        self._times: defaultdict[tuple[str | None, str], list[float]] = defaultdict(list)
        self._ranges: defaultdict[str, list[float]] = defaultdict(list)
        self._left = _SAMPLE

    def add(self, record: Record, unitless_time: bool) -> None:
        """Look at one more record. A time in a known unit is not judged, however slow the log."""
        if self._left <= 0:
            return
        if unitless_time:
            self._times[record.tag, record.anchor].append(record.t)
        if record.range is not None:
            self._ranges[record.anchor].append(record.range)
        elif record.taps is not None and record.start is not None and record.step is not None:
            self._ranges[record.anchor].append(record.start + record.step * int(np.abs(record.taps).argmax()))
        if self._left == 1:
            self.judge()
        self._left -= 1

    def judge(self) -> None:
        """Raise InputError if the records so far are in the wrong unit."""
        if self._left <= 0:
            return
        self._left = 0
        if self._options.time_unit is None and self._options.interval is None:
            self._judge_times()
        ranges = {anchor: median(values) for anchor, values in self._ranges.items()}
        if ranges and self._site:
            self._judge_against(self._site, ranges)
        elif ranges and self._options.range_unit is None and median(ranges.values()) > _FAR:
            warnings.warn(self._too_long(median(ranges.values())), InputWarning, stacklevel=1)

    def _judge_times(self) -> None:
        gaps = [b - a for times in self._times.values() for a, b in pairwise(times) if b > a]
        if not gaps:
            return
        gap, first = median(gaps), min(times[0] for times in self._times.values())
        start = f"{self._source}: an anchor's records lie {gap:g} s apart, so the times look like"
        end = "or --time-unit s if they are seconds"
        if look_like_days(first, gap):
            raise InputError(f"{start} a spreadsheet's days; give --time-unit d, {end}")
        if len(gaps) >= _MIN_GAPS and gap >= SLOW:
            name, unit = next(names for most, *names in _FINER if gap < most)
            message = f"{start} {name} ({unit}); give --time-unit {unit}, {end}"
            if gap >= SLOWEST:
                raise InputError(message)
            warnings.warn(message, InputWarning, stacklevel=1)

    def _judge_against(self, site: Site, ranges: dict[str, float]) -> None:
        heard = [anchor for anchor in site.anchors if anchor.id in ranges]
        ranges = {anchor.id: ranges[anchor.id] - anchor.range_offset for anchor in heard}
        extent = _extent(site)
        if self._options.range_unit is None and median(ranges.values()) > farthest_believable(site):
            raise InputError(self._too_long(median(ranges.values()), f" on a site {extent:.3g} m across"))
        # No point is nearer to an anchor than their difference in height.
        gaps = [gap for a in heard if (gap := abs(a.z - site.height)) > 2 * max(ranges[a.id], 2.5)]
        if len(gaps) > len(heard) / 2:
            raise InputError(
                f"{self._source}: the ranges are about {median(ranges.values()):.3g} m, but most anchors lie "
                f"{min(gaps):.3g} m or more from the tag's height; are the site's heights in cm? "
                "They must be in metres"
            )
        # No point is nearer to two anchors than half their distance.
        pairs = [
            (math.hypot(a.x - b.x, a.y - b.y), ranges[a.id] + ranges[b.id]) for a, b in combinations(heard, 2)
        ]
        if pairs and all(apart > 10 * max(together, 0.5) for apart, together in pairs):
            raise InputError(
                f"{self._source}: the ranges are about {median(ranges.values()):.3g} m, but the anchors lie "
                f"up to {extent:.3g} m apart; are the site's positions in cm or mm? They must be in metres"
            )

    def _too_long(self, typical: float, where: str = "") -> str:
        return (
            f"{self._source}: the ranges are about {typical:.0f} m{where}, so they look like cm or mm; "
            "give --range-unit cm or mm, or --range-unit m if they are metres"
        )
