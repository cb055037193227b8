"""What the CIR dumps share: taps between two marks, on one line or many, with no range."""

import re
from collections import Counter
from collections.abc import Iterator
from typing import Any, ClassVar

from numpy.typing import NDArray

from uwbtrack.reading.parser import DUMP_CUT_SHORT, OTHER_TEXT, Log, TextParser, chip_record
from uwbtrack.reading.problems import BadRecord
from uwbtrack.record import Record
from uwbtrack.text.lines import MAX_LINE


class UsualLength:
    """Tells a short dump by the length of most before it."""

    def __init__(self) -> None:
        self._counts: Counter[int] = Counter()

    def check(self, length: int) -> None:
        """Raise BadRecord if `length` is less than usual."""
        self._counts[length] += 1
        usual = max(self._counts, key=lambda seen: (self._counts[seen], seen))
        if length < usual:
            raise BadRecord(DUMP_CUT_SHORT, f"{length} of {usual} taps")


class Dump(TextParser):
    """A subclass gives `marks`, whose group `open` matches a beginning, and reads what lies between."""

    marks: ClassVar[re.Pattern[str]]

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._usual = UsualLength()
        self._opening: re.Match[str] | None = None
        self._opening_line = 0
        self._t = 0.0
        self._body: list[str] = []
        self._size = 0

    def taps(self, opening: re.Match[str], body: str) -> NDArray[Any] | None:
        """The taps in `body`; None for a dump that is passed over."""
        raise NotImplementedError

    def time(self, opening: re.Match[str]) -> float:
        """The time of the dump that begins with `opening`. Asked once for each, whole or not."""
        return self.log.next_time(self.log.anchor())

    def recognises(self, line: str) -> bool:
        return any(mark["open"] for mark in self.marks.finditer(line))

    def parse(self, line: str) -> Iterator[Record]:
        position = 0
        if not (self._opening or self.marks.search(line)):
            self.log.note(OTHER_TEXT)
        for mark in self.marks.finditer(line):
            self._collect(line[position : mark.start()])
            position = mark.end()
            if mark["open"]:
                self.finish()
                self._opening, self._opening_line, self._t = mark, self.log.line, self.time(mark)
            else:
                yield from self.close()
        self._collect(line[position:])

    def close(self) -> Iterator[Record]:
        """The closing mark has come."""
        opening, body = self._opening, " ".join(self._body)
        self._opening, self._body, self._size = None, [], 0
        if not opening:
            self.log.skip(DUMP_CUT_SHORT, "its beginning is missing")
            return
        try:
            if (taps := self.taps(opening, body)) is None:
                return
            self._usual.check(len(taps))
        except BadRecord as bad:
            self.log.skip(bad.reason, bad.detail, self._opening_line)
        else:
            yield chip_record(self._t, self.log.anchor(), None, taps)

    def finish(self) -> tuple[()]:
        opening, self._opening, self._body, self._size = self._opening, None, [], 0
        if opening:
            self.log.skip(DUMP_CUT_SHORT, "its end is missing", self._opening_line)
        return ()

    def _collect(self, text: str) -> None:
        if self._opening and text.strip():
            self._body.append(text)
            self._size += len(text)
            if self._size > MAX_LINE:
                self.finish()
