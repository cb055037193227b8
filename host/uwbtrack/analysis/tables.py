"""The report's words and numbers, the same on the terminal and on the page."""

import math
from collections.abc import Iterable
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

from uwbtrack import console
from uwbtrack.analysis.anchor import GAP, AnchorSummary
from uwbtrack.analysis.bounded import Distribution
from uwbtrack.analysis.faults import SEEN_BY_READERS, Fault
from uwbtrack.analysis.summary import LogSummary
from uwbtrack.analysis.track import TrackSummary
from uwbtrack.fix import Status
from uwbtrack.reading.problems import Problem
from uwbtrack.tracks.scoring import SETTLE
from uwbtrack.tracks.tally import described

NONE = "-"


class Table(NamedTuple):
    """The first column names the row; the others hold figures."""

    header: tuple[str, ...]
    rows: list[tuple[str, ...]]
    note: str = ""


def printable(text: str) -> str:
    """`text` with the control characters that a log may hold spelt out."""
    return console.printable(text).replace("\n", r"\n")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def time_unit(span: float) -> tuple[float, str]:
    """The seconds in a unit that suits `span`, and its symbol."""
    return (3600, "h") if span >= 3 * 3600 else (60, "min") if span >= 600 else (1, "s")


def tag_name(summary: LogSummary) -> str:
    return "records without a tag" if summary.tag is None else f"tag {summary.tag}"


def headline(summary: LogSummary) -> str:
    size, unit = time_unit(span := summary.end - summary.start)
    heard = counted(sum(anchor.count > 0 for anchor in summary.anchors), "anchor")
    origin = f"; times count from t = {summary.origin:.3f} s" if summary.origin else ""
    return f"{counted(summary.count, 'record')} from {heard} in {span / size:.1f} {unit}{origin}"


def problems(summary: LogSummary) -> list[Problem]:
    """What was skipped, failed or assumed. Logs go by their file names where those tell them apart."""
    names = {source: PurePath(source).name for source in summary.sources}
    if len(set(names.values())) < len(names):
        return list(summary.problems)
    return [
        replace(problem, source=names.get(problem.source, problem.source)) for problem in summary.problems
    ]


def diagnoses(summary: LogSummary) -> dict[Fault, list[str]]:
    """Each fault found, with where it shows."""
    places: dict[Fault, list[str]] = {}
    for anchor in summary.anchors:
        for fault, hits, total, first in anchor.diagnosis.findings():
            since = f"first at {first - summary.origin:.1f} s"
            places.setdefault(fault, []).append(
                f"anchor {anchor.name}: {hits:,} of {total:,} {fault.readings}, {since}"
            )
    for fault, problem in faults_in_reading(problems(summary)):
        places.setdefault(fault, []).append(f"{problem.place}: {counted(problem.count, 'record')}")
    return places


def faults_in_reading(tally: Iterable[Problem]) -> list[tuple[Fault, Problem]]:
    return [
        (fault, problem)
        for problem in tally
        for fault in SEEN_BY_READERS
        if any(words in problem.reason for words in fault.reader_says)
    ]


def all_clear(summary: LogSummary) -> str:
    """What to say when there is no diagnosis."""
    cirs = sum(anchor.cirs.count for anchor in summary.anchors)
    ranges = sum(anchor.ranges.count for anchor in summary.anchors)
    checked = [counted(count, noun) for count, noun in ((cirs, "CIR"), (ranges, "range")) if count]
    return f"No known fault shows in {' and '.join(checked)}."


def anchor_table(summary: LogSummary, failures: bool = True) -> Table:
    """The `failures` of a log with several tags are not known for each."""
    header = (
        "Anchor",
        "Records",
        "Rate, Hz",
        "Failed",
        "Gaps",
        "Longest, s",
        "Range, m",
        "5-95 %",
        "CIRs",
        "Taps",
    )
    note = (
        f"Failed: as the radio reports. Gaps: silences of over {GAP} usual intervals, and the longest. "
        "Range: the chip's median, and the span that holds 90 % of its ranges."
    )
    return Table(header, [_anchor_row(anchor, summary, failures) for anchor in summary.anchors], note)


