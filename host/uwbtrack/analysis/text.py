"""The summary for a terminal."""

import textwrap
from collections.abc import Iterator

from uwbtrack.analysis import tables
from uwbtrack.analysis.summary import LogSummary
from uwbtrack.analysis.tables import Table, printable
from uwbtrack.analysis.verdict import Verdict
from uwbtrack.table import plain

WIDTH = 100


def summary_text(summary: LogSummary) -> str:
    """The text for a log of one tag."""
    return report_text([Verdict(summary)])


def report_text(verdicts: list[Verdict]) -> str:
    """The text for each tag in turn."""
    return "\n".join(
        "".join(f"{printable(line)}\n" for line in _lines(verdict, verdict is verdicts[0], len(verdicts) > 1))
        for verdict in verdicts
    )


def table_lines(table: Table) -> list[str]:
    """The table in aligned columns, without its note."""
    return plain([table.header, *table.rows])


def _lines(verdict: Verdict, first: bool, several: bool) -> Iterator[str]:
    summary = verdict.summary
    subject = [*summary.sources, tables.tag_name(summary)] if several else summary.sources
    yield f"{', '.join(subject)}: {tables.headline(summary)}"
    yield ""
    yield from table_lines(tables.anchor_table(summary, failures=not several))
    if track := summary.track:
        yield ""
        yield from (f"{name:<17} {value}" for name, value in tables.track_facts(track))
        if track.fixes.count:
            yield ""
            yield from table_lines(tables.link_table(summary, track))
    if first and (problems := tables.problems(summary)):
        yield ""
        yield f"Skipped, failed and assumed{', for all tags' * several}:"
        yield from (f"  {problem}" for problem in problems)
    yield ""
    yield verdict.headline
    for fault, places in verdict.diagnoses.items():
        yield from _block(f"Fault: {fault.name}", [*places, f"{fault.symptom} {fault.remedy}"])
    for title, messages in verdict.groups:
        yield from _block(title, messages)
    for label, sentences in verdict.remarks:
        yield from _block(f"{label}:", sentences)


def _block(title: str, paragraphs: list[str]) -> Iterator[str]:
    yield title
    for paragraph in paragraphs:
        yield from textwrap.wrap(
            printable(paragraph),
            WIDTH,
            initial_indent="  - ",
            subsequent_indent="    ",
            break_on_hyphens=False,
        )
