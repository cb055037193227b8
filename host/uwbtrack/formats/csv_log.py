"""A user's own CSV of ranges, CIRs or both."""

import re
from collections.abc import Iterator
from contextlib import suppress

from uwbtrack.errors import InputError
from uwbtrack.formats.csv_columns import (
    HALF_OF_THE_TAPS,
    Columns,
    NoSuchColumn,
    by_number,
    check_fields,
    may_be_header,
)
from uwbtrack.formats.csv_rows import NUMERIC, Rows
from uwbtrack.formats.csv_titles import understand
from uwbtrack.reading.parser import POSITIONS_ONLY, Log, TextParser
from uwbtrack.reading.problems import BadRecord
from uwbtrack.reading.table import Table
from uwbtrack.record import Record
from uwbtrack.text.lines import MAX_LINE, excerpt

_MAX_TITLE_LINES = 100
_LONGEST_HEADER = 4000  # characters, of a table of positions
_POSITION = re.compile(
    r"(?:\w{0,60}(?:pos|position|loc|location|coord|coordinates?|tag|est|uwb|field)_?|p_?)?([xy])(?:_[cm]?m|_?pos)?"
)
_OPEN_LIST = re.compile(r'"(?:array\()?\[')
_ONE_COLUMN = re.compile(r"(?i)(?:range|distance|dist)(?:[_ ]?[(\[]?[cm]?m[)\]]?)?")


class Csv(TextParser):
    title = "CSV"
    tabular = True

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._mapping = log.options.columns
        check_fields(self._mapping)
        self._rows: Rows | None = None
        self._suspect: Rows | None = None
        self._hinted = False
        self._proven = False
        self._positions = False
        self._rangeless: str | None = None
        self._open: list[str] = []  # the lines of a row whose last cell has not ended
        self._open_size = self._open_line = 0
        self._title_lines = self._tried = 0
        self._nearest = (0, "it is empty")

    def recognises(self, line: str) -> bool:
        """A banner such as `range test, id 7` reads as a header, so a row must follow that fits it."""
        if self._suspect and (self._suspect.fits(line) or _OPEN_LIST.search(line)):
            return True
        if "{" not in line and may_be_header(line):
            try:
                rows = self._header(line)
            except InputError:
                self._hinted = True  # `parse` will say what is wrong with it
            else:
                if rows and rows.table.delimiter == " " and any(map(_is_number, rows.table.titles)):
                    pass  # a sentence, as in `Anchor 1 distance 6.13 m`
                elif rows and rows.columns.values.keys() & {"t", "anchor"}:
                    self._suspect, self._hinted = rows, True
                elif rows and rows.table.delimiter != " " and not any(map(_is_number, rows.table.titles)):
                    self._suspect = rows
        self._positions = self._positions or _holds_positions(line)
        if self._tried < _MAX_TITLE_LINES and not self._rangeless:
            self._tried += 1
            self._rangeless = line if _names_a_time(line) else None
        return False

    def diagnosis(self) -> str | None:
        if self._positions:
            return f"{POSITIONS_ONLY}. If a column does hold a range, name it with --columns"
        if self._nearest[1].startswith(HALF_OF_THE_TAPS):
            return f"{self._nearest[1]}; name them with --columns re=TITLE,im=TITLE"
        if self._rangeless:
            header = excerpt(self._rangeless, 80)
            return (
                f"no column of {header} is known to hold a range; name it with --columns range=TITLE, "
                "or range:ID=TITLE for each anchor"
            )
        return None

    def is_last_resort(self) -> bool:
        return self._hinted

    def parse(self, line: str) -> Iterator[Record]:
        """NumPy wraps an array that it prints, so a quoted list may run on in indented lines."""
        if self._open and line[0] == " " and self._open_size < MAX_LINE:
            self._open.append(line)
            self._open_size += len(line)
            if '"' not in line:
                return
            line, self._open = "".join(self._open), []
        self._give_up_open_row()
        if self._rows and line.count('"') % 2 and _OPEN_LIST.match(line, line.rfind('"')):
            self._open, self._open_size, self._open_line = [line], len(line), self.log.line
        else:
            yield from self._parse_row(line)

    def _give_up_open_row(self) -> None:
        if self._open:
            self._open = []
            self.log.skip("a list of taps lacks its end", line=self._open_line)

    def _parse_row(self, line: str) -> Iterator[Record]:
        if (
            not self._proven
            and self._rows
            and self._rows.named
            and (table := self._rows.table.with_units(line))
        ):
            with suppress(NoSuchColumn, BadRecord):  # the line is then a bad row
                self._rows = Rows(self.log, table, Columns(table, self._mapping), named=True)
                return
        # Until a row has been read, what looked like the header may have been a title.
        if not self._proven and (rows := self._header(line)):
            self._rows = rows
            if rows.named:
                return
        if self._rows is None:
            self._title_lines += 1
            if self._title_lines > _MAX_TITLE_LINES:
                self.finish()
            return
        for record in self._rows.read(line):
            if not self._proven:
                self._rows.announce()
            self._proven = True
            yield record

    def finish(self) -> tuple[()]:
        self._give_up_open_row()
        if self._rows is None:
            raise InputError(f"{self.log.name}: {self._nearest[1]}; name the columns with --columns")
        return ()

    def _header(self, line: str) -> Rows | None:
        """The reader of the rows below `line`, or of `line` too if it is a row and columns go by number."""
        tables = sorted(Table.candidates(line), key=lambda table: table.delimiter == " ")
        if _ONE_COLUMN.fullmatch(line.strip()):
            tables = [Table([line.strip()], ";")]
        for table in tables:
            try:
                columns = Columns(table, self._mapping)
            except NoSuchColumn as missing:
                if len(table.names) > self._nearest[0] and table.delimiter != " ":
                    self._nearest = (len(table.names), f"{missing} in {excerpt(line, 80)}")
                continue
            except BadRecord as bad:
                if table.delimiter == " ":  # more likely a title that says a word twice
                    self._nearest = (len(table.names), f"{bad} in {excerpt(line, 80)}")
                    continue
                raise InputError(f"{self.log.name}, line {self.log.line}: {bad}") from None
            if not by_number(self._mapping):
                return Rows(self.log, table, columns, named=True)
            if self._rows is None or self._rows.named:
                cell = table.titles[columns.measured[0].index]
                if cell and not NUMERIC.match(cell):
                    return Rows(self.log, table, columns, named=True)
                if self._rows is None or self._rows.table.delimiter != table.delimiter:
                    table = Table([f"column {n}" for n in range(1, len(table.names) + 1)], table.delimiter)
                    return Rows(self.log, table, Columns(table, self._mapping), named=False)
            break
        return None


def _is_number(title: str) -> bool:
    return re.fullmatch(r"-?\d+[.,]\d+", title) is not None


def _names_a_time(line: str) -> bool:
    tables = Table.candidates(line) if len(line) <= _LONGEST_HEADER and "{" not in line else ()
    return any(
        any(title.field == "t" for name in table.titles if (title := understand(name)))
        for table in tables
        if table.delimiter != " " and not any(map(NUMERIC.match, table.titles))
    )


def _holds_positions(line: str) -> bool:
    """Whether `line` is a header with an x and a y, such as `Time,X,Y` or `field.pose.position.x,...`."""
    if "x" not in line.lower() or len(line) > _LONGEST_HEADER:
        return False
    return any(
        table.delimiter != " " or len(table.names) <= 4
        for table in Table.candidates(line)
        if {found[1] for name in table.names if (found := _POSITION.fullmatch(name))} == {"x", "y"}
    )
