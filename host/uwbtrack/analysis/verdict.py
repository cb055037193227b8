"""One tag's faults of every kind, and how far its track can be trusted."""

import re
from collections.abc import Iterator
from enum import StrEnum

from uwbtrack.analysis import tables
from uwbtrack.analysis.faults import Fault
from uwbtrack.analysis.first_paths import first_path_gap
from uwbtrack.analysis.summary import LogSummary
from uwbtrack.analysis.track import TrackSummary
from uwbtrack.analysis.waterfall import columns_of
from uwbtrack.fix import Status
from uwbtrack.sitecheck.findings import Finding, named
from uwbtrack.tracks.doubts import doubts

_UNSURE = 0.5  # share of the fixes that may be other than `tracking`
_LOST = 0.1
_INSIDE = 0.6  # share of the fixes whose 95 % ellipse must hold the truth
_SHORT, _MOSTLY_SHORT = 0.5, 0.1  # m by which a range lies under the track's, and the share of such ranges


class Grade(StrEnum):
    """From the worst to the best."""

    FAULT = "fault"
    DOUBTFUL = "doubtful"  # something looks wrong, but no cause is proved
    INCOMPLETE = "incomplete"  # nothing looks wrong, but some mistakes would not have shown
    SOUND = "sound"


class Verdict:
    """Judges a finished summary.

    Attributes:
        columns: Each anchor's sampled CIRs.
        diagnoses: The faults in single CIRs and ranges, with where they show.
        findings: All other faults.
        doubts, checked, unchecked: Full sentences.
    """

    def __init__(self, summary: LogSummary) -> None:
        self.summary = summary
        self.columns = {anchor.name: columns_of(anchor, summary.radio) for anchor in summary.anchors}
        self.diagnoses = tables.diagnoses(summary)
        result = summary.check.result(summary.origin)
        self.findings, self.doubts = result.findings, result.doubts
        self.checked, self.unchecked = result.checked, result.unchecked
        if gap := first_path_gap(self.columns, summary.radio):
            self.findings.append(gap)
        if summary.track:
            clauses = [*_track_doubts(summary, summary.track), *self._left_out(summary.track)]
            self.doubts += [f"{text[0].upper()}{text[1:]}." for text in clauses]
            if summary.track.fixes.count and not (self.findings or self.doubts):
                truth = " Its ellipses hold the truth." if summary.track.errors else ""
                self.checked.append(f"The track follows the ranges.{truth}")

    @property
    def grade(self) -> Grade:
        if self.diagnoses or self.findings:
            return Grade.FAULT
        return Grade.DOUBTFUL if self.doubts else Grade.INCOMPLETE if self.unchecked else Grade.SOUND

    @property
    def headline(self) -> str:
        """The grade in a sentence."""
        match self.grade:
            case Grade.FAULT:
                return "Something is wrong."
            case Grade.DOUBTFUL:
                return "The track is doubtful, though no cause is proved."
            case Grade.INCOMPLETE:
                return f"{tables.all_clear(self.summary)} Not everything could be checked."
        return f"{tables.all_clear(self.summary)} The track fits the site."

    @property
    def remarks(self) -> list[tuple[str, list[str]]]:
        """The sentences that follow the headline, under their labels."""
        labelled = ("Doubtful", self.doubts), ("Checked", self.checked), ("Not checked", self.unchecked)
        return [(label, sentences) for label, sentences in labelled if sentences]

    @property
    def groups(self) -> list[tuple[str, list[str]]]:
        """The findings' messages under their titles. The causes that the log cannot tell apart share one."""
        groups = [(f"Fault: {each.name}", [each.message]) for each in self.findings if each.certain]
        if possible := [each for each in self.findings if not each.certain]:
            names = " or ".join(dict.fromkeys(each.name for each in possible))
            several = "; this log cannot tell which of these holds" * (len(possible) > 1)
            groups.append((f"Likely fault: {names}{several}", [each.message for each in possible]))
        return groups

    def faults(self) -> Iterator[Finding]:
        """The findings, and the diagnoses in the same form."""
        yield from self.findings
        for fault, places in self.diagnoses.items():
            anchors = [
                a.name for a in self.summary.anchors if any(f.fault is fault for f in a.diagnosis.findings())
            ]
            symptom = f"{fault.name} ({'; '.join(places)})"
            yield Finding(_slug(fault), tuple(anchors), symptom, f"{fault.symptom} {fault.remedy}")

    def _left_out(self, track: TrackSummary) -> Iterator[str]:
        known = {anchor for each in self.findings if each.name == "frozen-range" for anchor in each.anchors}
        if track.calibration and (frozen := [each for each in track.calibration.frozen if each not in known]):
            yield f"at the end the tracker leaves out {named(frozen)}, whose range stands still"


def _slug(fault: Fault) -> str:
    return re.sub(r"\W+", "-", fault.name).strip("-")


def _track_doubts(summary: LogSummary, track: TrackSummary) -> Iterator[str]:
    statuses, total = track.statuses, track.statuses.total()
    if gross := list(doubts(statuses)) or ["no record could be tracked"] * (not total):
        yield from gross
    elif statuses[Status.LOST] > _LOST * total or statuses[Status.TRACKING] < (1 - _UNSURE) * total:
        yield f"only {statuses[Status.TRACKING]:,} of {total:,} fixes have the status tracking"
    if track.errors and track.inside < _INSIDE * track.errors.count:
        yield (
            f"the 95 % ellipse holds the truth in only {100 * track.inside / track.errors.count:.0f} % of "
            "the fixes. If no fault explains that, check the truth's clock and its frame"
        )
    short = count = 0
    for anchor in filter(lambda each: each.residuals, summary.anchors):
        learnt = track.calibration
        usual = learnt.offset + (learnt.scale - 1) * anchor.ranges.quantile(0.5) if learnt else 0.0
        count += anchor.residuals.count
        short += anchor.residuals.count - anchor.residuals.count_above(min(usual, 0) - _SHORT)
    if short > _MOSTLY_SHORT * count:
        yield (
            f"{100 * short / count:.0f} % of the ranges are over {_SHORT} m too short for the track. If no "
            "fault explains that, the tag turns faster than the tracker follows: raise accel, or range more "
            "often"
        )
