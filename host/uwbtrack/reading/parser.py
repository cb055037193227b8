"""What a format's module implements, and the log that it reads from."""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import islice
from pathlib import PurePath
from typing import Any, ClassVar

from numpy.typing import NDArray

from uwbcore.layout import MAX_ANCHORS
from uwbtrack.reading.beside import Spot, labels_after, labels_before, words
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.places import Places
from uwbtrack.reading.problems import Problems, Severity
from uwbtrack.reading.table import LENGTH_UNITS, TIME_UNITS
from uwbtrack.reading.times import unix_unit
from uwbtrack.record import Record
from uwbtrack.site.radio import CHIP_TAP
from uwbtrack.text.lines import excerpt

DUMP_CUT_SHORT = "dump cut short"
ROUND_CUT_SHORT = "a round is cut short or garbled"
OTHER_TEXT = "text that is no part of a record"
POSITIONS_ONLY = (
    "it holds positions, not ranges. As CSV with t, x and y, they can serve as a truth file (--truth), "
    "but not as a log: save the distance from the tag to each anchor"
)
USUAL_INTERVAL = 0.1  # s
NO_RANGE = (0, -1, 0xFFFF, 0xFFFFFFFF)  # what boards and loggers print for a ranging that failed

_MAX_LISTED = 24
_FIELD = re.compile(r"""([A-Za-z]\w{0,23}(?: [A-Za-z]\w{0,23})?)["']? ?[:=]""")
_NUMBER_FIRST = re.compile(r"\[? *\d[\d.]*(?![\w.])")
_LONGEST = 400  # characters that are searched


class Log:
    """One log as its parser sees it: where the reading stands, and whom to tell of faults.

    Attributes:
        line: The number of the current line; 0 in a binary log.
        ended: Whether that line had its line end.
        stamp: The time in seconds of the latest timestamp prefix, or else of the bytes' arrival, if known.
        unitless_times: Whether its times are numbers whose unit the log does not state.
        guessed_unit: The unit of Unix time that their size showed, if it did.
        places: Takes the positions that it names.
        whole_line: The current line with its prefix.
        beside: The unused words or cells of the current line that may be ids.
        why_empty: What to say if it turns out to hold no record.
    """

    def __init__(self, name: str, options: ReadOptions, problems: Problems) -> None:
        self.name, self.options, self.problems = name, options, problems
        self.line = 0
        self.ended = True
        self.stamp: float | None = None
        self.unitless_times = False
        self.guessed_unit: str | None = None
        self.places = Places()
        self.whole_line = ""
        self.beside: dict[Spot, str] = {}
        self.why_empty = ""
        self._first_words: list[str] | None = None
        self._unused: dict[str, None] = {}
        self._said: set[str] = set()
        self._rounds: dict[str | None, tuple[int, set[str]]] = {}  # each tag's round, and its anchors

    def skip(self, reason: str, detail: str = "", line: int | None = None) -> None:
        """Count a bad record. Raising BadRecord from a parser does the same, and leaves the line."""
        self.problems.add(self.name, reason, detail, line=self.line if line is None else line)

    def failed(self, reason: str, anchor: str | None = None) -> None:
        """Count a reception or a range that the radio itself reports as failed."""
        if anchor is not None and self.options.anchors:
            anchor = self.options.anchors[0]
        self.problems.add(self.name, reason, line=self.line, anchor=anchor, severity=Severity.FAILED)

    def note(self, reason: str) -> None:
        """Count something that is left unused, though not wrong."""
        self.problems.add(self.name, reason, line=self.line, severity=Severity.NOTE)

    def say_once(self, message: str) -> None:
        """Note something that holds for the whole log."""
        if message not in self._said:
            self._said.add(message)
            self.problems.add(self.name, message, severity=Severity.NOTE)

    def leave_fields(self, text: str) -> None:
        """Remember the names in `text` that a colon or an equals sign follows, for `list_unused`."""
        self.leave_unused(_FIELD.findall(text[:_LONGEST]))

    def leave_unused(self, fields: Iterable[str]) -> None:
        """Remember the names of fields that are not read, for `list_unused`."""
        for name in fields:
            if len(self._unused) <= _MAX_LISTED:
                self._unused[name] = None

    def leave_before(self, text: str) -> None:
        """`text` stands before a range, and is not read. That is worth a word once it varies."""
        found = words(text)
        if self._first_words is None:
            self._first_words = found
        if found:
            self.beside |= labels_before(text)
        if found != self._first_words:
            may_be_time = _NUMBER_FIRST.match(text) and not (self.is_timed or self.options.time_unit)
            self._say_first(
                "the text before each range is not used",
                (" if it is the time, give --time-unit, and" if may_be_time else "")
                + " if it holds an id, see --pattern",
            )

    def leave_after(self, text: str) -> None:
        """`text` follows a range, and is not read. Its named fields are listed, and other numbers noted."""
        if not text.strip():
            return
        self.leave_fields(text)
        self.beside |= labels_after(text)
        if re.search(r"\d", _FIELD.split(text[:_LONGEST], maxsplit=1)[0]):
            self._say_first(
                "the numbers after a range are not used", " if they are ranges, ids or times, see --pattern"
            )

    def _say_first(self, fact: str, advice: str) -> None:
        if fact not in self._said:
            self._said.add(fact)
            self.say_once(f"{fact};{advice}")

    def list_unused(self) -> None:
        """The log has ended: name the fields that were not read."""
        if self._unused:
            self.say_once(f"fields that are not used: {listing(map(excerpt, self._unused))}")

    def metres(self, value: float, unit: str, anchor: str) -> float | None:
        """A range as the log prints it, in metres. None for a mark of no range, which counts as failed."""
        if value in NO_RANGE or (value, unit) == (655.35, "m"):  # 65535 cm
            self.failed(
                f"no range: exactly {value + 0:.10g} marks a failed ranging, and is no distance", anchor
            )
            return None
        return value / LENGTH_UNITS[unit]

    def seconds(self, value: float) -> float:
        """A time whose unit the log does not state: by `--time-unit`, else by its size, else seconds."""
        self.unitless_times = True
        if (unit := self.options.time_unit) is None:
            unit = self.guessed_unit = unix_unit(value)
        return value / TIME_UNITS[unit or "s"]

    @property
    def is_timed(self) -> bool:
        """Whether `time` has more to go by than the usual interval."""
        return self.options.interval is not None or self.stamp is not None

    def time(self, round_number: int, usual_interval: float = USUAL_INTERVAL) -> float:
        """The time of a round that has no clock: by `--interval`, else its stamp, else `usual_interval`."""
        if self.options.interval is None and self.stamp is not None:
            return self.stamp
        if self.options.interval is None:
            self.say_once(
                f"it holds no times; rounds are taken as {usual_interval:g} s apart (see --interval)"
            )
        return round(round_number * (self.options.interval or usual_interval), 9)

    def next_round(self, anchor: str, tag: str | None = None) -> int:
        """The number of a tag's round, where none is marked: one begins when an anchor is heard again."""
        number, heard = self._rounds.get(tag) or (0, set())
        if anchor in heard or len(heard) > MAX_ANCHORS:
            number, heard = number + 1, set()
        heard.add(anchor)
        self._rounds[tag] = number, heard
        return number

    def next_time(self, anchor: str, tag: str | None = None) -> float:
        """The `time` of `next_round`."""
        return self.time(self.next_round(anchor, tag))

    def anchor(self) -> str:
        """The id for a record that has none: by `--anchor`, else the file's name."""
        if self.options.anchors:
            return self.options.anchors[0]
        self.say_once(f"it names no anchor; {self.stem!r} is used (see --anchor)")
        return self.stem

    @cached_property
    def stem(self) -> str:
        """The file's name as an id."""
        return PurePath(self.name.removesuffix(".gz")).stem[-32:]


