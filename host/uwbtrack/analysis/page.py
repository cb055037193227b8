"""The report as one HTML page. It is built as a tree, so text from a log can never become markup."""

import base64
import math
from collections.abc import Callable
from functools import partial
from importlib.resources import files
from pathlib import PurePath
from xml.etree.ElementTree import Element, SubElement, tostring

from matplotlib.figure import Figure

from uwbtrack.analysis import charts, tables
from uwbtrack.analysis.drawing import svg
from uwbtrack.analysis.summary import LogSummary
from uwbtrack.analysis.tables import Table, printable
from uwbtrack.analysis.track import TrackSummary
from uwbtrack.analysis.verdict import Grade, Verdict
from uwbtrack.analysis.waterfall import Column, caption, waterfall

TAGS_DRAWN = 4
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


def report_html(summary: LogSummary) -> str:
    """The page for a log of one tag."""
    return report_page([Verdict(summary)])


def report_page(verdicts: list[Verdict]) -> str:
    """A page that needs no other file, no script and no network."""
    sources = verdicts[0].summary.sources
    page, title = Element("html", lang="en"), ", ".join(PurePath(source).name for source in sources)
    head = _add(page, "head")
    SubElement(head, "meta", charset="utf-8")
    SubElement(head, "meta", name="viewport", content="width=device-width, initial-scale=1")
    SubElement(head, "meta", {"http-equiv": "Content-Security-Policy", "content": _POLICY})
    _add(head, "title", f"{title} - uwbtrack")
    _add(head, "style").text = files(__package__).joinpath("page.css").read_text(encoding="utf-8")

    body = _add(page, "body")
    header = _add(body, "header")
    _add(header, "p", "uwbtrack analyze", "note")
    _add(header, "h1", title)
    for index, verdict in enumerate(verdicts):
        _tag(body, header, verdict, index, several=len(verdicts) > 1)
    return f"<!DOCTYPE html>\n{tostring(page, encoding='unicode', method='html')}\n"


def _tag(body: Element, header: Element, verdict: Verdict, index: int, several: bool) -> None:
    summary, columns = verdict.summary, verdict.columns
    whose = f", {tables.tag_name(summary)}" * several
    extent = tables.headline(summary)
    _add(header, "p", f"{tables.tag_name(summary)}: {extent}. {verdict.headline}" if several else extent)
    links = _add(header, "nav")

    def section(name: str) -> Element:
        key = name.lower() + f"-{index + 1}" * several
        _add(links, "a", name).set("href", f"#{key}")
        element = SubElement(body, "section", id=key)
        _add(element, "h2", name + whose)
        return element

    _diagnosis(diagnosis := section("Diagnosis"), verdict)
    if not index and (problems := [str(problem) for problem in tables.problems(summary)]):
        _add(diagnosis, "h3", f"Skipped, failed and assumed{', for all tags' * several}")
        _list(diagnosis, problems)
    if index >= TAGS_DRAWN:
        _table(diagnosis, tables.anchor_table(summary, failures=False))
        _add(diagnosis, "p", f"Only the first {TAGS_DRAWN} tags are drawn; pick this one with --tag.", "note")
        return
    if summary.track:
        _track(section("Track"), summary, summary.track, columns)
    _table(anchors := section("Anchors"), tables.anchor_table(summary, failures=not several))
    _anchors(anchors, summary)
    if any(columns.values()):
        _cirs(section("CIRs"), summary, columns)


def _diagnosis(parent: Element, verdict: Verdict) -> None:
    for fault, places in verdict.diagnoses.items():
        card = _add(parent, "div", style="card fault")
        _add(card, "h3", fault.name[0].upper() + fault.name[1:])
        _add(card, "p", f"{fault.symptom} {fault.remedy}")
        _list(card, places)
    for title, messages in verdict.groups:
        card = _add(parent, "div", style="card fault")
        _add(card, "h3", title)
        for message in messages:
            _add(card, "p", message)
    if verdict.grade is not Grade.FAULT or verdict.remarks:
        card = _add(parent, "div", style="card " + ("" if verdict.grade is Grade.FAULT else verdict.grade))
        if verdict.grade is not Grade.FAULT:
            _add(card, "h3", verdict.headline)
        for label, sentences in verdict.remarks:
            _add(card, "p", f"{label}:", "note")
            _list(card, sentences)


