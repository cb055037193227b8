"""Faults that show in an anchor's ranges with no site: frozen, silent, negative, wild, shared or noisy."""

import math
from collections import Counter, deque
from collections.abc import Iterator
from statistics import median

from uwbtrack.sitecheck.findings import Finding, named

_FROZEN_RUN, _FROZEN_TIME = 8, 1.5  # equal ranges, and s, while the tag moves
_FROZEN_AT_REST = 200  # equal ranges while it does not
_CHANCE = 25.0  # -ln of the chance of such a run, at the rate at which the other anchors repeat themselves
_MOVED = 0.4  # m
_SPANS = 100
_SILENT_TIME, _SILENT_TURNS = 4.0, 15  # s, and the anchor's own intervals
_SILENT_ROUNDS = 8  # that the others must go on for, since a slow anchor's interval is unknown at first
_PAUSE = 3.0  # s: a longer time without any record is nobody's silence
_NEGATIVE = -0.5  # m: an uncalibrated radio may read a little below zero next to its anchor
_FAR = 30.0  # m: more than a blockage adds
_UNKNOWN_SITE = 70.0  # m across
_LEAP = 0.4  # m
_TAKING_TURNS = 0.65  # share of recent ranges that leap back; a link that flickers at random reaches 0.5
_BRIEF = 0.35  # s in which three ranges show their noise and not the tag's motion
_NOISY = 0.2  # m
_ENOUGH = 20  # ranges


class _Link:
    """What is remembered of one anchor."""

    def __init__(self) -> None:
        self.records = self.count = self.repeats = self.frozen = self.shared = 0
        self.first = self.last = self.longest = 0.0  # on the clock that stops in pauses
        self.last_t = self.longest_t = self.run_t = 0.0
        self.recent: deque[float] = deque(maxlen=5)
        self.times: deque[float] = deque(maxlen=3)
        self.run, self.is_frozen = 0, False
        self.last_record = 0  # its place among all anchors' records
        self.others_at_run: dict[str, float] = {}
        self.frozen_spans: list[list[float]] = []
        self.negative, self.wild = _Extent(), _Extent()
        self.leaps = 0.0
        self.scatter: Counter[int] = Counter()  # cm

    def patience(self) -> float:
        """The longest silence that is usual."""
        interval = (self.last - self.first - self.longest) / (self.records - 2) if self.records > 2 else 0.0
        return max(_SILENT_TIME, _SILENT_TURNS * interval)


class _Extent:
    def __init__(self) -> None:
        self.count, self.low, self.high = 0, math.inf, -math.inf

    def add(self, value: float) -> None:
        self.count, self.low, self.high = self.count + 1, min(self.low, value), max(self.high, value)


