"""Warnings while a track is being made."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from time import monotonic

from uwbtrack.fix import Fix
from uwbtrack.record import Record
from uwbtrack.site import Site
from uwbtrack.sitecheck.check import SiteCheck
from uwbtrack.sitecheck.circles import CircleWatch
from uwbtrack.sitecheck.findings import Finding, Result

_ADVICE = "`uwbtrack analyze` on this log, with --site, says more"
_GLANCE = 1.0  # s between looks at the anchors' own faults
_PASSING = 30.0  # s of a live run in which one blockage can make most ranges look noisy
_FIX_PERIOD = 0.1
_FIRST_FIT, _LONGEST_WAIT = 5.0, 300.0  # s; each wait for the next fit is as long as the run so far
_STEP, _MOST_STEPS = 0.025, 10  # s of the log for each step of a fit, and the most steps for one record
_SHARE, _LONGEST_REST = 0.2, 5.0  # of the log's time that slow steps may take; s, as after a suspend
_LIVE_DOUBT = 0.002  # stricter than for a whole log, since the question is asked again and again
_LIVE_SIGMAS = 2.0  # by which an offset or a scale must exceed what is learnt, for the same reason
_FITTED_TAGS = 3  # at the end of a log; they share the site, so more would add little
_LEARNT_OFFSET, _LEARNT_SCALE = 0.8, 0.05  # what the tracker makes up for, in m and as a share


@dataclass
class _Tag:
    check: SiteCheck
    circles: CircleWatch
    glance_due: float
    fix_due: float = -math.inf
    records: int = 0


class SiteWatch:
    """Passes records and fixes on, and calls `warn` when they contradict the site.

    The watch that a controller runs catches gross mistakes within seconds. The fit of `analyze` catches the
    finer ones: at `finish`, and in a `live` run also now and then, in steps too short to hold up the track.
    On a slow or busy machine the steps are spaced out, so such a warning comes later and the track does not.
    """

    def __init__(self, site: Site, warn: Callable[[str], None], live: bool = False) -> None:
        self._site, self._warn, self._live = site, warn, live
        self._tags: dict[str | None, _Tag] = {}
        self._said: set[object] = set()
        self._origin = self._start = self._now = self._fit_due = self._step_due = math.nan
        self._fit: Iterator[Result | None] | None = None
        self._fitted: str | None = None
        self._fits = 0

    def records(self, records: Iterable[Record]) -> Iterator[Record]:
        """`records`, with the site's spelling of the ids. Several tags are kept apart."""
        for record in records:
            yield record  # first, so that the tracker does not wait for the check
            self._add(record)

    def fixes(self, fixes: Iterable[Fix]) -> Iterator[Fix]:
        """The fixes that those records give."""
        for fix in fixes:
            if (tag := self._tags.get(fix.tag)) and fix.t >= tag.fix_due:
                tag.fix_due = fix.t + _FIX_PERIOD
                tag.circles.add_fix(fix)
            yield fix

    def finish(self) -> None:
        """The last record is in."""
        for name in self._tags:
            self._glance(name)
        for name in sorted(self._tags, key=lambda name: -self._tags[name].records)[:_FITTED_TAGS]:
            self._report(name, self._tags[name].check.against_site())

    def _add(self, record: Record) -> None:
        t = self._now = record.t
        if (tag := self._tags.get(record.tag)) is None:
            if not self._tags:
                self._origin, self._start, self._fit_due = t * (not 0 <= t <= 5), t, t + _FIRST_FIT
            tag = self._tags[record.tag] = _Tag(SiteCheck(self._site), CircleWatch(self._site), t)
        tag.records += 1
        if (ranged := tag.check.add(record)) and (symptom := tag.circles.add_range(t, *ranged)):
            self._say(symptom, record.tag, symptom)
        if self._live:
            if t >= tag.glance_due:
                tag.glance_due = t + _GLANCE
                self._glance(record.tag)
            self._advance_fit(t)

    def _advance_fit(self, t: float) -> None:
        if self._fit is None:
            if t < self._fit_due:
                return
            self._fitted = list(self._tags)[self._fits % len(self._tags)]
            self._fit, self._step_due = self._tags[self._fitted].check.steps(_LIVE_DOUBT), t
            self._fits += 1
        self._step_due = max(self._step_due, t - (_MOST_STEPS - 1) * _STEP)
        while self._step_due <= t:
            began, result = monotonic(), next(self._fit)
            self._step_due += min(max((monotonic() - began) / _SHARE, _STEP), _LONGEST_REST)
            if result:
                self._report(self._fitted, result, _LIVE_SIGMAS)
                self._fit, self._fit_due = None, t + min((t - self._start) / 2, _LONGEST_WAIT)
                if t - self._start > 2 * _LONGEST_WAIT:  # so that an anchor that is moved later stands out
                    self._tags[self._fitted].check.forget()
                return

    def _glance(self, name: str | None) -> None:
        early = self._live and self._now - self._start < _PASSING
        for finding in self._tags[name].check.ranges.findings(self._origin):
            if early and finding.name == "noisy-ranges":
                continue
            anchors = finding.anchors if len(finding.anchors) == 1 else ()
            self._say((finding.name, anchors), name, finding.symptom)

    def _report(self, name: str | None, result: Result, sigmas: float = 0.0) -> None:
        # A wrong height mimics an offset, so it is listed beside many a harmless one that fits better.
        findings = [f for k, f in enumerate(result.findings) if f.certain or not k or f.name != "tag-height"]
        if harmful := [finding for finding in findings if _harms(finding, sigmas)]:
            first = harmful[0]
            self._say(("fit", first.name), name, f"the ranges keep contradicting the site: {first.claim}")

    def _say(self, kind: object, tag: str | None, text: str) -> None:
        if kind not in self._said:
            self._said.add(kind)
            self._warn(f"{f'tag {tag}: ' * (len(self._tags) > 1)}{text}; {_ADVICE}")


def _harms(finding: Finding, sigmas: float) -> bool:
    margin = sigmas * finding.size.get("sigma", 0.0)
    if finding.name == "range-scale":
        return abs(finding.size["scale"] - 1) > _LEARNT_SCALE + margin
    if finding.name == "range-offset":
        # One anchor that reads long may just be blocked, which the tracker is made for.
        return (
            finding.size.get("offset", -1) < 0
            if finding.anchors
            else abs(finding.size["offset"]) > _LEARNT_OFFSET + margin
        )
    return True
