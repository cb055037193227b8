"""The latest state of a run, in bounded memory. One thread feeds it; others read it under `lock`."""

import math
import statistics
import threading
import time
from collections import deque
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from uwbtrack.engines import Engine
from uwbtrack.fix import Calibration, Fix
from uwbtrack.record import Record
from uwbtrack.site import Anchor, Site

TRAIL = 30.0  # s of a tag's past that are kept
HISTORY = 10.0  # s of a link's
MIN_SILENCE = 2.0  # s without a record from which a tag or a link counts as silent

_SAMPLING = 0.099  # s between the points of both, at least
_MISSED = 4  # so many of its usual intervals, if that is longer
_TIMES = 32  # of a link's last records, which give its rate
_WARNINGS = 20


class TrailPoint(NamedTuple):
    """`serial` counts the points of all tags, so that a page can ask for only the new ones."""

    serial: int
    fix: Fix


@dataclass
class Link:
    """What has come from one anchor for one tag.

    Attributes:
        cir: The last record that had a CIR.
        first_path: The tracker's first path in it, in metres. NaN: it found none. None: it does not say.
        expected: The expected range at that record's time, since the tag moves on. None until its fix is in.
        excess: Pairs of a time and by how much the range then exceeded the expected one.
    """

    anchor: Anchor
    record: Record | None = None
    cir: Record | None = None
    first_path: float | None = None
    expected: float | None = None
    times: deque[float] = field(default_factory=lambda: deque(maxlen=_TIMES))
    excess: deque[tuple[float, float]] = field(default_factory=lambda: deque(maxlen=int(HISTORY / _SAMPLING)))

    def interval(self) -> float:
        """The usual time between its records; 0 while that is unknown."""
        return statistics.median([b - a for a, b in pairwise(self.times)] or [0.0])

    def is_silent(self, t: float) -> bool:
        """Whether it is overdue at the records' time `t`."""
        return not self.times or t - self.times[-1] > max(MIN_SILENCE, _MISSED * self.interval())

    def rate(self) -> float:
        """Its recent records a second."""
        span = self.times[-1] - self.times[0] if self.times else 0.0
        return (len(self.times) - 1) / span if span else 0.0


@dataclass
class Tag:
    """One tag. `start` and `t` are the times of its first and last records; `arrival` is on our clock."""

    name: str | None
    links: dict[str, Link]
    start: float
    t: float
    arrival: float = 0.0
    fix: Fix | None = None
    learnt: Calibration | None = None
    trail: deque[TrailPoint] = field(default_factory=lambda: deque(maxlen=int(TRAIL / _SAMPLING)))

    def state_of(self, link: Link, los: float) -> str:
        """One of silent, frozen, clear and blocked; or heard, while the tracker has no opinion."""
        if link.is_silent(self.t):
            return "silent"
        if self.learnt and link.anchor.id in self.learnt.frozen:
            return "frozen"
        if math.isnan(los) or not self.fix or math.isnan(self.fix.x):
            return "heard"
        return "clear" if los >= 0.5 else "blocked"


class Scene:
    """Watches records and fixes pass.

    Args:
        source: What the records come from, for a title.
        speed: Seconds of the records' time in one of ours.

    Attributes:
        stage: What the run is doing while it has no fix to show.
        ending: Why no more records will come; empty until then.
        engines: By tag. Set it to get trails, and what the engines make of the records; that takes time.
        warnings: The latest ones.
        busy: A record has come, and the tracker or the output has not done with it.
        serial: That of the newest point of any trail.
    """

    def __init__(self, site: Site, source: str = "", speed: float = 1.0) -> None:
        self.site, self.source, self.speed = site, source, speed
        self.lock = threading.Lock()
        self.tags: dict[str | None, Tag] = {}
        self.stage, self.ending = "starting the tracker", ""
        self.warnings: deque[str] = deque(maxlen=_WARNINGS)
        self.serial, self.busy = 0, False
        self.engines: Mapping[str | None, Engine] = {}

    def watch_records(self, records: Iterable[Record]) -> Iterator[Record]:
        """Pass `records` on. Each is noted when the next is asked for, so its engine has taken it in."""
        for record in records:
            self.busy = True
            yield record
            engine = self.engines.get(record.tag) if record.taps is not None else None
            ask = getattr(engine, "first_path", None)
            with self.lock:
                self._note(record, ask() if ask else None)
            self.busy = False

    def watch_fixes(self, fixes: Iterable[Fix]) -> Iterator[Fix]:
        """Pass `fixes` on."""
        for fix in fixes:
            self.add_fix(fix)
            yield fix

    def add_fix(self, fix: Fix) -> None:
        """Note a fix of records that have passed."""
        with self.lock:
            tag = self.tags[fix.tag]
            tag.fix = fix
            due = not tag.trail or fix.t - tag.trail[-1].fix.t >= _SAMPLING
            if due and fix.tag in self.engines and not math.isnan(fix.x):
                self._sample(tag, fix)
            for link in tag.links.values() if fix.tag in self.engines else ():
                if link.expected is None and link.cir and link.cir.t <= fix.t:
                    link.expected = self.expected(tag, link.anchor)

    def warn(self, message: str) -> None:
        """Keep a warning."""
        with self.lock:
            self.warnings.append(message)

    def silence(self, tag: Tag) -> float:
        """For how many seconds no record of `tag` has come; 0 if that is nothing unusual."""
        age = time.monotonic() - tag.arrival
        if age <= MIN_SILENCE or self.ending:
            return 0.0
        usual = min(filter(None, (link.interval() for link in tag.links.values())), default=0.0)
        return age if age > _MISSED * usual / self.speed else 0.0

    def stopped_for(self) -> float:
        """As `silence`, for all tags together."""
        return min(map(self.silence, self.tags.values()), default=0.0)

    def expected(self, tag: Tag, anchor: Anchor) -> float:
        """The range that a clear link to `anchor` would give at the tag's last fix."""
        if not (fix := tag.fix):
            return math.nan
        z = self.site.height if math.isnan(fix.z) else fix.z
        distance = math.hypot(fix.x - anchor.x, fix.y - anchor.y, z - anchor.z)
        scale, offset = (tag.learnt.scale, tag.learnt.offset) if tag.learnt else (1.0, 0.0)
        return scale * distance + offset + anchor.range_offset

    def _note(self, record: Record, first_path: float | None) -> None:
        if (tag := self.tags.get(record.tag)) is None:
            links = {anchor.id: Link(anchor) for anchor in self.site.anchors}
            tag = self.tags[record.tag] = Tag(record.tag, links, record.t, record.t)
        tag.t, tag.arrival = record.t, time.monotonic()
        link = tag.links[record.anchor]
        link.record = record
        link.times.append(record.t)
        if record.taps is not None:
            link.cir, link.first_path, link.expected = record, first_path, None

    def _sample(self, tag: Tag, fix: Fix) -> None:
        self.serial += 1
        tag.trail.append(TrailPoint(self.serial, fix))
        if ask := getattr(self.engines[fix.tag], "calibration", None):
            tag.learnt = ask()
        for link in tag.links.values():
            record = link.record
            if record and record.range is not None and not (link.excess and link.excess[-1][0] == record.t):
                link.excess.append((record.t, record.range - self.expected(tag, link.anchor)))
