"""One log's bytes to records: finds the format, and feeds its parser."""

import re
from collections.abc import Callable, Iterable, Iterator

from uwbtrack.errors import InputError
from uwbtrack.reading.parser import BinaryParser, Formats, Log, TextParser
from uwbtrack.reading.problems import BadRecord
from uwbtrack.reading.terminal import StampReader, clean
from uwbtrack.record import Record
from uwbtrack.text.lines import MAX_LINE, Line, LineSplitter, excerpt

MAX_PREAMBLE = 2_000_000  # bytes before the first line that shows the format

_BINARY_PROBE = 16_384
_LINE = re.compile(rb"[\r\n]*[^\r\n]*[\r\n]?")  # the last match is empty
_DWM1001_BINARY_REPLY = b"\x40\x01\x01"


class Decoder:
    """An incremental decoder for any format: however the bytes are split, the records are the same.

    They are as the parser gives them; `read_records` goes on to check them.
    """

    def __init__(self, log: Log, formats: Formats) -> None:
        self._log = log
        self._names = list(formats)
        wanted = log.options.format or ("csv" if log.options.columns else None)
        if wanted is not None and wanted not in formats:
            raise InputError(f"unknown format {wanted!r}; choose from {', '.join(formats)}")
        self._candidates = [kind(log) for name, kind in formats.items() if wanted in (None, name)]
        for candidate in self._candidates:
            candidate.formats = formats
        self._held: list[tuple[bytes, float | None]] = []
        self._held_size = 0
        self._head = b""
        self._first_text = ""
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
        if self.parser:
            self._log.ended = False
            yield from self._guarded(self.parser.finish)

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
                if not self._stamped:
                    self._log.stamp = arrival
            if isinstance(self.parser, BinaryParser):
                yield from self._guarded(self.parser.feed, data)
            else:
                for line in self._lines.feed(data, final and index == len(held)):
                    yield from self._parse(self.parser, line)

    def _parse(self, parser: TextParser, line: Line) -> Iterator[Record]:
        self._log.line, self._log.ended = line.number, line.ended
        if line.text is None:
            self._log.skip(f"a line is longer than {MAX_LINE:,} characters")
            return
        stamp, text = self._stamps.split(clean(line.text))
        bare = text.strip()
        self._take_stamp(parser, stamp, bare)
        if bare:
            yield from self._guarded(parser.parse, text if parser.tabular else bare)

    def _take_stamp(self, parser: TextParser, stamp: float | None, text: str) -> None:
        """A prefix times the lines after it too, unless only banners have one: `[12:00:00] Connected`."""
        if stamp is not None:
            self._log.stamp, self._stamped = stamp, True
            self._stamp_runs_on = not text or text.endswith(":")
            if not self._records_are_stamped:
                self._records_are_stamped = parser.tabular or parser.recognises(text)
        elif text and self._stamped and not (self._records_are_stamped or self._stamp_runs_on):
            self._log.stamp, self._stamped = self._arrival, False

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
            self._log.line, text = line.number, clean(line.text)
            texts = {bare: StampReader(bare).split(text)[1].strip() for bare in (True, False)}
            self._first_text = self._first_text or texts[True]
            for parser in self._candidates:
                if isinstance(parser, TextParser) and parser.recognises(texts[not parser.tabular]):
                    return self._choose(parser)
        self._held_size += len(data)
        if final or self._held_size >= MAX_PREAMBLE:
            for parser in self._candidates:
                if isinstance(parser, TextParser) and parser.is_last_resort():
                    return self._choose(parser)
            raise InputError(f"{self._log.name}: {self._why_unknown()}")
        return None

    def _choose(self, parser: TextParser | BinaryParser) -> None:
        self.parser = parser
        self._log.line = 0
        self._lines = LineSplitter()
        self._stamps = StampReader(bare=not (isinstance(parser, TextParser) and parser.tabular))

    def _why_unknown(self) -> str:
        if _DWM1001_BINARY_REPLY in self._head or set(self._first_text) == {"@"}:
            return (
                "a DWM1001 answers in binary mode (40 01 01, shown as @): its shell was never entered. "
                "Press Enter twice within a second, wait for dwm>, then type les or lec"
            )
        if not self._first_text:
            return "it is empty"
        if self._first_text in ("[", "{"):
            return "it is JSON spread over many lines; write one record a line, as `jq -c '.[]'` does"
        if sum(not c.isprintable() for c in self._first_text) > len(self._first_text) / 4:
            return "it holds unreadable bytes in no known format; was the baud rate right?"
        return (
            f"no known format; it begins {excerpt(self._first_text, 60)}. The formats are "
            f"{', '.join(self._names)}; for a CSV with other column names, give --columns"
        )