class RangeCheck:
    """Watches one tag's ranges, in bounded memory.

    Args:
        extent: The largest distance between two anchors, if it is known.
        range_sigma: The noise that the site expects.
    """

    def __init__(self, extent: float | None = None, range_sigma: float = 0.0) -> None:
        self._reach = _FAR + (_UNKNOWN_SITE if extent is None else extent)
        self._noisy = max(_NOISY, 2 * range_sigma)
        self._links: dict[str, _Link] = {}
        self._clock, self._t, self._records = 0.0, math.inf, 0
        self._resolution = math.inf  # the least change of any range

    @property
    def heard(self) -> list[str]:
        return list(self._links)

    def add(self, t: float, anchor: str, distance: float | None) -> None:
        """Take in a record, with its range if it has one."""
        self._clock += min(max(t - self._t, 0.0), _PAUSE)
        self._t = t
        if (link := self._links.get(anchor)) is None:
            link = self._links[anchor] = _Link()
            link.first = link.last = self._clock
        if self._clock - link.last > link.longest:
            link.longest, link.longest_t = self._clock - link.last, link.last_t
        link.records, link.last, link.last_t = link.records + 1, self._clock, t
        self._records = link.last_record = self._records + 1
        if distance is None:
            return
        link.count += 1
        if link.recent and distance == link.recent[-1]:
            self._repeat(link, t)
        else:
            link.run, link.run_t, link.is_frozen = 0, t, False
            self._resolution = min(
                self._resolution, abs(distance - link.recent[-1]) if link.recent else math.inf
            )
        if distance < _NEGATIVE:
            link.negative.add(distance)
        elif distance > self._reach and distance - self._reach > min(
            self._others(link).values(), default=distance
        ):
            link.wild.add(distance)
        _note_leap(link, distance)
        link.recent.append(distance)
        link.times.append(t)
        if link.count > 2 and not link.run and t - link.times[0] < _BRIEF:
            link.scatter[min(round(100 * abs(distance - 2 * link.recent[-2] + link.recent[-3])), 1000)] += 1

    def unusable(self, anchor: str) -> list[list[float]]:
        """The spans of time in which the anchor's ranges say nothing about the site."""
        if (link := self._links.get(anchor)) is None:
            return []
        if _is_shared(link) or 2 * max(link.negative.count, link.wild.count) > link.count:
            return [[-math.inf, math.inf]]
        return link.frozen_spans

    def findings(self, origin: float = 0.0) -> Iterator[Finding]:
        """The faults so far, with times counted from `origin`."""
        for anchor, link in self._links.items():
            if link.frozen:
                yield Finding(
                    "frozen-range",
                    (anchor,),
                    f"anchor {anchor} repeats one range from {link.frozen_spans[0][0] - origin:.1f} s on "
                    f"while the others change: {link.frozen:,} of its {link.count:,} ranges are stale",
                    "It has probably stopped answering, and the firmware prints its last value again. "
                    "Restart it, and have the firmware print only new ranges.",
                )
            if silence := self._silence(link, origin):
                yield Finding(
                    "silent-anchor",
                    (anchor,),
                    f"anchor {anchor} {silence}",
                    "Check its power and whether the tag was within its reach. Some firmware never takes "
                    "back an anchor that it has lost, until the tag is restarted.",
                )
            yield from _impossible(anchor, link)
        yield from self._shared()
        yield from self._noise()

    def _others(self, link: _Link) -> dict[str, float]:
        return {
            a: median(other.recent) for a, other in self._links.items() if other is not link and other.recent
        }

    def _repeat(self, link: _Link, t: float) -> None:
        link.run += 1
        link.repeats += 1
        if link.is_frozen:
            link.frozen += 1
            link.frozen_spans[-1][1] = t
        elif link.run == _FROZEN_RUN // 2:
            link.others_at_run = self._others(link)
        elif link.run % _FROZEN_RUN == 0 and t - link.run_t >= _FROZEN_TIME and self._is_stuck(link):
            link.is_frozen, link.frozen = True, link.frozen + link.run
            if len(link.frozen_spans) < _SPANS:
                link.frozen_spans.append([link.run_t, t])

    def _is_stuck(self, link: _Link) -> bool:
        """A standing tag on a board that rounds also repeats itself, but then it does so to all anchors."""
        others = [other for other in self._links.values() if other is not link and other.count]
        rates = sorted((other.repeats + 1) / (other.count + 1) for other in others)
        if not rates or -link.run * math.log(rates[(len(rates) - 1) // 2]) < _CHANCE:
            return False
        # A rounded range also stands still along a chord of its circle.
        chord = math.sqrt(8 * abs(link.recent[-1]) * min(self._resolution, 1.0))
        now, far = self._others(link), max(_MOVED, chord)
        moved = sum(
            abs(now[anchor] - link.others_at_run.setdefault(anchor, now[anchor])) > far for anchor in now
        )
        return link.run >= _FROZEN_AT_REST or moved >= min(2, (len(now) + 1) // 2)

    def _silence(self, link: _Link, origin: float) -> str:
        usual = median(each.patience() for each in self._links.values())
        patience = max(link.patience(), usual)
        others_go_on = self._records - link.last_record >= _SILENT_ROUNDS * len(self._links)
        if others_go_on and self._clock - link.last > patience:
            return f"falls silent after {link.last_t - origin:.1f} s while others go on"
        if link.longest > max(2 * patience, self._clock / 4):
            return f"is silent for {link.longest:.0f} s after {link.longest_t - origin:.1f} s, unlike others"
        return ""

    def _shared(self) -> Iterator[Finding]:
        if shared := tuple(anchor for anchor, link in self._links.items() if _is_shared(link)):
            yield Finding(
                "shared-id",
                shared,
                f"the ranges of {named(shared)} alternate between separate values, "
                "so several devices or sessions share one id",
                "Give each anchor and each tag an address of its own, and print it with each range. If a "
                "column of the log names the tag, point to it with --columns tag=NAME.",
            )

    def _noise(self) -> Iterator[Finding]:
        # A second difference has sqrt(6) standard deviations. Half of them lie within 0.674 of that, and a
        # fifth within 0.253. Blockages scatter ranges too, but leave some link calm for some of the time.
        links = {
            anchor: link.scatter
            for anchor, link in self._links.items()
            if link.scatter.total() >= 2 * _ENOUGH and not self.unusable(anchor)
        }
        sigmas = {anchor: _quantile(scatter, 0.5) / 165 for anchor, scatter in links.items()}
        calmest = min((_quantile(scatter, 0.2) / 62 for scatter in links.values()), default=0.0)
        noisy = tuple(anchor for anchor, sigma in sigmas.items() if sigma > self._noisy)
        if 2 * len(noisy) > len(self._links) and calmest > 0.75 * self._noisy:
            sigma = median(sigmas[anchor] for anchor in noisy)
            yield Finding(
                "noisy-ranges",
                noisy,
                f"the ranges scatter by {sigma:.2f} m from one to the next; under 0.1 m is usual",
                "Check the antennas and the power supply, and prefer double-sided ranging. If the radios "
                f"can do no better, write range_sigma = {min(sigma, 1):.2f} below [radio].",
                size={"range_sigma": round(sigma, 2)},
            )


def _note_leap(link: _Link, distance: float) -> None:
    """Devices that take turns leap away from the last range, and back to one shortly before it."""
    leap = abs(distance - link.recent[-1]) if link.recent else 0.0
    back = leap > _LEAP and any(abs(distance - earlier) < leap / 4 for earlier in link.recent)
    link.leaps += (back - link.leaps) / 12
    link.shared += link.leaps > _TAKING_TURNS


def _is_shared(link: _Link) -> bool:
    return link.shared >= max(_ENOUGH / 2, link.count / 5)


def _impossible(anchor: str, link: _Link) -> Iterator[Finding]:
    def share(extent: _Extent) -> str:
        return (
            "throughout" if extent.count == link.count else f"in {extent.count:,} of {link.count:,} records"
        )

    if (seen := link.negative).count >= max(3, link.count / 10):
        yield Finding(
            "negative-range",
            (anchor,),
            f"the ranges of anchor {anchor} are negative {share(seen)}, down to {seen.low:.1f} m",
            "With arduino-dw1000 that is reported of an anchor that joins after the first: restart the "
            "tag once all anchors run. Otherwise check this anchor's antenna delay.",
        )
    if (seen := link.wild).count >= max(3, link.count / 4):
        yield Finding(
            "wild-range",
            (anchor,),
            f"the ranges of anchor {anchor} are wild {share(seen)}: {seen.low:.0f} to {seen.high:.0f} m, "
            "far beyond the other anchors'",
            "A DW1000 with no antenna delay reads about 154 m too long. An anchor that also answers rarely "
            "may be one more than the firmware has time slots for.",
        )


def _quantile(counts: Counter[int], share: float) -> int:
    below, enough = 0, share * counts.total()
    return next(key for key in sorted(counts) if (below := below + counts[key]) >= enough)
