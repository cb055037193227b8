"""The summary for a terminal."""

import textwrap
from collections.abc import Iterator

from uwbtrack.analysis import tables
from uwbtrack.analysis.summary import LogSummary
from uwbtrack.analysis.tables import Table, printable

WIDTH = 100


def summary_text(summary: LogSummary) -> str:
    return "".join(f"{printable(line)}\n" for line in _lines(summary))


def table_lines(table: Table) -> list[str]:
    """The table in aligned columns, without its note."""
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    return ["  ".join([row[0].ljust(first), *map(str.rjust, row[1:], widths)]) for row in rows]


def _lines(summary: LogSummary) -> Iterator[str]:
    yield f"{', '.join(summary.sources)}: {tables.headline(summary)}"
    yield ""
    yield from table_lines(tables.anchor_table(summary))
    if track := summary.track:
        yield ""
        yield from (f"{name:<17} {value}" for name, value in tables.track_facts(track))
        if track.fixes.count:
            yield ""
            yield from table_lines(tables.link_table(summary, track))
    if problems := tables.problems(summary):
        yield ""
        yield "Skipped, failed and assumed:"
        yield from (f"  {problem}" for problem in problems)
    yield ""
    diagnoses = tables.diagnoses(summary)
    for fault, places in diagnoses.items():
        yield f"Fault: {fault.name}"
        for paragraph in (*places, f"{fault.symptom} {fault.remedy}"):
            yield from textwrap.wrap(printable(paragraph), WIDTH, initial_indent="  ", subsequent_indent="  ")
    if not diagnoses:
        yield tables.all_clear(summary)
