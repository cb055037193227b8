"""What a format's module implements, and the log that it reads from."""

from collections.abc import Iterable, Mapping
from pathlib import PurePath
from typing import Any, ClassVar

from numpy.typing import NDArray

from uwbcore.layout import MAX_ANCHORS
from uwbtrack.reading.options import ReadOptions
from uwbtrack.reading.places import Places
from uwbtrack.reading.problems import Problems, Severity
from uwbtrack.record import Record
from uwbtrack.site.radio import CHIP_TAP

DUMP_CUT_SHORT = "dump cut short"
ROUND_CUT_SHORT = "a round is cut short or garbled"
OTHER_TEXT = "text that is no part of a record"


class Log:
    """One log as its parser sees it: where the reading stands, and whom to tell of faults.

    Attributes:
        line: The number of the current line; 0 in a binary log.
        ended: Whether that line had its line end.
        stamp: The time in seconds of the latest timestamp prefix, or else of the bytes' arrival, if known.
        unitless_times: Whether its times are numbers whose unit the log does not state.
        places: Takes the positions that it names.
    """

    def __init__(self, name: str, options: ReadOptions, problems: Problems) -> None:
        self.name, self.options, self.problems = name, options, problems
        self.line = 0
        self.ended = True
        self.stamp: float | None = None
        self.unitless_times = False
        self.places = Places()
        self._said: set[str] = set()
        self._rounds: dict[str | None, tuple[int, set[str]]] = {}  # each tag's round, and its anchors

    def skip(self, reason: str, detail: str = "", line: int | None = None) -> None:
        """Count a bad record. Raising BadRecord from a parser does the same, and leaves the line."""
        self.problems.add(self.name, reason, detail, line=self.line if line is None else line)

    def failed(self, reason: str, anchor: str | None = None) -> None:
        """Count a reception or a range that the radio itself reports as failed."""
        self.problems.add(self.name, reason, line=self.line, anchor=anchor, severity=Severity.FAILED)

    def note(self, reason: str) -> None:
        """Count something that is left unused, though not wrong."""
        self.problems.add(self.name, reason, line=self.line, severity=Severity.NOTE)

    def time(self, round_number: int, usual_interval: float = 0.1) -> float:
        """The time of a round that has no clock: by `--interval`, else its stamp, else `usual_interval`."""
        if self.options.interval is None and self.stamp is not None:
            return self.stamp
        if self.options.interval is None:
            self._say_once(
                f"it holds no times; rounds are taken as {usual_interval:g} s apart (see --interval)"
            )
        return round(round_number * (self.options.interval or usual_interval), 9)

    def next_time(self, anchor: str, tag: str | None = None) -> float:
        """As `time`, where rounds are not marked: a new one begins when an anchor is heard again."""
        number, heard = self._rounds.get(tag) or (0, set())
        if anchor in heard or len(heard) > MAX_ANCHORS:
            number, heard = number + 1, set()
        heard.add(anchor)
        self._rounds[tag] = number, heard
        return self.time(number)

    def anchor(self) -> str:
        """The id for a record that has none: by `--anchor`, else the file's name."""
        if self.options.anchors:
            return self.options.anchors[0]
        stem = PurePath(self.name.removesuffix(".gz")).stem[-32:]
        self._say_once(f"it names no anchor; {stem!r} is used (see --anchor)")
        return stem

    def _say_once(self, message: str) -> None:
        if message not in self._said:
            self._said.add(message)
            self.problems.add(self.name, message, severity=Severity.NOTE)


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
