"""One log's bytes to records: finds the format, and feeds its parser."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from uwbtrack.errors import InputError
from uwbtrack.reading import controller_text
from uwbtrack.reading.beside import LOGGER
from uwbtrack.reading.parser import POSITIONS_ONLY, BinaryParser, Formats, Log, TextParser
from uwbtrack.reading.problems import BadRecord
from uwbtrack.reading.repeats import Repeats
from uwbtrack.reading.terminal import StampReader, clean, unescaped
from uwbtrack.reading.unknown import why_unknown
from uwbtrack.record import Record
from uwbtrack.text.lines import MAX_LINE, Line, LineSplitter, excerpt

MAX_PREAMBLE = 2_000_000  # bytes before the first line that shows the format

_BINARY_PROBE = 16_384
_LINE = re.compile(rb"[\r\n]*[^\r\n]*[\r\n]?")  # the last match is empty
_SAMPLE = 200  # lines from which an unknown format is judged
_ENOUGH = 20  # times that the formats are asked about one text


class _Text(NamedTuple):
    """A line without its debris and its prefix."""

    line: Line
    whole: str
    text: str
    stamp: float | None
    logger: str | None
    arrival: float | None


class Decoder:
    """An incremental decoder for any format: however the bytes are split, the records are the same.

    They are as the parser gives them; `read_records` goes on to check them.
    """

    def __init__(self, log: Log, formats: Formats) -> None:
        self._log = log
        self._names = list(formats)
        options = log.options
        wanted = options.format or ("pattern" if options.pattern else "csv" if options.columns else None)
        if wanted is not None and wanted not in formats:
            raise InputError(f"unknown format {wanted!r}; choose from {', '.join(formats)}")
        self._candidates = [kind(log) for name, kind in formats.items() if wanted in (None, name)]
        for candidate in self._candidates:
            candidate.formats = formats
        self._held: list[tuple[bytes, float | None]] = []
        self._held_size = 0
        self._head = b""
        self._sample: list[str] = []
        self._asked: Counter[str] = Counter()
        self._repeats = Repeats(self._drop)
        self._logger: str | None = None
        self._lines = LineSplitter()
        self._stamps = StampReader()
        self._arrival: float | None = None
        self._stamped = False  # the log's time is that of a prefix
        self._records_are_stamped = False
        self._stamp_runs_on = False
        self.parser: TextParser | BinaryParser | None = None
        if wanted:
            self._choose(self._candidates[0])

    def feed(self, data: bytes, arrival: float | None = None) -> Iterator[Record]:
        """The records that `data` completes. `arrival` is when it came, in seconds, if that is known."""
        return self._decode(data, arrival, final=False)

    def finish(self) -> Iterator[Record]:
        """The log has ended: the remaining records. InputError if its format never showed."""
        yield from self._decode(b"", None, final=True)
        if isinstance(self.parser, TextParser):
            for text in self._repeats.flush():
                yield from self._parse(self.parser, text)
        if self.parser:
            self._log.ended = False
            yield from self._guarded(self.parser.finish)
            self._log.list_unused()

    def _decode(self, data: bytes, arrival: float | None, final: bool) -> Iterator[Record]:
        self._held.append((data, arrival))
        if self.parser is None:
            # Line by line, so that the earliest sign of a format wins however the bytes are split.
            for piece in _LINE.finditer(data):
                self._detect(piece[0], final and not piece[0])
                if self.parser:
                    break
        if self.parser is None:
            return
        held, self._held = self._held, []
        for index, (data, arrival) in enumerate(held, 1):
            if arrival is not None:
                self._arrival = arrival
            if isinstance(self.parser, BinaryParser):
                if arrival is not None:
                    self._log.stamp = arrival
                yield from self._guarded(self.parser.feed, data)
            else:
                for line in self._lines.feed(data, final and index == len(held)):
                    yield from self._take(self.parser, line)

    def _take(self, parser: TextParser, line: Line) -> Iterator[Record]:
        if line.text is None:
            self._log.skip(f"a line is longer than {MAX_LINE:,} characters", line=line.number)
            return
        for whole in unescaped(clean(line.text)):
            stamp, rest = self._stamps.split(whole)
            text = _Text(line, whole, rest, stamp, self._stamps.logger, self._arrival)
            if stamp is not None or rest.strip():
                for certain in self._repeats.push(rest.strip(), text):
                    yield from self._parse(parser, certain)

    def _drop(self, text: _Text) -> None:
        self._log.line = text.line.number
        self._log.note("each line occurs twice or more; the repeats are dropped")

    def _parse(self, parser: TextParser, text: _Text) -> Iterator[Record]:
        log, bare = self._log, text.text.strip()
        log.line, log.ended, log.whole_line = text.line.number, text.line.ended, text.whole
        log.beside = {LOGGER: text.logger} if text.logger else {}
        self._take_stamp(parser, text, bare)
        if not bare:
            return
        for record in self._guarded(parser.parse, text.text if parser.tabular else bare):
            if text.logger and record.tag is None:
                self._logger = self._logger or text.logger
                if text.logger != self._logger:
                    log.note(
                        f"the ranges come from several loggers, {self._logger} and others, and are read as "
                        "one tag's. If they are of several tags or anchors, save each logger's lines apart"
                    )
            yield record

    def _take_stamp(self, parser: TextParser, text: _Text, bare: str) -> None:
        """A prefix times the lines after it too, unless only banners have one: `[12:00:00] Connected`."""
        if text.stamp is not None:
            self._log.stamp, self._stamped = text.stamp, True
            self._stamp_runs_on = not bare or bare.endswith(":")
            if not self._records_are_stamped:
                self._records_are_stamped = parser.tabular or parser.recognises(bare)
        elif self._stamped and not (self._records_are_stamped or self._stamp_runs_on):
            self._log.stamp, self._stamped = text.arrival, False
        elif not self._stamped and text.arrival is not None:
            self._log.stamp = text.arrival

    def _guarded(self, step: Callable[..., Iterable[Record]], *arguments: object) -> Iterator[Record]:
        try:
            yield from step(*arguments)
        except BadRecord as bad:
            self._log.skip(bad.reason, bad.detail)

    def _detect(self, data: bytes, final: bool) -> None:
        if len(self._head) < _BINARY_PROBE:
            self._head += data[: _BINARY_PROBE - len(self._head)]
            for parser in self._candidates:
                if isinstance(parser, BinaryParser) and parser.recognises(self._head):
                    return self._choose(parser)
        for line in self._lines.feed(data[: MAX_PREAMBLE - self._held_size], final):
            if line.text is None:
                raise InputError(f"{self._log.name}, line {line.number}: longer than {MAX_LINE:,} characters")
            self._log.line = line.number
            for text in unescaped(clean(line.text)):
                if chosen := self._recognised(text):
                    return self._choose(chosen)
        self._held_size += len(data)
        if final or self._held_size >= MAX_PREAMBLE:
            for parser in self._candidates:
                if isinstance(parser, TextParser) and parser.is_last_resort():
                    return self._choose(parser)
            raise InputError(f"{self._log.name}: {self._why_unknown()}")
        return None

    def _recognised(self, line: str) -> TextParser | None:
        self._asked[line] += 1
        if self._asked[line] > _ENOUGH:
            return None
        texts = {
            bare: StampReader(bare, self._log.options.time_unit).split(line)[1].strip()
            for bare in (True, False)
        }
        if texts[True] and len(self._sample) < _SAMPLE:
            self._sample.append(texts[True])
        for parser in self._candidates:
            if isinstance(parser, TextParser) and parser.recognises(texts[not parser.tabular]):
                return parser
        return None

    def _choose(self, parser: TextParser | BinaryParser) -> None:
        self.parser = parser
        self._log.line = 0
        self._asked.clear()
        self._lines = LineSplitter()
        self._stamps = StampReader(
            not (isinstance(parser, TextParser) and parser.tabular), self._log.options.time_unit
        )

    def _why_unknown(self) -> str:
        text = "".join(f"{line}\n" for line in self._asked)
        is_track = controller_text.has_rows(text)
        if is_track and (told := [excerpt(problem, 200) for _, problem in controller_text.reports(text)]):
            return f"it is a controller's track, with no ranges. The controller reports {', '.join(told[:5])}"
        for parser in self._candidates:
            if isinstance(parser, TextParser) and (cause := parser.diagnosis()):
                return cause
        return POSITIONS_ONLY if is_track else why_unknown(self._head, self._sample, self._names)