def _anchors(parent: Element, summary: LogSummary) -> None:
    thinned = any(anchor.interval_series.width > 1 for anchor in summary.anchors)
    extremes = " Of each short stretch, the lowest and the highest are drawn." * thinned
    if any(anchor.ranges for anchor in summary.anchors):
        text = f"As the chip reports it, with no offset taken off.{extremes}"
        _figure(parent, "Range against time", text, partial(charts.ranges, summary=summary))
    if any(anchor.interval_series for anchor in summary.anchors):
        gaps = any(anchor.gaps(summary.start, summary.end)[0] for anchor in summary.anchors)
        text = f"{'Gaps are shaded red' if gaps else 'There is no gap'}.{extremes}"
        _figure(parent, "Time between records", text, partial(charts.timing, summary=summary))


def _track(
    parent: Element, summary: LogSummary, track: TrackSummary, columns: dict[str, list[Column]]
) -> None:
    facts = _add(parent, "dl")
    for name, value in tables.track_facts(track):
        _add(facts, "dt", name)
        _add(facts, "dd", value)
    if not track.fixes.count:
        return
    sample = f"One fix in {track.fixes.stride:,} is drawn. " * (track.fixes.stride > 1)
    text = f"{sample}Triangles are anchors. Each ellipse should hold the tag 95 % of the time."
    _figure(parent, "Floor plan", text, partial(charts.floor_plan, track=track))
    if track.heights:
        text = "The tag's height, within two standard deviations."
        _figure(parent, "Height", text, partial(charts.height, summary=summary, track=track))
    if track.errors:
        text = "The distance from each fix to the truth, beside what the tracker expects of itself."
        _figure(parent, "Error", text, partial(charts.errors, summary=summary, track=track))
    text = "The probability that each anchor's direct path is clear (blank: blocked), and the track's status."
    _figure(parent, "Line of sight", text, partial(charts.line_of_sight, summary=summary, track=track))
    ours = any(math.isfinite(c.ours - c.expected) for sampled in columns.values() for c in sampled)
    if ours or any(anchor.residuals for anchor in summary.anchors):
        text = (
            "Measured distance less the track's. A blocked link lies above zero for a while; "
            "a shift that all anchors share is a range offset that the tracker has learnt."
        )
        _figure(parent, "Residuals", text, partial(charts.residuals, summary=summary, columns=columns))
    _add(parent, "h3", "Links")
    _table(parent, tables.link_table(summary, track))


def _cirs(parent: Element, summary: LogSummary, columns: dict[str, list[Column]]) -> None:
    _add(
        parent,
        "p",
        "Each column is one channel impulse response, darker where it is stronger; the middle one is "
        "drawn again on the right. Our first path is found in each CIR alone, "
        f"with the {summary.radio.name} pulse.",
    )
    for anchor in summary.anchors:
        if sampled := columns[anchor.name]:
            draw = partial(waterfall, summary=summary, columns=sampled)
            _figure(parent, f"Anchor {anchor.name}", caption(anchor, sampled), draw)


def _add(parent: Element, tag: str, text: str = "", style: str = "") -> Element:
    element = SubElement(parent, tag, {"class": style} if style else {})
    element.text, element.tail = printable(text), "\n"
    return element


def _list(parent: Element, items: list[str]) -> None:
    element = _add(parent, "ul")
    for item in items:
        _add(element, "li", item)


def _table(parent: Element, table: Table) -> None:
    element = _add(_add(parent, "div", style="wide"), "table")
    for tag, cells in (("th", table.header), *(("td", row) for row in table.rows)):
        row = _add(element, "tr")
        for cell in cells:
            _add(row, tag, cell)
    _add(parent, "p", table.note, "note")


def _figure(parent: Element, title: str, text: str, draw: Callable[[Figure], None]) -> None:
    figure = _add(parent, "figure")
    _add(figure, "h3", title)
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg(draw)).decode()}"
    SubElement(figure, "img", alt=printable(title), src=source)
    _add(figure, "figcaption", text, "note")
