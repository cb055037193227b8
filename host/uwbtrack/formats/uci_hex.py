"""UCI packets as hex in the text logs of NXP's scripts and middleware, and of Qorvo's tools."""

import re
from collections.abc import Iterator

from uwbcore.uci.framer import packet_size
from uwbcore.uci.messages import NXP, QORVO
from uwbtrack.formats.uci_rounds import UciStream
from uwbtrack.reading.parser import DUMP_CUT_SHORT, Log, TextParser
from uwbtrack.reading.problems import BadRecord
from uwbtrack.record import Record

_RECEIVED = re.compile(r"(NXPUCIR) ?<=|(TMLUWB|HALUCI) {0,20}:RX ?<[ :]{0,3}RECV {0,40}:?|(packet_recv):")
_SENT = re.compile(r"NXPUCIX ?=>|(?:TMLUWB|HALUCI) {0,20}:TX ?>")
_COUNT = re.compile(r"^ *\[ *\d+\]:")  # the SR040 puts the number of bytes first
_HEX = re.compile(r"(?:[0-9A-Fa-f]{2}[. ]? {0,3})*+")
_PRINTED = re.compile(r"TWR\[(\d{1,2})\](?:\.distance +: *(\d{1,5})\b| +Negative Distance Reported)")
_RANGE_DATA = (b"\x62\x00", b"\x62\x80")
_SHORTENED = "NXP's middleware shortens long packets with .., so only the distances that it prints are read"


class HexUci(TextParser):
    """NXP's demos also print each distance. Those lines serve where the range packets are not whole."""

    title = "UCI as hex in a text log"

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._stream: UciStream | None = None
        self._partial: tuple[bytes, int] | None = None  # a packet that further lines may complete; its line
        self._previous = ("", b"")
        self._has_ranges = False
        self._printed: Record | None = None  # waits for the line that would make it negative
        self._index = self._round = -1
        self._time = 0.0

    def recognises(self, line: str) -> bool:
        return any(pattern.search(line) for pattern in (_RECEIVED, _SENT, _PRINTED))

    def parse(self, line: str) -> Iterator[Record]:
        if mark := _RECEIVED.search(line):
            self._stream = self._stream or UciStream(self.log, QORVO if mark[3] else NXP)
            yield from self._received(self._stream, mark[mark.lastindex or 0], line[mark.end() :])
        elif self._stream and self._partial and _HEX.fullmatch(line):
            yield from self._received(self._stream, "", line)
        elif not self._has_ranges and (printed := _PRINTED.search(line)):
            yield from self._distance(int(printed[1]), printed[2])

    def finish(self) -> Iterator[Record]:
        if self._printed:
            yield self._printed
        if self._stream:
            yield from self._give_up_partial(self._stream)
            yield from self._stream.finish()

    def _received(self, stream: UciStream, layer: str, text: str) -> Iterator[Record]:
        text = _COUNT.sub("", text).strip()
        if not _HEX.fullmatch(text):
            yield from self._give_up_partial(stream)
            yield from stream.finish()
            if ".." in text and (text.startswith(("6200", "6280")) or not self._has_ranges):
                self._has_ranges, self.log.why_empty = False, f"{_SHORTENED}, and it prints none"
                self.log.note(_SHORTENED)
                return
            cause = "the log shortens it with .." if ".." in text else "a line is not hex"
            raise BadRecord(DUMP_CUT_SHORT, cause)
        packet, line = bytes.fromhex(text.replace(".", " ")), self.log.line
        if self._partial and packet_size(packet) != len(packet):
            packet, line, self._partial = self._partial[0] + packet, self._partial[1], None
        yield from self._give_up_partial(stream)
        size = packet_size(packet)
        if size != len(packet):
            self._partial = packet, line
            if size < len(packet):
                yield from self._give_up_partial(stream)
        elif not (packet == self._previous[1] and layer != self._previous[0]):  # two layers may log it
            self._previous = layer, packet
            self._has_ranges |= packet.startswith(_RANGE_DATA)
            yield from stream.feed(packet)

    def _give_up_partial(self, stream: UciStream) -> Iterator[Record]:
        if self._partial:
            line, self._partial = self._partial[1], None
            yield from stream.finish()
            self.log.skip(DUMP_CUT_SHORT, "a UCI packet is not as long as its header says", line)

    def _distance(self, index: int, centimetres: str | None) -> Iterator[Record]:
        held, self._printed = self._printed, None
        if held and held.range is not None:
            yield held if centimetres else Record(held.t, held.anchor, -held.range)
        if centimetres:
            if index <= self._index or self._round < 0:
                self._round += 1
                self._time = self.log.time(self._round, usual_interval=0.2)
            self._index = index
            if (metres := self.log.metres(int(centimetres), "cm", f"TWR{index}")) is not None:
                self._printed = Record(self._time, f"TWR{index}", metres)
