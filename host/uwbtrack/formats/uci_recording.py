"""What `uwbtrack record` saves: each port's bytes are decoded as they were when they arrived."""

import warnings
from collections.abc import Iterator
from dataclasses import replace

from uwbcore.uci.commands import HANDLE, packets
from uwbcore.uci.messages import NXP, QORVO, SESSION_START
from uwbtrack.errors import InputError, InputWarning
from uwbtrack.formats.recording_file import SIGNATURE, Event, Header, Kind, Port, parse_event, parse_header
from uwbtrack.formats.uci_raw import RawUci
from uwbtrack.formats.uci_rounds import UciStream
from uwbtrack.reading.decoder import Decoder
from uwbtrack.reading.parser import Formats, Log, TextParser
from uwbtrack.reading.problems import BadRecord
from uwbtrack.record import Record

_SAME_CLOCK = 1.0  # s
_UNRECOGNISED = 100  # lines, more than a boot banner, after which an unknown format is worth a word
_MARK = f'{{"{SIGNATURE}"'
_DAMAGED = "a line of the recording is damaged or cut short"
_SESSION_STARTS = tuple(
    packets(vendor, SESSION_START, HANDLE).removesuffix(HANDLE) for vendor in (QORVO, NXP)
)


class Recording(TextParser):
    """Recordings may follow each other in one log, as `cat` joins them."""

    title = "uwbtrack recording"
    tabular = True

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._header: Header | None = None
        self._sources: dict[int, _Started | _Heard] = {}
        self._latest: float | None = None

    def recognises(self, line: str) -> bool:
        return line.startswith(_MARK)

    def parse(self, line: str) -> Iterator[Record]:
        cut, mark, rest = line.partition(_MARK)
        if mark or self._header is None:
            if mark and cut:  # the recording before this one ended in mid-line
                self.log.skip(_DAMAGED)
            yield from self.finish()
            self._begin(mark + rest)
            return
        try:
            event = parse_event(line, self._header, self.log.ended)
        except ValueError:
            raise BadRecord(_DAMAGED) from None
        if source := self._sources.get(event.port):
            yield from self._ordered(source, source.take(event, self._header.started + event.ms / 1000))

    def finish(self) -> Iterator[Record]:
        for source in self._sources.values():
            yield from self._ordered(source, source.finish())

    def _begin(self, line: str) -> None:
        try:
            self._header = header = parse_header(line)
        except ValueError as error:
            raise InputError(f"{self.log.name}, line {self.log.line}: {error}") from None
        # An anchor reports the same range as the tag does, which must not count twice.
        has_tag = any(port.board and port.anchor is None for port in header.ports)
        several = len(header.ports) > 1
        self._sources = {
            index: _Started(self.log, port) if port.board else _Heard(self.log, port, self.formats, several)
            for index, port in enumerate(header.ports)
            if not (has_tag and port.anchor)
        }

    def _ordered(self, source: "_Started | _Heard", records: Iterator[Record]) -> Iterator[Record]:
        """Ports keep their own time, which may lie a little behind another's."""
        for record in records:
            if source.port.anchor:
                record = replace(record, anchor=source.port.anchor)
            if len(self._sources) > 1 and self._latest is not None and record.t < self._latest:
                record = replace(record, t=self._latest)
            self._latest = record.t
            yield record


class _PortLog(Log):
    """A port's own times and options. What is wrong is told to the recording's log, at its line."""

    def __init__(self, whole: Log, port: Port) -> None:
        anchors = (port.anchor,) if port.anchor else whole.options.anchors
        super().__init__(
            port.name, replace(whole.options, format=port.format, anchors=anchors), whole.problems
        )
        self._whole, self._anchor = whole, port.anchor

    def skip(self, reason: str, detail: str = "", line: int | None = None) -> None:
        self._whole.skip(reason, detail)

    def failed(self, reason: str, anchor: str | None = None) -> None:
        self._whole.failed(reason, self._anchor or anchor)

    def note(self, reason: str) -> None:
        self._whole.note(reason)


class _Started:
    """A UCI board that was started."""

    def __init__(self, log: Log, port: Port) -> None:
        self.port = port
        self._log = _PortLog(log, port)
        self._stream = UciStream(self._log, QORVO if port.board == QORVO else NXP)
        self._previous: Kind | None = None

    def take(self, event: Event, arrival: float) -> Iterator[Record]:
        self._log.stamp = arrival
        if event.kind is Kind.RECEIVED:
            yield from self._stream.feed(event.data)
        elif event.kind is Kind.IDLE:
            yield from self._stream.idle()
        elif event.kind is not Kind.SENT or self._previous is Kind.IDLE:
            # A command on a silent line ends any packet that a reset has cut off.
            yield from self._stream.restart()
        # A board keeps what it could not send. Its answers queue behind that, so it all precedes the start.
        if event.kind is Kind.START or (event.kind is Kind.SENT and event.data.startswith(_SESSION_STARTS)):
            self._stream.mute(event.kind is Kind.START)
        self._previous = event.kind

    def finish(self) -> Iterator[Record]:
        return self._stream.finish()


class _Heard:
    """A port that was listened to, in any format.

    A board's own clock is kept while it is the only one. Several, or one that restarts, are set by arrival.
    """

    def __init__(self, log: Log, port: Port, formats: Formats, among_others: bool) -> None:
        self.port = port
        self._whole = log
        self._formats = formats
        self._decoder: Decoder | None = None
        self._lines = 0
        self._arrival = 0.0
        self._shift: float | None = None  # added to the times of this connection
        self._lead = 0.0 if among_others else None  # of the records' times over their arrival
        self._latest = 0.0

    def take(self, event: Event, arrival: float) -> Iterator[Record]:
        self._arrival = arrival = round(arrival, 3)
        if event.kind is Kind.RECEIVED:
            self._decoder = self._decoder or Decoder(_PortLog(self._whole, self.port), self._formats)
            yield from self._timed(self._decoder.feed(event.data, arrival))
            before, self._lines = self._lines, self._lines + event.data.count(b"\n")
            if before < _UNRECOGNISED <= self._lines and self._decoder.parser is None:
                message = f"{self.port.name}: what it prints is in no known format so far"
                warnings.warn(message, InputWarning, stacklevel=1)
        elif event.kind is Kind.IDLE and self._decoder and isinstance(self._decoder.parser, RawUci):
            yield from self._timed(self._decoder.parser.stream.idle())
        elif event.kind is Kind.LOST:
            yield from self.finish()

    def finish(self) -> Iterator[Record]:
        decoder, self._decoder = self._decoder, None
        if decoder:
            try:
                yield from self._timed(decoder.finish())
            except InputError as error:
                if decoder.parser:
                    raise
                self._whole.skip(str(error))
        self._shift = None

    def _timed(self, records: Iterator[Record]) -> Iterator[Record]:
        for record in records:
            if self._lead is None:
                self._lead = record.t - self._arrival
            shift = self._arrival + self._lead - record.t
            restarted = self._shift is not None and record.t + self._shift < self._latest - _SAME_CLOCK
            if self._shift is None or restarted:
                self._shift = shift if abs(shift) > _SAME_CLOCK else 0.0
            if self._shift:
                record = replace(record, t=round(record.t + self._shift, 6))
            self._latest = record.t
            yield record
