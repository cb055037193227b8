"""Tables as text. The first column is aligned to the left, and the others to the right."""

from collections.abc import Iterable, Sequence

from rich.cells import cell_len

from uwbtrack.console import printable

Rows = Iterable[Sequence[str]]


def plain(rows: Rows) -> list[str]:
    """A header and its rows as lines for a terminal. Rows may be short."""
    return ["  ".join(row).rstrip() for row in _padded(rows, narrowest=0)]


def markdown(lines: Rows) -> str:
    """A header and its rows as a Markdown table that also reads well as it is. Rows may be short."""
    header, *body = _padded(([cell.replace("|", r"\|") for cell in row] for row in lines), narrowest=3)
    first, *others = map(cell_len, header)
    rule = ["-" * first, *("-" * (width - 1) + ":" for width in others)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *body))


def _padded(rows: Rows, narrowest: int) -> list[list[str]]:
    cells = [[printable(cell).replace("\n", r"\n") for cell in row] for row in rows]
    cells = [row + [""] * (len(cells[0]) - len(row)) for row in cells]
    widths = [max(narrowest, *map(cell_len, column)) for column in zip(*cells, strict=True)]
    for row in cells:
        for k, width in enumerate(widths):
            gap = " " * (width - cell_len(row[k]))
            row[k] = gap + row[k] if k else row[k] + gap
    return cells
