"""Nooploop's LinkTrack: the four kinds of frame that hold ranges, as bytes or as hex text."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from uwbtrack.reading.clocks import BoardClock
from uwbtrack.reading.parser import OTHER_TEXT, BinaryParser, Log, TextParser
from uwbtrack.record import Record

_ANCHOR, _TAG = 1, 2  # roles
_ANCHOR_FRAME_0, _TAG_FRAME_0, _NODE_FRAME_1 = 0, 1, 3
_HEAD = re.compile(rb"\x55[\x00\x01\x03\x04\x05]")
_HEX = re.compile(r"(?:[0-9A-Fa-f]{2} {0,2})++")
_HEX_HEAD = re.compile(r"55 ?0[01345]")
_SHORTEST = 22  # bytes: a node frame 3 with no node
_DAMAGED = "bytes that are no whole frame, or whose sum is wrong"


class _NodeFrame(NamedTuple):
    """Offsets and sizes in bytes. The count of nodes is the last byte before them."""

    time: int
    nodes: int
    node_size: int


_NODE_FRAMES = {_NODE_FRAME_1: _NodeFrame(6, 27, 20), 4: _NodeFrame(6, 119, 13), 5: _NodeFrame(10, 21, 7)}


def _size(data: bytes, start: int) -> int | None:
    """The size of the frame at `start`; 0 if there is none, None if more bytes must tell."""
    kind, have = data[start + 1], len(data) - start
    if have < _SHORTEST:
        return None
    if layout := _NODE_FRAMES.get(kind):
        size = _whole(data, start + 2, 2)
        count, spare = divmod(size - layout.nodes - 1, layout.node_size)
        if spare or not 0 <= count < 256:
            return 0
        if have >= layout.nodes and data[start + layout.nodes - 1] != count:
            return 0
    elif data[start + 3] != _TAG and not (kind == _ANCHOR_FRAME_0 and data[start + 2] == 0xFF):
        return 0
    else:
        size = 128 if kind == _TAG_FRAME_0 else 896
    if have < size:
        return None
    last = 0xEE if kind == _ANCHOR_FRAME_0 else sum(data[start : start + size - 1]) & 0xFF
    return size if data[start + size - 1] == last else 0


def _whole(data: bytes, start: int, size: int) -> int:
    return int.from_bytes(data[start : start + size], "little", signed=size == 3)


class Nooploop(BinaryParser):
    title = "Nooploop LinkTrack"

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._clock = BoardClock(log)
        self._rest = b""
        self._losing = True  # bytes are being passed over; before the first frame that is no fault
        self._searched = 0
        self._answered: set[tuple[int, int]] = set()

    def recognises(self, head: bytes) -> bool:
        first, self._searched = self._searched, max(len(head) - 1, 0)
        for found in _HEAD.finditer(head, first):
            if size := _size(head, found.start()):
                return True
            if size is None:
                self._searched = min(self._searched, found.start())
        return False

    def feed(self, data: bytes) -> Iterator[Record]:
        return self._frames(self._rest + data, final=False)

    def finish(self) -> Iterator[Record]:
        return self._frames(self._rest, final=True)

    def _frames(self, data: bytes, final: bool) -> Iterator[Record]:
        used = searched = 0
        while found := _HEAD.search(data, searched):
            if (size := _size(data, found.start())) is None and not final:
                break
            searched = found.start() + (size or 1)
            if size:
                self._lose(found.start() - used)
                used, self._losing = searched, False
                yield from self._records(data[found.start() : used])
        kept = len(data) if final else found.start() if found else max(len(data) - 1, used)
        self._rest = data[kept:]
        self._lose(kept - used)

    def _lose(self, count: int) -> None:
        if count and not self._losing:
            self._losing = True
            self.log.skip(_DAMAGED)

    def _records(self, frame: bytes) -> Iterator[Record]:
        links: list[tuple[int, int, int]] = []  # tag, anchor and distance
        unit = "mm"
        if frame[1] == _NODE_FRAME_1:
            self.log.why_empty = (
                "its frames (Node_Frame1) hold positions only; set the protocol to Node_Frame2"
            )
            self.log.note(self.log.why_empty)
            return
        if layout := _NODE_FRAMES.get(frame[1]):
            ms, (role, own) = _whole(frame, layout.time, 4), frame[4:6]
            for at in range(layout.nodes, len(frame) - 1, layout.node_size):
                pair = (frame[at + 1], own) if role == _ANCHOR else (own, frame[at + 1])
                if frame[at] == role and role in (_ANCHOR, _TAG):
                    self.log.note("a range between two anchors or two tags is left out")
                else:
                    links.append((*pair, _whole(frame, at + 2, 3)))
        elif frame[1] == _TAG_FRAME_0:
            ms = _whole(frame, 112, 4)
            links = [(frame[2], slot, _whole(frame, 22 + 3 * slot, 3)) for slot in range(8)]
        else:
            ms, unit = _whole(frame, 889, 4), "cm"
            tags = [at for at in range(2, 812, 27) if frame[at] != 0xFF]
            links = [
                (frame[at], slot, _whole(frame, at + 11 + 2 * slot, 2)) for at in tags for slot in range(8)
            ]
        for tag, anchor, value in links:
            if value or layout or (tag, anchor) in self._answered:  # a slot that is always 0 has no anchor
                self._answered.add((tag, anchor))
                t = self._clock.time(ms, self.log.next_round(str(anchor), str(tag)), str(tag))
                if (metres := self.log.metres(value, unit, str(anchor))) is not None:
                    yield Record(t, str(anchor), metres, tag=str(tag))


class NooploopHex(TextParser):
    """As serial terminals show the bytes. Their lines need not be frames."""

    title = "Nooploop LinkTrack as hex"

    def __init__(self, log: Log) -> None:
        super().__init__(log)
        self._frames = Nooploop(log)
        self._seen = b""

    def recognises(self, line: str) -> bool:
        if not (_HEX.fullmatch(line) and (self._seen or _HEX_HEAD.search(line))):
            return False
        self._seen = self._seen[-896:] + bytes.fromhex(line)[:4096]
        return Nooploop(self.log).recognises(self._seen)

    def parse(self, line: str) -> Iterator[Record]:
        if digits := _HEX.match(line):
            yield from self._frames.feed(bytes.fromhex(digits[0]))
        if not digits or digits.end() < len(line):
            self.log.note(OTHER_TEXT)

    def finish(self) -> Iterator[Record]:
        return self._frames.finish()