def listing(names: Iterable[str]) -> str:
    """`names` for a message, as far as they are worth reading."""
    first = list(islice(names, _MAX_LISTED + 1))
    return ", ".join(first[:_MAX_LISTED]) + ", ..." * (len(first) > _MAX_LISTED)


class Parser:
    """The state of reading one log.

    Attributes:
        formats: The table that it was chosen from, with which a container decodes its content.
    """

    title: ClassVar[str]
    formats: "Formats"

    def __init__(self, log: Log) -> None:
        self.log = log

    def finish(self) -> Iterable[Record]:
        """The log has ended: the records that are still held."""
        return ()


class TextParser(Parser):
    """A format of lines. They arrive decoded, not blank, and free of timestamp prefixes and debris."""

    tabular: ClassVar[bool] = False  # a bare time at the start of a line is a cell, not a prefix

    def recognises(self, line: str) -> bool:
        """Whether `line` shows the log to be in this format. If so, `parse` gets all lines from the first."""
        raise NotImplementedError

    def is_last_resort(self) -> bool:
        """Whether the lines asked about hinted at this format. It is then taken if none is recognised."""
        return False

    def diagnosis(self) -> str | None:
        """What the lines asked about show the file to be, if no format takes it."""
        return None

    def parse(self, line: str) -> Iterable[Record]:
        """The records that `line` completes."""
        raise NotImplementedError


class BinaryParser(Parser):
    """A format of bytes."""

    def recognises(self, head: bytes) -> bool:
        """Whether a log that begins with `head` is in this format. Asked again as `head` grows."""
        raise NotImplementedError

    def feed(self, data: bytes) -> Iterable[Record]:
        """The records that `data` completes."""
        raise NotImplementedError


Formats = Mapping[str, type[TextParser] | type[BinaryParser]]


def chip_record(
    t: float, anchor: str, distance: float | None, taps: NDArray[Any], first_path: float | None = None
) -> Record:
    """A radio's CIR, placed so that its tap `first_path` lies at `distance`, if both are known."""
    start = None if distance is None or first_path is None else round(distance - first_path * CHIP_TAP, 6)
    return Record(t, anchor, distance, start, CHIP_TAP, taps)
