"""Noticing from a log's first records that its units, or the site's, are not metres and seconds."""

import math
import warnings
from collections import defaultdict
from collections.abc import Callable
from itertools import combinations, pairwise
from statistics import median

import numpy as np

from uwbtrack.errors import InputError, InputWarning
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.table import TIME_UNITS
from uwbtrack.record import Record
from uwbtrack.site import Site

_SAMPLE = 60  # records
_MIN_GAPS = 3
SLOW = 2.0  # s
SLOWEST = 15.0  # s between an anchor's records; 60 Hz in ms gives more
_TIME_SAMPLE = 5000  # records at most, for with many tags each link is heard seldom
_ENOUGH_GAPS = 40
_ENOUGH_STILL = 16  # records at the same time as their anchor's last
_STILL = 0.6  # their share
_DOUBTFUL = (5.0, 50.0)  # gaps that are as likely seconds as milliseconds
_ROUNDS = (0.002, 60.0)  # s: the gaps of real logs
_FASTEST_TAG = 30.0  # m/s
_NOISE = 0.3  # m from range to range
_FINER = {"ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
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
        self._times = _TimeCheck(source) if options.time_unit is None and options.interval is None else None
        self._ranges: defaultdict[str, list[float]] = defaultdict(list)
        self._left = _SAMPLE

    def add(self, record: Record, unitless_time: bool, guessed_unit: str | None = None) -> None:
        """Look at one more record. A time in a known unit is not judged, however slow the log."""
        if self._times and unitless_time and self._times.add(record, guessed_unit):
            self._judge_times()
        if self._left <= 0:
            return
        if record.range is not None:
            self._ranges[record.anchor].append(record.range)
        elif record.taps is not None and record.start is not None and record.step is not None:
            self._ranges[record.anchor].append(record.start + record.step * int(np.abs(record.taps).argmax()))
        if self._left == 1:
            self._judge_ranges()
        self._left -= 1

    def judge(self) -> None:
        """Raise InputError if the records so far are in the wrong unit."""
        self._judge_times()
        self._judge_ranges()

    def _judge_times(self) -> None:
        times, self._times = self._times, None
        if times:
            times.judge()

    def _judge_ranges(self) -> None:
        if self._left <= 0:
            return
        self._left = 0
        ranges = {anchor: median(values) for anchor, values in self._ranges.items()}
        if ranges and self._site:
            self._judge_against(self._site, ranges)
        elif ranges and self._options.range_unit is None and median(ranges.values()) > _FAR:
            warnings.warn(self._too_long(median(ranges.values())), InputWarning, stacklevel=1)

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


class CoarseTimes:
    """Tells `say` if round after round has the same time, as with whole seconds or 1.712E+12."""

    def __init__(self, say: Callable[[str], None]) -> None:
        self._say = say
        self._times: dict[tuple[str | None, str], float] = {}
        self._steps = self._still = 0

    def add(self, record: Record) -> None:
        """Look at one more record."""
        if self._steps == _SAMPLE or record.range is None:
            return
        if (link := (record.tag, record.anchor)) in self._times:
            self._steps += 1
            self._still += self._times[link] == record.t
        self._times[link] = record.t
        if self._still >= max(_ENOUGH_STILL, _STILL * self._steps):
            self._say(
                "its times are too coarse: several rounds share each one, so the tag seems to move in "
                "leaps. Save them with more digits; --interval takes the place of timestamp prefixes"
            )


class _TimeCheck:
    """Judges times that state no unit, by the anchor that is heard most often."""

    def __init__(self, source: str) -> None:
        self._source = source
        self._links: defaultdict[tuple[str | None, str], list[tuple[float, float | None]]] = defaultdict(list)
        self._count = 0
        self._guessed: str | None = None

    def add(self, record: Record, guessed_unit: str | None) -> bool:
        """Look at one more record, and say whether that is enough."""
        self._links[record.tag, record.anchor].append((record.t, record.range))
        self._count += 1
        self._guessed = guessed_unit
        return self._count == _TIME_SAMPLE or (
            self._count >= _SAMPLE and self._count - len(self._links) >= _ENOUGH_GAPS
        )

    def judge(self) -> None:
        links = list(self._links.values())
        steps = [gaps for link in links if (gaps := [b[0] - a[0] for a, b in pairwise(link) if b[0] > a[0]])]
        if not steps:
            return
        most = max(map(len, steps))
        gap = min(median(gaps) for gaps in steps if 2 * len(gaps) >= most)
        start = f"{self._source}: an anchor's records lie {gap:g} s apart"
        end = "or --time-unit s if they are seconds"
        if look_like_days(min(link[0][0] for link in links), gap):
            raise InputError(
                f"{start}, so the times look like a spreadsheet's days; give --time-unit d, {end}"
            )
        if sum(map(len, steps)) < _MIN_GAPS or gap < _DOUBTFUL[0]:
            return
        if self._guessed and gap <= _ROUNDS[1]:
            return
        if self._guessed not in (None, "s"):
            raise InputError(f"{start} if the times are Unix time, as their size suggests; give --time-unit")
        units = [unit for unit in _FINER if _ROUNDS[0] <= gap / TIME_UNITS[unit] <= _ROUNDS[1]]
        if units == ["ms"] and self._typical_move() > _NOISE + _FASTEST_TAG * gap / 1000:
            return
        if gap < _DOUBTFUL[1]:
            if all(t == round(t) for link in links for t, _ in link):
                message = f"{start}: the times state no unit, and are read as seconds (see --time-unit)"
                warnings.warn(message, InputWarning, stacklevel=1)
            return
        if len(units) == 1:
            raise InputError(
                f"{start}, so the times look like {_FINER[units[0]]} ({units[0]}); "
                f"give --time-unit {units[0]}, {end}"
            )
        choices = "".join(f"; in {unit} it would be {gap / TIME_UNITS[unit]:g} s" for unit in units)
        raise InputError(f"{start} if the times are seconds{choices}. State their unit with --time-unit")

    def _typical_move(self) -> float:
        ranges = ([metres for _, metres in link if metres is not None] for link in self._links.values())
        return median([abs(b - a) for link in ranges for a, b in pairwise(link)] or [0.0])
