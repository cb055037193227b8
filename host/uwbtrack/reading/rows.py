"""The parser of every format that is a row of a table: a pattern and a unit."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import ClassVar

from uwbtrack.reading.beside import labels_after
from uwbtrack.reading.clocks import BoardClock, difference
from uwbtrack.reading.labels import split_tag
from uwbtrack.reading.parser import NO_RANGE, OTHER_TEXT, ROUND_CUT_SHORT, Log, TextParser
from uwbtrack.reading.problems import BadRecord
from uwbtrack.record import Record
from uwbtrack.text.lines import excerpt

_MAX_SLOTS = 4096  # that are remembered, over all tags


@dataclass(frozen=True)
class Row:
    """How a board prints ranges.

    Attributes:
        title: For messages.
        pattern: Found once or more in a line. Its groups are `range` with `anchor`, or else `ranges`, a
            list with a slot for each anchor from 0 on. Optional are `tag`; `ms`, the board's clock; `check`,
            which repeats the range; `more`, further fields, which are listed as unused; and for a list
            `mask`, with a bit for each good slot, and `anchors`, their ids.
        unit: Of the ranges: m, cm or mm.
        sign: Begins each range or list. Where `pattern` does not follow, the line is damaged.
        base: 16 where the ranges and the clock are hex. A mask always is.
        round_sign: Marks a line as a whole round, which may be empty.
        passed: A pattern for lines that look like ranges and are none, and why they are not read.
        step: The milliseconds between two readings of the clock.
    """

    title: str
    pattern: str
    unit: str
    sign: str
    base: int = 10
    round_sign: str | None = None
    passed: tuple[str, str] | None = None
    step: Callable[[int, int], int] = difference

    def parser(self) -> type["RowParser"]:
        """The entry for the table of formats."""
        return type("RowParser", (RowParser,), {"title": self.title, "row": self})


class RowParser(TextParser):
    row: ClassVar[Row]

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._pattern, self._sign = re.compile(self.row.pattern), re.compile(self.row.sign)
        self._clock = BoardClock(log, self.row.step)
        self._groups: set[str] = set()  # that have been matched
        self._answered: dict[tuple[str | None, int], str] = {}  # the anchor that a tag's slot last had
        self._has_masks = False

    def recognises(self, line: str) -> bool:
        return bool(self._pattern.search(line) or self._why_passed(line))

    def parse(self, line: str) -> Iterator[Record]:
        row, log, matches = self.row, self.log, list(self._pattern.finditer(line))
        is_round = row.round_sign is not None and re.search(row.round_sign, line) is not None
        signs = len(self._sign.findall(line))
        if not (matches or is_round or signs):
            reason = self._why_passed(line)
            log.note(reason or OTHER_TEXT)
            log.why_empty = reason or log.why_empty
            return
        rest = self._pattern.sub("\n", line)
        tag, rest = split_tag(re.sub(row.round_sign, "\n", rest) if row.round_sign else rest)
        if matches and signs <= len(matches):
            log.leave_fields(rest)
            before, _, after = rest.partition("\n")
            log.leave_before(before)
            log.beside |= labels_after(" ".join([after, matches[0].groupdict().get("more") or ""]))
        number = log.next_round("", tag) if is_round else None
        for found in matches:
            fields = {name: text for name, text in found.groupdict().items() if text is not None}
            if self._groups - fields.keys():
                raise BadRecord(ROUND_CUT_SHORT, f"the line ends {excerpt(line[-24:])}")
            self._groups |= fields.keys()
            yield from self._records(fields, fields.get("tag", tag), number)
        if signs > len(matches):
            raise BadRecord(ROUND_CUT_SHORT, f"the line ends {excerpt(line[-24:])}")

    def _why_passed(self, line: str) -> str | None:
        return self.row.passed[1] if self.row.passed and re.search(self.row.passed[0], line) else None

    def _records(self, fields: dict[str, str], tag: str | None, number: int | None) -> Iterator[Record]:
        log = self.log
        if number is None:
            number = log.next_round(fields.get("anchor", ""), tag)
        t = (
            self._clock.time(int(fields["ms"], self.row.base), number, tag)
            if "ms" in fields
            else log.time(number)
        )
        log.leave_fields(fields.get("more", ""))
        if "ranges" in fields:
            ranges = list(self._slots(fields, tag))
        else:
            ranges = [(fields["anchor"].strip(), self._number(fields["range"]))]
            if fields.get("check", fields["range"]) != fields["range"]:
                log.note("a range differs from its check value; the range is used")
        for anchor, value in ranges:
            if (metres := log.metres(value, self.row.unit, anchor)) is not None:
                yield Record(t, anchor, metres, tag=tag)

    def _slots(self, fields: dict[str, str], tag: str | None) -> Iterator[tuple[str, float]]:
        """A slot that has never answered has no anchor, and is no failure."""
        values = [self._number(word) for word in fields["ranges"].replace(",", " ").split()]
        anchors = fields["anchors"].replace(",", " ").split() if "anchors" in fields else None
        if anchors is not None and len(anchors) != len(values):
            raise BadRecord(ROUND_CUT_SHORT, f"{len(values)} ranges for {len(anchors)} anchors")
        mask = int(fields["mask"], 16) if "mask" in fields else -1
        self._has_masks |= mask != 0
        if not self._has_masks and any(value not in NO_RANGE for value in values):
            self.log.say_once("its mask is 0 beside ranges, as some firmware prints it; the ranges are used")
        for slot, value in enumerate(values):
            anchor = anchors[slot] if anchors else str(slot)
            if value in NO_RANGE:
                if (tag, slot) in self._answered:
                    yield self._answered[tag, slot], value
            elif anchor == "-1" or (self._has_masks and not mask >> slot & 1):
                self.log.failed(
                    "no range: the board marks it as not valid", None if anchor == "-1" else anchor
                )
            else:
                if len(self._answered) < _MAX_SLOTS:
                    self._answered[tag, slot] = anchor
                yield anchor, value

    def _number(self, word: str) -> float:
        if self.row.base == 10:
            return float(word)
        value = int(word, self.row.base)
        return value - 2**32 if value >= 2**31 else value