def track_facts(track: TrackSummary) -> list[tuple[str, str]]:
    total = track.statuses.total()
    if not track.fixes.count:
        return [("Track", "no position was found; that needs three of the site's anchors")]
    shares = [f"{status} {_percent(n, total)}" for status in Status if (n := track.statuses[status])]
    facts = [
        ("Fixes", f"{total:,} by the {track.engine_name} engine{', smoothed' * track.smoothed}"),
        ("Status", ", ".join(shares)),
        (
            "Uncertainty",
            f"median {track.sigmas.quantile(0.5):.3f} m, largest {track.sigmas.quantile(1):.3f} m",
        ),
    ]
    if heights := track.heights:
        facts.append(("Height", "median {} m, 90 % within {} m".format(*_spread(heights, "z.2f"))))
    if track.calibration:
        facts.append(("Learnt", described(track.calibration)))
    if errors := track.errors:
        median, most, worst = map(errors.quantile, (0.5, 0.95, 1))
        spread = f"median {median:.3f} m, 95 % within {most:.3f} m, largest {worst:.3f} m"
        facts += [
            ("Error", f"RMSE {errors.rms:.3f} m, {spread}"),
            ("Truth in ellipse", f"{_percent(track.inside, errors.count)} of the fixes; 95 % is expected"),
        ]
        if track.height_errors:
            facts.append(("Height error", f"RMSE {track.height_errors.rms:.3f} m"))
    elif track.truth is not None:
        span = f"t = {track.truth.t[0]:.1f} to {track.truth.t[-1]:.1f} s"
        facts.append(("Error", f"unknown: no fix lies over {SETTLE:g} s into the truth's times, {span}"))
    return facts


def link_table(summary: LogSummary, track: TrackSummary) -> Table:
    header: tuple[str, ...] = ("Anchor", "In sight")
    rows: list[tuple[str, ...]] = [
        (anchor.name, _percent(count, track.fixes.count) if anchor.count else NONE)
        for anchor, count in zip(summary.anchors, track.in_sight, strict=False)
    ]
    note = "In sight: fixes with a LOS probability over one half."
    if any(anchor.residuals for anchor in summary.anchors):
        header += ("Residual, m", "5-95 %")
        rows = [
            (*row, *_spread(anchor.residuals, "+z.2f"))
            for row, anchor in zip(rows, summary.anchors, strict=False)
        ]
        note += " Residual: the chip's range less the track's, median."
    return Table(header, rows, note)


def _anchor_row(anchor: AnchorSummary, summary: LogSummary, failures: bool) -> tuple[str, ...]:
    count, longest = anchor.gaps(summary.start, summary.end)
    lengths = sorted(anchor.diagnosis.lengths)
    return (
        anchor.name,
        f"{anchor.count:,}",
        NONE if math.isnan(anchor.rate) else f"{anchor.rate:.{1 if anchor.rate >= 1 else 2}f}",
        f"{anchor.failures:,}" if failures else NONE,
        NONE if math.isnan(anchor.rate) else f"{count:,}",
        f"{longest[0][0]:.1f}" if longest else NONE,
        *_spread(anchor.ranges, "z.2f"),
        f"{anchor.cirs.count:,}",
        " to ".join(map(str, sorted({lengths[0], lengths[-1]}))) if lengths else NONE,
    )


def _spread(values: Distribution, form: str) -> tuple[str, str]:
    median, low, high = (format(values.quantile(share), form) for share in (0.5, 0.05, 0.95))
    return (median, f"{low} to {high}") if values else (NONE, NONE)


def _percent(count: int, total: int) -> str:
    return "under 0.1 %" if 0 < count < total / 1000 else f"{100 * count / total:.1f} %"
